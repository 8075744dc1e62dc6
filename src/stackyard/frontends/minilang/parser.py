"""Parses statements. One that is malformed is noted and left out, and parsing goes on with the next."""

from collections.abc import Iterator

from stackyard.frontends.minilang import syntax
from stackyard.frontends.minilang.expression_parser import ExpressionParser
from stackyard.frontends.minilang.reader import Abandoned
from stackyard.frontends.minilang.syntax import Block, Declaration, Expression, Name, Statement
from stackyard.frontends.minilang.trampoline import Step, run

_MAP_KEYS = {"string", "number", "name", "true", "false"}


class Parser(ExpressionParser):
    def script(self) -> Iterator[Statement]:
        while self.kind != "end":
            if statement := run(self._attempt()):
                yield statement

    def function(self, name: str, kind: str, at: int) -> Step[syntax.Function]:
        self.expect("(", "before the parameters")
        parameters = yield from self.separated(self._parameter, ")", "parameter")
        if kind != "function":
            parameters.insert(0, Name("this", at))
        return syntax.Function(name, kind, parameters, (yield from self._block("the function's body")), {}, at)

    def _parameter(self) -> Step[Name]:
        yield None  # nothing nests here, but `separated` takes steps
        return self.name("a parameter name")

    def _statements(self) -> Step[list[Statement]]:
        statements = []
        while self.kind not in ("}", "end"):
            if statement := (yield from self._attempt()):
                statements.append(statement)
        return statements

    def _attempt(self) -> Step[Statement | None]:
        first, open_braces = self.token, self.open_braces
        try:
            return (yield from self._declaration() or self._statement())
        except Abandoned:
            self.recover(first, open_braces)
            return None

    def _declaration(self) -> Step[Statement] | None:
        match self.kind:
            case "var" | "let":
                return self._variable()
            case "fn" if self.peek(1) != "(" or not self.dialect.extended:
                return self._named_function()
            case "class":
                return self._class()
            case "import":
                return self._import()
        return None

    def _statement(self) -> Step[Statement]:
        match self.kind:
            case "print" | "throw" | "return" | "break" | "continue":
                return self._command()
            case "if":
                return self._if()
            case "while":
                return self._while()
            case "for":
                return self._for()
            case "try":
                return self._try()
            case "{" if not (self.peek(1) in _MAP_KEYS and self.peek(2) == ":"):
                return self._block("a block")
        return self._expression_statement()

    def _block(self, what: str) -> Step[Block]:
        at = self.expect("{", f"before {what}")
        statements = yield from self.nested(self._statements())
        if self.kind != "}":
            self.abandon(at, "this '{' is never closed: expected '}' before the end of the file")
        return Block(statements, self.advance())

    def _body(self) -> Step[Block]:
        """The body of an `if` or a loop, with braces or without."""
        if self.kind == "{":
            return (yield from self._block("the body"))
        if declaration := self._declaration():
            self.faults.add(self.at, f"a '{self.text}' declaration cannot be a body by itself: put it in braces")
        statement = yield from self.nested(declaration or self._statement())
        return Block([statement], self.previous[2])

    def _variable(self) -> Step[Statement]:
        constant = self.kind == "let"
        self.advance()
        name = self.name("a variable name")
        value: Expression = syntax.Literal(None, name.at)
        if self.accept("="):
            value = yield from self.expression()
        elif constant:
            self.fail("'=' and a value, which a 'let' cannot be given later")
        self.expect(";", "after the declaration")
        return Declaration(name, value, constant)

    def _named_function(self) -> Step[Statement]:
        self.advance()
        name = self.name("a function name")
        return Declaration(name, (yield from self.function(name.text, "function", name.at)))

    def _class(self) -> Step[Statement]:
        self.advance()
        name = self.name("a class name")
        base = self._base(name) if self.accept("<") else None
        base_at = self.previous[2]
        self.expect("{", "before the methods")
        self.open_braces += 1
        methods = []
        while not self.accept("}"):
            if self.kind == "fn" and self.peek(1) == "name":
                self.faults.add(self.at, f"a method is written without '{self.text}'")
                self.advance()
            method, at = self.member("a method name or '}'")
            methods.append((yield from self.function(method, "initialiser" if method == "init" else "method", at)))
        self.open_braces -= 1
        return Declaration(name, syntax.Class(name.text, base, Name("super", base_at), methods, name.at))

    def _base(self, heir: Name) -> Expression:
        """A name, or in MiniLang a path such as `shapes.Circle`."""
        base = self.name("the name of the base class")
        path: list[syntax.Link] = []
        while self.dialect.extended and self.accept("."):
            path.append(self.member("a class name after '.'"))
        if base.text == heir.text and not path:
            self.faults.add(base.at, "a class cannot inherit from itself")
        return syntax.Chain(base, path) if path else base

    def _import(self) -> Step[Statement]:
        yield None  # nothing nests here, but every statement is a step
        self.advance()
        if self.kind != "string":
            self.fail("the module's path as a plain string")
        module = syntax.Import(self.text, self.advance())
        if (self.kind, self.text) != ("name", "as"):
            self.fail("'as' and a name for the module", belongs_to_previous=True)
        self.advance()
        name = self.name("a name for the module")
        self.expect(";", "after the import")
        return Declaration(name, module)

    def _command(self) -> Step[Statement]:
        keyword, at = self.kind, self.advance()
        bare = keyword in ("break", "continue") or (keyword == "return" and self.kind in (";", "}"))
        value = None if bare else (yield from self.expression())
        self.expect(";", f"after '{keyword}'" if bare else "after the value")
        return syntax.Command(keyword, value, at)

    def _expression_statement(self) -> Step[Statement]:
        at = self.at
        value = yield from self.expression()
        if self.kind != "end" or not self.dialect.extended:
            self.expect(";", "after the expression")
        return syntax.Command("", value, at)

    def _condition(self, keyword: str) -> Step[Expression]:
        self.expect("(", f"after '{keyword}'")
        condition = yield from self.expression()
        self.expect(")", "after the condition")
        return condition

    def _if(self) -> Step[Statement]:
        arms = []
        while self.kind == "if":
            at = self.advance()
            arms.append(((yield from self._condition("if")), (yield from self._body()), at))
            if not self.accept("else"):
                return syntax.If(arms, None)
        return syntax.If(arms, (yield from self._body()))

    def _while(self) -> Step[Statement]:
        at = self.advance()
        return syntax.Loop((yield from self._condition("while")), None, (yield from self._body()), at)

    def _for(self) -> Step[Statement]:
        at = self.advance()
        self.expect("(", "after 'for'")
        if self.kind in ("var", "let") and self.peek(2) == "in":
            self.faults.add(self.at, f"write 'for (x in ...)' without '{self.kind}': the loop declares its variable")
            self.advance()
        if self.peek(1) == "in":
            return (yield from self._for_in())
        statements = []
        if not self.accept(";"):
            declares = self.kind in ("var", "let")
            statements.append((yield from self._variable() if declares else self._expression_statement()))
        condition = None if self.kind == ";" else (yield from self.expression())
        self.expect(";", "after the loop's condition")
        step = None if self.kind == ")" else (yield from self.expression())
        self.expect(")", "after the loop's step")
        body = yield from self._body()
        return Block([*statements, syntax.Loop(condition, step, body, at)], body.end)

    def _for_in(self) -> Step[Statement]:
        item = self.name("a name for the loop's variable")
        at = self.advance()
        iterable = yield from self.expression()
        self.expect(")", "after the value to loop over")
        return syntax.ForIn(item, iterable, (yield from self._body()), at)

    def _try(self) -> Step[Statement]:
        at = self.advance()
        body = yield from self._block("the body of 'try'")
        self.expect("catch", "after the body of 'try'")
        self.expect("(", "after 'catch'")
        error = self.name("a name for the error")
        self.expect(")", "after the error's name")
        return syntax.Try(body, error, (yield from self._block("the body of 'catch'")), at)

"""Parses expressions by precedence climbing, after Pratt."""

from abc import ABC, abstractmethod

from stackyard.base.wording import quote
from stackyard.frontends.minilang import syntax
from stackyard.frontends.minilang.reader import Reader
from stackyard.frontends.minilang.syntax import Expression, Name
from stackyard.frontends.minilang.trampoline import Step

_LOOSEST_FIRST = ["||", "&&", "== !=", "< <= > >= in", "+ -", "* / %", "( . ["]
_POWERS = {operator: power for power, level in enumerate(_LOOSEST_FIRST, 1) for operator in level.split()}
_POSTFIX = _POWERS["("]
_ASSIGNMENTS = {"=", "+=", "-=", "*=", "/=", "%="}
_KEYWORD_VALUES = {"nil": None, "true": True, "false": False}


class ExpressionParser(Reader, ABC):
    @abstractmethod
    def function(self, name: str, kind: str, at: int) -> Step[syntax.Function]:
        """The parameters and the body."""

    def expression(self) -> Step[Expression]:
        left = yield from self._chain(1)
        if self.kind == "?":
            left = yield from self._conditional(left)
        if self.kind in _ASSIGNMENTS:
            left = yield from self._assignment(left)
        return left

    def name(self, what: str) -> Name:
        if self.kind != "name":
            if self.text.isalpha() and self.dialect.keywords.get(self.text) == self.kind:
                self.abandon(self.at, f"expected {what}, but '{self.text}' is a keyword")
            self.fail(what)
        return Name(self.text, self.advance())

    def member(self, what: str) -> syntax.Field:
        """The name of a field or a method, which in MiniLang may be a keyword."""
        if self.dialect.extended and self.kind in self.dialect.keywords:
            return syntax.Field(self.text, self.advance())
        name = self.name(what)
        return syntax.Field(name.text, name.at)

    def _assignment(self, target: Expression) -> Step[Expression]:
        operator, at = self.kind[:-1], self.advance()
        value = yield from self.nested(self.expression())
        match target:
            case Name() if target.text != "this":
                return syntax.Assignment(target, operator, value, at)
            case syntax.Chain(links=[*_, syntax.Field() | syntax.Index()]):
                return syntax.Assignment(target, operator, value, at)
        self.faults.add(at, "invalid assignment target: only a variable, a field or an item can be assigned to")
        return value

    def _conditional(self, condition: Expression) -> Step[Expression]:
        arms = []
        while self.kind == "?":
            at = self.advance()
            arms.append((condition, (yield from self.nested(self.expression())), at))
            self.expect(":", "between the two values of '?'")
            condition = yield from self._chain(1)
        return syntax.Conditional(arms, condition)

    def _chain(self, weakest: int) -> Step[Expression]:
        """An operand, and every operator after it that binds at least as tightly as `weakest`."""
        first = self._atom() or (yield from self._compound())
        links: list[syntax.Link] = []
        while (power := _POWERS.get(operator := self.kind, 0)) >= weakest:
            if operator == "(":
                self.callee = self.previous
            at = self.advance()
            if power < _POSTFIX:
                links.append(syntax.Binary(operator, (yield from self._chain(power + 1)), at))
            elif operator == ".":
                links.append(self.member("a field name after '.'"))
            elif operator == "(":
                arguments = yield from self.nested(self.separated(self.expression, ")", "argument"))
                links.append(syntax.Call(arguments, at))
            else:
                links.append(syntax.Index((yield from self.nested(self.expression())), at))
                self.expect("]", "after the index")
        return syntax.Chain(first, links) if links else first

    def _atom(self) -> Expression | None:
        """An operand with no expression inside it, if one comes next."""
        kind, text = self.kind, self.text
        if kind == "name" or kind == "this":
            return Name(text, self.advance())
        if kind == "number":
            return syntax.Literal(self._number(), self.advance())
        if kind == "string":
            return syntax.Literal(text, self.advance())
        if kind in _KEYWORD_VALUES:
            return syntax.Literal(_KEYWORD_VALUES[kind], self.advance())
        if kind == "super":
            at = self.advance()
            self.expect(".", "after 'super'")
            return syntax.Super(Name("this", at), Name("super", at), self.member("a method name after 'super.'"))
        return None

    def _number(self) -> float:
        try:
            if self.text.isascii():
                return float(int(self.text, 16) if self.text[:2] in ("0x", "0X") else self.text)
        except OverflowError:
            return float("inf")
        except ValueError:
            pass
        self.abandon(self.at, f"malformed number {quote(self.text)}: numbers look like 12, 1.5, 1e9, 0xff or 1_000")

    def _compound(self) -> Step[Expression]:
        match self.kind:
            case "-" | "!" as operator:
                at = self.advance()
                return syntax.Unary(operator, (yield from self.nested(self._chain(_POSTFIX))), at)
            case "(":
                self.advance()
                inner = yield from self.nested(self.expression())
                self.expect(")", "after the expression")
                return syntax.Group(inner)
            case "[":
                at = self.advance()
                items = yield from self.nested(self.separated(self.expression, "]", "item"))
                return syntax.Collection("list", items, at)
            case "head":
                return (yield from self._interpolation())
            case "{" if self.dialect.extended:
                return (yield from self._map())
            case "fn" if self.dialect.extended:
                return (yield from self.function("anonymous", "function", self.advance()))
            case "." if self.peek(1) == "number":
                self.abandon(self.at, "a number needs a digit before its point, as in 0.5")
        self.fail("an expression")

    def _map(self) -> Step[Expression]:
        at = self.advance()
        self.open_braces += 1
        entries = yield from self.nested(self.separated(self._entry, "}", "entry"))
        self.open_braces -= 1
        return syntax.Collection("map", [part for entry in entries for part in entry], at)

    def _entry(self) -> Step[tuple[Expression, Expression]]:
        key = yield from self.expression()
        self.expect(":", "after the key")
        return key, (yield from self.expression())

    def _interpolation(self) -> Step[Expression]:
        at = self.at
        parts: list[Expression] = []
        while True:
            if self.text:
                parts.append(syntax.Literal(self.text, self.at))
            if self.accept("tail"):
                return syntax.Collection("interpolation", parts, at)
            self.advance()
            parts.append((yield from self.nested(self.expression())))
            if self.kind not in ("middle", "tail"):
                self.fail("'}' to close '${'", belongs_to_previous=True)

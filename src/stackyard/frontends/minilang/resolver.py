"""Ties each name to its variable, works out what closures capture, and finds what is out of place."""

from collections.abc import Iterable, Iterator

from stackyard.base.wording import quote
from stackyard.frontends.minilang import limits, syntax
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.syntax import Block, Expression, Name, Statement, Variable
from stackyard.frontends.minilang.trampoline import Step, run


class Resolver:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._visible: dict[str, Variable | None] = {}
        self._scopes: list[dict[str, Variable | None]] = []  # for each name that a scope declares, what it hides
        self._global_is_constant: dict[str, bool] = {}
        self._early_assignments: dict[str, list[Name]] = {}  # to globals that have not been declared so far
        self._functions: list[syntax.Function] = []
        self._classes: list[syntax.Class] = []
        self._loops = 0  # in the innermost function
        self._captures = 0

    def script(self, statements: Iterable[Statement]) -> Iterator[Statement]:
        """Pass on each statement that is ready to compile. After a fault, only look for more, and then raise them."""
        for statement in statements:
            run(self._statement(statement))
            if not self._faults:
                yield statement
        if self._faults:
            raise self._faults.error()

    def _statement(self, node: Statement) -> Step[None]:
        match node:
            case syntax.Command():
                self._check_placement(node)
                yield self._expression(node.value)
            case syntax.Declaration():
                yield from self._declaration(node)
            case syntax.If():
                for condition, body, _ in node.arms:
                    yield self._expression(condition)
                    yield self._block(body)
                if node.otherwise:
                    yield self._block(node.otherwise)
            case syntax.Block():
                yield self._block(node)
            case syntax.Loop():
                yield from self._expressions((node.condition, node.step))
                yield from self._loop_body(node.body, [])
            case syntax.ForIn():
                yield self._expression(node.iterable)
                yield from self._loop_body(node.body, [node.item])
            case syntax.Try():
                yield self._block(node.body)
                yield self._block(node.handler, [node.error])

    def _check_placement(self, node: syntax.Command) -> None:
        if node.keyword == "return":
            if not self._functions:
                self._faults.add(node.at, "'return' is only allowed inside a function")
            elif node.value and self._functions[-1].kind == "initialiser":
                self._faults.add(node.at, "'init' cannot return a value: it always gives 'this'")
        elif node.keyword in ("break", "continue") and not self._loops:
            self._faults.add(node.at, f"'{node.keyword}' is only allowed inside a loop")

    def _declaration(self, node: syntax.Declaration) -> Step[None]:
        if self._scopes:
            variable = self._declare(node.name, node.constant)
            yield self._expression(node.value)
            variable.initialised = True
        else:
            self._global_is_constant[node.name.text] = node.constant
            for target in self._early_assignments.pop(node.name.text, ()):
                self._assign(target)
            yield self._expression(node.value)

    def _block(self, block: Block, given: Iterable[Name] = ()) -> Step[None]:
        self._open_scope(given)
        for statement in block.statements:
            yield from self._statement(statement)
        self._close_scope()

    def _loop_body(self, body: Block, given: list[Name]) -> Step[None]:
        self._open_scope(given)
        self._loops += 1
        yield self._block(body)
        self._loops -= 1
        self._close_scope()

    def _expression(self, node: Expression | None) -> Step[None] | None:
        match node:
            case Name():
                self._use(node)
            case syntax.Literal() | syntax.Import() | None:
                pass
            case syntax.Chain():
                return self._chain(node)
            case syntax.Assignment():
                return self._assignment(node)
            case syntax.Collection():
                return self._expressions(node.items)
            case syntax.Group(inner) | syntax.Unary(operand=inner):
                return self._expressions([inner])
            case syntax.Conditional(arms, otherwise):
                return self._expressions([*(part for arm in arms for part in arm[:2]), otherwise])
            case syntax.Function():
                return self._function(node)
            case syntax.Class():
                return self._class(node)
            case syntax.Super():
                self._super(node)
        return None

    def _expressions(self, nodes: Iterable[Expression | None]) -> Step[None]:
        for node in nodes:
            yield self._expression(node)

    def _chain(self, node: syntax.Chain) -> Step[None]:
        yield self._expression(node.first)
        for link in node.links:
            match link:
                case syntax.Binary():
                    yield self._expression(link.right)
                case syntax.Call():
                    yield from self._expressions(link.arguments)
                case syntax.Index():
                    yield self._expression(link.key)

    def _assignment(self, node: syntax.Assignment) -> Step[None]:
        yield self._expression(node.target)
        if isinstance(node.target, Name):
            self._assign(node.target)
        yield self._expression(node.value)

    def _assign(self, target: Name) -> None:
        if target.variable:
            target.variable.assigned = True
        elif target.text not in self._global_is_constant:
            self._early_assignments.setdefault(target.text, []).append(target)
        if target.variable.constant if target.variable else self._global_is_constant.get(target.text):
            message = f"cannot assign to {quote(target.text)}, which is declared with 'let': use 'var'"
            self._faults.add(target.at, message)

    def _function(self, node: syntax.Function) -> Step[None]:
        loops, self._loops = self._loops, 0
        self._functions.append(node)
        yield self._block(node.body, node.parameters)
        self._functions.pop()
        self._loops = loops

    def _class(self, node: syntax.Class) -> Step[None]:
        yield self._expression(node.base)
        self._classes.append(node)
        self._open_scope([node.super])
        yield from self._expressions(node.methods)
        self._close_scope()
        self._classes.pop()

    def _super(self, node: syntax.Super) -> None:
        if not self._classes:
            self._faults.add(node.base.at, "'super' is only allowed inside a method")
        elif not self._classes[-1].base:
            self._faults.add(node.base.at, f"'super' needs a base class, and {quote(self._classes[-1].name)} has none")
        else:
            self._use(node.this)
            self._use(node.base)

    def _open_scope(self, given: Iterable[Name]) -> None:
        """Start a scope whose first variables already have their values, as parameters do."""
        self._scopes.append({})
        for name in given:
            self._declare(name, constant=False).initialised = True

    def _close_scope(self) -> None:
        self._visible.update(self._scopes.pop())

    def _declare(self, name: Name, constant: bool) -> Variable:
        if name.text in self._scopes[-1]:
            self._faults.add(name.at, f"{quote(name.text)} is already declared in this scope")
        self._scopes[-1].setdefault(name.text, self._visible.get(name.text))
        variable = name.variable = self._visible[name.text] = Variable(name.text, len(self._functions), constant)
        return variable

    def _use(self, name: Name) -> None:
        variable = name.variable = self._visible.get(name.text)
        if variable is None:
            if name.text == "this":
                self._faults.add(name.at, "'this' is only allowed inside a method")
        elif variable.function_depth < len(self._functions):
            self._capture(variable, name.at)
        elif not variable.initialised:
            self._faults.add(name.at, f"cannot use the local variable {quote(name.text)} in its own initialiser")

    def _capture(self, variable: Variable, at: int) -> None:
        """Hand `variable` down through every function between its own and this one."""
        variable.captured = True
        variable.captured_early |= not variable.initialised
        for depth in reversed(range(variable.function_depth, len(self._functions))):
            captures = self._functions[depth].captures
            if variable in captures:
                break
            captures[variable] = len(captures)
            self._captures += 1
        if self._captures > limits.CAPTURES:
            self._faults.stop(at, f"closures capture too many variables: the limit is {limits.CAPTURES:,} in a script")

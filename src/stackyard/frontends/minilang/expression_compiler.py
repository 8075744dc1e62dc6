"""Compiles expressions. Each leaves exactly one value, unless it ends in a tail call."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from stackyard.bytecode.builder import Label
from stackyard.bytecode.opcodes import Op
from stackyard.frontends.minilang import syntax
from stackyard.frontends.minilang.emitter import Emitter
from stackyard.frontends.minilang.syntax import Expression, Name
from stackyard.frontends.minilang.trampoline import Step

_BINARY = {
    "+": Op.ADD,
    "-": Op.SUBTRACT,
    "*": Op.MULTIPLY,
    "/": Op.DIVIDE,
    "%": Op.MODULO,
    "==": Op.EQUAL,
    "!=": Op.NOT_EQUAL,
    "<": Op.LESS,
    "<=": Op.LESS_EQUAL,
    ">": Op.GREATER,
    ">=": Op.GREATER_EQUAL,
    "in": Op.IN,
}
_UNARY = {"-": Op.NEGATE, "!": Op.NOT}
_KEYWORD_VALUES = {None: Op.NIL, True: Op.TRUE, False: Op.FALSE}
_COLLECTIONS = {"list": (Op.LIST, 1), "map": (Op.MAP, 2), "interpolation": (Op.INTERPOLATE, 1)}  # and items per count


class ExpressionCompiler(Emitter, ABC):
    @abstractmethod
    def closure(self, node: syntax.Function) -> Step[None]:
        """Compile the function to a chunk of its own, and push a closure of it."""

    def expression(self, node: Expression, tail: bool = False) -> Step[None] | None:
        """With `tail`, the value is about to be returned, so a call that produces it may replace the frame."""
        node = _ungrouped(node)
        match node:
            case Name():
                self.load(node)
            case syntax.Literal():
                self._literal(node)
            case syntax.Chain():
                return self._chain(node.first, node.links, tail)
            case syntax.Assignment():
                return self._assignment(node)
            case syntax.Unary():
                return self._unary(node)
            case syntax.Collection():
                return self._collection(node)
            case syntax.Conditional():
                return self._conditional(node, tail)
            case syntax.Function():
                return self.closure(node)
            case syntax.Class():
                return self._class(node)
            case syntax.Super():
                self._super(node, called=False)
            case syntax.Import():
                self.emit_named(Op.IMPORT, node.path, node.at)
        return None

    def expressions(self, nodes: list[Expression]) -> Step[None]:
        for node in nodes:
            yield self.expression(node)

    def skip_unless(self, label: Label, at: int) -> None:
        """Go to `label` if the top is falsy, and leave it for the code there to drop. Otherwise drop it."""
        self.jump(Op.JUMP_IF_FALSE, label, at=at)
        self.emit(Op.POP, at=at)

    def _literal(self, node: syntax.Literal) -> None:
        if node.value is None or isinstance(node.value, bool):
            self.emit(_KEYWORD_VALUES[node.value], at=node.at)
        else:
            self.emit(Op.CONSTANT, self.constant(node.value), at=node.at)

    def _unary(self, node: syntax.Unary) -> Step[None]:
        yield self.expression(node.operand)
        self.emit(_UNARY[node.operator], at=node.at)

    def _collection(self, node: syntax.Collection) -> Step[None]:
        yield from self.expressions(node.items)
        op, width = _COLLECTIONS[node.kind]
        self.emit(op, len(node.items) // width, at=node.at)

    def _chain(self, first: Expression, links: Sequence[syntax.Link], tail: bool) -> Step[None]:
        receiver = False  # whether the next call's first argument has been pushed with its callee
        if isinstance(first, syntax.Super):
            self._super(first, called=(receiver := _call_at(links, 0)))
        else:
            yield self.expression(first)
        for following, link in enumerate(links, 1):
            last = tail and following == len(links)
            match link:
                case syntax.Binary() if link.operator in _BINARY:
                    yield self.expression(link.right)
                    self.emit(_BINARY[link.operator], at=link.at)
                case syntax.Call():
                    yield from self.expressions(link.arguments)
                    self.emit(Op.TAIL_CALL if last else Op.CALL, len(link.arguments) + receiver, at=link.at)
                    receiver = False
                case syntax.Field():
                    receiver = _call_at(links, following)
                    self.emit_named(Op.GET_METHOD if receiver else Op.GET_FIELD, link.name, link.at)
                case syntax.Index():
                    yield self.expression(link.key)
                    self.emit(Op.GET_INDEX, at=link.at)
                case syntax.Binary():
                    yield from self._short_circuit(link, last)

    def _short_circuit(self, link: syntax.Binary, tail: bool) -> Step[None]:
        end, at = Label(), link.at
        if self.job.short_circuit == "dup":
            self.emit(Op.DUP, at=at)
            self.jump(Op.POP_JUMP_IF_FALSE if link.operator == "&&" else Op.POP_JUMP_IF_TRUE, end, at=at)
        elif link.operator == "&&":
            self.jump(Op.JUMP_IF_FALSE, end, at=at)
        else:
            right = Label()
            self.jump(Op.JUMP_IF_FALSE, right, at=at)
            self.jump(Op.JUMP, end, at=at)
            self.place(right)
        self.emit(Op.POP, at=at)
        yield self.expression(link.right, tail)
        self.place(end)

    def _conditional(self, node: syntax.Conditional, tail: bool) -> Step[None]:
        end = Label()
        for condition, value, at in node.arms:
            otherwise = Label()
            yield self.expression(condition)
            self.skip_unless(otherwise, at)
            yield self.expression(value, tail)
            if not (tail and is_call(value)):
                self.jump(Op.JUMP, end, at=at)
            self.place(otherwise)
            self.emit(Op.POP, at=at)
        yield self.expression(node.otherwise, tail)
        self.place(end)

    def _assignment(self, node: syntax.Assignment) -> Step[None]:
        if isinstance(node.target, Name):
            if node.operator:
                self.load(node.target)
            yield from self._new_value(node)
            self.store(node.target)
            return
        *path, place = node.target.links
        yield self._chain(node.target.first, path, tail=False)
        if isinstance(place, syntax.Field):
            if node.operator:
                self.emit(Op.DUP, at=place.at)
                self.emit_named(Op.GET_FIELD, place.name, place.at)
            yield from self._new_value(node)
            self.emit_named(Op.SET_FIELD, place.name, place.at)
        elif isinstance(place, syntax.Index):
            yield self.expression(place.key)
            if node.operator:
                self.emit(Op.DUP2, at=place.at)
                self.emit(Op.GET_INDEX, at=place.at)
            yield from self._new_value(node)
            self.emit(Op.SET_INDEX, at=place.at)

    def _new_value(self, node: syntax.Assignment) -> Step[None]:
        yield self.expression(node.value)
        if node.operator:
            self.emit(_BINARY[node.operator], at=node.at)

    def _super(self, node: syntax.Super, called: bool) -> None:
        self.load(node.this)
        self.load(node.base)
        self.emit_named(Op.GET_SUPER_METHOD if called else Op.GET_SUPER, node.method.name, node.method.at)

    def _class(self, node: syntax.Class) -> Step[None]:
        depth, base = self.depth, node.super.variable
        self.emit_named(Op.CLASS, node.name, node.at)
        if node.base:
            yield self.expression(node.base)
            if base and base.captured:
                # The base stays in a slot for the methods to capture, so they are added to a copy above it.
                self.depth += 1
                self.occupy(base)
                self.emit(Op.DUP2, at=node.super.at)
            self.emit(Op.INHERIT, at=node.super.at)
        for method in node.methods:
            yield self.closure(method)
            self.emit_named(Op.METHOD, method.name, method.at)
        self.close_scope(depth, node.at)  # the copy and the base, if there were any


def is_call(node: Expression) -> bool:
    node = _ungrouped(node)
    return isinstance(node, syntax.Chain) and isinstance(node.links[-1], syntax.Call)


def _call_at(links: Sequence[syntax.Link], index: int) -> bool:
    return index < len(links) and isinstance(links[index], syntax.Call)


def _ungrouped(node: Expression) -> Expression:
    while isinstance(node, syntax.Group):
        node = node.inner
    return node

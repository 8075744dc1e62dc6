"""Reads what follows an instruction's name."""

from stackyard.bytecode.wasm_operators import OPERATOR_BY_NAME, TYPED_SELECT, WITH_NULL, Catch, Immediate, Operator
from stackyard.bytecode.wasm_types import heap_code_of
from stackyard.frontends.wasm.description import Instruction
from stackyard.frontends.wasm.errors import Malformed, quoted
from stackyard.frontends.wasm.text import literals
from stackyard.frontends.wasm.text.cursor import Cursor, is_index
from stackyard.frontends.wasm.text.scope import Scope, Space

_SPACES = {
    Immediate.FUNCTION: "func",
    Immediate.GLOBAL: "global",
    Immediate.ELEMENT: "elem",
    Immediate.DATA: "data",
    Immediate.TAG: "tag",
    Immediate.TYPE: "type",
}
_SELECT = OPERATOR_BY_NAME["select"]


class Labels:
    """The labels of the open blocks."""

    def __init__(self) -> None:
        self._open: list[str | None] = []
        self._levels: dict[str | None, list[int]] = {}

    def push(self, name: str | None) -> None:
        self._open.append(name)
        self._levels.setdefault(name, []).append(len(self._open))

    def pop(self) -> None:
        self._levels[self._open.pop()].pop()

    def depth(self, cursor: Cursor) -> int:
        offset, name = cursor.offset, cursor.identifier()
        if name is None:
            return cursor.unsigned("a label")
        if not self._levels.get(name):
            raise Malformed(offset, f"unknown label {quoted(name)}")
        return len(self._open) - self._levels[name][-1]


class ImmediateReader:
    def __init__(self, cursor: Cursor, scope: Scope, locals: Space, labels: Labels) -> None:
        self._cursor = cursor
        self._scope = scope
        self._locals = locals
        self._labels = labels

    def instruction(self, offset: int, operator: Operator) -> Instruction:
        if operator.name in WITH_NULL:
            target = self._scope.reference_type(self._cursor)
            operator = WITH_NULL[operator.name] if target.is_nullable else operator
            return Instruction(offset, operator, (heap_code_of(target.code),))
        if operator.immediates:
            return Instruction(offset, operator, self._read(operator))
        if operator is _SELECT and self._cursor.form() == "result":
            types = self._scope.read_types(self._cursor, "result", None)
            return Instruction(offset, TYPED_SELECT, (len(types), *(type.code for type in types)))
        return Instruction(offset, operator)

    def _read(self, operator: Operator) -> tuple[int, ...]:
        cursor = self._cursor
        match operator.immediates:
            case [Immediate.LOCAL]:
                return (self._locals.index(cursor),)
            case [Immediate.I32 | Immediate.I64 | Immediate.F32 | Immediate.F64]:
                return (cursor.scalar(operator.results[0], int(operator.owner[1:])),)
            case [Immediate.ACCESS]:
                return self._access(operator, is_index(cursor.peek()))
            case [Immediate.ZERO]:
                return (0,)
            case [Immediate.LABEL]:
                return (self._labels.depth(cursor),)
            case [Immediate.BLOCK_TYPE]:
                return (self._scope.block_type(cursor),)
            case [Immediate.LABELS]:
                depths = [self._labels.depth(cursor)]
                while is_index(cursor.peek()):
                    depths.append(self._labels.depth(cursor))
                return tuple(depths)
            case [Immediate.BLOCK_TYPE, Immediate.CATCHES]:
                return self._scope.block_type(cursor), *self._catches()
            case [Immediate.HEAP_TYPE]:
                return (self._scope.heap_type(cursor).code,)
            case [Immediate.CAST]:
                return self._labels.depth(cursor), *(self._scope.reference_type(cursor).code for _ in range(2))
            case [Immediate.TYPE, Immediate.FIELD]:
                index = self._index("type")
                return index, self._scope.fields.get(index, Space("field")).index(cursor)
            case [Immediate.TYPE, Immediate.COUNT]:
                return self._index("type"), cursor.unsigned("a count")
            case kinds if all(kind in _SPACES for kind in kinds):
                return tuple(self._index(_SPACES[kind]) for kind in kinds)
        if Immediate.TABLE in operator.immediates or Immediate.MEMORY in operator.immediates:
            return self._read_with_defaults(operator)
        return self._read_lanes(operator)

    def _read_with_defaults(self, operator: Operator) -> tuple[int, ...]:
        """A table or a memory comes first in the text and last in the binary, and may be left out."""
        cursor = self._cursor
        has_index = is_index(cursor.peek())
        has_two = has_index and is_index(cursor.peek(1))
        match operator.immediates:
            case [Immediate.TYPE, Immediate.TABLE]:
                table = self._index("table") if has_index else 0
                return self._scope.type_use(cursor), table
            case [Immediate.ELEMENT, Immediate.TABLE]:
                table = self._index("table") if has_two else 0
                return self._index("elem"), table
            case [Immediate.DATA, Immediate.MEMORY]:
                memory = self._index("memory") if has_two else 0
                return self._index("data"), memory
        space = "table" if Immediate.TABLE in operator.immediates else "memory"
        return tuple(self._index(space) if has_index else 0 for _ in operator.immediates)

    def _catches(self) -> list[int]:
        cursor, clauses = self._cursor, []
        while (keyword := cursor.form()) in Catch.NAMES:
            cursor.open(keyword)
            flags = Catch.NAMES.index(keyword)
            clauses += [flags, 0 if flags & Catch.ANY_TAG else self._index("tag"), self._labels.depth(cursor)]
            cursor.close()
        return clauses

    def _read_lanes(self, operator: Operator) -> tuple[int, ...]:
        cursor = self._cursor
        match operator.immediates:
            case [Immediate.V128]:
                scalar, bits, lanes = cursor.shape()
                return (sum(cursor.scalar(scalar, bits) << (lane * bits) for lane in range(lanes)),)
            case [Immediate.SHUFFLE]:
                return tuple(self._lane() for _ in range(operator.lanes))
            case [Immediate.ACCESS, Immediate.LANE]:
                is_not_last = is_index(cursor.peek(1)) or cursor.peek(1).startswith(("offset=", "align="))
                return *self._access(operator, is_index(cursor.peek()) and is_not_last), self._lane()
        return (self._lane(),)

    def _index(self, keyword: str) -> int:
        return self._scope.spaces[keyword].index(self._cursor)

    def _lane(self) -> int:
        return self._cursor.unsigned("a lane index", 8)

    def _access(self, operator: Operator, names_memory: bool) -> tuple[int, int, int]:
        memory = self._index("memory") if names_memory else 0
        offset = self._setting("offset=", "an offset", 0)
        place = self._cursor.offset
        alignment = self._setting("align=", "an alignment", operator.width)
        if alignment.bit_count() != 1:
            raise Malformed(place, "alignment must be a power of two")
        return memory, alignment.bit_length() - 1, offset

    def _setting(self, prefix: str, what: str, default: int) -> int:
        if not self._cursor.peek().startswith(prefix):
            return default
        return self._cursor.number(literals.unsigned, 64, what, skip=len(prefix))

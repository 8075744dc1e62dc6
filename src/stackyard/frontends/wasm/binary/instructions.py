"""Decodes instructions."""

from typing import Final, final

from librt.strings import read_i64_le, read_u32_le
from librt.vecs import vec
from mypy_extensions import i64

from stackyard.base.arrays import Stack
from stackyard.bytecode.wasm_operators import (
    AGGREGATE_PREFIX,
    ATOMIC_PREFIX,
    MISCELLANEOUS_PREFIX,
    NO_RESULT,
    OPERATOR_BY_CODE,
    OPERATOR_BY_NAME,
    VECTOR_PREFIX,
    Catch,
    Immediate,
    Operator,
)
from stackyard.bytecode.wasm_types import reference_code
from stackyard.frontends.wasm import features, limits
from stackyard.frontends.wasm.binary import layout
from stackyard.frontends.wasm.binary.reader import Reader, is_short_type
from stackyard.frontends.wasm.description import Expression, Instruction
from stackyard.frontends.wasm.errors import Malformed

_HAS_MEMORY_INDEX: Final[i64] = layout.HAS_MEMORY_INDEX
_BYTES_FOR_A_CONSTANT: Final = 256
_BYTES_FOR_A_LABEL: Final = 48
_OPERATOR_BY_BYTE: Final = vec[Operator | None]([OPERATOR_BY_CODE.get((0, byte)) for byte in range(0x100)])
_END: Final = OPERATOR_BY_NAME["end"]
_MAY_FOLLOW: Final = {"else": ("if",), "catch": ("try", "catch"), "catch_all": ("try", "catch"), "delegate": ("try",)}


@final
class InstructionReader:
    """Holds one instruction at a time, so that going through a function makes no objects.

    `first`, `second` and `third` are its immediates, in the order that the machine's instruction takes them. The
    properties name them. A vector has its low half first, and an access has its offset first and any lane third.
    """

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.offset: i64 = 0
        self.operator = _END
        self.first: i64 = 0
        self.second: i64 = 0
        self.third: i64 = 0
        self.alignment: i64 = 0  # of an access, as a power of two
        self.lane: i64 = 0  # the highest that it names
        self.labels = Stack()  # of a `br_table`, with the default last; or the clauses of a `try_table`

    @property
    def memory(self) -> i64:
        """Of an access, or of `memory.init`."""
        return self.second

    @property
    def table(self) -> i64:
        """Of an indirect call, or of `table.init`."""
        return self.second

    @property
    def source(self) -> i64:
        """Of a copy or of a new array: the memory, table, type or segment that it reads."""
        return self.second

    @property
    def field(self) -> i64:
        return self.second

    @property
    def element_count(self) -> i64:
        """Of `array.new_fixed`."""
        return self.second

    @property
    def operand_type(self) -> i64:
        """The code of it, for a typed `select` or a branch on a cast."""
        return self.second

    @property
    def cast_type(self) -> i64:
        """The code of it, for a branch on a cast."""
        return self.third

    @property
    def type_index(self) -> i64:
        """Of a struct, an array or an indirect call."""
        return self.first

    @property
    def local(self) -> i64:
        return self.first

    @property
    def label(self) -> i64:
        """The default, for a `br_table`."""
        return self.first

    @property
    def function(self) -> i64:
        return self.first

    def advance(self) -> Operator:
        reader = self.reader
        reader.watch.work(1)
        self.offset = reader.position
        byte = reader.byte()
        operator = _OPERATOR_BY_BYTE[byte]
        if operator is None:
            operator = self._prefixed(byte)
        self.operator = operator
        if operator.immediate_count:
            self.first = self._immediate(operator.immediates[0])
        if operator.immediate_count > 1:
            self.third = self._immediate(operator.immediates[1])
            if not operator.width:
                self.second = self.third
        return operator

    def _prefixed(self, byte: i64) -> Operator:
        is_prefix = byte in (AGGREGATE_PREFIX, MISCELLANEOUS_PREFIX, VECTOR_PREFIX, ATOMIC_PREFIX)
        code = (int(byte), int(self.reader.unsigned())) if is_prefix else (0, int(byte))
        if code not in OPERATOR_BY_CODE:
            spelling = f"{byte:#04x} {code[1]:#04x}" if is_prefix else f"{byte:#04x}"
            raise features.unknown(self.offset, f"opcode {spelling}", features.BY_OPERATOR_CODE.get(code))
        return OPERATOR_BY_CODE[code]

    def _immediate(self, kind: Immediate) -> i64:
        """The commonest come first."""
        reader = self.reader
        if kind is Immediate.LOCAL or kind is Immediate.LABEL or kind is Immediate.FUNCTION:
            return reader.unsigned()
        if kind is Immediate.I32:
            return reader.signed(32) & 0xFFFF_FFFF
        if kind is Immediate.ACCESS:
            return self._access()
        if kind is Immediate.BLOCK_TYPE:
            return _block_type(reader)
        if kind is Immediate.I64:
            return reader.signed(64)
        if kind is Immediate.F32:
            return i64(read_u32_le(reader.data, reader.skip(4)))
        if kind is Immediate.F64:
            return read_i64_le(reader.data, reader.skip(8))
        if kind is Immediate.V128 or kind is Immediate.SHUFFLE:
            return self._vector()
        if kind is Immediate.LANE:
            self.lane = reader.byte()
            return self.lane
        if kind is Immediate.LABELS:
            return self._labels()
        if kind is Immediate.VALUE_TYPES:
            return self._value_types()
        if kind is Immediate.HEAP_TYPE:
            return reader.heap_code()
        if kind is Immediate.CATCHES:
            return self._catches()
        if kind is Immediate.ZERO and reader.peek():
            raise Malformed(reader.position, f"expected a zero byte after {self.operator}")
        return self._cast() if kind is Immediate.CAST else reader.unsigned()

    def _access(self) -> i64:
        reader = self.reader
        start, flags = reader.position, reader.unsigned()
        self.alignment, self.second = flags, 0
        if flags >= _HAS_MEMORY_INDEX:
            if flags >= 2 * _HAS_MEMORY_INDEX:
                raise Malformed(start, f"an alignment of 2**{flags} is out of range")
            self.alignment, self.second = flags - _HAS_MEMORY_INDEX, reader.unsigned()
        return reader.offset()

    def _catches(self) -> i64:
        reader = self.reader
        self.labels.size = 0
        for _ in range(reader.count()):
            reader.watch.work(1)
            if (flags := reader.byte()) >= len(Catch.NAMES):
                raise Malformed(reader.position - 1, f"unknown kind of catch clause {flags}")
            self.labels.push(flags)
            self.labels.push(i64(0) if flags & Catch.ANY_TAG else reader.unsigned())
            self.labels.push(reader.unsigned())
        return 0

    def _cast(self) -> i64:
        reader = self.reader
        if (nullables := reader.byte()) > 3:
            raise Malformed(reader.position - 1, f"unknown cast flags {nullables:#04x}")
        label = reader.unsigned()
        self.second = reference_code(reader.heap_code(), nullables & 1 != 0)
        self.third = reference_code(reader.heap_code(), nullables & 2 != 0)
        return label

    def _vector(self) -> i64:
        data, start = self.reader.data, self.reader.skip(16)
        self.lane, self.second = max(data[start : start + 16]), read_i64_le(data, start + 8)
        return read_i64_le(data, start)

    def _labels(self) -> i64:
        self.labels.size = 0
        for _ in range(self.reader.count() + 1):
            self.reader.watch.work(1)
            self.labels.push(self.reader.unsigned())
        return self.labels.top()

    def _value_types(self) -> i64:
        count = self.reader.count(limits.RESULTS)
        for _ in range(count):
            self.second = self.reader.type_code()
        self.reader.watch.work(count)
        return count

    def view(self) -> Instruction:
        return Instruction(self.offset, self.operator, tuple(self._immediates()))

    def _immediates(self) -> list[int]:
        """As `Immediate` describes them."""
        kinds, first, second = self.operator.immediates, int(self.first), int(self.second)
        if Immediate.ACCESS in kinds:
            return [second, int(self.alignment), first, int(self.third)][: 2 + len(kinds)]
        if Immediate.LABELS in kinds or Immediate.CATCHES in kinds:
            labels = [int(self.labels.items[index]) for index in range(self.labels.size)]
            return labels if Immediate.LABELS in kinds else [first, *labels]
        if Immediate.CAST in kinds:
            return [first, second, int(self.third)]
        if Immediate.V128 in kinds or Immediate.SHUFFLE in kinds:
            bits = (second % 2**64) << 64 | first % 2**64
            return [bits] if Immediate.V128 in kinds else list(bits.to_bytes(16, "little"))
        if Immediate.I64 in kinds or Immediate.F64 in kinds:
            return [first % 2**64]
        return [first, second][: 2 if Immediate.VALUE_TYPES in kinds else len(kinds)]


def _block_type(reader: Reader) -> i64:
    offset, byte = reader.position, reader.peek()
    if is_short_type(byte) and byte != NO_RESULT & 0x7F:
        return reader.type_code()
    value = reader.signed(33)
    if value < 0 and not is_short_type(byte):
        raise Malformed(offset, "unknown block type")
    return value


def check_arm(code: InstructionReader, block_kind: str) -> None:
    """That an instruction such as `else` or `catch` may come in that kind of block."""
    name = code.operator.name
    if block_kind not in _MAY_FOLLOW[name]:
        raise Malformed(code.offset, f"{name} without {'an if' if name == 'else' else 'a try that is open to it'}")


@final
class Nesting:
    """Finds the unmatched `end` of some code whose types are not being checked."""

    def __init__(self, reader: Reader) -> None:
        self.code = InstructionReader(reader)
        self._kinds = ["function"]

    def advance(self) -> bool:
        """Read an instruction, and say whether it is still inside."""
        operator = self.code.advance()
        if operator.opens_block:
            self._kinds.append(operator.name)
            limits.NESTING.check(len(self._kinds) - 1, self.code.offset)
        elif operator is _END:
            self._kinds.pop()
        elif operator.name in _MAY_FOLLOW:
            check_arm(self.code, self._kinds.pop())
            if operator.name != "delegate":
                self._kinds.append(operator.name)
        return bool(self._kinds)


def read_expression(reader: Reader) -> Expression:
    nesting, most = Nesting(reader), limits.CONSTANT_LENGTH.most
    instructions: list[Instruction] = []
    while nesting.advance():
        reader.watch.keep(_BYTES_FOR_A_CONSTANT + _BYTES_FOR_A_LABEL * nesting.code.labels.size)
        instructions.append(nesting.code.view())
        if len(instructions) > most:
            limits.CONSTANT_LENGTH.check(len(instructions), nesting.code.offset)
    return tuple(instructions)

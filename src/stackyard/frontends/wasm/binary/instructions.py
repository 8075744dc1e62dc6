"""Decodes instructions."""

from collections.abc import Callable, Iterator

from stackyard.bytecode.wasm_operators import (
    MISCELLANEOUS_PREFIX,
    NO_RESULT,
    OPERATOR_BY_CODE,
    OPERATORS,
    VECTOR_PREFIX,
    Immediate,
)
from stackyard.frontends.wasm import features, limits
from stackyard.frontends.wasm.binary.layout import CONSTANT_SIZES
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.description import Expression, Instruction
from stackyard.frontends.wasm.errors import Malformed

_HAS_MEMORY_INDEX = 0x40


def read_instruction(reader: Reader) -> Instruction:
    offset = reader.position
    byte = reader.byte()
    code = (byte, reader.unsigned()) if byte in (MISCELLANEOUS_PREFIX, VECTOR_PREFIX) else (0, byte)
    operator = OPERATOR_BY_CODE.get(code)
    if operator is None:
        spelling = f"{byte:#04x} {code[1]:#04x}" if code[0] else f"{byte:#04x}"
        raise features.unknown(offset, f"opcode {spelling}", features.BY_OPERATOR_CODE.get(code))
    immediates: tuple[int, ...] = ()
    for read in _READERS[operator]:
        immediates += read(reader)
    return Instruction(offset, operator, immediates)


def read_instructions(reader: Reader) -> Iterator[Instruction]:
    """The instructions up to the unmatched `end`, which is read but not yielded."""
    awaits_else = [False]
    while True:
        instruction = read_instruction(reader)
        match instruction.operator.name:
            case "block" | "loop" | "if" as name:
                awaits_else.append(name == "if")
                limits.NESTING.check(len(awaits_else) - 1, instruction.offset)
            case "else":
                if not awaits_else[-1]:
                    raise Malformed(instruction.offset, "else without an if")
                awaits_else[-1] = False
            case "end":
                awaits_else.pop()
                if not awaits_else:
                    return
        yield instruction


def read_expression(reader: Reader) -> Expression:
    instructions = []
    for instruction in read_instructions(reader):
        instructions.append(instruction)
        limits.CONSTANT_LENGTH.check(len(instructions), instruction.offset)
    return tuple(instructions)


def _is_type_code(byte: int) -> bool:
    """Whether the byte is a negative number on its own. Where a type is due, anything else starts an index."""
    return 0x40 <= byte < 0x80


def _block_type(reader: Reader) -> tuple[int]:
    offset, byte = reader.position, reader.peek()
    if _is_type_code(byte) and byte != NO_RESULT & 0x7F:
        return (reader.value_type().code,)
    value = reader.signed(33)
    if value < 0 and not _is_type_code(byte):
        raise Malformed(offset, "unknown block type")
    return (value,)


def _reference_type(reader: Reader) -> tuple[int]:
    if not _is_type_code(reader.peek()):
        raise features.unknown(reader.position, "a null of an indexed type", features.TYPED_REFERENCES)
    return (reader.reference_type().code,)


def _value_types(reader: Reader) -> tuple[int, ...]:
    count = reader.count(limits.RESULTS)
    return count, *(reader.value_type().code for _ in range(count))


def _memory(reader: Reader) -> tuple[int]:
    if reader.byte():
        raise features.unknown(reader.position - 1, "a memory index", features.MULTI_MEMORY)
    return (0,)


def _access(reader: Reader) -> tuple[int, int, int]:
    offset = reader.position
    alignment = reader.unsigned()
    if _HAS_MEMORY_INDEX <= alignment < 2 * _HAS_MEMORY_INDEX:
        raise features.unknown(offset, "a memory index", features.MULTI_MEMORY)
    if alignment >= 32:
        raise Malformed(offset, f"an alignment of 2**{alignment} is out of range")
    return 0, alignment, reader.unsigned()


def _reader_of(kind: Immediate) -> Callable[[Reader], tuple[int, ...]]:
    if size := CONSTANT_SIZES.get(kind):
        return lambda reader: (int.from_bytes(reader.take(size), "little"),)
    return _IRREGULAR.get(kind, lambda reader: (reader.unsigned(),))


_IRREGULAR: dict[Immediate, Callable[[Reader], tuple[int, ...]]] = {
    Immediate.MEMORY: _memory,
    Immediate.LABELS: lambda reader: tuple([reader.unsigned() for _ in range(reader.count() + 1)]),
    Immediate.BLOCK_TYPE: _block_type,
    Immediate.VALUE_TYPES: _value_types,
    Immediate.REFERENCE_TYPE: _reference_type,
    Immediate.ACCESS: _access,
    Immediate.LANE: lambda reader: (reader.byte(),),
    Immediate.SHUFFLE: lambda reader: tuple(reader.take(16)),
    Immediate.I32: lambda reader: (reader.signed(32) % 2**32,),
    Immediate.I64: lambda reader: (reader.signed(64) % 2**64,),
}
_READERS = {operator: tuple(map(_reader_of, operator.immediates)) for operator in OPERATORS}

"""Instructions to bytes and back.

    [WIDE] opcode operand...           operands are unsigned and big-endian
    [WIDE] TYPED number:2 operand...

A jump's offset is counted from the end of its instruction.
"""

from collections.abc import Sequence
from functools import cache
from struct import Struct
from struct import error as StructError

from stackyard.bytecode.chunk import Chunk, Instruction
from stackyard.bytecode.opcode import BACKWARD, TARGETS, Opcode
from stackyard.bytecode.opcodes import OPCODES, TYPED, WIDE

_FORMATS = {1: "B", 2: "H", 4: "I", 8: "Q"}
_TABLE_LENGTH = Struct(">I")


@cache
def _packer(op: Opcode, wide: bool) -> Struct:
    return Struct(">" + "".join(_FORMATS[max(kind.size, 4 if wide else 1)] for kind in op.operands))


def encode(op: Opcode, operands: Sequence[int], *, wide: bool = False) -> bytes:
    """The shortest form that holds the operands, unless `wide` asks for the long one."""
    if not op.operands:
        return op.encoding
    if op.operands[0] is TARGETS:
        return op.encoding + b"".join(map(_TABLE_LENGTH.pack, (len(operands), *operands)))
    if not wide:
        try:
            return op.encoding + _packer(op, False).pack(*operands)
        except StructError:
            pass
    return bytes([WIDE]) + op.encoding + _packer(op, True).pack(*operands)


def decode(chunk: Chunk) -> list[Instruction]:
    """Raises CompileError for an unknown opcode or an instruction that is cut short."""
    code, instructions, offset = chunk.code, [], 0
    try:
        while offset < len(code):
            wide = code[offset] == WIDE
            end = offset + wide + 1
            if code[end - 1] == TYPED:
                end += 2
                op = _typed_opcodes()[code[end - 2] << 8 | code[end - 1]]
            else:
                op = OPCODES[code[end - 1]]
            operands: tuple[int, ...] = ()
            if op.operands:
                operands, end = _decode_operands(code, end, op, wide)
            instructions.append(Instruction(offset, op, operands, wide))
            offset = end
    except (IndexError, StructError):
        raise chunk.error(offset, f"in {chunk.name}: the instruction at {offset:04x} is unknown or cut short") from None
    return instructions


def _decode_operands(code: bytes, start: int, op: Opcode, wide: bool) -> tuple[tuple[int, ...], int]:
    if op.operands[0] is TARGETS:
        table = Struct(f">{_TABLE_LENGTH.unpack_from(code, start)[0]}I")
        start += _TABLE_LENGTH.size
        end = start + table.size
        return tuple(end + distance for distance in table.unpack_from(code, start)), end
    packer = _packer(op, wide)
    operands, end = packer.unpack_from(code, start), start + packer.size
    if op.jumps:
        operands = (*operands[:-1], end - operands[-1] if op.operands[-1] is BACKWARD else end + operands[-1])
    return operands, end


@cache
def _typed_opcodes() -> Sequence[Opcode]:
    from stackyard.bytecode.typed_opcodes import TYPED_OPCODES  # hundreds of them, which a script never needs

    return TYPED_OPCODES

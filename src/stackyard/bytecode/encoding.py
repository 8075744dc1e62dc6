"""Instructions to bytes and back.

    [WIDE] opcode operand...           operands are unsigned and big-endian
    [WIDE] WASM number:2 operand...

A jump's offset is counted from the end of its instruction. In the arrays, an operand of eight bytes is signed.
"""

from typing import Final

from librt.strings import (
    BytesWriter,
    read_i64_be,
    read_u16_be,
    read_u32_be,
    write_i64_be,
    write_u16_be,
    write_u32_be,
)
from mypy_extensions import i64, u8, u16, u32

from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.opcode import TARGETS, Opcode
from stackyard.bytecode.opcodes import OPCODES, WASM, WASM_OPCODES, WIDE
from stackyard.bytecode.steps import Steps

_WASM_SIZE: Final = 3


def encoded_size(op: Opcode, is_wide: bool, table_length: i64) -> i64:
    size = len(op.encoding) + table_length * TARGETS.size
    if not is_wide:
        return size + op.operand_bytes
    for kind in op.operands:
        size += kind.encoded_size(True)
    return size + 1


def write_opcode(code: BytesWriter, op: Opcode, is_wide: bool) -> None:
    if is_wide:
        code.append(WIDE)
    encoding = op.encoding
    for index in range(i64(len(encoding))):
        code.append(encoding[index])


def write_operand(code: BytesWriter, operand: i64, size: i64) -> None:
    if size == 1:
        code.append(u8(operand))
    elif size == 2:
        write_u16_be(code, u16(operand))
    elif size == 4:
        write_u32_be(code, u32(operand))
    else:
        write_i64_be(code, operand)


def _read_operand(code: bytes, at: i64, size: i64) -> i64:
    if size == 1:
        return code[at]
    if size == 2:
        return i64(read_u16_be(code, at))
    return i64(read_u32_be(code, at)) if size == 4 else read_i64_be(code, at)


def decode_steps(chunk: Chunk, watch: Watch) -> Steps:
    """Raises CompileError for an unknown opcode or an instruction that is cut short."""
    steps, code = Steps(chunk, watch), chunk.code
    offset: i64 = 0
    try:
        while offset < len(code):
            watch.work(1)
            is_wide = code[offset] == WIDE
            at = offset + 1 if is_wide else offset
            if code[at] == WASM:
                op = WASM_OPCODES[_read_operand(code, at + 1, 2)]
                at += _WASM_SIZE
            else:
                op = OPCODES[code[at]]
                at += 1
            steps.add(op, offset)
            offset = _decode_table(steps, at) if op.has_table else _decode_operands(steps, at, op, is_wide)
    except IndexError:
        raise chunk.error(offset, f"in {chunk.name}: the instruction at {offset:04x} is unknown or cut short") from None
    return steps


def _decode_operands(steps: Steps, at: i64, op: Opcode, is_wide: bool) -> i64:
    for index in range(op.operand_count):
        size = op.operands[index].encoded_size(is_wide)
        steps.operands.push(_read_operand(steps.chunk.code, at, size))
        at += size
    if op.jumps:
        distance = steps.operands.pop()
        steps.operands.push(at - distance if op.goes_back else at + distance)
        steps.has_loop = steps.has_loop or op.goes_back
    return at


def _decode_table(steps: Steps, at: i64) -> i64:
    code, size = steps.chunk.code, TARGETS.size
    length = _read_operand(code, at, size)
    end = at + size * (length + 1)
    steps.operands.push(length)
    for index in range(1, length + 1):
        steps.operands.push(end + _read_operand(code, at + size * index, size))
    return end

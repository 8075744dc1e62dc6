"""A listing of the form that runs, for `mlr dis --optimized`.

Rows give the offset in the chunk that they came from. `s3` is slot 3 of the frame, `s3..` the slots from there up,
and `->` points at the outputs. A row marked `+` is fused with the one above, so the two take one dispatch.
"""

from collections.abc import Iterator
from typing import NamedTuple

from stackyard.base.escaping import escape
from stackyard.base.watch import Watch
from stackyard.bytecode.arrows import with_arrows
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.disassembler import format_constant
from stackyard.bytecode.fusion import InstructionSet
from stackyard.bytecode.loader import arrange, choose_handlers
from stackyard.bytecode.opcode import INDICES, SLOT, Operand
from stackyard.bytecode.opcodes import Private
from stackyard.bytecode.steps import bits_number
from stackyard.bytecode.views import Placed, placed_instructions


class Row(NamedTuple):
    instruction: Placed
    label: str
    is_fused: bool
    operands: str


def loaded_rows(chunk: Chunk, instructions: InstructionSet) -> Iterator[Row]:
    placement = arrange(chunk, "optimized", Watch())
    code, lengths = placed_instructions(placement), choose_handlers(placement, "optimized", instructions).lengths
    targets = sorted({target for instruction in code for target in instruction.targets})
    labels, still_fused = {target: f"L{number}" for number, target in enumerate(targets, 1)}, 0
    for index, (instruction, length) in enumerate(zip(code, lengths, strict=True)):
        label = labels[index] + ":" if index in labels else ""
        yield Row(instruction, label, still_fused > 0, _describe(instruction, chunk, labels))
        still_fused = (still_fused or length) - 1


def list_loaded(chunk: Chunk, instructions: InstructionSet, *, arrows: bool = False) -> str:
    code, rows, last_line = [], [], -1
    for instruction, label, is_fused, text in loaded_rows(chunk, instructions):
        line = chunk.line(instruction.offset)
        place = f"{instruction.offset:04x} {line if line != last_line else '|':>4}"
        rows.append(f"{place} {label:>5} {'+' if is_fused else ' '} {instruction.op.name:<18} {text}".rstrip())
        code.append(instruction)
        last_line = line
    if arrows:
        rows = with_arrows(rows, ((row, target) for row, each in enumerate(code) for target in each.targets))
    return "\n".join([f"== {escape(chunk.name)} ==", *rows])


def _describe(instruction: Placed, chunk: Chunk, labels: dict[int, str]) -> str:
    op = instruction.op
    words = [f"s{instruction.base}.."] if op.in_place else [f"s{slot}" for slot in instruction.inputs]
    if op is Private.NUMBER:
        words.append(format_constant(bits_number(instruction.operands[0])))
    else:
        words += [_operand(kind, value, chunk) for kind, value in zip(op.operands, instruction.operands, strict=False)]
    words += [labels[target] for target in instruction.targets]
    if instruction.outputs:
        words += ["->", *(f"s{slot}" for slot in instruction.outputs)]
    return " ".join(words)


def _operand(kind: Operand, value: int, chunk: Chunk) -> str:
    if kind in INDICES:
        return format_constant(chunk.constants[value])
    return f"s{value}" if kind is SLOT else kind.show(value)

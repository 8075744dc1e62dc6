"""Lists chunks for people: offset, source line, opcode, operands as encoded, and after `;` what they stand for."""

from itertools import chain, repeat

from stackyard.base.escaping import escape, string_literal
from stackyard.bytecode.arrows import with_arrows
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.encoding import encoded_size
from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.opcode import INDICES, TARGETS
from stackyard.bytecode.views import decode

_FIRST_NUMBER_WITH_EXPONENT = 1e21


def disassemble(chunk: Chunk) -> str:
    """The chunk and then each one nested in it, with no final newline."""
    return "\n\n".join(map(list_chunk, chunk.walk()))


def format_row(chunk: Chunk, instruction: Instruction, previous: Instruction | None = None) -> str:
    """One instruction. Its line is `|` when the `previous` instruction of the same chunk came from that line too."""
    line = _line(chunk, instruction)
    if previous and line == _line(chunk, previous):
        line = "|"
    name = mnemonic(instruction)
    operands = zip(chain(instruction.op.operands, repeat(TARGETS)), encoded_operands(instruction), strict=False)
    row = f"{instruction.offset:04x} {line:>4} {name:<17} {' '.join(kind.show(each) for kind, each in operands):<5}"
    notes = _notes(chunk, instruction)
    return f"{row} ; {' '.join(notes)}" if notes else row.rstrip()


def format_briefly(chunk: Chunk, instruction: Instruction, *, is_annotated: bool = True) -> str:
    """One instruction, with what its operands stand for in place of indices and distances."""
    kinds = instruction.op.operands[: -1 if instruction.op.jumps else None]
    plain = [kind.show(each) for kind, each in zip(kinds, instruction.operands, strict=False) if kind not in INDICES]
    notes, name = [note for note in _notes(chunk, instruction, is_annotated) if note != "->"], mnemonic(instruction)
    return " ".join([name, *notes, *plain] if kinds and kinds[0] in INDICES else [name, *plain, *notes])


def mnemonic(instruction: Instruction) -> str:
    return instruction.op.name.upper() + "_WIDE" * instruction.wide


def format_constant(value: int | float | str | Chunk) -> str:
    if isinstance(value, Chunk):
        return f"<fn {escape(value.name)}>"
    if isinstance(value, str):
        return string_literal(value)
    if isinstance(value, int):
        return str(value)
    return f"{value:.0f}" if value.is_integer() and abs(value) < _FIRST_NUMBER_WITH_EXPONENT else repr(value)


def list_chunk(chunk: Chunk, *, arrows: bool = False) -> str:
    instructions = decode(chunk)
    rows = [format_row(chunk, *pair) for pair in zip(instructions, [None, *instructions], strict=False)]
    if arrows:
        row_at = {instruction.offset: row for row, instruction in enumerate(instructions)}
        jumps = ((row, target) for row, instruction in enumerate(instructions) for target in instruction.targets)
        rows = with_arrows(rows, ((row, row_at[target]) for row, target in jumps if target in row_at))
    return "\n".join([f"== {escape(chunk.name)} ==", *rows])


def _line(chunk: Chunk, instruction: Instruction) -> str:
    """A binary file has no lines, so there it is the offset in the file."""
    return str(chunk.line(instruction.offset) or hex(chunk.origin(instruction.offset)))


def encoded_operands(instruction: Instruction) -> tuple[int, ...]:
    """The operands with each jump's target turned back into its distance."""
    offset, op, operands, wide = instruction
    if not op.jumps:
        return operands
    plain, targets = operands[: len(op.operands) - 1], instruction.targets
    end = offset + encoded_size(op, wide, len(targets) * op.has_table)
    return (*plain, *(abs(target - end) for target in targets))


def _notes(chunk: Chunk, instruction: Instruction, is_annotated: bool = True) -> list[str]:
    notes = [
        format_constant(chunk.constants[operand]) if operand < len(chunk.constants) else "no such constant"
        for kind, operand in zip(instruction.op.operands, instruction.operands, strict=False)
        if kind in INDICES
    ]
    if instruction.targets:
        notes += ["->", *(f"{target:04x}" for target in instruction.targets)]
    if is_annotated and chunk.definition and (note := chunk.definition.note(instruction)):
        notes.append(escape(note))
    return notes

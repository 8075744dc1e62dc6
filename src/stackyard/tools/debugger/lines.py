"""Where a person would say that a line starts to run."""

from functools import cache

from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.opcodes import Op
from stackyard.tools.outline import Outline


def format_place(outline: Outline, offset: int) -> str:
    source, line = outline.chunk.source, outline.line(offset)
    return f"{source.name}:{hex(line) if source.text is None else line}"


@cache
def line_starts(outline: Outline) -> set[int]:
    """The offsets that control can reach from another line, or by going round a loop that is all on one."""
    quiet, starts = _housekeeping(outline), set()
    pending: list[tuple[int, int | None]] = [(0, None)]  # an offset, and the line that control comes from
    seen = set(pending)
    while pending:
        offset, line = pending.pop()
        instruction = outline.instructions[offset]
        if offset not in quiet:
            if line != outline.line(offset):
                starts.add(offset)
            line = None if _is_loop_on_one_line(outline, instruction) else outline.line(offset)
        for successor in (*instruction.targets, outline.following.get(offset)):
            if successor is not None and (successor, line) not in seen:
                seen.add((successor, line))
                pending.append((successor, line))
    return {offset for offset in starts if not _only_repeats_stop(outline, outline.instructions[offset], starts)}


def _only_repeats_stop(outline: Outline, instruction: Instruction, starts: set[int]) -> bool:
    """Whether it jumps back to where its own line starts."""
    offset, op, operands, _ = instruction
    is_to_start = op is Op.LOOP and operands[0] != offset and operands[0] in starts
    return is_to_start and outline.line(operands[0]) == outline.line(offset)


def _housekeeping(outline: Outline) -> set[int]:
    """Instructions that only tidy up around a statement, and are not worth a stop."""
    text = outline.chunk.source.text or ""
    busy_lines = {outline.line(offset) for offset, each in outline.instructions.items() if each.op is not Op.POP}
    return {
        offset
        for offset, (_, op, _, _) in outline.instructions.items()
        if op.name == "LOCALS"
        or (op is Op.POP and outline.line(offset) in busy_lines)
        or (op in (Op.POP, Op.JUMP, Op.END_TRY) and text.startswith("}", outline.chunk.origin(offset)))
    }


def _is_loop_on_one_line(outline: Outline, instruction: Instruction) -> bool:
    if instruction.op is not Op.LOOP:
        return False
    body = (offset for offset in range(instruction.targets[0], instruction.offset) if offset in outline.instructions)
    return all(outline.line(offset) == outline.line(instruction.offset) for offset in body)

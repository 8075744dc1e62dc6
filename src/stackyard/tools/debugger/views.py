"""What the debugger prints about a frame."""

from stackyard.base.escaping import escape
from stackyard.base.wording import shorten
from stackyard.bytecode.disassembler import format_row
from stackyard.tools.debugger.lines import format_place
from stackyard.tools.stepping import EVERY, LiveFrame
from stackyard.tools.trace import format_stack

AROUND = 5
"""Lines or instructions that are listed on each side of the current one."""
WIDTH = 200
_MOST_CALLS = 40


def call(frame: LiveFrame) -> str:
    return f"{escape(format_place(frame.outline, frame.offset))} in {frame.describe()}"


def position(frame: LiveFrame, by_instruction: bool = False) -> list[str]:
    line, _, text = frame.chunk.source.locate(frame.chunk.origin(frame.offset))
    rows = [f"> {call(frame)}", *[f"-> {_source_line(text.strip())}"] * bool(line)]
    if by_instruction or not line:
        rows.append(f"=> {format_row(frame.chunk, frame.instruction)}  {format_stack(frame)}")
    return rows


def calls(frames: list[LiveFrame], selected: int) -> list[str]:
    """The innermost last. Of a deep stack, only the ends and the selected call."""
    half = _MOST_CALLS // 2
    shown = sorted({*range(len(frames))[:half], *range(len(frames))[-half:], selected})
    rows = []
    for before, index in zip([-1, *shown], shown, strict=False):
        if index > before + 1:
            rows.append(f"  ... {index - before - 1:,} more")
        rows.append(f"{'>' if index == selected else ' '} {call(frames[index])}")
    return rows


def source(frame: LiveFrame, lines: range, marked: set[int]) -> list[str]:
    text, current = (frame.chunk.source.text or "").removesuffix("\n").split("\n"), frame.outline.line(frame.offset)
    rows = [
        f"{line:4} {'B' if line in marked else ' '}{'->' if line == current else '  '} {_source_line(text[line - 1])}"
        for line in range(max(1, lines.start), min(lines.stop, len(text) + 1))
    ]
    return [row.rstrip() for row in rows] or ["(the end of the file)"]


def bytecode(frame: LiveFrame, is_whole: bool) -> list[str]:
    code = list(frame.outline.instructions.values())
    if not is_whole:
        index = code.index(frame.instruction)
        code = code[max(0, index - AROUND) : index + AROUND + 1]
    return [
        f"{'=>' if each.offset == frame.offset else '  '} {format_row(frame.chunk, each, previous)}"
        for each, previous in zip(code, [None, *code], strict=False)
    ]


def stack(frame: LiveFrame) -> list[str]:
    """The top first, with each slot's number."""
    first = frame.outline.first_operand
    labels = frame.outline.remarks(frame.offset) | frame.outline.variables(frame.offset, frame.size, EVERY)
    rows = [
        f"{slot:4}  {value}" + (f"  ({escape(labels[slot])})" if slot in labels else "")
        for slot, value in enumerate(frame.slots(first, frame.size, WIDTH), first)
    ]
    return rows[::-1] or ["(the stack is empty)"]


def variables(named: list[tuple[str, str]]) -> list[str]:
    return [f"{name} = {value}" for name, value in named] or ["(none)"]


def _source_line(text: str) -> str:
    return escape(shorten(text, WIDTH).expandtabs(4))

"""`--trace`: each instruction, with the stack that it finds."""

import sys

from stackyard.base.escaping import escape
from stackyard.bytecode.disassembler import format_row
from stackyard.tools.stepping import LiveFrame

MOST_VALUES = 12
"""Of the stack, from the top, so that a row stays a row."""
_VALUE_WIDTH = 32
_ROW_WIDTH = 48


class Tracer:
    def __init__(self) -> None:
        self._previous: LiveFrame | None = None

    def observe(self, frame: LiveFrame) -> None:
        previous, self._previous = self._previous, frame
        if previous and (previous.outline, previous.level) == (frame.outline, frame.level):
            heading, row = "", format_row(frame.chunk, frame.instruction, previous.instruction)
        else:
            heading, row = f"== {escape(frame.chunk.name)} ==\n", format_row(frame.chunk, frame.instruction)
        if sys.stdout:
            sys.stdout.flush()  # so that the two streams stay in order
        if sys.stderr:
            sys.stderr.write(f"{heading}{row:{_ROW_WIDTH}} {format_stack(frame)}\n")


def format_stack(frame: LiveFrame) -> str:
    """The top is on the right."""
    hidden = max(0, frame.size - frame.outline.first_operand - MOST_VALUES)
    values = frame.slots(frame.outline.first_operand + hidden, frame.size, _VALUE_WIDTH)
    return f"[{f'({hidden:,} more) ' if hidden else ''}{', '.join(values)}]"

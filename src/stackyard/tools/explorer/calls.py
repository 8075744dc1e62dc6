"""Follows the calls of a run, and reads the part of the stack that each one holds."""

import re
from functools import lru_cache
from typing import NamedTuple

from stackyard.base.escaping import escape
from stackyard.tools.outline import Outline, leaves_frame
from stackyard.tools.stepping import LiveFrame, Stepper

MOST_STACK = 24
"""Values from the top of one call's stack."""
MOST_WAITING = 64
"""Callers and their values, together."""
VALUE_WIDTH = 80
_CHANGING = re.compile(r"SET_|APPEND|TAKE_LAST|CALL|TAIL_CALL|.*(FIELD_SET|ARRAY_(SET|FILL|COPY|INIT))")
"""How the instructions start that can change an object that a caller holds."""

Cell = tuple[int, str, str, bool]
"""A slot's number, value and label, and whether it is a variable."""


class Call(NamedTuple):
    text: str
    caller: int
    """Its index among the calls; -1 for none."""
    first_step: int
    calling_step: int
    tail_calls: int
    """How many calls had this frame before it."""


class _Open:
    """A call that has not returned."""

    def __init__(self, number: int, level: int) -> None:
        self.number, self.level, self.last_step = number, level, -1


class Calls:
    def __init__(self, stepper: Stepper) -> None:
        self.made: list[Call] = []
        self.waiting: list[Cell | tuple[()]] = []
        """The stacks of the nearest callers, the outermost first. An empty row starts each."""
        self._stepper = stepper
        self._open: list[_Open] = []
        self._previous: LiveFrame | None = None
        self._is_handing_over = False
        self._labels = lru_cache(None)(_labels)

    def follow(self, frame: LiveFrame, step: int) -> int:
        """It must see every step. Gives the index of the call that is running."""
        calls, previous, self._previous = self._open, self._previous, frame
        tail_calls = 0
        # A tail call, or a built-in's next callback, may start a function at the same level as the last.
        if previous and frame.offset == 0 and leaves_frame(previous.instruction):
            ended = self.made[calls.pop().number]
            if self._is_handing_over and previous.level == frame.level and previous.shares_run_with(frame):
                tail_calls = ended.tail_calls + 1
        while calls and calls[-1].level > frame.level:
            calls.pop()
        if not calls or calls[-1].level < frame.level:
            caller, calling_step = (calls[-1].number, calls[-1].last_step) if calls else (-1, -1)
            calls.append(_Open(len(self.made), frame.level))
            self.made.append(Call(frame.describe(), caller, step, calling_step, tail_calls))
        if previous and (previous.level != frame.level or _CHANGING.match(previous.instruction.op.name)):
            self._read_callers()
        calls[-1].last_step, self._is_handing_over = step, frame.hands_over()
        return calls[-1].number

    def stack(self, frame: LiveFrame) -> list[Cell]:
        slots = range(max(frame.outline.first_operand, frame.size - MOST_STACK), frame.size)
        values = frame.slots(slots.start, slots.stop, VALUE_WIDTH)
        labels = self._labels(frame.outline, frame.offset, slots)
        return [(slot, value, *label) for slot, value, label in zip(slots, values, labels, strict=True)]

    def _read_callers(self) -> None:
        self.waiting = []
        for call in reversed(self._open[-MOST_WAITING - 1 : -1]):
            frame = self._stepper.frame(call.level)
            cells = self.stack(frame) if frame else []
            if len(self.waiting) + len(cells) >= MOST_WAITING:
                break
            self.waiting[:0] = (), *cells


def _labels(outline: Outline, offset: int, slots: range) -> list[tuple[str, bool]]:
    remarks, names = outline.remarks(offset), (escape(outline.variable(slot, offset)) for slot in slots)
    return [(name or remarks.get(slot, ""), bool(name)) for slot, name in zip(slots, names, strict=True)]

"""Expressions that are followed: `watch` stops when one changes, and `display` prints one at each stop."""

from stackyard.base.escaping import escape
from stackyard.base.wording import shorten
from stackyard.embedding.vm import VM
from stackyard.tools.debugger.evaluation import Expression, Refusal
from stackyard.tools.debugger.lines import format_place, line_starts
from stackyard.tools.outline import leaves_frame
from stackyard.tools.stepping import LiveFrame, Stepper

_WIDTH = 200
_GLOBAL = 0
"""In place of a call's level."""


class Watchpoint:
    """It belongs to the first call in which it has a value, and to the next such call once that one ends.

    One that mentions no local belongs to no call, and no local can hide the globals that it reads.
    """

    def __init__(self, number: int, expression: Expression, file: str) -> None:
        self.number, self.expression, self.file, self.hits = number, expression, file, 0
        self.value: str | None = None
        self._level: int | None = None
        self._previous: LiveFrame | None = None
        self._last_place = ""

    def __str__(self) -> str:
        return f"watchpoint {self.number} on {self.expression.text}"

    def start(self, selected: LiveFrame, innermost: LiveFrame, stepper: Stepper) -> str:
        """Gives its value. Raises Refusal if it has none yet."""
        self._previous, self._last_place = innermost, format_place(innermost.outline, innermost.offset)
        self.value = self._evaluate(selected, stepper)
        return shorten(self.value, _WIDTH)

    def follow(self, frame: LiveFrame, stepper: Stepper) -> str:
        """It must see every instruction. Gives what has changed, if anything has."""
        previous, self._previous = self._previous or frame, frame
        if self._level and self._level > min(frame.level, previous.level - leaves_frame(previous.instruction)):
            self._level = self.value = None
        is_leaving = leaves_frame(frame.instruction) or frame.outline.results(frame.offset) is not None
        is_at_an_edge = frame.level != previous.level or is_leaving
        if not is_at_an_edge and frame.offset not in line_starts(frame.outline):
            return ""
        old, place, self._last_place = self.value, self._last_place, format_place(frame.outline, frame.offset)
        try:
            self.value = self._evaluate(frame, stepper)
        except Refusal:
            return ""
        if self.value == old or not place:  # a run's first value is no change
            return ""
        self.hits += 1
        return escape(f"watchpoint {self.number}: {_change(self.expression, old, self.value)}, after {place}")

    def _evaluate(self, frame: LiveFrame, stepper: Stepper) -> str:
        owner = stepper.frame(self._level) if self._level else frame
        if owner is None or owner.chunk.source.name != self.file:
            raise Refusal("its variables are another file's")
        value = self.expression.read(owner, stepper.vm, sees_locals=self._level != _GLOBAL)
        if self._level is None:
            self._level = owner.level if self.expression.is_local_to(owner) else _GLOBAL
        return value


class Display:
    def __init__(self, expression: Expression) -> None:
        self.expression = expression
        self._value: str | None = None

    def show(self, frame: LiveFrame, vm: VM) -> str:
        """Raises Refusal if it has no value here."""
        old, self._value = self._value, self.expression.read(frame, vm)
        return escape(_change(self.expression, old, self._value))


def _change(expression: Expression, old: str | None, new: str) -> str:
    was = "" if old is None or old == new else f" (was {shorten(old, _WIDTH)})"
    return f"{expression.text} = {shorten(new, _WIDTH)}{was}"

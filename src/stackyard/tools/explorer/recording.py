"""Records what the page shows at each step of a run."""

from typing import NamedTuple

from stackyard.base.errors import Error, exit_status
from stackyard.base.escaping import escape
from stackyard.base.wording import shorten
from stackyard.tools.explorer.history import History, Table
from stackyard.tools.outline import Outline, leaves_frame
from stackyard.tools.stepping import LiveFrame

MOST_OUTPUT = 200_000
"""Characters. One step can print any amount."""
MOST_STACK = 24
"""Values from the top of the stack."""
MOST_VARIABLES = 64
"""Locals, and then globals."""
_WIDTH = 80
_LONGEST_MESSAGE = 400
_MORE = ("…", "and more")


class Cut(Exception):
    """The recording is full."""


class Call(NamedTuple):
    text: str
    caller: int
    """Its index among the calls; -1 for none."""
    first_step: int
    calling_step: int


class _Open:
    """A call that has not returned."""

    def __init__(self, number: int, level: int) -> None:
        self.number, self.level, self.last_step = number, level, -1


class Recording:
    """Step `n` is the state before the `n`th instruction, counting from 0. One more, at the end, is the outcome.

    It is also the text stream that the guest prints to.
    """

    def __init__(self, most_steps: int) -> None:
        self.most_steps = most_steps
        self.sites: list[tuple[Outline, int]] = []
        """Each step's function and offset."""
        self.outcome, self.message = "finished", ""
        self._tables = {name: Table() for name in ("stack", "locals", "captured", "globals")}
        self._calls: list[Call] = []
        self._open: list[_Open] = []
        self._call, self._printed = History(), History()
        self._output: list[str] = []
        self._output_room, self._output_length = MOST_OUTPUT, 0
        self._labels: dict[tuple[Outline, int], dict[int, tuple[str, bool]]] = {}

    def observe(self, frame: LiveFrame) -> None:
        step, tables = len(self.sites), self._tables
        if step == self.most_steps:
            raise Cut
        self._follow_calls(frame, step)
        self.sites.append((frame.outline, frame.offset))
        tables["stack"].note(step, self._stack(frame))
        tables["locals"].note(step, _capped(frame.locals(_WIDTH, MOST_VARIABLES + 1)))
        tables["captured"].note(step, _capped(frame.upvalues(_WIDTH)))
        tables["globals"].note(step, _capped(frame.globals(_WIDTH, MOST_VARIABLES + 1)))

    def write(self, text: str) -> None:
        if self._output_room >= 0:
            kept = "\n".join(escape(line.expandtabs()) for line in text[: self._output_room].split("\n"))
            self._output_room -= len(text)
            self._output.append(kept + f"\n(cut at {MOST_OUTPUT:,} characters)" * (self._output_room < 0))
            self._output_length += len(self._output[-1].encode("utf-16-le")) // 2  # as JavaScript counts
            self._printed.note(len(self.sites), self._output_length)

    def flush(self) -> None:
        """Nothing is held back."""

    def end(self, reason: Cut | Error | None) -> None:
        if isinstance(reason, Cut):
            self.outcome, self.message = "cut", f"the recording was cut at {self.most_steps:,} steps"
        elif reason is None or exit_status(reason) is not None:
            self.message = str(reason or "the program finished")
            for name in ("stack", "locals", "captured"):
                self._tables[name].note(len(self.sites), [])
            self._call.note(len(self.sites), 0)
        else:
            self.outcome, self.message = "failed", escape(shorten(str(reason), _LONGEST_MESSAGE))

    def export(self) -> dict[str, object]:
        return {
            **{name: table.export() for name, table in self._tables.items()},
            "calls": self._calls,
            "call": self._call.changes,
            "output": "".join(self._output),
            "printed": self._printed.changes,
            "outcome": self.outcome,
            "message": self.message,
        }

    def _stack(self, frame: LiveFrame) -> list[tuple[int, str, str, bool]]:
        """Each slot's number, value and label, and whether it is a variable."""
        outline, offset = site = self.sites[-1]
        first = max(outline.first_operand, frame.size - MOST_STACK)
        if site not in self._labels:
            remarks = outline.remarks(offset)
            names = {slot: escape(outline.variable(slot, offset)) for slot in range(first, frame.size)}
            self._labels[site] = {slot: (name or remarks.get(slot, ""), bool(name)) for slot, name in names.items()}
        labels = self._labels[site]
        return [
            (slot, value, *labels[slot]) for slot, value in enumerate(frame.slots(first, frame.size, _WIDTH), first)
        ]

    def _follow_calls(self, frame: LiveFrame, step: int) -> None:
        calls = self._open
        # A tail call, or a built-in's next callback, starts a function at the same level as the last.
        is_fresh = bool(step) and frame.offset == 0 and leaves_frame(self.sites[-1][0].instructions[self.sites[-1][1]])
        while calls and calls[-1].level > frame.level - is_fresh:
            calls.pop()
        if not calls or calls[-1].level < frame.level:
            caller, calling_step = (calls[-1].number, calls[-1].last_step) if calls else (-1, -1)
            calls.append(_Open(len(self._calls), frame.level))
            self._calls.append(Call(frame.describe(), caller, step, calling_step))
        calls[-1].last_step = step
        self._call.note(step, calls[-1].number + 1)


def _capped(variables: list[tuple[str, str]]) -> list[tuple[str, str]]:
    return variables if len(variables) <= MOST_VARIABLES else [*variables[:MOST_VARIABLES], _MORE]

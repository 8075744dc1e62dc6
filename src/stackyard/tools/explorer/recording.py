"""Records what the page shows at each step of a run."""

from stackyard.base.errors import Error, exit_status
from stackyard.base.escaping import escape
from stackyard.base.wording import shorten
from stackyard.embedding.vm import VM
from stackyard.tools.explorer.calls import VALUE_WIDTH, Calls
from stackyard.tools.explorer.history import History, Table
from stackyard.tools.outline import Outline
from stackyard.tools.stepping import LiveFrame, Stepper

MOST_OUTPUT = 200_000
"""Characters. One step can print any amount."""
MOST_VARIABLES = 64
"""Locals, and then globals."""
_LONGEST_MESSAGE = 400
_MORE = ("…", "and more")


class Cut(Exception):
    """The recording is full."""


class Recording:
    """Step `n` is the state before the `n`th instruction, counting from 0. One more, at the end, is the outcome.

    Run the guest with `stepper`. The recording is also the text stream that it prints to.
    """

    def __init__(self, vm: VM, most_steps: int) -> None:
        self.stepper, self.most_steps = Stepper(vm, self._observe), most_steps
        self.sites: list[tuple[Outline, int]] = []
        """Each step's function and offset."""
        self.outcome, self.message = "finished", ""
        self._tables = {name: Table() for name in ("stack", "callers", "locals", "captured", "globals")}
        self._calls = Calls(self.stepper)
        self._call, self._printed = History(), History()
        self._output: list[str] = []
        self._output_room, self._output_length = MOST_OUTPUT, 0

    def _observe(self, frame: LiveFrame) -> None:
        step, tables = len(self.sites), self._tables
        if step == self.most_steps:
            raise Cut
        self._call.note(step, self._calls.follow(frame, step) + 1)
        self.sites.append((frame.outline, frame.offset))
        tables["stack"].note(step, self._calls.stack(frame))
        tables["callers"].note(step, self._calls.waiting)
        tables["locals"].note(step, _capped(frame.locals(VALUE_WIDTH, MOST_VARIABLES + 1)))
        tables["captured"].note(step, _capped(frame.upvalues(VALUE_WIDTH)))
        tables["globals"].note(step, _capped(frame.globals(VALUE_WIDTH, MOST_VARIABLES + 1)))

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
            for name in ("stack", "callers", "locals", "captured"):
                self._tables[name].note(len(self.sites), [])
            self._call.note(len(self.sites), 0)
        else:
            self.outcome, self.message = "failed", escape(shorten(str(reason), _LONGEST_MESSAGE))

    def refuse(self, error: Error) -> None:
        """The program does not verify, so there is no run to record."""
        self.outcome, self.message = "refused", escape(shorten(str(error), _LONGEST_MESSAGE))

    def export(self) -> dict[str, object]:
        return {
            **{name: table.export() for name, table in self._tables.items()},
            "calls": self._calls.made,
            "call": self._call.changes,
            "output": "".join(self._output),
            "printed": self._printed.changes,
            "outcome": self.outcome,
            "message": self.message,
        }


def _capped(variables: list[tuple[str, str]]) -> list[tuple[str, str]]:
    return variables if len(variables) <= MOST_VARIABLES else [*variables[:MOST_VARIABLES], _MORE]

"""Records what the page shows at each step of a run."""

from stackyard.base.errors import CompileError, Error, Halt, exit_status
from stackyard.base.escaping import escape
from stackyard.base.places import Frame
from stackyard.base.wording import shorten
from stackyard.embedding.vm import VM
from stackyard.tools.explorer.calls import VALUE_WIDTH, Calls
from stackyard.tools.explorer.history import History, Table
from stackyard.tools.outline import Outline
from stackyard.tools.stepping import LiveFrame, Stepper

MOST_OUTPUT = 200_000
"""Characters of output, and of an error's message. One step can make any amount."""
MOST_VARIABLES = 64
"""Locals, and then globals."""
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
        self.failed_site: tuple[Outline, int] | None = None
        self.failed_setup: Frame | None = None
        """Where a failure was, if that is outside any function."""
        self._tables = {name: Table() for name in ("stack", "callers", "locals", "captured", "globals")}
        self._calls = Calls(self.stepper)
        self._call, self._printed = History(), History()
        self._level = 0
        self._output: list[str] = []
        self._output_room, self._output_length = MOST_OUTPUT, 0

    def _observe(self, frame: LiveFrame) -> None:
        if len(self.sites) == self.most_steps:
            raise Cut
        self._note(frame)
        self.sites.append((frame.outline, frame.offset))

    def _note(self, frame: LiveFrame) -> None:
        step, tables, self._level = len(self.sites), self._tables, frame.level
        self._call.note(step, self._calls.follow(frame, step) + 1)
        tables["stack"].note(step, self._calls.stack(frame))
        tables["callers"].note(step, self._calls.waiting)
        tables["locals"].note(step, _capped(frame.locals(VALUE_WIDTH, MOST_VARIABLES + 1)))
        tables["captured"].note(step, _capped(frame.upvalues(VALUE_WIDTH)))
        tables["globals"].note(step, _capped(frame.globals(VALUE_WIDTH, MOST_VARIABLES + 1)))

    def write(self, text: str) -> None:
        if self._output_room >= 0:
            kept = _escape_lines(text[: self._output_room])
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
            self._note_no_calls()
        else:
            self.outcome, self.message = "failed", _escape_lines(shorten(str(reason), MOST_OUTPUT))
            self._find_failure(reason)

    def _find_failure(self, error: Error) -> None:
        """It need not be at the last step: `sort` can fail after its last call of the key has returned."""
        ran = {outline for outline, _ in self.sites}
        frame = next((each for each in reversed(self.stepper.frames()) if each.outline in ran), None)
        if frame:
            self.failed_site = frame.outline, frame.offset
            if (self.failed_site, frame.level) != (self.sites[-1], self._level):
                self._note(frame)
        elif isinstance(error, CompileError):  # of a module that the last step imports
            self.failed_site = self.sites[-1] if self.sites else None
        else:
            self.failed_setup = error.frames[0] if isinstance(error, Halt) and error.frames else None
            self._note_no_calls()

    def _note_no_calls(self) -> None:
        for name in ("stack", "callers", "locals", "captured"):
            self._tables[name].note(len(self.sites), [])
        self._call.note(len(self.sites), 0)

    def refuse(self, error: Error) -> None:
        """The program does not verify, so there is no run to record."""
        self.outcome, self.message = "refused", _escape_lines(shorten(str(error), MOST_OUTPUT))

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


def _escape_lines(text: str) -> str:
    return "\n".join(escape(line.expandtabs()) for line in text.split("\n"))


def _capped(variables: list[tuple[str, str]]) -> list[tuple[str, str]]:
    return variables if len(variables) <= MOST_VARIABLES else [*variables[:MOST_VARIABLES], _MORE]

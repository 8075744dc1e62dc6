"""The exceptions that Stackyard raises."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from stackyard.base.places import Diagnostic, Frame, place

if TYPE_CHECKING:
    from stackyard.base.report import Report


class Error(Exception):
    """The base of every exception that Stackyard raises."""

    row: int | None = None
    """From 0: the one that an Expression had got to in `map`, `filter` or `columns`."""

    def report(self, *, colour: bool = False) -> str:
        """As `mlr` prints it, with the source line, a caret and the call stack. There is no final newline."""
        try:
            from stackyard.base.report import Report
        except (ImportError, OSError):  # see loading.py, which imports this module
            return str(self)
        self._add_to(report := Report(colour))
        return str(report)

    def _add_to(self, report: "Report") -> None:
        report.fault(str(self), None)


class CompileError(Error):
    """The source or module is malformed. `diagnostics` lists the faults in order."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))

    def _add_to(self, report: "Report") -> None:
        for diagnostic in self.diagnostics:
            report.fault(diagnostic.message, diagnostic)


class Halt(Error):
    """A run that ended early. `frames` is the guest's call stack, innermost first."""

    def __init__(self, message: str, frames: Iterable[Frame] = ()) -> None:
        super().__init__(message)
        self.message = message
        self.frames = tuple(frames)

    def __str__(self) -> str:
        return f"{place(self.frames[0])}: {self.message}" if self.frames else self.message

    def _add_to(self, report: "Report") -> None:
        report.fault(self.message, self.frames[0] if self.frames else None)
        report.stack(self.frames)


class ScriptError(Halt):
    """The guest failed. If a host function's exception is behind it, that is the `__cause__`."""


class Trap(ScriptError):
    """WebAssembly code trapped. If it threw an exception that nothing caught, `tag` and `values` are that one's."""

    tag: Any = None
    values: tuple[Any, ...] = ()


class LimitError(Halt):
    """The guest reached a limit: `limit` is "fuel", "timeout", "memory", "depth" or "output"."""

    def __init__(self, message: str, frames: Iterable[Frame] = (), limit: str = "") -> None:
        super().__init__(message, frames)
        self.limit = limit


class Cancelled(Halt):
    """`VM.cancel` stopped the run."""


class ConversionError(Error):
    """A value cannot cross between Python and the guest. The message gives its path and type."""


class Unavailable(Error, ImportError):
    """A part of Stackyard cannot be loaded just now. The message says why, and no guest can catch it."""


class SnapshotError(Error):
    """A VM holds something that cannot be saved, or a snapshot cannot be read or restored."""


class TooLarge(SnapshotError, LimitError):
    """A snapshot would not fit within the limits."""


class ProcessExit(Error):
    """The guest exited with `status`. For 0, `_start` returns instead."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status

    def __str__(self) -> str:
        return f"the program exited with status {self.status}"


def exit_status(error: BaseException) -> int | None:
    """A WASI program's own status, if this is how it exited."""
    return error.status if isinstance(error, ProcessExit) else None

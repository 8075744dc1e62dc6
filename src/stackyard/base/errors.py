"""The exceptions that Stackyard raises, and the places that they point at."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Diagnostic(NamedTuple):
    """One fault in a source text or a binary module."""

    message: str
    file: str
    line: int
    """From 1; 0 in a binary file, where `offset` is the place."""
    column: int
    offset: int
    excerpt: str
    """The text of that line."""

    def __str__(self) -> str:
        return f"{place(self)}: {self.message}"


class Frame(NamedTuple):
    """One call on the guest's stack. The fields after `function` are those of a `Diagnostic`."""

    function: str
    file: str
    line: int
    column: int
    offset: int
    excerpt: str

    def __str__(self) -> str:
        return f"{self.function} ({place(self)})"


def place(at: Diagnostic | Frame) -> str:
    """`file:line:column`, or `file:0xoffset` in a binary file."""
    return f"{at.file}:{at.line}:{at.column}" if at.line else f"{at.file}:{at.offset:#x}"


class Error(Exception):
    """The base of every exception that Stackyard raises."""


class CompileError(Error):
    """The source or module is malformed. `diagnostics` lists the faults in order."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class Halt(Error):
    """A run that ended early. `frames` is the guest's call stack, innermost first."""

    def __init__(self, message: str, frames: Iterable[Frame] = ()) -> None:
        super().__init__(message)
        self.message = message
        self.frames = tuple(frames)

    def __str__(self) -> str:
        return f"{place(self.frames[0])}: {self.message}" if self.frames else self.message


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


class SnapshotError(Error):
    """A VM holds something that cannot be saved, or a snapshot cannot be read or restored."""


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

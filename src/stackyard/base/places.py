"""The places that errors and warnings point at."""

from typing import Literal, NamedTuple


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


Severity = Literal["error", "warning"]


class Problem(NamedTuple):
    """What `check` finds: the fields of a `Diagnostic`, with how bad it is and where it ends."""

    severity: Severity
    message: str
    file: str
    line: int
    column: int
    offset: int
    excerpt: str
    end_column: int
    """Just past the token at fault."""

    def __str__(self) -> str:
        return f"{place(self)}: {self.severity}: {self.message}"


def place(at: Diagnostic | Frame | Problem) -> str:
    """`file:line:column`, or `file:0xoffset` in a binary file."""
    return f"{at.file}:{at.line}:{at.column}" if at.line else f"{at.file}:{at.offset:#x}"

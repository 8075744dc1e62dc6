"""A named source text, which turns offsets into lines and columns."""

from bisect import bisect_right
from itertools import accumulate

from stackyard.base.errors import CompileError, Diagnostic, Frame

ESCAPES = {"n": "\n", "t": "\t", "r": "\r", '"': '"', "\\": "\\", "$": "$"}
"""What a backslash and one character stand for, in the strings of scripts and of assembly."""


class Source:
    """Everything downstream refers to source by offset. `text` has `\\n` line ends, and is None for a binary file."""

    def __init__(self, name: str, text: str | None) -> None:
        self.name = name
        self.text = text
        self._lines: list[str] = []
        self._starts: list[int] = []

    def locate(self, offset: int) -> tuple[int, int, str]:
        """The line and column, both from 1, and that line's text."""
        if self.text is None:
            return 0, 0, ""
        if not self._starts:
            self._lines = self.text.split("\n")
            self._starts = [0, *accumulate(len(line) + 1 for line in self._lines[:-1])]
        line = bisect_right(self._starts, offset)
        return line, offset - self._starts[line - 1] + 1, self._lines[line - 1]

    def diagnostic(self, offset: int, message: str) -> Diagnostic:
        line, column, excerpt = self.locate(offset)
        return Diagnostic(message, self.name, line, column, offset, excerpt)

    def error(self, offset: int, message: str) -> CompileError:
        return CompileError([self.diagnostic(offset, message)])

    def frame(self, offset: int, function: str) -> Frame:
        line, column, excerpt = self.locate(offset)
        return Frame(function, self.name, line, column, offset, excerpt)

"""A named source text, which turns offsets into lines and columns."""

from typing import Final, final

from librt.vecs import append
from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import last_at_most_from
from stackyard.base.errors import CompileError
from stackyard.base.places import Diagnostic, Frame
from stackyard.base.vectors import vec

ESCAPES: Final = {"n": "\n", "t": "\t", "r": "\r", '"': '"', "'": "'", "\\": "\\", "$": "$"}
"""What a backslash and one character stand for, in the strings of scripts and of assembly."""


def normalize(text: str) -> str:
    """Drop a byte-order mark, and make every line end `\\n`."""
    text = text.removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


@final
@mypyc_attr(acyclic=True)
class Source:
    """Everything downstream refers to source by offset. `text` has `\\n` line ends, and is None for a binary file."""

    def __init__(self, name: str, text: str | None) -> None:
        self.name = name
        self.text = text
        self._line_starts = vec[i64]()
        self._last_found: i64 = 0
        self._excerpts: dict[int, str] = {}  # so that many frames on one long line share it

    def line_count(self) -> i64:
        """0 in a binary file."""
        if not len(self._line_starts) and self.text is not None:
            self._line_starts = _line_starts(self.text)
        return len(self._line_starts)

    def line(self, offset: i64) -> i64:
        """From 1; 0 in a binary file."""
        if not self.line_count():
            return 0
        self._last_found = last_at_most_from(self._last_found, self._line_starts, offset)
        return self._last_found + 1

    def locate(self, offset: int) -> tuple[int, int, str]:
        """The line and column, both from 1, and that line's text."""
        if self.text is None:
            return 0, 0, ""
        line = self.line(offset)
        start = self._line_starts[line - 1]
        if line not in self._excerpts:
            end = self._line_starts[line] - 1 if line < len(self._line_starts) else len(self.text)
            self._excerpts[line] = self.text[start:end]
        return line, offset - start + 1, self._excerpts[line]

    def diagnostic(self, offset: int, message: str) -> Diagnostic:
        line, column, excerpt = self.locate(offset)
        return Diagnostic(message, self.name, line, column, offset, excerpt)

    def error(self, offset: int, message: str) -> CompileError:
        return CompileError([self.diagnostic(offset, message)])

    def frame(self, offset: int, function: str) -> Frame:
        line, column, excerpt = self.locate(offset)
        return Frame(function, self.name, line, column, offset, excerpt)


def _line_starts(text: str) -> vec[i64]:
    starts = vec[i64]([0])
    while (end := text.find("\n", starts[-1])) >= 0:
        starts = append(starts, end + 1)
    return starts

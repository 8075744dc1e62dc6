"""One version of a file's text. What is worked out from it is kept until the next."""

from bisect import bisect_right
from functools import cached_property
from itertools import accumulate

from stackyard.base.source import Source, normalize
from stackyard.tools.language_server.index import Index
from stackyard.tools.language_server.mending import with_braces_closed

_UNITS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Document:
    """Offsets are in the normalised `text`. The editor counts lines from 0, and columns in units of `encoding`."""

    def __init__(self, uri: str, original: str, lang: str, encoding: str = "utf-16") -> None:
        self.uri, self.original, self.lang = uri, original, lang
        self.text = normalize(original)
        self._codec, self._unit = _UNITS[encoding]
        self._mark = self._units("\ufeff") if original.startswith("\ufeff") else 0

    @cached_property
    def index(self) -> Index:
        mended = with_braces_closed(self.text, self.lang)
        index = Index(Source(self.uri, mended), self.lang)
        if mended != self.text:
            index.text, index.compiles = self.text, False
        return index

    @cached_property
    def _line_starts(self) -> list[int]:
        """And one more."""
        return [0, *accumulate(len(line) + 1 for line in self.text.split("\n"))]

    def position(self, offset: int) -> tuple[int, int]:
        offset = min(offset, len(self.text))
        line = bisect_right(self._line_starts, offset) - 1
        return line, self._units(self.text[self._line_starts[line] : offset]) + (0 if line else self._mark)

    def offset(self, line: int, column: int) -> int:
        """What is past the end of a line or of the text is at that end."""
        if line >= len(self._line_starts) - 1:
            return len(self.text)
        start, units = self._line_starts[line], max(column - (0 if line else self._mark), 0)
        encoded = self.text[start : self._line_starts[line + 1] - 1].encode(self._codec, "replace")
        return start + len(encoded[: units * self._unit].decode(self._codec, "ignore"))

    def _units(self, text: str) -> int:
        return len(text) if text.isascii() else len(text.encode(self._codec, "replace")) // self._unit

"""The page's source pane: lines of coloured tokens, and the way from an offset to its token."""

from array import array
from bisect import bisect_right

from stackyard.base.escaping import escape
from stackyard.base.places import Frame
from stackyard.base.source import Source
from stackyard.base.wording import shorten
from stackyard.bytecode.chunk import Chunk
from stackyard.tools.explorer.tokens import lines_of

MOST_TOKENS = 400
"""Of one line. The page lays out whole lines, and generated code may have only one."""
_LONGEST_TOKEN = 400

Place = tuple[int, int]
"""A line of the pane, and a token of that line."""


class Sources:
    def __init__(self) -> None:
        self.lines: list[dict[str, object]] = []
        self._tokens: dict[str, tuple[array[int], list[Place]]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._tokens

    def add(self, source: Source, chunks: list[Chunk], lang: str, is_named: bool, failed_setup: Frame | None) -> None:
        """A binary has no text, so these functions of it are spelled out, and any other part that has failed."""
        offsets, places = self._tokens[source.name] = array("q"), []
        if is_named:
            self.lines.append({"heading": escape(source.name)})
        if source.text is None:
            from stackyard.tools.explorer.binaries import spell_binary

            lines = spell_binary(chunks, failed_setup)
        else:
            lines = lines_of(source.text, lang)
        for label, tokens in lines:
            shown = [
                (kind, escape(shorten(text, _LONGEST_TOKEN).replace("\t", "    ")))
                for _, kind, text in tokens[:MOST_TOKENS]
            ]
            for index, (offset, _, text) in enumerate(tokens[: MOST_TOKENS + 1]):
                if offset >= 0:
                    is_opening = lang == "wat" and text == "(" and index + 1 < len(tokens)  # its word says more
                    offsets.append(offset)
                    places.append((len(self.lines), index + is_opening))
            self.lines.append({"label": label, "tokens": shown + [("comment", " …")] * (len(tokens) > MOST_TOKENS)})

    def find(self, name: str, offset: int) -> Place:
        offsets, places = self._tokens[name]
        return places[max(0, bisect_right(offsets, offset) - 1)] if places else (0, 0)

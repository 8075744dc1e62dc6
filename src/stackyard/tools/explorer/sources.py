"""The page's source pane: lines of coloured tokens, and the way from an offset to its token."""

import re
from array import array
from bisect import bisect_right
from collections.abc import Iterable, Iterator

from pygments.lexer import Lexer
from pygments.lexers.webassembly import WatLexer
from pygments.token import Comment, Keyword, Name, Number, String

from stackyard.bytecode.chunk import Chunk
from stackyard.escaping import escape, shorten
from stackyard.tools.highlighting import LoxLexer, MiniLangLexer

LONGEST_COLOURED = 500_000
"""Characters. Pygments would take seconds over more, so a longer source is only split into words."""
MOST_TOKENS = 400
"""Of one line. The page lays out whole lines, and generated code may have only one."""
_LONGEST_TOKEN = 400
_KINDS = {Comment: "comment", String: "string", Number: "number", Keyword: "keyword", Name.Function: "function"}
_KINDS |= {Name.Class: "function", Name.Builtin: "builtin", Name.Variable: "variable"}
_LEXERS: dict[str, type[Lexer]] = {"minilang": MiniLangLexer, "lox": LoxLexer, "wat": WatLexer}
_WORD = re.compile(r"""(?P<comment>;.*)|(?P<string>"(?:\\.|[^"\\\n])*+")|[\w.$]+|\s+|.""")

Token = tuple[int, str, str]
"""Its offset in the source, its kind and its text."""
Place = tuple[int, int]
"""A line of the pane, and a token of that line."""


class Sources:
    def __init__(self) -> None:
        self.lines: list[dict[str, object]] = []
        self._tokens: dict[str, tuple[array[int], list[Place]]] = {}

    def add(self, chunks: list[Chunk], lang: str, is_named: bool) -> None:
        """The source of these functions. A binary has none, so its instructions are spelled out."""
        source = chunks[0].source
        offsets, places = self._tokens[source.name] = array("q"), []
        if is_named:
            self.lines.append({"heading": escape(source.name)})
        if source.text is None:
            from stackyard.tools.explorer.binaries import spell_functions

            lines = spell_functions(chunks)
        else:
            lines = _split_lines(_tokenize(source.text, lang))
        for label, tokens in lines:
            shown = [
                (kind, escape(shorten(text, _LONGEST_TOKEN).replace("\t", "    ")))
                for _, kind, text in tokens[:MOST_TOKENS]
            ]
            for index, (offset, _, _) in enumerate(tokens[: MOST_TOKENS + 1]):
                if offset >= 0:
                    offsets.append(offset)
                    places.append((len(self.lines), index))
            self.lines.append({"label": label, "tokens": shown + [("comment", " …")] * (len(tokens) > MOST_TOKENS)})

    def find(self, chunk: Chunk, offset: int) -> Place:
        offsets, places = self._tokens[chunk.source.name]
        offset += chunk.typed and (chunk.source.text or "").startswith("(", offset)  # the word says more
        return places[max(0, bisect_right(offsets, offset) - 1)] if places else (0, 0)


def _tokenize(text: str, lang: str) -> Iterator[Token]:
    if lang not in _LEXERS or len(text) > LONGEST_COLOURED:
        yield from ((match.start(), match.lastgroup or "", match[0]) for match in _WORD.finditer(text))
        return
    for offset, type_, word in _LEXERS[lang]().get_tokens_unprocessed(text):
        yield offset, next((_KINDS[family] for family in type_.split()[::-1] if family in _KINDS), ""), word


def _split_lines(tokens: Iterable[Token]) -> Iterator[tuple[str, list[Token]]]:
    number, line = 1, list[Token]()
    for offset, kind, text in tokens:
        for index, part in enumerate(text.split("\n")):
            if index:
                yield str(number), line
                number, line = number + 1, []
            if part and line and kind == line[-1][1] == "comment":
                line[-1] = (*line[-1][:2], line[-1][2] + part)  # a lexer may give one a character at a time
            elif part:
                line.append((offset, kind, part))
            offset += len(part) + 1
    if line or number == 1:
        yield str(number), line

"""Splits a source into lines of coloured tokens."""

import re
from collections.abc import Iterable, Iterator

from pygments.lexer import Lexer
from pygments.token import Comment, Keyword, Name, Number, String

from stackyard.tools.explorer.wat_lexer import WatLexer
from stackyard.tools.highlighting import LoxLexer, MiniLangLexer

LONGEST_COLOURED = 500_000
"""Characters. Pygments would take seconds over more, so a longer source is only split into words."""
_KINDS = {Comment: "comment", String: "string", Number: "number", Keyword: "keyword", Name.Function: "function"}
_KINDS |= {Name.Class: "function", Name.Builtin: "builtin", Name.Variable: "variable"}
_LEXERS: dict[str, type[Lexer]] = {"minilang": MiniLangLexer, "lox": LoxLexer, "wat": WatLexer}
_WORD = re.compile(r"""(?P<comment>;.*)|(?P<string>"(?:\\.|[^"\\\n])*+")|[\w.$]+|\s+|.""")

Token = tuple[int, str, str]
"""Its offset in the source, its kind and its text."""


def lines_of(text: str, lang: str) -> Iterator[tuple[str, list[Token]]]:
    """Each line's number, and its tokens."""
    return _split_lines(_tokenize(text, lang))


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

"""Colours WebAssembly text. Pygments' own lexer knows only the oldest words, and cuts the rest into letters."""
# ruff: noqa: RUF012

import re
from collections.abc import Iterator
from typing import Any

from pygments.lexer import RegexLexer
from pygments.token import Comment, Keyword, Name, Number, Punctuation, String, Whitespace

from stackyard.bytecode.wasm_operators import DELIMITERS, OPERATOR_BY_NAME

_STRING = r'"(?:\\.|[^"\\\n])*+"'
_REST_OF_WORD = r'[^\s()";]*'


def _word(lexer: RegexLexer, match: re.Match[str]) -> Iterator[tuple[int, Any, str]]:
    operator = OPERATOR_BY_NAME.get(match[0])
    is_instruction = operator and not operator.opens_block and match[0] not in DELIMITERS
    yield match.start(), Name.Builtin if is_instruction else Keyword, match[0]


class WatLexer(RegexLexer):
    tokens = {
        "root": [
            (r"\s+", Whitespace),
            (r";;.*", Comment),
            (r"\(;", Comment, "comment"),
            (rf"\$(?:{_STRING}|{_REST_OF_WORD})", Name.Variable),
            (_STRING, String),
            (rf"[-+]?(?:\d|inf\b|nan\b){_REST_OF_WORD}", Number),
            (r"[a-z@][\w.]*", _word),
            (r".", Punctuation),
        ],
        "comment": [(r"\(;", Comment, "#push"), (r";\)", Comment, "#pop"), (r"[^(;]+|.", Comment)],
    }

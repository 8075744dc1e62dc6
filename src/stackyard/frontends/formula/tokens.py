"""The tokens of a formula."""

import re
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.watch import UNCOMPILED_WORK, Watch
from stackyard.base.wording import quote
from stackyard.frontends.minilang import limits
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.lexer import BYTES_FOR_A_TOKEN, check_text

KEYWORDS: Final = frozenset("AND BETWEEN CASE ELSE END FALSE ILIKE IN IS LIKE NOT NULL OR THEN TRUE WHEN".split())  # noqa: SIM905
_TOKEN: Final = re.compile(
    r"""(?sx)
    (?: \s+ | /\*.*?\*/ )*+ (?:
      (?P<number> (?: [0-9]+ (?:\.[0-9]*)? | \.[0-9]+ ) (?: [eE][-+]?[0-9]+ )? \w* )
    | (?P<word> [^\W\d] [\w\u0300-\u036f\u0900-\u0dff\u0e31-\u0e4e]* )
    | (?P<text> '(?:[^']++|'')*+' | "(?:[^"]++|"")*+" )
    | (?P<name> `(?:[^`]++|``)*+` | \[(?:[^\]]++|\]\])*+\] )
    | (?P<mistaken> && | -- | // | => | =< | \?\? | /\* | [‘“][^’”]*[’”] )
    | (?P<mark> <> | != | <= | >= | == | \|\| | :: | \*\* | [-+*/%^&=<>(),;.] )
    | (?P<stray> . )
    | (?P<end> \Z ) )"""
)
_SAME_AS: Final = {"!=": "<>", "==": "=", "**": "^", "&": "||"}
_MISTAKES: Final = {  # what it is taken for so that the rest can be checked, and the advice
    "&&": ("AND", "write AND"),
    "!": ("NOT", "write NOT"),
    "=>": (">=", "write >="),
    "=<": ("<=", "write <="),
    "≥": (">=", "write >="),
    "≤": ("<=", "write <="),
    "≠": ("<>", "write <>"),
    "×": ("*", "write *"),
    "÷": ("/", "write /"),
    "−": ("-", "write -"),
    "|": ("OR", "write OR for either of two conditions, or || to join text"),
    "--": ("+", "for a comment write /* ... */, or to change the sign twice write -(-x)"),
    "//": ("/", "for a comment write /* ... */, or to divide and round down write FLOOR(a / b)"),
    "??": ("||", "write COALESCE(value, default)"),
    "?": ("error", "a choice is written IF(condition, a, b)"),
    ":": ("error", "a time of day needs quotes, as in '09:30', and there are no ranges of cells"),
    **dict.fromkeys("$€£¥", ("", "write an amount as a plain number")),
    **dict.fromkeys("{}", ("error", "a name with spaces goes in square brackets, as in [unit price]")),
}
_UNCLOSED: Final = {"'": "'", '"': '"', "`": "`", "[": "]", "/*": "*/"}


@final
@mypyc_attr(acyclic=True)
class Token:
    """A keyword in capitals or a mark is its own kind. The others are number, word, text, name, error and end."""

    def __init__(self, kind: str, value: str, start: i64, end: i64) -> None:
        self.kind = kind
        self.value = value
        self.start = start
        self.end = end
        self.word = value.upper() if kind == "word" else kind


def tokens_of(text: str, faults: Faults, watch: Watch) -> list[Token]:
    check_text(text, faults)
    tokens: list[Token] = []
    for match in _TOKEN.finditer(text):
        watch.keep(BYTES_FOR_A_TOKEN)
        watch.work(UNCOMPILED_WORK)
        kind: str = match.lastgroup or ""
        if kind == "end":
            break
        value: str = match[kind]
        end: i64 = match.end()
        start = end - len(value)
        if kind == "text" or kind == "name":
            value = value[1:-1].replace(value[-1] + value[-1], value[-1])
        elif kind == "word":
            kind = word if (word := value.upper()) in KEYWORDS and value.isascii() else kind
        elif kind == "mark":
            kind = _SAME_AS.get(value, value)
        elif value in _UNCLOSED:
            faults.add(start, f"this {value} has no closing {_UNCLOSED[value]}")
            tokens.append(Token("error", value, start, len(text)))
            break
        elif kind != "number":
            kind, value = _mistake(value, start, faults)
        if (kind == "word" or kind == "name") and len(value) > limits.NAME:
            faults.add(start, f"this name is too long: the limit is {limits.NAME:,} characters")
        if kind:
            tokens.append(Token(kind, value, start, end))
    end = len(text.rstrip())
    tokens.append(Token("end", "", end, end))
    return tokens


def _mistake(value: str, at: int, faults: Faults) -> tuple[str, str]:
    if value[0] in "‘“":
        faults.add(at, "these are curly quotes; write straight ones, as in 'text'")
        return "text", value[1:-1]
    kind, advice = _MISTAKES.get(value, ("error", ""))
    shown = quote(value) if value.isprintable() else f"the invisible character U+{ord(value):04X}"
    faults.add(at, f"{shown} has no meaning in a formula{advice and '; '}{advice}")
    return kind, value

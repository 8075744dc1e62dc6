"""Cuts a text into parentheses, strings and words."""

import re
import unicodedata
from array import array

from stackyard.base.watch import Watch
from stackyard.frontends.wasm import features, limits
from stackyard.frontends.wasm.errors import Malformed, quoted

_BYTES_FOR_A_TOKEN = 256  # about what assembling takes at its peak
_WORD_CHARACTERS = r"0-9A-Za-z!#$%&'*+\-./:<=>?@\\^_`|~"
_NOT_IN_STRINGS = r"\x00-\x1f\x7f\ud800-\udfff"
_OPEN_STRING = rf'"[^"\\{_NOT_IN_STRINGS}]*+(?:\\[^{_NOT_IN_STRINGS}][^"\\{_NOT_IN_STRINGS}]*+)*+'
_TOKEN = re.compile(
    rf"""[ \t\n\r]*+(?:
        ( \((?!;) | \) | [{_WORD_CHARACTERS}]++(?!") | {_OPEN_STRING}"(?![{_WORD_CHARACTERS}"]) )
        | ;;[^\n\r]*+ | \Z
        | (.)
    )""",
    re.VERBOSE | re.DOTALL,
)
_COMMENT_BRACKET = re.compile(r"\(;|;\)")


def tokenize(text: str, watch: Watch) -> tuple[list[str], "array[int]"]:
    """The tokens and their offsets."""
    limits.TEXT_SIZE.check(len(text), 0)
    tokens: list[str] = []
    offsets = array("I")
    position = 0
    while True:
        for match in _TOKEN.finditer(text, position):
            watch.keep(_BYTES_FOR_A_TOKEN)
            if token := match[1]:
                tokens.append(token)
                offsets.append(match.start(1))
            elif match[2]:
                if match[2] != "(":
                    raise _fault(text, match.start(2))
                position = _end_of_comment(text, match.start(2))
                break
        else:
            return tokens, offsets


def _end_of_comment(text: str, start: int) -> int:
    depth = 0
    for bracket in _COMMENT_BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "(;" else -1
        if not depth:
            return bracket.end()
    raise Malformed(start, "this comment is never closed")


def _fault(text: str, offset: int) -> Malformed:
    """Why no token starts at `offset`."""
    if text.startswith('$"', offset):
        return features.unknown(offset, "a name in quotes", features.ANNOTATIONS)
    if word := re.compile(f"[{_WORD_CHARACTERS}]+").match(text, offset):
        return Malformed(word.end(), "expected a space before this string")
    if string := re.compile(_OPEN_STRING + r"\\?").match(text, offset):
        end = string.end()
        if text[end : end + 1] in ("", "\n", "\r"):
            return Malformed(offset, "this string is never closed")
        if text[end] == '"':
            return Malformed(end + 1, "expected a space after the string")
        return Malformed(end, f"a string cannot hold {quoted(text[end])}; write it as an escape")
    if text[offset] == ";":
        return Malformed(offset, "unexpected ';': a comment starts with ';;'")
    name = unicodedata.name(text[offset], f"U+{ord(text[offset]):04X}").lower()
    return Malformed(offset, f"unexpected character {quoted(text[offset])} ({name})")

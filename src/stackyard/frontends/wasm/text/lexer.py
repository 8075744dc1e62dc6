"""Cuts a text into parentheses, strings and words. Annotations go the way of comments."""

import re
import unicodedata
from array import array

from stackyard.base.watch import UNCOMPILED_WORK, Watch
from stackyard.frontends.wasm import limits
from stackyard.frontends.wasm.errors import Malformed, quoted
from stackyard.frontends.wasm.text import literals

_BYTES_FOR_A_TOKEN = 256  # about what assembling takes at its peak
_WORD_CHARACTERS = r"0-9A-Za-z!#$%&'*+\-./:<=>?@\\^_`|~"
_NOT_IN_STRINGS = r"\x00-\x1f\x7f\ud800-\udfff"
_OPEN_STRING = rf'"[^"\\{_NOT_IN_STRINGS}]*+(?:\\[^{_NOT_IN_STRINGS}][^"\\{_NOT_IN_STRINGS}]*+)*+'
_TOKEN = re.compile(
    rf"""[ \t\n\r]*+(?:
        ( \((?![;@]) | \) | [{_WORD_CHARACTERS}]++(?!") | \$?{_OPEN_STRING}"(?![{_WORD_CHARACTERS}"]) )
        | ;;[^\n\r]*+ | \Z
        | (.)
    )""",
    re.VERBOSE | re.DOTALL,
)
_COMMENT_BRACKET = re.compile(r"\(;|;\)")
_ANNOTATION_NAME = re.compile(rf'\(@(?:[{_WORD_CHARACTERS}]|({_OPEN_STRING}"))')
_IN_ANNOTATION = re.compile(rf"""[ \t\n\r,\[\]{{}}{_WORD_CHARACTERS}]++|{_OPEN_STRING}"|;;[^\n\r]*+|;|(\(;?|\))""")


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
                tokens.append("$" + _name(token[1:], match.start(1)) if token.startswith('$"') else token)
                offsets.append(match.start(1))
            elif match[2]:
                if match[2] != "(":
                    raise _fault(text, match.start(2))
                start = match.start(2)
                position = (
                    _end_of_comment(text, start) if text[start + 1] == ";" else _end_of_annotation(text, start, watch)
                )
                break
        else:
            return tokens, offsets


def _name(string: str, offset: int) -> str:
    try:
        name = literals.string(string).decode()
    except UnicodeDecodeError:
        raise Malformed(offset, "a name is not valid UTF-8") from None
    except ValueError as error:
        raise Malformed(offset, f"this string has an unknown escape, {error!s:.20}") from None
    if not name:
        raise Malformed(offset, "a name in quotes cannot be empty")
    return name


def _end_of_annotation(text: str, start: int, watch: Watch) -> int:
    if not (opening := _ANNOTATION_NAME.match(text, start)):
        raise Malformed(start, "an annotation needs a name right after its '@'")
    if opening[1]:
        _name(opening[1], start)
    position, depth = opening.end(), 1
    while depth:
        watch.work(UNCOMPILED_WORK)
        if position == len(text):
            raise Malformed(start, "this annotation is never closed")
        if not (piece := _IN_ANNOTATION.match(text, position)):
            raise _fault(text, position)
        position = _end_of_comment(text, position) if piece[1] == "(;" else piece.end()
        depth += (piece[1] == "(") - (piece[1] == ")")
    return position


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
        offset += 1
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

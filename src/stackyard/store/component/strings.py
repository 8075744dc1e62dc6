"""Lowers a string into any of the three encodings.

Between two guests the canonical ABI converts in one pass, so it guesses at the size and then corrects itself. A guest
can see each of those calls of `realloc`, so the same are made here. The host knows the size, and asks for it once.
"""

from typing import Final

from mypy_extensions import mypyc_attr

UTF_16_TAG: Final = 1 << 31
_Requests = list[tuple[int, int]]
"""Each is a size and an alignment."""


@mypyc_attr(native_class=False)
class WideString(str):
    """One that a guest has chosen to keep in UTF-16, when it could have used Latin-1 where that suffices."""

    __slots__ = ()


def encode(text: str, encoding: str) -> tuple[bytes, int]:
    """With its length, as the guest is told it. Raises UnicodeEncodeError for half of a surrogate pair."""
    if encoding == "utf8":
        data = text.encode()
        return data, len(data)
    if encoding == "latin1+utf16" and _is_latin_1(text):
        return text.encode("latin-1"), len(text)
    data = text.encode("utf-16-le")
    return data, len(data) // 2 | (0 if encoding == "utf16" else UTF_16_TAG)


def _is_latin_1(text: str) -> bool:
    return text.isascii() or len(text.encode("latin-1", "ignore")) == len(text)


def requests_for(text: str, size: int, source: str, target: str) -> _Requests:
    """Of a guest's string that takes `size` bytes in the target's encoding."""
    is_wide = source == "utf16" or isinstance(text, WideString)
    units = len(text.encode("utf-16-le")) // 2 if is_wide else len(text.encode()) if source == "utf8" else len(text)
    alignment = 1 if target == "utf8" else 2
    if target == "utf8":
        guesses = [units] if source == "utf8" or text.isascii() else [units, (3 if is_wide else 2) * units]
    elif target == "utf16":
        guesses = [2 * units]
    elif not isinstance(text, WideString):
        guesses = [units] if _is_latin_1(text) else [units, 2 * units]
    elif _is_latin_1(text):
        return [(2 * units, 2), (size, 1)]
    else:
        guesses = [2 * units]
    return [(each, alignment) for each in guesses + [size] * (size < guesses[-1])]

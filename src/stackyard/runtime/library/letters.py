"""Words, capitals and accents, by Unicode's tables."""

import re
import unicodedata
from typing import Any

from stackyard.runtime.library.calling import Paying, Refusal, sample

LONGEST_RUN_OF_MARKS = 100
"""Putting the accents of one letter in order takes time in the square of their number."""
_LARGEST_GROWTH = 18  # characters that one can become
_FORMS = ("NFC", "NFD", "NFKC", "NFKD")
_WORD = re.compile("w+(?:'w+)*")
_WITHOUT_ACCENTS: dict[int, str | None] = {
    **dict.fromkeys(range(0x300, 0x370)),  # the marks of other scripts, such as Devanagari's vowels, are no accents
    **{ord(letter): plain for letter, plain in zip("øØłŁđĐðÐħĦı", "oOlLdDdDhHi", strict=True)},
    **{ord(letter): plain for letter, plain in zip("ßæÆœŒþÞ", ["ss", "ae", "AE", "oe", "OE", "th", "Th"], strict=True)},
}


def _role(character: str) -> str:
    return "w" if unicodedata.category(character)[0] in "LMN" else "'" if character in "'’" else " "


def _spans_of_words(text: str) -> Paying[list[tuple[int, int]]]:
    yield 4 * len(text), 40 * len(text)
    roles = text.translate({ord(character): _role(character) for character in set(text)})
    return [word.span() for word in _WORD.finditer(roles)]


def words(text: str) -> Paying[list[str]]:
    return [text[start:end] for start, end in (yield from _spans_of_words(text))]


def title(text: str) -> Paying[str]:
    pieces, done = list[str](), 0
    for start, end in (yield from _spans_of_words(text)):
        pieces += text[done:start], text[start:end].capitalize()
        done = end
    return "".join(pieces) + text[done:]


def casefold(text: str) -> str:
    return text.casefold()


def normalize(text: str, form: Any = "NFC") -> Paying[str]:
    if form not in _FORMS:
        raise Refusal(f"normalize takes {', '.join(_FORMS[:-1])} or {_FORMS[-1]}, but got {sample(form)}")
    if text.isascii():
        return text
    yield 8 * len(text), 4 * _LARGEST_GROWTH * len(text)
    marks = {
        ord(each): "m" if unicodedata.combining(unicodedata.normalize("NFKD", each)[0]) else " " for each in set(text)
    }
    if "m" * (LONGEST_RUN_OF_MARKS + 1) in text.translate(marks):
        raise Refusal(f"a letter cannot have more than {LONGEST_RUN_OF_MARKS} accents")
    return unicodedata.normalize(form, text)


def unaccent(text: str) -> Paying[str]:
    apart = yield from normalize(text, "NFD")
    return unicodedata.normalize("NFC", apart.translate(_WITHOUT_ACCENTS))

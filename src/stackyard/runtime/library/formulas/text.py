"""The functions of formulas for text. Positions count from 1."""

from functools import lru_cache
from typing import Any

from stackyard.runtime.library import letters
from stackyard.runtime.library import text as in_scripts
from stackyard.runtime.library.calling import Paying, Refusal
from stackyard.runtime.library.formulas.numbers import count_of
from stackyard.runtime.library.formulas.operators import Zone
from stackyard.runtime.library.formulas.values import present, to_text
from stackyard.runtime.library.numbers import Number

LONGEST_PATTERN = 1000


def len_(text: str) -> int:
    return len(text)


def upper(text: str) -> str:
    return text.upper()


def lower(text: str) -> str:
    return text.lower()


def proper(text: str) -> Paying[str]:
    return letters.title(text)


def trim(text: str, characters: str = " ") -> Paying[str]:
    return in_scripts.trim(text, characters)


def ltrim(text: str, characters: str = " ") -> Paying[str]:
    yield len(text) * len(characters) // 64, 0
    return text.lstrip(characters)


def rtrim(text: str, characters: str = " ") -> Paying[str]:
    return (yield from ltrim(text[::-1], characters))[::-1]


# ---- Parts


def left(text: str, count: Number = 1) -> str:
    return text[: count_of(count, "the count of LEFT")]


def right(text: str, count: Number = 1) -> str:
    return text[-kept:] if (kept := count_of(count, "the count of RIGHT")) else ""


def substring(text: str, start: Number, count: Number | None = None) -> str:
    """A negative start counts from the end, and a negative count goes backwards."""
    first = count_of(start, "the start of SUBSTRING")
    first = len(text) + first if first < 0 else first - 1
    last = len(text) if count is None else first + count_of(count, "the count of SUBSTRING")
    return text[max(min(first, last), 0) : max(first, last, 0)] if count is not None else text[max(first, 0) :]


def split_part(text: str, separator: str, number: Number) -> Paying[str]:
    yield len(text), 64 * (text.count(separator) + 1)
    parts, position = text.split(separator) if separator else list(text), count_of(number, "the number of a part")
    return parts[position - (position > 0)] if 0 < abs(position) <= len(parts) else ""


# ---- Joining and changing


def join(zone: Zone, first: Any, second: Any) -> str:
    return to_text(zone, first) + to_text(zone, second)


def concat(zone: Zone, *values: Any) -> Paying[str]:
    return concat_ws(zone, "", *values)


def concat_ws(zone: Zone, separator: str, *values: Any) -> Paying[str]:
    texts = [to_text(zone, each) for each in (yield from present(values))]
    yield in_scripts.cost_of_making(sum(map(len, texts)) + len(texts) * len(separator), separator, *texts)
    return separator.join(texts)


def replace(text: str, old: str, new: str) -> Paying[str]:
    yield in_scripts.cost_of_making(len(text) + (text.count(old) * len(new) if old else 0), text, new)
    return text.replace(old, new) if old else text


def repeat(text: str, times: Number) -> Paying[str]:
    return in_scripts.repeat(text, max(count_of(times, "the count of REPEAT"), 0))


def lpad(text: str, width: Number, fill: str = " ") -> Paying[str]:
    length = max(count_of(width, "the width of LPAD"), 0)
    return (yield from in_scripts.pad_start(text, length, fill))[:length]


def rpad(text: str, width: Number, fill: str = " ") -> Paying[str]:
    length = max(count_of(width, "the width of RPAD"), 0)
    return (yield from in_scripts.pad_end(text, length, fill))[:length]


# ---- Searching


def strpos(text: str, part: str) -> int:
    return text.find(part) + 1


def find(part: str, text: str, start: Number = 1) -> int | None:
    return text.find(part, max(count_of(start, "the start of FIND"), 1) - 1) + 1 or None


def contains(text: str, part: str) -> bool:
    return part in text


def starts_with(text: str, part: str) -> bool:
    return text.startswith(part)


def ends_with(text: str, part: str) -> bool:
    return text.endswith(part)


def exact(first: str, second: str) -> bool:
    return first == second


@lru_cache(64)
def _pieces(pattern: str, wildcards: str, escape: str) -> list[list[str | None]]:
    """What lies between the wildcards for any text. In a piece, None is any one character."""
    if len(pattern) > LONGEST_PATTERN:
        raise Refusal(f"a pattern cannot be longer than {LONGEST_PATTERN:,} characters")
    pieces: list[list[str | None]] = [[]]
    characters = iter(pattern)
    for character in characters:
        if character == escape:
            pieces[-1].append(next(characters, escape))
        elif character == wildcards[0]:
            pieces.append([])
        else:
            pieces[-1].append(None if character == wildcards[1] else character)
    return pieces


def _is_at(piece: list[str | None], text: str, at: int) -> bool:
    return 0 <= at <= len(text) - len(piece) and all(
        each in (None, text[at + index]) for index, each in enumerate(piece)
    )


def _find(piece: list[str | None], text: str, start: int) -> Paying[int]:
    """The first place is always the best for a piece, so a match never has to go back."""
    if None not in piece:
        yield len(text) // 16, 0
        return text.find("".join(map(str, piece)), start)
    for at in range(start, len(text) - len(piece) + 1):
        yield 8 + 2 * len(piece), 0
        if _is_at(piece, text, at):
            return at
    return -1


def _find_in_order(pieces: list[list[str | None]], text: str, start: int) -> Paying[int]:
    """Where the last one ends, or -1."""
    for piece in pieces:
        if (found := (yield from _find(piece, text, start))) < 0:
            return -1
        start = found + len(piece)
    return start


def like(text: str, pattern: str, escape: str = "") -> Paying[bool]:
    if len(escape) > 1:
        raise Refusal("ESCAPE takes one character")
    first, *rest = _pieces(pattern, "%_", escape)
    yield 2 * len(pattern), 0
    if not rest or not _is_at(first, text, 0):
        return len(first) == len(text) and _is_at(first, text, 0)
    end = yield from _find_in_order(rest[:-1], text, len(first))
    return 0 <= end <= len(text) - len(rest[-1]) and _is_at(rest[-1], text, len(text) - len(rest[-1]))


def _folded(text: str) -> str:
    """In small letters, with each character in its place."""
    return text.replace("İ", "i").lower().replace("ς", "σ")


def ilike(text: str, pattern: str, escape: str = "") -> Paying[bool]:
    return like(_folded(text), _folded(pattern), _folded(escape))


def search(part: str, text: str, start: Number = 1) -> Paying[int | None]:
    first, *rest = _pieces(_folded(part), "*?", "~")
    text = _folded(text)
    at = yield from _find(first, text, max(count_of(start, "the start of SEARCH"), 1) - 1)
    return at + 1 if at >= 0 and (yield from _find_in_order(rest, text, at + len(first))) >= 0 else None

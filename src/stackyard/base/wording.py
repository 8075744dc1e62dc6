"""Phrases that many messages share."""

from collections.abc import Iterable
from itertools import islice

_LONGEST_QUOTATION = 40
# The guest chooses the names, so the work of comparing them is bounded.
MOST_NAMES = 1000
_LONGEST_NAME = 40
_FINALISTS = 8  # difflib takes cubic time on names that are made for it


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shorten(text: str, length: int) -> str:
    return text if len(text) <= length else text[:length] + "..."


def quote(text: str, mark: str = "'") -> str:
    """A piece of source, for a message."""
    return mark + shorten(text, _LONGEST_QUOTATION) + mark


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt name, or nothing if none of those known is close."""
    from difflib import get_close_matches

    if len(name) > _LONGEST_NAME:
        return ""
    letters = set(name)
    short = [each for each in islice(known, MOST_NAMES) if len(each) <= _LONGEST_NAME]
    short.sort(key=lambda each: len(letters ^ set(each)) + abs(len(each) - len(name)))
    near = get_close_matches(name, short[:_FINALISTS], n=1)
    return f"; did you mean '{near[0]}'?" if near else ""

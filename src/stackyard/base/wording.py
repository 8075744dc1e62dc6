"""Phrases that many messages share."""

from collections.abc import Container, Iterable
from itertools import islice

_LONGEST_QUOTATION = 40
# The guest chooses the names, so the work of comparing them is bounded.
MOST_NAMES = 1000
_LONGEST_NAME = 40
_FINALISTS = 8


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shorten(text: str, length: int) -> str:
    return text if len(text) <= length else text[:length] + "..."


def quote(text: str, mark: str = "'") -> str:
    """A piece of source, for a message."""
    return mark + shorten(text, _LONGEST_QUOTATION) + mark


def did_you_mean(name: str, known: Iterable[str], preferred: Container[str] = ()) -> str:
    """The end of a message about a misspelt name, or nothing if none of those known is close."""
    return suggestion(nearest(name, known, preferred))


def suggestion(name: str) -> str:
    return name and f"; did you mean '{name}'?"


def nearest(name: str, known: Iterable[str], preferred: Container[str] = ()) -> str:
    """Nothing, unless two thirds of one are right. Those `preferred` win a tie."""
    if len(name) > _LONGEST_NAME:
        return ""
    letters = set(name.lower())
    short = [each for each in islice(known, MOST_NAMES) if len(each) <= _LONGEST_NAME and each != name]
    short.sort(key=lambda each: len(letters ^ set(each.lower())) + abs(len(each) - len(name)))
    ranked = ((_slips(name.lower(), each.lower()), each not in preferred, each) for each in short[:_FINALISTS])
    slips, _, best = min(ranked, default=(0, False, ""))
    return best if slips <= max(len(name), len(best)) // 3 else ""


def _slips(typed: str, meant: str) -> int:
    """The fewest letters added, dropped, changed or swapped with a neighbour that turn one into the other."""
    rows = [list(range(len(meant) + 1))]
    for i, letter in enumerate(typed, 1):
        row = [i]
        for j, other in enumerate(meant, 1):
            row.append(min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != other)))
            if i > 1 and j > 1 and (letter, typed[i - 2]) == (meant[j - 2], other):
                row[j] = min(row[j], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]

"""What a reader gives when no plain value would do. binding/from_python.c has the same numbers."""

from collections.abc import Callable
from typing import Any

from stackyard._runtime import Marked

_TIME, _INSTANT, _LAZY_LIST, _REFUSAL, _CATEGORY, _ADDRESS, _NETWORK = 0, 1, 2, 3, 4, 8, 12


def time(value: object) -> Marked:
    """One of the types of `datetime`, of some subclass."""
    return Marked((_TIME, value))


def instant(moment: object) -> Marked:
    """A datetime that is ordered, subtracted and moved by elapsed time, and never by the wall clock of its zone."""
    return Marked((_INSTANT, moment))


def lazy_list(length: int, read: Callable[[int, int], list[Any]]) -> Marked:
    """`read(start, stop)` is called for a piece at a time, and only if there is room for the whole."""
    return Marked((_LAZY_LIST, length, read))


def refusal(type_name: str, problem: str) -> Marked:
    """It raises ConversionError, with its path, if it has to cross."""
    return Marked((_REFUSAL, type_name, problem))


def category(text: str) -> Marked:
    """A string that cannot be ordered, since it has some other order than that of text."""
    return Marked((_CATEGORY, text))


def address(value: object) -> Marked:
    """A string that is ordered as an IP address is."""
    return Marked((_ADDRESS, str(value)))


def network(value: object) -> Marked:
    """Likewise, and `in` looks for an address in it."""
    return Marked((_NETWORK, str(value)))

"""What the built-ins that are written in Python have in common.

A function gets Python's copies of its arguments, whose types the runtime has checked, and raises Refusal for an error
that the script can catch. Each call pays for the size of what goes in and comes out. A function that does more work
than that is a generator: it yields each `Cost` before incurring it, and returns its result.
"""

from collections.abc import Generator
from typing import TypeVar

from stackyard.base.escaping import string_literal
from stackyard.base.loading import loading
from stackyard.base.wording import shorten

T = TypeVar("T")
Cost = tuple[int, int]
"""Fuel, and the bytes that must fit within the memory limit."""
FREE: Cost = 0, 0
"""Even this lets the run stop for its timeout."""
Paying = Generator[Cost, float, T]
"""Each yield is answered with the seconds that the run had left when the call began."""

_LONGEST_SAMPLE = 60


class Refusal(Exception):
    """An error for the script, with its message."""


def explain(error: BaseException) -> str:
    """Any other exception is for the host: one from a signal handler, say, or from a file that cannot be read."""
    if isinstance(error, ImportError | OSError):
        with loading("the library's data"):
            raise error
    if not isinstance(error, Refusal):
        raise error
    return str(error)


def whole(number: float, what: str) -> int:
    if not isinstance(number, int) and not number.is_integer():
        raise Refusal(f"{what} must be a whole number, but got {number}")
    return int(number)


def sample(text: str) -> str:
    """A guest's string, for a message."""
    return string_literal(shorten(text, _LONGEST_SAMPLE))

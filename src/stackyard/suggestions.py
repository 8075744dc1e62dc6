"""Finds the name that a misspelt one was meant to be. The guest chooses the names, so the work is bounded."""

from collections.abc import Sequence
from difflib import get_close_matches
from heapq import nsmallest

MOST_NAMES = 1000
_LONGEST_NAME = 40
_FINALISTS = 8  # difflib takes cubic time on names that are made for it


def nearest(name: str, known: Sequence[str]) -> str | None:
    if len(name) > _LONGEST_NAME:
        return None
    letters = set(name)
    short = [each for each in known[:MOST_NAMES] if len(each) <= _LONGEST_NAME]
    finalists = nsmallest(_FINALISTS, short, key=lambda each: len(letters ^ set(each)) + abs(len(each) - len(name)))
    return next(iter(get_close_matches(name, finalists, n=1)), None)

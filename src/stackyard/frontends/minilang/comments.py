"""Finds the comments that were meant as Python's `//`."""

import re
from bisect import bisect_left
from collections.abc import Iterator

from stackyard.frontends.minilang.lexer import Lexer

FLOOR_DIVISION = "'//' starts a comment; to divide and round down, write 'floor(a / b)'"

_AFTER_OPERAND = re.compile(r"(?<=[\w)\]`]) ?(//) ?[(-]{0,9}([\w.]+)")
_PROSE = re.compile(r"\w +\w|:|\d{4}-\d|%$")
_LONGEST_LOOK = 80  # characters


def floor_divisions(tokens: Lexer, next_token: int) -> Iterator[tuple[int, str]]:
    """The place of each comment before that token which follows an operand, and reads like the rest of its line.

    With it comes nothing if that settles the matter, or else a word which would if it were a variable.
    """
    text, ends = tokens.text, tokens.ends
    for match in _AFTER_OPERAND.finditer(text, ends[0], tokens.starts[next_token]):
        is_between_tokens = ends[bisect_left(ends, match.start(), 0, next_token)] == match.start()
        rest, word = text[match.end(1) : match.end(1) + _LONGEST_LOOK].partition("\n")[0].rstrip(), match[2]
        if is_between_tokens and not _PROSE.search(rest):
            is_sure = len(word) == 1 or word.strip("0123456789._") == "" or rest.endswith((";", "{"))
            yield match.start(1), "" if is_sure else word.partition(".")[0]

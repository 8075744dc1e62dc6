"""Finds the comments that were meant as Python's `//`."""

import re
from bisect import bisect_left
from collections.abc import Iterator

from stackyard.frontends.minilang.lexer import Lexer

FLOOR_DIVISION = "'//' starts a comment; to divide and round down, write 'floor(a / b)'"

_AFTER_OPERAND = re.compile(r"//(?:(?<=[\w)\]`]//)|(?<=[\w)\]`] //)) ?[(-]{0,9}([\w.]+)")  # quick to search for
_PROSE = re.compile(r"\w +\w|:|\d{4}-\d|%$")
_LONGEST_LOOK = 80  # characters


def floor_divisions(tokens: Lexer, next_token: int) -> Iterator[tuple[int, str]]:
    """The place of each comment before that token which follows an operand, and reads like the rest of its line.

    With it comes nothing if that settles the matter, or else a word which would if it were a variable.
    """
    text, ends = tokens.text, tokens.ends
    for match in _AFTER_OPERAND.finditer(text, ends[0], tokens.starts[next_token]):
        at, word = match.start(), match[1]
        operand_end = at - (text[at - 1] == " ")
        is_between_tokens = ends[bisect_left(ends, operand_end, 0, next_token)] == operand_end
        rest = text[at + 2 : at + 2 + _LONGEST_LOOK].partition("\n")[0].rstrip()
        if is_between_tokens and not _PROSE.search(rest):
            is_sure = len(word) == 1 or word.strip("0123456789._") == "" or rest.endswith((";", "{"))
            yield at, "" if is_sure else word.partition(".")[0]

"""How large a pattern is once its counts are written out. RE2 finds that out by doing it, and cannot be interrupted."""

import re
from typing import NamedTuple

MOST_ATOMS = 500_000
"""RE2 has no room for a third as many, but it merges some."""
MOST_OPTIONAL_ATOMS = 12_000
"""Compiling takes time in the square of how many of these can be skipped at once."""
MOST_UNICODE_CLASSES = 500
"""Each has up to hundreds of ranges to read."""

_TOKEN = re.compile(
    r"""(?sx)
      \\Q (?P<quoted> .*? ) (?: \\E | \Z )
    | \( \? [-a-zA-Z]* \)
    | (?P<open> \( (?: \? [-a-zA-Z]* : | \? P? < \w* > )? )
    | (?P<close> \) )
    | \{ (?P<least> [0-9]{1,4} ) (?: , (?P<most> [0-9]{0,4} ) )? \}
    | (?P<question_mark> \? )
    | [*+|]
    | (?P<atom> \\ [pPx] \{ [^}]* \}? | \\ . | \[ \^? \]? (?: \[: \^? [a-z]+ :\] | \\ . | [^]] )*+ \]? | . )
    """
)


class Size(NamedTuple):
    atoms: int
    optional_atoms: int


def unicode_classes_in(pattern: str) -> int:
    return pattern.lower().count(r"\p")


def is_too_large(pattern: str) -> bool:
    size = expanded_size(pattern) if "{" in pattern else Size(0, 0)  # with no counts, its length bounds it
    return (
        size.atoms > MOST_ATOMS
        or size.optional_atoms > MOST_OPTIONAL_ATOMS
        or unicode_classes_in(pattern) > MOST_UNICODE_CLASSES
    )


def expanded_size(pattern: str) -> Size:
    """`(ab?){2,5}` is five copies of two atoms, with five that are optional inside them and three optional copies."""
    open_groups: list[list[Size]] = [[]]
    for token in _TOKEN.finditer(pattern):
        items = open_groups[-1]
        if token["atom"] or token["quoted"]:
            items += [Size(1, 0)] * len(token["quoted"] or ".")
        elif token["open"]:
            open_groups.append([])
        elif token["close"] and len(open_groups) > 1:
            open_groups.pop()
            open_groups[-1].append(_total(items))
        elif token["question_mark"] and items:
            items[-1] = _repeated(items[-1], 0, 1)
        elif token["least"] and items:
            items[-1] = _repeated(items[-1], int(token["least"]), int(token["most"] or 0))
    return _total(open_groups[0])


def _repeated(item: Size, least: int, most: int) -> Size:
    copies = max(least, most, 1)
    return Size(
        min(item.atoms * copies, MOST_ATOMS + 1), min(item.optional_atoms * copies + copies - least, MOST_ATOMS)
    )


def _total(items: list[Size]) -> Size:
    return Size(max(sum(item.atoms for item in items), 1), sum(item.optional_atoms for item in items))

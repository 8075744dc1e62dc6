"""Writes the lines, and puts the comments and blank lines back among them."""

from itertools import groupby
from operator import add
from typing import NamedTuple

from stackyard.tools.formatter.layout import INDENT, Line
from stackyard.tools.formatter.words import CLOSERS, OPENERS, Words


class _Row(NamedTuple):
    text: str
    comment: str = ""
    """At its end."""
    column: int = 0
    """Where that stood."""


def write_lines(words: Words, spaces: list[str], lines: list[Line]) -> str:
    pieces = list(map(add, spaces, words.texts))
    for word, comments in words.comments.items():
        pieces[word] = _around_comment(words, word, comments[0])
    rows: list[_Row] = []
    for start, end, level in lines:
        trailing, *between, leading = _rows_before(words, start)
        if trailing:
            rows[-1] = _Row(rows[-1].text, trailing, words.column_of_comment(start))
        if between:
            rows += _between(words, start, between, level)
        first = f"{_indented(leading, level)} " if leading else INDENT * level
        rows.append(_Row(first + words.texts[start] + "".join(pieces[start + 1 : end])))
    return "".join(_aligned(rows[:-1]))


def _around_comment(words: Words, word: int, comment: str) -> str:
    """In the middle of a line."""
    before = "" if words.kinds[word - 1] in ("(", "[", "map{") else " "
    after = "" if words.texts[word] in (")", "]", ",", ";") else " "
    return before + comment + after + words.texts[word]


def _rows_before(words: Words, word: int) -> list[str]:
    """At least two, since it starts a line."""
    rows = words.rows_before(word)
    if len(rows) > 1:
        return rows
    return [*rows, ""] if words.kinds[word] in CLOSERS or words.kinds[word - 1] in (";", "{", "}") else ["", *rows]


def _between(words: Words, word: int, comments: list[str], level: int) -> list[_Row]:
    """Blank lines shrink to one, and to none just inside brackets."""
    kept = [each for index, each in enumerate(comments) if each or index == 0 or comments[index - 1]]
    if words.kinds[word - 1] in OPENERS and not kept[0]:
        del kept[0]
    if words.kinds[word] in CLOSERS:
        level += 1
        kept = kept[:-1] if kept and not kept[-1] else kept
    return [_Row(each and _indented(each, level)) for each in kept]


def _indented(comment: str, level: int) -> str:
    """The later lines of a comment move with it only if each starts with a star."""
    first, *rest = comment.split("\n")
    if all(line.lstrip(" \t").startswith("*") for line in rest):
        rest = [INDENT * level + " " + line.lstrip(" \t") for line in rest]
    return "\n".join([INDENT * level + first, *rest])


def _aligned(rows: list[_Row]) -> list[str]:
    """Comments that stood in one column still do."""
    lines = []
    for column, group in groupby(rows, lambda row: row.column):
        if not column:
            lines += [row.text + "\n" for row in group]
            continue
        run = [(row, len(row.text.rpartition("\n")[2])) for row in group]
        widest = max(width for _, width in run)
        lines += [f"{row.text}{' ' * (widest - width)} {row.comment}\n" for row, width in run]
    return lines

"""Writes the lines, and puts the comments and blank lines back among them."""

from itertools import groupby
from typing import final

from stackyard.tools.formatter.layout import INDENT, Line
from stackyard.tools.formatter.words import CLOSERS, OPENERS, Words


@final
class _Row:
    def __init__(self, text: str) -> None:
        self.text = text
        self.comment = ""  # at its end
        self.column = 0  # where that stood


def write_lines(words: Words, spaces: list[str], lines: list[Line]) -> str:
    rows: list[_Row] = []
    for line in lines:
        comments = _rows_before(words, line.start)
        trailing, between, leading = comments[0], comments[1:-1], comments[-1]
        if trailing:
            rows[-1].comment, rows[-1].column = trailing, words.column_of_comment(line.start)
        if between:
            rows += _between(words, line.start, between, line.level)
        pieces = [f"{_indented(leading, line.level)} " if leading else INDENT * line.level, words.texts[line.start]]
        for word in range(line.start + 1, line.end):
            pieces.append(_around_comment(words, word) if word in words.comments else spaces[word])
            pieces.append(words.texts[word])
        rows.append(_Row("".join(pieces)))
    return "".join(_aligned(rows[:-1]))


def _around_comment(words: Words, word: int) -> str:
    """In the middle of a line."""
    before = "" if words.kinds[word - 1] in ("(", "[", "map{") else " "
    after = "" if words.texts[word] in (")", "]", ",", ";") else " "
    return before + words.comments[word][0] + after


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

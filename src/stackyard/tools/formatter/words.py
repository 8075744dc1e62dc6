"""A script's tokens and comments."""

import re
from typing import Final, final

from stackyard.base.source import Source
from stackyard.tools.formatter.roles import Roles
from stackyard.tools.reading import Tokens

CLOSERS: Final = {")", "]", "}", "value}", "end"}
OPENERS: Final = {"(", "[", "{", "map{", "start"}
_COMMENT_OR_LINE_END: Final = re.compile(r"(?://|#!).*|/\*(?s:.*?)\*/|\n")


@final
class Words:
    """A word is a token, or a whole string with its `${...}`. The first is `start` and the last is `end`.

    `map{` opens a map or a pattern. `value}` closes a function that is an operand and, once a `Plan` has paired the
    brackets, a `map{`. A keyword that names a member is a `name`. `not` and `for in` are kinds too.
    """

    def __init__(self, source: Source, lang: str) -> None:
        self.text = text = source.text or ""
        reader = Roles(source, lang)
        tokens = _with_whole_strings(reader.tokens)
        tokens.add("end", len(text), len(text))
        self.kinds, starts, self.ends = tokens.kinds, tokens.starts, tokens.ends
        for at, kind in reader.kinds.items():
            if starts[word := tokens.at(at)] == at and self.kinds[word] != "string":
                self.kinds[word] = kind
        self.ifs = {tokens.at(end) + 1: tokens.at(at) for end, at in reader.branches}  # by where an `else` would be
        self.texts, self.gaps = [""], [""]  # a gap is what comes before a word
        for word in range(1, len(starts)):
            self.texts.append(text[starts[word] : self.ends[word]])
            self.gaps.append(text[self.ends[word - 1] : starts[word]])
        self.gaps[1] = "\n" + self.gaps[1]
        self.gaps[-1] += "\n"
        self.comments = {word: _rows(gap) for word, gap in enumerate(self.gaps) if gap and not gap.isspace()}

    def starting_lines(self) -> list[int]:
        """In the source. A line end inside a comment does not count."""
        after_line_ends = [word for word, gap in enumerate(self.gaps) if "\n" in gap]
        return [word for word in after_line_ends if word not in self.comments or len(self.comments[word]) > 1]

    def rows_before(self, word: int) -> list[str]:
        """The comments on each line of its gap, from the line of the word before it to its own."""
        return self.comments.get(word) or [""] * (self.gaps[word].count("\n") + 1)

    def column_of_comment(self, word: int) -> int:
        """Of the first one before it."""
        at = self.text.find("/", self.ends[word - 1])
        return at - self.text.rfind("\n", 0, at)


def _rows(gap: str) -> list[str]:
    rows: list[list[str]] = [[]]
    for piece in _COMMENT_OR_LINE_END.findall(gap):
        if piece == "\n":
            rows.append([])
        else:
            rows[-1].append(piece.rstrip(" \t"))
    return [" ".join(row) for row in rows]


def _with_whole_strings(tokens: Tokens) -> Tokens:
    whole, depth = Tokens(), 0
    for token in range(1, len(tokens.kinds)):
        kind = tokens.kinds[token]
        if depth:
            whole.ends[-1] = tokens.ends[token]
        else:
            whole.add("string" if kind == "head" else kind, tokens.starts[token], tokens.ends[token])
        depth += 1 if kind == "head" else -1 if kind == "tail" else 0
    return whole

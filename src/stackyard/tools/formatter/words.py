"""A script's tokens and comments."""

import re
from itertools import compress

from stackyard.base.source import Source
from stackyard.tools.formatter.roles import Roles
from stackyard.tools.reading import Tokens

CLOSERS = {")", "]", "}", "value}", "end"}
OPENERS = {"(", "[", "{", "map{", "start"}
_COMMENT_OR_LINE_END = re.compile(r"(?://|#!).*|/\*(?s:.*?)\*/|\n")


class Words:
    """A word is a token, or a whole string with its `${...}`. The first is `start` and the last is `end`.

    `map{` opens a map or a pattern. `value}` closes a function that is an operand and, once a `Plan` has paired the
    brackets, a `map{`. A keyword that names a member is a `name`. `not` and `for in` are kinds too.
    """

    def __init__(self, source: Source, lang: str) -> None:
        self.text = text = source.text or ""
        reader = Roles(source, lang)
        reader.read()
        tokens = _with_whole_strings(reader.tokens)
        self.kinds, starts, self.ends = [*tokens.kinds, "end"], [0, *tokens.starts[1:], len(text)], tokens.ends
        for at, kind in reader.kinds.items():
            if starts[word := tokens.at(at)] == at and self.kinds[word] != "string":
                self.kinds[word] = kind
        self.ifs = {tokens.at(end) + 1: tokens.at(at) for end, at in reader.branches}  # by where an `else` would be
        self.texts = [text[start:end] for start, end in zip(starts, [*self.ends, 0], strict=True)]
        self.gaps = ["", *[text[end:start] for end, start in zip(self.ends, starts[1:], strict=True)]]  # before each
        self.gaps[1] = "\n" + self.gaps[1]
        self.gaps[-1] += "\n"
        self.comments = {word: _rows(gap) for word, gap in enumerate(self.gaps) if "/" in gap or "#" in gap}

    def starting_lines(self) -> list[int]:
        """In the source. A line end inside a comment does not count."""
        after_line_ends = [word for word, gap in enumerate(self.gaps) if "\n" in gap]
        return [word for word in after_line_ends if len(self.rows_before(word)) > 1]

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
    is_word, depth, head = [True] * len(tokens.kinds), 0, 0
    for token in [token for token, kind in enumerate(tokens.kinds) if kind in ("head", "tail")]:
        head = head if depth else token
        depth += 1 if tokens.kinds[token] == "head" else -1
        if not depth:
            tokens.kinds[head], tokens.ends[head] = "string", tokens.ends[token]
            is_word[head + 1 : token + 1] = [False] * (token - head)
    whole = Tokens()
    whole.kinds = list(compress(tokens.kinds, is_word))
    whole.starts, whole.ends = list(compress(tokens.starts, is_word)), list(compress(tokens.ends, is_word))
    return whole

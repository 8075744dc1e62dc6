"""The style: where a space goes, where a line may end, and how far the next line is then indented."""

from collections.abc import Callable
from typing import Final, final

from stackyard.frontends.minilang.dialects import STATEMENTS, Shape
from stackyard.frontends.minilang.expressions import ASSIGNMENTS, POWERS
from stackyard.tools.formatter.words import Words

_OPERAND_ENDS: Final = {"name", "number", "string", "nil", "true", "false", "this", ")", "]", "value}"}
_PLAIN: Final = {"name", "number", "string", "nil", "true", "false", "-", ","}
_WITH_BODIES: Final = {keyword for keyword, shape in STATEMENTS.items() if shape == Shape.HEADED}
_LEVEL_WITH_THE_LAST: Final = {"{", "else", "catch", "if"}


class Rank:
    """Among breaks in equally many brackets, a line that is too long is split at the lowest."""

    STATEMENT: Final = 0  # always taken
    BLOCK: Final = 1
    ELSE: Final = 2
    BODY: Final = 3
    COMMA: Final = 4
    CHOICE: Final = 5  # a binary operator adds its power to this
    CHAIN: Final = CHOICE + max(POWERS.values())
    BRACKET: Final = CHAIN + 1
    ASSIGNMENT: Final = BRACKET + 1
    INDEX: Final = ASSIGNMENT + 1
    KEPT: Final = INDEX + 1  # never chosen for its own sake


@final
class Break:
    """Before a word. Its line is indented `steps` more than the line of `anchor`. Taking it takes those it `needs`."""

    def __init__(self, rank: int, depth: int, anchor: int, steps: int, needs: list[int]) -> None:
        self.rank, self.depth, self.anchor, self.steps, self.needs = rank, depth, anchor, steps, needs


@final
class _Bracket:
    """One that is open. The script itself is the outermost."""

    def __init__(self, opener: int, depth: int, container: int, is_block: bool, steps: int) -> None:
        self.opener, self.depth, self.is_block = opener, depth, is_block
        self.container = container  # the first word in the nearest block, list or map, which may be this
        self.steps = steps  # for a line that starts with an operator
        self.start = opener + 1  # of the latest statement, item or assigned value
        self.operators: list[tuple[int, int]] = []  # in that, the rank and word of those whose right side is open
        self.choices = 0  # each `?` that waits for its `:`
        self.commas: list[int] = []  # the word after each
        self.earlier_block = -1  # of this statement: its first word


@final
class Plan:
    """Each rule sees one kind of word, and settles what comes before or after it. A later rule has the last word."""

    def __init__(self, words: Words) -> None:
        self.spaces = [" "] * len(words.kinds)  # before each word
        self.breaks = {1: Break(Rank.STATEMENT, 0, 0, 1, [])}
        self.openers: dict[int, int] = {}  # by closer
        self.closers: dict[int, int] = {}  # by opener
        self.moved: list[int] = []  # breaks that the author made on the wrong side of a comma or an operator
        self._words, self._kinds = words, words.kinds
        self._inner = _Bracket(0, 0, 1, is_block=True, steps=1)
        self._outer: list[_Bracket] = []
        self._bodies: dict[int, int] = {}  # by keyword: the first word
        for word, kind in enumerate(words.kinds):
            rule = _RULES.get(kind)
            if word in words.comments:
                self._after_comment(word, rule)
            elif rule is not None:
                rule(self, word)

    def _allow(self, word: int, rank: int, anchor: int, steps: int = 1) -> Break:
        """A break inside brackets opens them."""
        self.breaks[word] = allowed = Break(rank, self._inner.depth, anchor, steps, [self._inner.opener + 1])
        return allowed

    def _start_item(self, word: int) -> None:
        self._inner.start, self._inner.operators = word, []

    def _follows_operand(self, word: int) -> bool:
        return self._kinds[word - 1] in _OPERAND_ENDS and word != self._inner.start

    def _move_break(self, wrong: int, right: int) -> None:
        if "\n" in self._words.gaps[wrong] and wrong not in self._words.comments:
            self.moved.append(right)

    def _after_comment(self, word: int, rule: Callable[["Plan", int], None] | None) -> None:
        """A comment can end a line anywhere."""
        inner, is_level = self._inner, self._kinds[word] in _LEVEL_WITH_THE_LAST
        anchor = word - 1 if is_level else min(inner.start, word - 1)
        if rule:
            rule(self, word)
        self.breaks.setdefault(word, Break(Rank.KEPT, inner.depth, anchor, int(not is_level), [inner.opener + 1]))

    # ---- Brackets

    def _open(self, word: int) -> None:
        kind, before, outer = self._kinds[word], self._kinds[word - 1], self._inner
        is_block = kind == "{"
        is_postfix = kind in ("(", "[") and (self._follows_operand(word) or before == "?.")
        if is_postfix:
            self.spaces[word] = ""
        if not is_block:
            self.spaces[word + 1] = ""
        rank = Rank.BLOCK if is_block else Rank.INDEX if is_postfix and kind == "[" else Rank.BRACKET
        self.breaks[word + 1] = Break(rank, outer.depth, word, 1, [outer.container])
        if is_block and outer.earlier_block in self.breaks and before in (")", "else"):
            self.breaks[outer.earlier_block].needs.append(word + 1)
            self.breaks[word + 1].needs.append(outer.earlier_block)
        container = outer.container if is_postfix or kind == "(" else word + 1
        holds_one_value = kind == "(" and not is_postfix and before not in ("for", "fn")
        self._outer.append(outer)
        self._inner = _Bracket(word, outer.depth + 1, container, is_block, 0 if holds_one_value else 1)

    def _close(self, word: int) -> None:
        inner, self._inner = self._inner, self._outer.pop()
        opener = self.openers[word] = inner.opener
        self.closers[opener] = word
        first, kinds = opener + 1, self._kinds
        if not inner.is_block or word == first:
            self.spaces[word] = ""
        if word != first:
            self.breaks[word] = Break(Rank.KEPT, inner.depth, opener, 0, [first])
            has_rows = kinds[opener] == "[" and all(kinds[each] in _PLAIN for each in range(first, word))
            self.breaks[first].needs += [word] if has_rows else [word, *inner.commas]
        elif word in self._words.comments:
            self.breaks[word].rank, self.breaks[word].steps = Rank.KEPT, 0
        else:
            del self.breaks[word]
        if kinds[opener] == "map{":
            kinds[word] = "value}"
        elif kinds[word] == "}":
            self._end_statement(word)
        elif kinds[word] == ")" and kinds[opener - 1] in _WITH_BODIES:
            self._start_body(word + 1, opener - 1)

    def _comma(self, word: int) -> None:
        self.spaces[word] = ""
        self._allow(word + 1, Rank.COMMA, self._inner.opener)
        self._move_break(word, word + 1)
        self._inner.commas.append(word + 1)
        self._start_item(word + 1)

    # ---- Statements

    def _semicolon(self, word: int) -> None:
        if self._inner.is_block:
            self.spaces[word] = ""
            self._end_statement(word)
        else:
            self._comma(word)

    def _end_statement(self, word: int) -> None:
        self._allow(word + 1, Rank.STATEMENT, self._inner.opener)
        self._inner.earlier_block = -1
        self._start_item(word + 1)

    def _start_body(self, word: int, keyword: int) -> None:
        self._bodies[keyword] = word
        self._start_item(word)
        if self._kinds[word] != "{":
            self._allow(word, Rank.BODY, keyword)

    def _else(self, word: int) -> None:
        self._start_second_branch(word, self._words.ifs[word])
        if self._kinds[word + 1] != "if":
            self._start_body(word + 1, word)

    def _start_second_branch(self, word: int, if_: int) -> None:
        body = self._bodies[if_]
        if self.openers.get(word - 1) == body:
            self._join_blocks(word)
            return
        allowed = self._allow(word, Rank.ELSE, if_, 0)
        if body in self.breaks:
            self.breaks[body].needs.append(word)
        # It stands under its own `if`, so that, or the `else` just before that, has to start a line too.
        allowed.needs.append(if_ - 1 if self._kinds[if_ - 1] == "else" else if_)

    def _join_blocks(self, word: int) -> None:
        """At an `else` or a `catch` that follows one. If it or the next block takes several lines, both do."""
        del self.breaks[word]
        self._inner.earlier_block = self.openers[word - 1] + 1

    def _end(self, word: int) -> None:
        self._allow(word, Rank.STATEMENT, 0, 0)

    # ---- Operators

    def _operator(self, word: int) -> None:
        kind = self._kinds[word]
        if self._kinds[word - 1] == "not":
            return
        if self._follows_operand(word):
            self._infix(word, Rank.CHOICE + POWERS["in" if kind == "not" else kind])
        else:
            self._prefix(word)

    def _prefix(self, word: int) -> None:
        if not self._kinds[word] == self._kinds[word + 1] == "-":
            self.spaces[word + 1] = ""

    def _infix(self, word: int, rank: int) -> None:
        inner = self._inner
        while inner.operators and inner.operators[-1][0] >= rank:
            inner.operators.pop()
        self._continue(word, rank)
        inner.operators.append((rank, word))

    def _continue(self, word: int, rank: int) -> None:
        """Under the operand that it is part of."""
        inner = self._inner
        if inner.operators:
            self._allow(word, rank, inner.operators[-1][1])
        else:
            self._allow(word, rank, inner.start, 1 if rank >= Rank.CHAIN else inner.steps)
        self._move_break(word + 1, word)

    def _question(self, word: int) -> None:
        self._inner.choices += 1
        self._infix(word, Rank.CHOICE)

    def _colon(self, word: int) -> None:
        if self._inner.choices:
            self._inner.choices -= 1
            self._infix(word, Rank.CHOICE)
        else:
            self.spaces[word] = ""
            self._start_item(word + 1)

    def _dot(self, word: int) -> None:
        kinds = self._kinds
        self.spaces[word] = self.spaces[word + 1] = ""
        is_chained_call = kinds[word - 1] == ")" and kinds[word + 2] == "("
        if is_chained_call or "\n" in self._words.gaps[word] or "\n" in self._words.gaps[word + 1]:
            self._continue(word, Rank.CHAIN if is_chained_call else Rank.KEPT)

    def _assignment(self, word: int) -> None:
        if self._kinds[word + 1] not in ("[", "{", "map{"):
            self._allow(word + 1, Rank.ASSIGNMENT, self._inner.start)
        self._start_item(word + 1)


_RULES: Final[dict[str, Callable[[Plan, int], None]]] = {
    **dict.fromkeys([*POWERS, "not"], Plan._operator),
    **dict.fromkeys(["!", "~", "..."], Plan._prefix),
    **dict.fromkeys([*ASSIGNMENTS, "=>"], Plan._assignment),
    **dict.fromkeys([".", "?."], Plan._dot),
    **dict.fromkeys(["(", "[", "{", "map{"], Plan._open),
    **dict.fromkeys([")", "]", "}", "value}"], Plan._close),
    ",": Plan._comma,
    ";": Plan._semicolon,
    "?": Plan._question,
    ":": Plan._colon,
    "else": Plan._else,
    "catch": Plan._join_blocks,
    "end": Plan._end,
}

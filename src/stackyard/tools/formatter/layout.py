"""Chooses where lines end: where they must, where the author ended them, and where they would be too long."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import Final, final

from stackyard.tools.formatter.breaks import Plan, Rank
from stackyard.tools.formatter.words import Words

WIDTH = 120
"""Characters in a line, comments aside."""
INDENT: Final = "  "
_LONGEST_LOOK: Final = 1000  # words, so that a line of any length is split in linear time


@final
class Line:
    """The words from `start` up to `end`."""

    def __init__(self, start: int, end: int, level: int) -> None:
        self.start, self.end, self.level = start, end, level


@final
class Layout:
    def __init__(self, words: Words, plan: Plan) -> None:
        self._kinds, self._plan, self._breaks = words.kinds, plan, plan.breaks
        self._starts_line = bytearray(len(words.kinds) + 1)
        self._starts_line[0] = self._starts_line[-1] = True
        self._ends = [0]  # of each word, if all were on one line
        for word in range(1, len(words.texts)):
            text = words.texts[word].partition("\n")[0] if words.kinds[word] == "string" else words.texts[word]
            self._ends.append(self._ends[-1] + len(plan.spaces[word]) + len(text))
        statements = [word for word, each in plan.breaks.items() if each.rank == Rank.STATEMENT]
        self._take(statements + words.starting_lines() + plan.moved)

    def lines(self) -> list[Line]:
        lines, levels, start = list[Line](), {0: -1}, 1
        while start < len(self._kinds):
            taken, end = self._breaks[start], self._starts_line.index(True, start + 1)
            levels[start] = level = levels[self._start_of_line(taken.anchor)] + taken.steps
            room = WIDTH - level * len(INDENT) + len(self._plan.spaces[start])
            overflow = bisect_right(self._ends, self._ends[start - 1] + room, start, end)
            if overflow < end and (chosen := self._best_breaks(start, overflow, end)):
                # That may open a bracket on an earlier line.
                start = self._start_of_line(self._take(chosen) - 1)
                while lines and lines[-1].start >= start:
                    lines.pop()
            else:
                lines.append(Line(start, end, level))
                start = end
        return lines

    def _start_of_line(self, word: int) -> int:
        return self._starts_line.rindex(True, 0, word + 1)

    def _take(self, words: Iterable[int]) -> int:
        """With all that they need. Gives the first that is new."""
        waiting, first = list(words), len(self._kinds)
        while waiting:
            if not self._starts_line[word := waiting.pop()] and word in self._breaks:
                self._starts_line[word], first = True, min(first, word)
                waiting += self._breaks[word].needs
        return first

    def _best_breaks(self, start: int, overflow: int, end: int) -> list[int]:
        """For a line whose words do not fit from `overflow` on."""
        choices: dict[tuple[int, int], list[int]] = {}
        for word in range(start + 1, min(end, start + _LONGEST_LOOK)):
            if (each := self._breaks.get(word)) and each.rank != Rank.KEPT:
                choices.setdefault((each.depth, each.rank), []).append(word)
        if not choices:
            return []

        def preference(choice: tuple[int, int]) -> tuple[int, int, bool]:
            """An operator that is itself past the edge comes after a bracket that is not."""
            depth, rank = choice
            is_too_late = rank >= Rank.CHOICE and choices[choice][0] > overflow
            return depth, max(rank, Rank.BRACKET) if is_too_late else rank, is_too_late

        _, rank = best = min(choices, key=preference)
        return self._some_of(choices[best], rank, overflow)

    def _some_of(self, words: list[int], rank: int, overflow: int) -> list[int]:
        """Those to take, of a line's breaks of one rank."""
        last_in_time = words[max(bisect_right(words, overflow) - 1, 0)]
        if rank == Rank.BRACKET:
            return [self._hugged(last_in_time, overflow)]
        if rank == Rank.CHOICE and len(words) > 2:  # a chain has a line for each case
            return [word for word in words if self._kinds[word] == ":"] or words
        if rank == Rank.BODY:
            return words[:1]
        return [last_in_time] if rank in (Rank.COMMA, Rank.ASSIGNMENT, Rank.INDEX) else words

    def _hugged(self, first: int, overflow: int) -> int:
        """Round brackets stay shut around a last block, list or map, which opens in their place."""
        opener = self._plan.openers.get(self._plan.closers[first - 1] - 1)
        if opener is None or self._kinds[first - 1] != "(" or opener >= overflow or self._starts_line[opener + 1]:
            return first
        inner = self._breaks.get(opener + 1)
        is_hugged = inner and inner.rank in (Rank.BLOCK, Rank.BRACKET) and self._kinds[opener] != "("
        return opener + 1 if is_hugged else first

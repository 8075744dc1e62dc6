"""Things that change during a run, kept as their changes. The page finds any step's state by binary search."""

from collections.abc import Hashable, Sequence
from itertools import zip_longest


class History:
    """A number that starts at 0."""

    def __init__(self) -> None:
        self.changes: list[int] = []
        """Pairs: how many steps after the last change, and the new number."""
        self._step = self._number = 0

    def note(self, step: int, number: int) -> None:
        if number != self._number:
            self.changes += step - self._step, number
            self._step, self._number = step, number


class Table:
    """A list of rows. Each distinct row is kept once, and each position has a history of which is there."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {None: 0}
        self._positions: list[History] = []
        self._last: Sequence[Hashable] = []

    def note(self, step: int, rows: Sequence[Hashable]) -> None:
        if rows == self._last:
            return
        self._positions += [History() for _ in rows[len(self._positions) :]]
        for position, (row, old) in zip(self._positions, zip_longest(rows, self._last), strict=False):
            if row != old:
                position.note(step, self._numbers.setdefault(row, len(self._numbers)))
        self._last = rows

    def export(self) -> dict[str, object]:
        return {"rows": list(self._numbers), "positions": [position.changes for position in self._positions]}

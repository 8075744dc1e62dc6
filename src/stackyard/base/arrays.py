"""Flat arrays of integers. In compiled code, reading or writing one makes no Python object."""

from typing import Final, final

from librt.vecs import extend
from mypy_extensions import i64, mypyc_attr

from stackyard.base.vectors import vec

_NEAR: Final = 4
_FIRST_ROOM: Final = 8


def filled(length: i64, value: i64) -> vec[i64]:
    return vec[i64]([value] * length)


def doubled(items: vec[i64], filler: i64 = 0) -> vec[i64]:
    """An array that is not empty, with as much room again. Writing into room is much faster than appending."""
    return extend(items, filled(len(items), filler))


def last_at_most_from(guess: i64, ascending: vec[i64], value: i64) -> i64:
    """As `last_at_most` over the whole array, and quick when the answer is `guess` or just after."""
    for index in range(max(guess, 0), min(guess + _NEAR, len(ascending) - 1)):
        if ascending[index] <= value < ascending[index + 1]:
            return index
    return last_at_most(ascending, len(ascending), value)


def last_at_most(ascending: vec[i64], count: i64, value: i64) -> i64:
    """The index of the last of the first `count` items that is not above `value`, or -1."""
    low: i64 = 0
    high = count
    while low < high:
        middle = (low + high) >> 1
        if ascending[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low - 1


@final
@mypyc_attr(acyclic=True)
class Stack:
    """The first `size` of its `items` are in use."""

    def __init__(self, room: i64 = 0) -> None:
        self.items = filled(room + 1, 0) if room else vec[i64]()  # many are never used, and that takes no memory
        self.size: i64 = 0

    def push(self, item: i64) -> None:
        if self.size == len(self.items):
            self._grow()
        self.items[self.size] = item
        self.size += 1

    def _grow(self) -> None:
        self.items = doubled(self.items) if self.size else filled(_FIRST_ROOM, 0)

    def pop(self) -> i64:
        self.size -= 1
        return self.items[self.size]

    def top(self) -> i64:
        return self.items[self.size - 1]

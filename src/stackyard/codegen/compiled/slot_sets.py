"""Sets of a frame's slots."""

from collections.abc import Iterable, Iterator


class SlotSet:
    """It never changes. A slot takes one bit, since there is a set for each instruction and frames can be large."""

    __slots__ = ("_bits",)

    def __init__(self, bits: int) -> None:
        self._bits = bits

    @staticmethod
    def of(slots: Iterable[int]) -> "SlotSet":
        bits = 0
        for slot in slots:
            bits |= 1 << slot
        return SlotSet(bits)

    @staticmethod
    def adjacent(count: int, start: int = 0) -> "SlotSet":
        return SlotSet(((1 << count) - 1) << start)

    def plus(self, slot: int) -> "SlotSet":
        return SlotSet(self._bits | 1 << slot)

    def below(self, slot: int) -> "SlotSet":
        return self & SlotSet.adjacent(slot)

    def __or__(self, other: "SlotSet") -> "SlotSet":
        return SlotSet(self._bits | other._bits)

    def __and__(self, other: "SlotSet") -> "SlotSet":
        return SlotSet(self._bits & other._bits)

    def __sub__(self, other: "SlotSet") -> "SlotSet":
        return SlotSet(self._bits & ~other._bits)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SlotSet) and self._bits == other._bits

    def __contains__(self, slot: int) -> bool:
        return bool(self._bits >> slot & 1)

    def __iter__(self) -> Iterator[int]:
        """From the lowest up."""
        bits = self._bits
        while bits:
            lowest = bits & -bits
            yield lowest.bit_length() - 1
            bits ^= lowest


NO_SLOTS = SlotSet(0)

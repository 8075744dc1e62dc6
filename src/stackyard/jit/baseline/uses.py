"""How the values in a frame are going to be used."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.codegen.templates.terms import FLOAT_BANK, Form, bank_of, is_whole

_BITS: Final = 61


def _bit(slot: i64) -> i64:
    """Slots that are far apart share one. That is harmless, since uses only guide choices."""
    return i64(1) << (slot >> 3) % _BITS


@final
@mypyc_attr(acyclic=True)
class Uses:
    """Each field is a set of slots."""

    def __init__(self, soon: i64 = 0, floats: i64 = 0, integers: i64 = 0, indices: i64 = 0) -> None:
        self.soon = soon  # wanted in a register, before a call can make the registers be lost
        self.floats = floats
        self.integers = integers
        self.indices = indices  # of lists, or on the way to being one

    def is_soon(self, slot: i64) -> bool:
        return self.soon & _bit(slot) != 0

    def is_float(self, slot: i64) -> bool:
        return self.floats & _bit(slot) != 0

    def is_integer(self, slot: i64) -> bool:
        return self.integers & _bit(slot) != 0

    def is_index(self, slot: i64) -> bool:
        return self.indices & _bit(slot) != 0

    def copy(self) -> "Uses":
        return Uses(self.soon, self.floats, self.integers, self.indices)

    def include(self, other: "Uses") -> None:
        self.soon |= other.soon
        self.floats |= other.floats
        self.integers |= other.integers
        self.indices |= other.indices

    def add(self, slot: i64, form: i64) -> None:
        bit = _bit(slot)
        self.soon |= bit
        if bank_of(form) == FLOAT_BANK:
            self.floats |= bit
        elif is_whole(form):
            self.integers |= bit
            self.indices |= 0 if form == Form.WHOLE else bit

    def remove(self, slot: i64) -> None:
        others = ~_bit(slot)
        self.soon &= others
        self.floats &= others
        self.integers &= others
        self.indices &= others

    def pass_back(self, target: i64, source: i64) -> None:
        """Over a copy."""
        is_float, is_integer, is_index = self.is_float(target), self.is_integer(target), self.is_index(target)
        self.remove(target)
        self.add(source, Form.UNCHECKED if is_float else Form.BITS)
        if is_integer:
            self.add(source, Form.INT32 if is_index else Form.WHOLE)

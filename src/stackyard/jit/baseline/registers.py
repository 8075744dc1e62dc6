"""What is known, between two templates, about the registers and the slots. A set of registers is an integer's bits."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import filled
from stackyard.base.vectors import vec
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import BANK_SIZE, Form, fits, is_whole

_COUNT: Final = 2 * BANK_SIZE
_FORM_BITS: Final = 4
_SLOTS_FOLLOWED: Final = 62
_MODULUS: Final = 37  # each of the first 36 powers of two leaves a remainder of its own
_POWERS: Final = {2**power % _MODULUS: power for power in range(_COUNT)}
_BY_REMAINDER: Final = bytes([_POWERS.get(remainder, 0) for remainder in range(_MODULUS)])


def only(register: i64) -> i64:
    return i64(1) << register


def lowest(registers: i64) -> i64:
    """Of a set that is not empty."""
    return i64(_BY_REMAINDER[(registers & -registers) % _MODULUS])


def preferably(registers: i64, preferred: i64) -> i64:
    return registers & preferred if registers & preferred else registers


@final
@mypyc_attr(acyclic=True)
class Registers:
    """Each may hold the value of a slot, in some form. Several may hold the same one.

    If the slot itself is out of date, one of them is dirty.
    """

    def __init__(self, slot_size: i64, contents: vec[i64]) -> None:
        self._slot_size = slot_size
        self._contents = contents  # each one's slot and form, and then each one's shape
        self.used: i64 = 0
        self.dirty: i64 = 0
        self.checked: i64 = 0  # a bit for each of the first slots: it is a number, or an address within the margin

    def copy(self) -> "Registers":
        other = Registers(self._slot_size, self._contents[:])
        other.used, other.dirty, other.checked = self.used, self.dirty, self.checked
        return other

    def become(self, other: "Registers") -> None:
        self._contents = other._contents[:]
        self.used, self.dirty, self.checked = other.used, other.dirty, other.checked

    def slot(self, register: i64) -> i64:
        return self._contents[register] >> _FORM_BITS

    def form(self, register: i64) -> i64:
        return self._contents[register] & (1 << _FORM_BITS) - 1

    def shape(self, register: i64) -> i64:
        """One that the instance in it has had, or 0."""
        return self._contents[_COUNT + register]

    def holding(self, slot: i64) -> i64:
        found: i64 = 0
        left = self.used
        while left:
            if self.slot(lowest(left)) == slot:
                found |= left & -left
            left &= left - 1
        return found

    def fitting(self, among: i64, form: i64) -> i64:
        """One of those registers, or NONE."""
        while among:
            if fits(self.form(register := lowest(among)), form):
                return register
            among &= among - 1
        return NONE

    def from_slot(self, first: i64) -> i64:
        """Those that hold that slot or a later one."""
        found: i64 = 0
        left = self.used
        while left:
            if self.slot(lowest(left)) >= first:
                found |= left & -left
            left &= left - 1
        return found

    def is_checked(self, slot: i64) -> bool:
        return self.checked & self._bit(slot) != 0

    # ---- Changes

    def hold(self, register: i64, slot: i64, form: i64, shape: i64 = 0) -> None:
        """The value that the slot already has."""
        self._contents[register], self._contents[_COUNT + register] = slot << _FORM_BITS | form, shape
        self.used |= only(register)
        if fits(form, Form.NUMBER) or form == Form.ADDRESS or is_whole(form):
            self.checked |= self._bit(slot)

    def assign(self, register: i64, slot: i64, form: i64, shape: i64 = 0) -> None:
        self.forget(slot)
        self.hold(register, slot, form, shape)
        self.dirty |= only(register)

    def note_checked(self, slot: i64) -> None:
        self.checked |= self._bit(slot)

    def free(self, registers: i64) -> None:
        self.used &= ~registers
        self.dirty &= ~registers

    def clear(self) -> None:
        self.used = self.dirty = self.checked = 0

    def forget(self, slot: i64) -> None:
        self.free(self.holding(slot))
        self.checked &= ~self._bit(slot)

    def forget_from(self, first: i64) -> None:
        self.free(self.from_slot(first))
        self.checked &= self._bit(first) - 1

    def _bit(self, slot: i64) -> i64:
        index = slot >> 4 if self._slot_size == 16 else slot >> 3
        return i64(1) << index if index < _SLOTS_FOLLOWED else i64(0)


def no_registers(slot_size: i64) -> Registers:
    return Registers(slot_size, filled(2 * _COUNT, 0))

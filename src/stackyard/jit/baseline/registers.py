"""What is known, between two templates, about the registers and the slots."""

from typing import Final, final

from mypy_extensions import i64

from stackyard.base.arrays import filled
from stackyard.base.vectors import vec
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import Bank, Place, register_of

REGISTER_COUNT: Final = 2 * Bank.COUNT
_SLOTS_FOLLOWED: Final = 63


@final
class Registers:
    """Each may hold the value of a slot. It is unsaved if the slot itself does not."""

    def __init__(self, slot_size: i64) -> None:
        self._slot_shift: i64 = int(slot_size).bit_length() - 1
        self.slots: vec[i64] = filled(REGISTER_COUNT, NONE)
        self.unsaved: i64 = 0  # a bit for each register
        self.address: i64 = NONE  # the slot whose value is in the address register
        self.address_kind: i64 = 0
        # A bit for each of the first slots: that it holds a number, or for WebAssembly an address within the margin.
        self.checked: i64 = 0

    def holding(self, slot: i64) -> i64:
        slots = self.slots
        for register in range(REGISTER_COUNT):
            if slots[register] == slot:
                return register
        return NONE

    def is_unsaved(self, register: i64) -> bool:
        return self.unsaved >> register & 1 != 0

    def free(self, register: i64) -> None:
        self.slots[register] = NONE
        self.unsaved &= ~(i64(1) << register)

    def free_all(self) -> None:
        for register in range(REGISTER_COUNT):
            self.slots[register] = NONE
        self.unsaved, self.address = 0, NONE

    def fill(self, register: i64, slot: i64, is_checked: bool) -> None:
        """With a new value for that slot."""
        if (old := self.holding(slot)) != NONE:
            self.free(old)
        if self.address == slot:
            self.address = NONE
        self.slots[register] = slot
        self.unsaved |= i64(1) << register
        self.checked = self.checked | self._bit(slot) if is_checked else self.checked & ~self._bit(slot)

    def shift(self, bank: i64) -> None:
        """The newer is unsaved."""
        newer, older = register_of(bank, Place.NEWER), register_of(bank, Place.OLDER)
        self.slots[older] = self.slots[newer]
        self.unsaved |= i64(1) << older
        self.free(newer)

    def is_checked(self, slot: i64) -> bool:
        return self.checked & self._bit(slot) != 0

    def note_checked(self, slot: i64) -> None:
        self.checked |= self._bit(slot)

    def _bit(self, slot: i64) -> i64:
        index = slot >> self._slot_shift
        return i64(1) << index if index < _SLOTS_FOLLOWED else i64(0)

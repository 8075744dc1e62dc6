"""What is known, between two templates, about the registers and the slots."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from stackyard.base.arrays import filled
from stackyard.bytecode.packing import ALIGNMENT
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import Bank, Place, register_of

REGISTER_COUNT: Final = 2 * Bank.COUNT


@final
class Registers:
    """Each may hold the value of a slot. It is unsaved if the slot itself does not."""

    def __init__(self, frame_bytes: i64) -> None:
        self.slots = filled(REGISTER_COUNT, NONE)
        self.are_unsaved = vec[bool]([False] * REGISTER_COUNT)
        self._checks = filled(frame_bytes // ALIGNMENT, NONE)  # by slot: the era in which it was checked
        self._era: i64 = 0

    def holding(self, slot: i64) -> i64:
        for register in range(REGISTER_COUNT):
            if self.slots[register] == slot:
                return register
        return NONE

    def unsaved_count(self) -> i64:
        count: i64 = 0
        for register in range(REGISTER_COUNT):
            count += i64(self.are_unsaved[register])
        return count

    def free(self, register: i64) -> None:
        self.slots[register], self.are_unsaved[register] = NONE, False

    def free_all(self) -> None:
        for register in range(REGISTER_COUNT):
            self.free(register)

    def fill(self, register: i64, slot: i64) -> None:
        """With a new value for that slot."""
        if (old := self.holding(slot)) != NONE:
            self.free(old)
        self.slots[register], self.are_unsaved[register] = slot, True

    def shift(self, bank: i64) -> None:
        newer, older = register_of(bank, Place.NEWER), register_of(bank, Place.OLDER)
        self.slots[older], self.are_unsaved[older] = self.slots[newer], self.are_unsaved[newer]
        self.free(newer)

    def is_checked(self, slot: i64) -> bool:
        """For a script, that it holds a number. For WebAssembly, that it holds an address within the margin."""
        return self._checks[slot // ALIGNMENT] == self._era

    def note_checked(self, slot: i64, is_checked: bool) -> None:
        self._checks[slot // ALIGNMENT] = self._era if is_checked else i64(NONE)

    def forget_everything(self) -> None:
        self.free_all()
        self._era += 1

"""Compiles a function in one walk, by picking for each group the template that suits what is in the registers.

A result that the next few instructions will use up stays in a register. So a template that cannot go on sends the
interpreter back to the last instruction before which nothing was unsaved, its restart. That is sound because only pure
templates come between: before any other, and before any store, everything is saved.
"""

from typing import Final, final

from librt.strings import BytesWriter, write_i64_le, write_u32_le
from mypy_extensions import i64, u32

from stackyard.base.arrays import Stack, filled
from stackyard.bytecode.image import Image
from stackyard.bytecode.opcode import MANY_LOCALS
from stackyard.bytecode.opcodes import Private
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import Glue, Place, Trait, Trust, register_of, variant_key, with_place
from stackyard.jit.baseline.assembly import Assembly
from stackyard.jit.baseline.grouping import Groups
from stackyard.jit.baseline.library import Family, Template, TemplateSet, library_for
from stackyard.jit.baseline.listing import Label, Listing
from stackyard.jit.baseline.registers import REGISTER_COUNT, Registers
from stackyard.jit.baseline.zeroing import locals_read_unwritten

_ALL_SLOTS: Final = -1


@final
class Compiler:
    def __init__(self, image: Image, live: bytes, address: int, bounds: i64, is_annotated: bool) -> None:
        """A script's code is for the instructions at that address alone."""
        library = library_for(image.is_wasm)
        listing = Listing(image, live, library, bounds)
        self.library = library
        self.listing = listing
        self.groups = Groups(listing, library, image.frame_bytes)
        self.registers = Registers(listing.slot_size)
        self.assembly = Assembly(listing, is_annotated)
        self.entries = BytesWriter()  # pairs: the position of an instruction, and the offset of a way in there
        self.faults = BytesWriter()  # rows as in codegen/faults.py, with an offset to go on from in place of frames
        self._own_address = i64(NONE) if image.is_wasm else self.assembly.annex(address.to_bytes(8, "little"))
        self._checked_at = filled(listing.count, _ALL_SLOTS)  # by label: on every jump to it so far
        self._frame_bytes: i64 = image.frame_bytes
        self._is_reached = True  # by the template before
        self._restart: i64 = 0
        self._exit: i64 = NONE  # the label of the way back to it, if that has been wanted
        # What goes after the rest, as pairs of an instruction and a label:
        self._exits = Stack(listing.count)
        self._entry_points = Stack()
        self._tables = Stack()
        self._accesses = Stack()  # that are unchecked: the offset of the end of each, and the label of its way back
        self._side_entries = Stack()

    def run(self) -> None:
        first: i64 = 0
        side_exit = self.assembly.annex(self.library.jump_to_start) if self.listing.is_wasm else self._own_address
        self.assembly.copy(self.library.glue[Glue.START], 0, self._frame_bytes, side_exit)
        while first < self.listing.count:
            family, members = self.groups.families[first], self.groups.sets[first]
            assert family is not None and members is not None
            if self.listing.labels[first]:
                self._start_label(first)
            if not (self.listing.ops[first].zeroes and self._zero_few_locals(first)):
                self._compile(first, family, members)
            first += family.length
        self._write_side_ways()
        self.assembly.add_annexes()
        self._write_faults()

    def _glue(self, which: i64, index: i64, side_exit: i64 = NONE) -> None:
        self.assembly.copy(self.library.glue[which], index, self.listing.positions[index], side_exit)

    # ---- Ways in and out

    def _start_label(self, index: i64) -> None:
        assembly, registers, kinds = self.assembly, self.registers, self.listing.labels[index]
        self._save_all()
        registers.free_all()
        if self._is_reached:
            self._checked_at[index] &= registers.checked
        registers.checked = i64(0) if kinds & Label.ENTRY else self._checked_at[index]
        if kinds & Label.ENTRY and not (self._is_reached or kinds & Label.LOOP):
            self._enter(index)
        assembly.place(index)
        if kinds & Label.LOOP:
            self._glue(Glue.WATCH_FOR_OSR_ENTRY, index, self._later(self._entry_points, index))
        if kinds & Label.ENTRY and (self._is_reached or kinds & Label.LOOP):
            assembly.place(self._later(self._side_entries, index))

    def _enter(self, index: i64) -> None:
        write_u32_le(self.entries, u32(self.listing.positions[index]))
        write_u32_le(self.entries, u32(len(self.assembly.code)))
        self._glue(Glue.ENTER, index, self._own_address)

    def _later(self, pairs: Stack, index: i64) -> i64:
        pairs.push(index)
        pairs.push(self.assembly.label())
        return pairs.top()

    def _write_side_ways(self) -> None:
        assembly, library = self.assembly, self.library
        while self._side_entries.size:
            label, index = self._side_entries.pop(), self._side_entries.pop()
            self._enter(index)
            self._glue(Glue.JUMP, index, label)
        while self._entry_points.size:
            assembly.place(self._entry_points.pop())
            self._glue(Glue.EXIT, self._entry_points.pop(), assembly.annex(library.jump_to_handler(Private.OSR_ENTRY)))
        while self._exits.size:
            assembly.place(self._exits.pop())
            index = self._exits.pop()
            op = self.listing.ops[index]
            handler = assembly.annex(library.jump_to_handler(op))
            self._glue(Glue.REFUNDING_EXIT if op is Private.CHARGE else Glue.COUNTED_EXIT, index, handler)
        assembly.start_data()
        while self._tables.size:
            assembly.add_table(self._tables.pop(), self._tables.pop())

    def _write_faults(self) -> None:
        for row in range(0, self._accesses.size, 2):
            write_u32_le(self.faults, u32(self._accesses.items[row]))
            write_u32_le(self.faults, u32(self.assembly.offset_of(self._accesses.items[row + 1])))
            write_i64_le(self.faults, 0)

    def _zero_few_locals(self, index: i64) -> bool:
        """Many are left to the instruction's own template, which has a loop and minds the clock."""
        slots = locals_read_unwritten(self.listing, index)
        if slots.size > MANY_LOCALS:
            return False
        while slots.size:
            self.assembly.copy(self.library.glue[Glue.ZERO], 0, slots.pop())
        return True

    # ---- One group

    def _compile(self, first: i64, family: Family, members: TemplateSet) -> None:
        registers, bank = self.registers, self._result_bank(first, family, members)
        if bank != NONE:
            self._make_room(first, family, bank)
        template = self._choose(first, family, members, max(bank, 0))
        if not registers.unsaved:
            self._restart, self._exit = first, NONE
        last = first + family.length - 1
        may_fault = self.listing.is_unchecked(last)
        if self._exit == NONE and (template.has_side_exit or may_fault):
            self._exit = self._later(self._exits, self._restart)
        side_exit = self._later(self._tables, first) if self.listing.ops[first].has_table else self._exit
        self.assembly.copy(template, first, self.listing.positions[first], side_exit)
        if may_fault:
            self._accesses.push(len(self.assembly.code))
            self._accesses.push(self._exit)

        self._note_effects(first, family, template)
        for index in range(first, last + 1):
            self._note_jumps(index)
        if template.has(Trait.CALLS):
            self.listing.labels[last + 1] |= Label.ENTRY
        if bank != NONE and self._is_reached:
            self._take_result(first, last, register_of(bank, Place.NEWER), template)

    def _note_jumps(self, index: i64) -> None:
        for which in range(self.listing.target_count(index)):
            self._checked_at[self.listing.target(index, which)] &= self.registers.checked

    def _result_bank(self, first: i64, family: Family, members: TemplateSet) -> i64:
        wanted = self.groups.wanted_banks[first]
        if wanted == NONE or wanted == family.result_bank:
            return family.result_bank
        return family.result_bank if members.member(variant_key(Trust.NOTHING, wanted, 0)) is None else wanted

    def _make_room(self, first: i64, family: Family, bank: i64) -> None:
        registers, newer = self.registers, register_of(bank, Place.NEWER)
        if not registers.is_unsaved(newer) or self._uses_up(first, family, registers.slots[newer]):
            return
        if registers.is_unsaved(register_of(bank, Place.OLDER)):
            self._save_all()
        else:
            self._glue(Glue.SHIFT + bank, first)
            registers.shift(bank)

    def _uses_up(self, first: i64, family: Family, slot: i64) -> bool:
        for each in family.inputs:
            index = first + each.part
            if self.listing.input(index, each.index) == slot and self.listing.uses_up(index, slot):
                return True
        return False

    def _choose(self, first: i64, family: Family, members: TemplateSet, bank: i64) -> Template:
        template = self._member(first, family, members, bank, may_hold=True)
        if template is None or not (template.has(Trait.IS_PURE) or self._uses_up_all_unsaved(first, family)):
            self._save_all()
        if template is None:
            template = self._member(first, family, members, bank, may_hold=False)
        assert template is not None
        return template

    def _uses_up_all_unsaved(self, first: i64, family: Family) -> bool:
        registers = self.registers
        for register in range(REGISTER_COUNT if registers.unsaved else 0):
            if registers.is_unsaved(register) and not self._uses_up(first, family, registers.slots[register]):
                return False
        return True

    def _member(
        self, first: i64, family: Family, members: TemplateSet, result_bank: i64, may_hold: bool
    ) -> Template | None:
        registers, is_checked, has_address = self.registers, True, False
        places: i64 = 0
        for each in family.inputs:
            slot, bank, place = self.listing.input(first + each.part, each.index), each.source, i64(Place.SLOT)
            register = registers.holding(slot) if may_hold and slot != registers.address else i64(NONE)
            if register == register_of(bank, Place.NEWER):
                place = Place.NEWER
            elif register != NONE and registers.is_unsaved(register):
                if register != register_of(bank, Place.OLDER):
                    return None
                place = Place.OLDER
            places = with_place(places, place)
            is_checked = is_checked and (not each.is_checked or registers.is_checked(slot))
            has_address = has_address or (slot == registers.address and family.addresses(each))
        is_checked = is_checked or self.listing.is_unchecked(first + family.length - 1)
        best = members.member(variant_key(Trust.IN_ADDRESS_REGISTER, result_bank, places)) if has_address else None
        if best is None or best.address_kind != registers.address_kind:
            best = members.member(variant_key(Trust.CHECKED, result_bank, places)) if is_checked else None
        return members.member(variant_key(Trust.NOTHING, result_bank, places)) if best is None else best

    def _note_effects(self, first: i64, family: Family, template: Template) -> None:
        registers = self.registers
        self._is_reached = template.has(Trait.FALLS_THROUGH)
        for each in family.inputs:
            slot = self.listing.input(first + each.part, each.index)
            if each.is_checked and template.has(Trait.CHECKS):
                registers.note_checked(slot)
            if template.address_kind and family.addresses(each):
                registers.address, registers.address_kind = slot, template.address_kind
            if self.listing.uses_up(first + each.part, slot) and (register := registers.holding(slot)) != NONE:
                registers.free(register)
        if template.has(Trait.WRITES_SLOTS) or self.listing.ops[first].in_place:
            registers.free_all()
            registers.checked = 0
        elif not template.has(Trait.KEEPS_REGISTERS):
            registers.free_all()

    def _take_result(self, first: i64, last: i64, register: i64, template: Template) -> None:
        listing, registers, slot = self.listing, self.registers, self.listing.result(last)
        if listing.ops[last].copies_with is listing.ops[last]:
            registers.fill(register, slot, registers.is_checked(listing.input(last, 0)))
        else:
            registers.fill(register, slot, template.has(Trait.GIVES_NUMBER))
        if listing.uses_up(last, slot) and slot >= listing.top(last + 1):  # nothing wants it
            registers.free(register)
        elif self.groups.wanted_banks[first] == NONE or not template.has(Trait.IS_PURE):
            self._save_all()

    def _save_all(self) -> None:
        registers = self.registers
        for register in range(REGISTER_COUNT if registers.unsaved else 0):
            if registers.is_unsaved(register):
                self.assembly.copy(self.library.glue[Glue.STORE + register], 0, registers.slots[register])
        registers.unsaved = 0

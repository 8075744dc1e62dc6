"""Brings values into registers in the forms that templates want, and saves others to make room."""

from typing import final

from mypy_extensions import i64

from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import Form, Hole, bank_of, fits
from stackyard.jit.baseline.assembly import Assembly
from stackyard.jit.baseline.exits import Exits
from stackyard.jit.baseline.library import Library, Template
from stackyard.jit.baseline.registers import Registers, lowest, only, preferably
from stackyard.jit.baseline.uses import Uses


@final
class Allocator:
    def __init__(self, library: Library, assembly: Assembly, registers: Registers, exits: Exits) -> None:
        self._library = library
        self._assembly = assembly
        self._exits = exits
        self.pool = library.pool
        self.registers = registers
        self.uses = Uses()  # from the instruction that is being compiled on
        self.residents = registers.copy()  # of the loop that it is in
        self.reserved: i64 = 0  # for the template that is being prepared
        self.misfit: i64 = NONE  # the instruction to blame if a check fails

    # ---- Making room

    def take(self, allowed: i64, slot: i64 = NONE) -> i64:
        """Empties and reserves one of those registers, for a value of that slot."""
        allowed &= self.pool & ~self.reserved
        assert allowed
        free = allowed & ~self.registers.used
        if self.residents.used:
            free = preferably(preferably(free, self.residents.holding(slot)), ~self.residents.used)
        register = lowest(preferably(free, ~self._exits.needed)) if free else self._victim(allowed)
        if self.registers.dirty & only(register):
            self._save(register)
        self.registers.free(only(register))
        self._exits.will_change(only(register))
        self.reserved |= only(register)
        return register

    def take_temporary(self, allowed: i64) -> i64:
        if scratch := allowed & self._library.scratch & ~self.reserved:
            self.reserved |= scratch & -scratch
            return lowest(scratch)
        return self.take(allowed)

    def _victim(self, allowed: i64) -> i64:
        """One that is not wanted soon, if there is one, and otherwise one that is neither resident nor dirty."""
        idle: i64 = 0
        left = allowed
        while left:
            if not self.uses.is_soon(self.registers.slot(lowest(left))):
                idle |= left & -left
            left &= left - 1
        return lowest(preferably(preferably(preferably(allowed, idle), ~self.residents.used), ~self.registers.dirty))

    def vacate(self, unwanted: i64, elsewhere: i64) -> None:
        """Moves what they hold to free registers among the others, or else saves it."""
        registers = self.registers
        while left := unwanted & registers.used:
            register = lowest(left)
            slot, form, is_dirty = registers.slot(register), registers.form(register), registers.dirty & only(register)
            free = elsewhere & self.pool & bank_of(form) & ~(registers.used | self.reserved | unwanted)
            if free and (is_dirty or self.uses.is_soon(slot)):
                moved = self._convert(register, form, free)
                registers.dirty |= only(moved) if is_dirty else 0
            elif is_dirty:
                self._save(register)
            registers.free(only(register))
        self._exits.will_change(unwanted)

    def save(self, which: i64) -> None:
        while left := which & self.registers.dirty:
            self._save(lowest(left))

    def _save(self, register: i64) -> None:
        self.registers.dirty &= ~only(register)
        self.store(register, self.registers.slot(register))

    def store(self, register: i64, slot: i64) -> None:
        self._emit(self._conversion(self.registers.form(register), Form.SLOT), register, NONE, slot)
        self._exits.forget_restart()

    # ---- Bringing values

    def bring(self, slot: i64, form: i64, allowed: i64) -> i64:
        """Gives one of those registers, with the slot's value in that form. Checking the value may need a side exit."""
        registers, allowed = self.registers, allowed & ~self.reserved
        held = registers.holding(slot)
        if (register := registers.fitting(held & allowed, form)) != NONE:
            return register
        if (register := registers.fitting(held, form)) != NONE:
            return self._convert(register, registers.form(register), allowed)
        if (plain := _unchecked(form)) != form and registers.is_checked(slot):
            register = self.bring(slot, plain, allowed)
            registers.hold(register, slot, form)
            return register
        if (source := self._best_source(held, form)) != NONE:
            self._convert(source, form, allowed)
            return self.bring(slot, form, allowed)
        self.save(held)
        reserved, register = self.reserved, self.take(allowed & bank_of(form), slot)
        self._emit(self._conversion(Form.SLOT, form), register, NONE, slot)
        registers.hold(register, slot, form)
        self.reserved = reserved
        return register

    def can_serve(self, register: i64, form: i64) -> bool:
        """Whether it has that form, or would have after a check."""
        template = self._library.conversion(self.registers.form(register), form)
        return fits(self.registers.form(register), form) or (template is not None and _is_in_place(template))

    def _best_source(self, held: i64, form: i64) -> i64:
        best: i64 = NONE
        while held:
            template = self._library.conversion(self.registers.form(lowest(held)), form)
            if template is not None and (best == NONE or not template.has_side_exit or _is_in_place(template)):
                best = lowest(held)
            held &= held - 1
        return best

    def _convert(self, source: i64, form: i64, allowed: i64) -> i64:
        """Gives another register that holds the same value, or that one if it can be converted in place."""
        registers, reserved = self.registers, self.reserved
        slot, template = registers.slot(source), self._conversion(registers.form(source), form)
        is_in_place = _is_in_place(template)
        if is_in_place and len(template.outputs) and reserved & only(source):
            source = self._convert(source, registers.form(source), allowed)
        self.reserved |= only(source)
        target = source if is_in_place else self.take(allowed & bank_of(form), slot)
        self._emit(template, source, NONE if is_in_place else target, slot)
        if len(template.outputs):
            self._exits.will_change(only(target))
        registers.hold(target, slot, form, registers.shape(source))
        self.reserved = reserved
        return target

    def duplicate(self, source: i64, slot: i64) -> None:
        """Makes the value in a register that of another slot too."""
        registers, form = self.registers, self.registers.form(source)
        self.reserved = only(source)
        target = self.take(bank_of(form), slot)
        self._emit(self._conversion(form, form), source, target, slot)
        registers.assign(target, slot, form, registers.shape(source))
        self.reserved = 0

    def _conversion(self, held: i64, wanted: i64) -> Template:
        template = self._library.conversion(held, wanted)
        assert template is not None
        return template

    def _emit(self, template: Template, first: i64, second: i64, slot: i64) -> None:
        operands, fills = self._assembly.operands, self._assembly.fills
        operands[0], operands[1], fills[Hole.MOVED_SLOT] = first, second, slot
        if template.has_side_exit:
            fills[Hole.SIDE_EXIT] = self._exits.label(self.misfit)
        self._assembly.copy_glue(template, 1 if second == NONE else 2)


def _is_in_place(conversion: Template) -> bool:
    return not len(conversion.outputs) or conversion.outputs[0].operand == 0


def _unchecked(form: i64) -> i64:
    """The form that is the same but for the check that `Registers.is_checked` remembers."""
    return Form.UNCHECKED if form == Form.NUMBER else Form.I32 if form == Form.ADDRESS else form

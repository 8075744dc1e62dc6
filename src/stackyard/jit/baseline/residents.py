"""Chooses the variables that a loop keeps in registers from one round to the next."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.bytecode.opcodes import Op
from stackyard.codegen.templates.terms import FLOAT_BANK, Form, Trait, bank_of, fits, is_whole
from stackyard.jit.baseline.demands import Demands
from stackyard.jit.baseline.listing import Label
from stackyard.jit.baseline.registers import Registers, lowest, no_registers, only, preferably

_LONGEST_LOOP: Final = 500
"""In instructions."""
_MOST_LOOPS: Final = 4
"""With those inside it. So no instruction is surveyed more often than this."""
_SPARE_REGISTERS: Final = 2
"""Of each bank, for the values that do not outlast a round."""


_OFTEN_CLOBBERED: Final = 0b111
"""On x86-64, by shifts and divisions."""


@final
@mypyc_attr(acyclic=True)
class _Variable:
    def __init__(self, slot: i64) -> None:
        self.slot = slot
        self.reads: i64 = 0
        self.is_written = False
        self.integer_form: i64 = Form.SLOT
        self.float_form: i64 = Form.SLOT

    def read_as(self, form: i64) -> None:
        """The narrowest form serves the most instructions."""
        if bank_of(form) == FLOAT_BANK:
            self.float_form = form if not self.float_form or fits(form, self.float_form) else self.float_form
        elif self.integer_form <= Form.BITS or fits(form, self.integer_form):
            self.integer_form = form


def _weight(variable: _Variable) -> int:
    """Going through memory from one round to the next costs the most."""
    return -(int(variable.reads) + 2 * variable.is_written)


@final
class _Survey:
    def __init__(self, demands: Demands, header: i64) -> None:
        listing = demands.function.listing
        self._demands = demands
        self._uses = demands.before(header)
        self._top = listing.end_of_locals if listing.is_wasm else listing.top(header)
        self._may_check = not listing.is_wasm and demands.function.feedback.may_speculate(header)
        self.variables: dict[int, _Variable] = {}
        self.saves_everything = False

    def can_hold(self, slot: i64) -> bool:
        return slot < self._top and self._uses.is_soon(slot)

    def visit(self, first: i64) -> None:
        function, listing = self._demands.function, self._demands.function.listing
        if listing.is_copy(first):
            self._read(listing.input(first, 0), self._form_for_copy(first))
            self._write(listing.output(first, 0))
            return
        member = self._demands.planned_member(first)
        self.saves_everything = self.saves_everything or (
            member.template.has(Trait.READS_SLOTS) and function.needs_frame(first)
        )
        for each in member.inputs:
            self._read(listing.input(first + each.part, each.index), each.form)
        for output in member.template.outputs:
            self._write(listing.output(function.last(first), output.index))

    def _form_for_copy(self, index: i64) -> i64:
        listing, after = self._demands.function.listing, self._demands.after(index)
        target = listing.output(index, 0)
        if listing.ops[index] is not Op.GET_LOCAL:
            return Form.VECTOR
        if listing.is_wasm:
            return Form.FLOAT if after.is_float(target) else Form.BITS
        return Form.INT32 if after.is_index(target) else Form.NUMBER if after.is_float(target) else Form.BITS

    def _read(self, slot: i64, form: i64) -> None:
        if self.can_hold(slot):
            variable = self._variable(slot)
            variable.reads += 1
            if not variable.is_written:
                variable.read_as(form if self._may_check else _without_check(form))

    def _write(self, slot: i64) -> None:
        if slot < self._top:
            self._variable(slot).is_written = True

    def _variable(self, slot: i64) -> _Variable:
        if slot not in self.variables:
            self.variables[slot] = _Variable(slot)
        return self.variables[slot]


def _without_check(form: i64) -> i64:
    if fits(form, Form.NUMBER) or is_whole(form):
        return Form.UNCHECKED
    return Form.I32 if form == Form.ADDRESS else Form.BITS if form == Form.LIST or form == Form.INSTANCE else form


def choose_residents(demands: Demands, header: i64, pool: i64, before: Registers) -> Registers:
    """The registers as each round finds them. A variable that the loop changes is saved only when the loop is left."""
    function, listing = demands.function, demands.function.listing
    residents, end = no_registers(listing.slot_size), i64(listing.loops.get(header, 0))
    if end - header > _LONGEST_LOOP:
        return residents
    survey = _Survey(demands, header)
    loops: i64 = 0
    for first in range(header, end + 1):
        loops += i64(listing.labels[first] & Label.LOOP != 0)
        if loops > _MOST_LOOPS:
            return residents
        if function.lengths[first]:
            survey.visit(first)
    if loops > 1 and survey.saves_everything:
        return residents
    for variable in sorted(survey.variables.values(), key=_weight):
        integer_form, float_form = variable.integer_form, variable.float_form
        if float_form and (integer_form == Form.BITS or (variable.is_written and not is_whole(integer_form))):
            integer_form = Form.SLOT
        is_dirty = variable.is_written and not survey.saves_everything
        if not (_settle(residents, pool, before, variable.slot, integer_form, is_dirty) and variable.is_written):
            _settle(residents, pool, before, variable.slot, float_form, is_dirty)
    left = 0 if survey.saves_everything else before.used & ~residents.used
    while left:  # what is wanted after the loop stays where it is, if there is room
        register, slot = lowest(left), before.slot(lowest(left))
        if (
            slot not in survey.variables
            and survey.can_hold(slot)
            and _has_room(residents, pool, before.form(register), 1)
        ):
            residents.hold(register, slot, before.form(register))
            residents.dirty |= before.dirty & only(register)
        left &= left - 1
    return residents


def _has_room(residents: Registers, pool: i64, form: i64, extra: i64) -> bool:
    free = pool & bank_of(form) & ~residents.used
    for _ in range(_SPARE_REGISTERS + extra):
        free &= free - 1
    return free != 0


def _settle(residents: Registers, pool: i64, before: Registers, slot: i64, form: i64, is_dirty: bool) -> bool:
    """In the register that it is in already, if it can."""
    if form == Form.SLOT or not _has_room(residents, pool, form, 0):
        return False
    free = preferably(pool & bank_of(form) & ~residents.used, ~_OFTEN_CLOBBERED)
    register = lowest(preferably(preferably(free, before.holding(slot)), ~before.used))
    residents.hold(register, slot, form)
    residents.dirty |= only(register) if is_dirty else 0
    return True

"""Where paths meet, their registers have to agree. A jump whose registers do not goes by way of some moves."""

from typing import final

from mypy_extensions import i64, mypyc_attr

from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import Glue, Hole, fits
from stackyard.jit.baseline.allocator import Allocator
from stackyard.jit.baseline.assembly import Assembly
from stackyard.jit.baseline.exits import Exits
from stackyard.jit.baseline.listing import Listing
from stackyard.jit.baseline.registers import Registers, lowest, only
from stackyard.jit.baseline.uses import Uses


@final
@mypyc_attr(acyclic=True)
class Edge:
    """A jump to a label of its own, and the registers as it leaves them."""

    def __init__(self, label: i64, registers: Registers) -> None:
        self.label = label
        self.registers = registers


@final
@mypyc_attr(acyclic=True)
class Junction:
    """An instruction that has been reached, and the registers as its code wants them."""

    def __init__(self, label: i64, listing: Listing, index: i64, registers: Registers, uses: Uses) -> None:
        self.label = label
        self.listing = listing
        self.index = index
        self.registers = registers
        self.uses = uses
        self.speculates = False  # on the forms of values, as the start of a loop may


@final
class Joins:
    def __init__(self, assembly: Assembly, allocator: Allocator, exits: Exits) -> None:
        self._assembly = assembly
        self._allocator = allocator
        self._registers = allocator.registers
        self._exits = exits
        self._detours: list[tuple[Edge, Junction]] = []

    def common(self, edges: list[Edge], is_reached: bool, uses: Uses, may_move: bool) -> Registers:
        """What all the ways in have. Without `may_move`, the jumps must have it in the same register."""
        common = edges[0].registers.copy()
        if len(edges) > 1 or is_reached:
            left = common.used & ~common.dirty
            while left:
                if not uses.is_soon(common.slot(lowest(left))):
                    common.free(left & -left)
                left &= left - 1
        for index in range(1, len(edges)):
            _keep_shared(common, edges[index].registers, may_move)
        if is_reached:
            _keep_shared(common, self._registers, True)
        return common

    def lead_to(self, edge: Edge, junction: Junction) -> None:
        if agree(edge.registers, junction.registers):
            self._assembly.place_with(edge.label, junction.label)
        else:
            self._detours.append((edge, junction))

    def jump_to(self, junction: Junction) -> None:
        self.conform(junction)
        self._assembly.glue(Glue.JUMP, Hole.TARGET, junction.label)

    def conform(self, junction: Junction) -> None:
        """Makes the registers what it wants. If a check fails, the interpreter carries on from there."""
        allocator, registers, wanted = self._allocator, self._registers, junction.registers
        self._assembly.go_to(junction.listing, junction.index)
        self._exits.forget_restart()
        allocator.uses, allocator.misfit = junction.uses, junction.index if junction.speculates else NONE
        allocator.save(_unsaved(registers, wanted))
        left = wanted.used
        while left:
            register = lowest(left)
            slot, form = wanted.slot(register), wanted.form(register)
            if registers.used & only(register) and not (
                registers.slot(register) == slot and allocator.can_serve(register, form)
            ):
                allocator.vacate(only(register), ~wanted.used | wanted.holding(registers.slot(register)))
            allocator.bring(slot, form, only(register))
            allocator.reserved |= only(register)
            left &= left - 1
        allocator.reserved, allocator.misfit = 0, NONE
        registers.become(wanted)
        self._exits.forget_restart()

    def write_detours(self) -> None:
        for edge, junction in self._detours:
            self._assembly.place(edge.label)
            self._registers.become(edge.registers)
            self.jump_to(junction)


def agree(given: Registers, wanted: Registers) -> bool:
    if wanted.used & ~given.used or _unsaved(given, wanted):
        return False
    left = wanted.used
    while left:
        register = lowest(left)
        if given.slot(register) != wanted.slot(register) or not fits(given.form(register), wanted.form(register)):
            return False
        left &= left - 1
    return True


def _unsaved(given: Registers, wanted: Registers) -> i64:
    """The dirty registers whose slots are wanted up to date."""
    found: i64 = 0
    left = given.dirty
    while left:
        if not wanted.holding(given.slot(lowest(left))) & wanted.dirty:
            found |= left & -left
        left &= left - 1
    return found


def _keep_shared(common: Registers, other: Registers, may_move: bool) -> None:
    common.checked &= other.checked
    left, checked = common.used, common.checked
    while left:
        register = lowest(left)
        slot, form, held = common.slot(register), common.form(register), other.holding(common.slot(register))
        match = _related(other, held if may_move else held & only(register), form)
        if match == NONE:
            common.free(only(register))
        else:
            shape = common.shape(register) if other.shape(match) == common.shape(register) else 0
            common.hold(register, slot, form if fits(other.form(match), form) else other.form(match), shape)
            if held & other.dirty and not common.holding(slot) & common.dirty:
                common.dirty |= only(register)
        left &= left - 1
    common.checked = checked


def _related(registers: Registers, among: i64, form: i64) -> i64:
    """One whose form is narrower or wider, or NONE."""
    if (narrower := registers.fitting(among, form)) != NONE:
        return narrower
    while among:
        if fits(form, registers.form(lowest(among))):
            return lowest(among)
        among &= among - 1
    return NONE

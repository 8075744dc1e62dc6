"""Emits one instruction's template: finds a register for each operand, and notes what the template leaves in them."""

from typing import final

from librt.strings import BytesWriter, write_i64_le, write_u32_le
from mypy_extensions import i64, u32

from stackyard.base.arrays import Stack, filled
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import BANK_SIZE, Form, Hole, Trait, When
from stackyard.jit.baseline.allocator import Allocator
from stackyard.jit.baseline.assembly import Assembly
from stackyard.jit.baseline.exits import Exits
from stackyard.jit.baseline.grouping import Function
from stackyard.jit.baseline.library import Input, Member, Template
from stackyard.jit.baseline.listing import Listing
from stackyard.jit.baseline.registers import lowest, only
from stackyard.jit.baseline.selection import main_part
from stackyard.jit.baseline.uses import Uses


@final
class Emitter:
    def __init__(self, assembly: Assembly, allocator: Allocator, exits: Exits) -> None:
        self._assembly = assembly
        self._allocator = allocator
        self._registers = allocator.registers
        self._exits = exits
        self._operands = filled(2 * BANK_SIZE, 0)
        self._accesses = Stack()  # that are unchecked: the offset of the end of each, and the label of its side exit

    def faults(self) -> bytes:
        """Once the exits have been written. The rows are as in codegen/faults.py, but say where to go on from."""
        rows, accesses = BytesWriter(), self._accesses
        for row in range(0, accesses.size, 2):
            write_u32_le(rows, u32(accesses.items[row]))
            write_u32_le(rows, u32(self._assembly.offset_of(accesses.items[row + 1])))
            write_i64_le(rows, 0)
        return rows.getvalue()

    def copy(self, listing: Listing, index: i64, target: i64, is_last_use: bool, after: Uses) -> None:
        """An instruction's input, to that slot."""
        allocator, registers, source = self._allocator, self._registers, listing.input(index, 0)
        form = _form_to_load(listing, index, after.is_float(target))
        held = registers.holding(source)
        register = self._most_telling(held, after.is_soon(target)) if held else allocator.bring(source, form, -1)
        was_checked = registers.is_checked(source)
        if source == target:
            return
        if is_last_use or not (registers.dirty & only(register) or after.is_soon(source)):
            registers.dirty &= ~only(register)
            registers.assign(register, target, registers.form(register), registers.shape(register))
        elif after.is_soon(target):
            allocator.duplicate(register, target)
        else:
            registers.forget(target)
            allocator.store(register, target)
        if was_checked:
            registers.note_checked(target)

    def _most_telling(self, held: i64, is_for_register: bool) -> i64:
        """The register that says most about the value, or for a store, the one that needs least converting."""
        best = lowest(held)
        while held:
            form = self._registers.form(lowest(held))
            is_plain = form == Form.BITS or form >= Form.UNCHECKED
            best = lowest(held) if is_plain != is_for_register else best
            held &= held - 1
        return best

    def emit(self, function: Function, first: i64, member: Member, template: Template, after: Uses) -> None:
        allocator, assembly, listing, last = self._allocator, self._assembly, function.listing, function.last(first)
        may_fault = function.feedback.is_unchecked(last)
        main = main_part(function, first)
        has_taken_rare_path = function.feedback.has_taken_rare_path(main)  # which this template may lack
        allocator.misfit = (
            main if member.when == When.NO_MISFIT or member.when == When.INDEXING or has_taken_rare_path else NONE
        )
        if template.clobbers:
            allocator.vacate(template.clobbers, -1)
        self._bring_inputs(function, first, member, template, after)
        for operand in range(len(member.inputs), len(template.choices)):
            slot = self._output_slot(function, last, template, operand)
            allowed = _allowed(template, operand)
            self._operands[operand] = (
                allocator.take_temporary(allowed) if slot == NONE else allocator.take(allowed, slot)
            )
        for operand in range(len(template.choices)):
            assembly.operands[operand] = self._operands[operand]
        if listing.ops[first] is Private.CHARGE:
            assembly.fills[Hole.SIDE_EXIT] = self._exits.label_for_fuel()
        elif template.has_side_exit or may_fault:
            assembly.fills[Hole.SIDE_EXIT] = self._exits.label(main if has_taken_rare_path else NONE)
        if template.may_misfit:
            assembly.fills[Hole.MISFIT] = self._exits.label(main)
        assembly.copy(template)
        if may_fault:
            self._accesses.push(len(assembly.code))
            self._accesses.push(assembly.fills[Hole.SIDE_EXIT])
        allocator.reserved, allocator.misfit = 0, NONE
        self._note_effects(function, first, member, template)

    def _bring_inputs(self, function: Function, first: i64, member: Member, template: Template, after: Uses) -> None:
        allocator, listing, last = self._allocator, function.listing, function.last(first)
        may_fault = function.feedback.is_unchecked(last)
        may_exit = may_fault or template.has_side_exit or template.may_misfit
        destroyed: i64 = 0
        swap = i64(
            template.has(Trait.COMMUTES) and _lives_on(function, first, member.inputs[template.outputs[0].operand])
        )
        for operand in range(len(member.inputs)):
            each, allowed = member.inputs[operand ^ swap], _allowed(template, operand)
            slot = listing.input(first + each.part, each.index)
            form = Form.I32 if may_fault and each.form == Form.ADDRESS else each.form
            register = allocator.bring(slot, form, allowed)
            is_output = self._output_slot(function, last, template, operand) != NONE
            if is_output and not template.has(Trait.UPDATES):  # the register will be destroyed
                lives_on = _lives_on(function, first, each)
                must_be_saved = self._registers.dirty & only(register) != 0 and (lives_on or may_exit)
                if must_be_saved or (lives_on and after.is_soon(slot)):
                    register = allocator.bring(slot, form, allowed & ~only(register))
                    allocator.save(only(register))
                destroyed |= only(register)
            self._operands[operand] = register
            allocator.reserved |= only(register)
        self._exits.will_change(destroyed)  # only now, since a later input's check may have made a new exit

    def _output_slot(self, function: Function, last: i64, template: Template, operand: i64) -> i64:
        for output in template.outputs:
            if output.operand == operand:
                return function.listing.output(last, output.index)
        return NONE

    def _note_effects(self, function: Function, first: i64, member: Member, template: Template) -> None:
        registers, listing, last = self._registers, function.listing, function.last(first)
        shape: i64 = 0
        if len(member.inputs) and member.inputs[0].form == Form.INSTANCE:
            shape, owner = function.feedback.shape(first), self._operands[0]
            registers.hold(owner, registers.slot(owner), Form.INSTANCE, shape)
        registers.free(template.clobbers)
        if not template.has(Trait.IS_PURE):
            self._exits.forget_restart()
        if template.has(Trait.WRITES_SLOTS):
            registers.forget_from(listing.input(last, 0) if listing.ops[last].in_place else i64(0))
        elif listing.ops[first] is not Op.CALL or function.callee(first) is None:
            registers.forget_from(listing.floor(last))
        for output in template.outputs:
            registers.free(only(self._operands[output.operand]))
        for output in template.outputs:
            its_shape = shape if output.form == Form.INSTANCE else 0
            registers.assign(self._operands[output.operand], listing.output(last, output.index), output.form, its_shape)


def _form_to_load(listing: Listing, copy: i64, is_for_floats: bool) -> i64:
    if listing.ops[copy].is_wasm:  # only vectors have a copy of their own
        return Form.VECTOR
    if is_for_floats:
        return Form.FLOAT if listing.is_wasm else Form.UNCHECKED
    return Form.BITS


def _lives_on(function: Function, first: i64, each: Input) -> bool:
    """Whether the group, which has one output, neither uses that input up nor replaces it."""
    listing, last = function.listing, function.last(first)
    slot = listing.input(first + each.part, each.index)
    return slot < listing.floor(last) and slot != listing.output(last, 0)


def _allowed(template: Template, operand: i64) -> i64:
    choices = template.choices[operand]
    return choices & ~template.clobbers if choices & (choices - 1) else choices

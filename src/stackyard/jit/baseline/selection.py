"""Picks the template for a group, from what its inputs are held as and what its result is for."""

from mypy_extensions import i64

from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import Form, When
from stackyard.jit.baseline.grouping import Function
from stackyard.jit.baseline.library import Member, Template
from stackyard.jit.baseline.registers import Registers
from stackyard.jit.baseline.uses import Uses


def choose_member(function: Function, first: i64, after: Uses, registers: Registers) -> Member:
    members = function.templates(first).members
    for index in range(len(members) - 1):
        if _suits(members[index], function, first, after) and _is_at_hand(members[index], function, first, registers):
            return members[index]
    return members[len(members) - 1]


def choose_template(member: Member, function: Function, last: i64, after: Uses) -> Template:
    if member.for_nothing is None and member.for_arithmetic is None:
        return member.template
    outputs = member.template.outputs
    slot = function.listing.output(last, outputs[len(outputs) - 1].index)
    if member.for_nothing is not None and function.listing.is_dropped(last, slot):
        return member.for_nothing
    return member.for_arithmetic if member.for_arithmetic is not None and after.is_float(slot) else member.template


def main_part(function: Function, first: i64) -> i64:
    """The instruction that a group is about: not the constant before it, nor the branch after."""
    return first + 1 if function.lengths[first] > 1 and not function.listing.ops[first].pops else first


def _suits(member: Member, function: Function, first: i64, after: Uses) -> bool:
    listing, main = function.listing, main_part(function, first)
    if member.count != NONE and member.count != listing.operand(main, listing.ops[main].count_at):
        return False
    if member.literal_limit:
        if not 0 <= listing.integer(first, Private.NUMBER.packing.operands[0]) < member.literal_limit:
            return False
        if main == first:
            return after.is_integer(listing.output(first, 0))
    if member.when == When.NO_MISFIT:
        return function.feedback.may_speculate(main)
    return member.when != When.INDEXING or (function.feedback.may_speculate(main) and _indexes(function, first, after))


def _indexes(function: Function, first: i64, after: Uses) -> bool:
    listing, main = function.listing, main_part(function, first)
    if listing.ops[main] is Op.FOR_NEXT:
        return after.is_integer(listing.output(main, Op.FOR_NEXT.pushes - 1))
    if not listing.ops[function.last(first)].jumps:
        return after.is_index(listing.output(main, 0))
    return after.is_index(listing.input(main, 0)) or after.is_index(listing.input(main, 1))


def _is_at_hand(member: Member, function: Function, first: i64, registers: Registers) -> bool:
    listing = function.listing
    for each in member.inputs:
        if each.must_be_at_hand and not _costs_no_check(
            registers, listing.input(first + each.part, each.index), each.form
        ):
            return False
    if member.when != When.SAME_SHAPE:
        return True
    shape = registers.shape(registers.fitting(registers.holding(listing.input(first, 0)), Form.INSTANCE))
    return shape != 0 and shape == function.feedback.shape(first)


def _costs_no_check(registers: Registers, slot: i64, form: i64) -> bool:
    held = registers.holding(slot)
    if registers.fitting(held, form) != NONE:
        return True
    is_for_floats = form == Form.NUMBER or form == Form.UNCHECKED
    return is_for_floats and (registers.is_checked(slot) or registers.fitting(held, Form.WHOLE) != NONE)

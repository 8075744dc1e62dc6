"""Finds memory accesses that one bounds check can cover: those at constant distances from each other.

The check comes at the first of them. It can fail where only a later one would have trapped, or none, so it leaves for
the interpreter, which checks each in turn. Where it holds, no address has wrapped, and the distances become part of
the machine's addressing modes.
"""

from typing import NamedTuple

from stackyard.bytecode.typed_opcodes import DERIVED, OFFSET
from stackyard.bytecode.views import Placed
from stackyard.bytecode.wasm_operators import OPERATORS
from stackyard.codegen.compiled.flow import Flow, each_slot

_WIDTHS = {DERIVED[operator.name]: operator.width for operator in OPERATORS if operator.width}
_NEAR = 256
"""An access that may not happen joins a group only within this many bytes, so that the check seldom fails in vain."""


class Group:
    """Distances are from the value that the accesses all add constants to."""

    def __init__(self, low: int, end: int) -> None:
        self.low, self.end = low, end
        self.size = 0
        self.is_past_a_branch = False


class Access(NamedTuple):
    group: Group
    distance: int
    """Of its address operand."""


def group_accesses(flow: Flow) -> dict[int, Access]:
    """By instruction, for groups of two or more. A group ends where paths meet."""
    accesses: dict[int, Access] = {}
    sums: dict[int, tuple[object, int]] = {}  # by slot: some value, or None for zero, and a constant added to it
    groups: dict[object, Group] = {}
    for index, instruction in enumerate(flow.code):
        if index in flow.sources:
            sums, groups = {}, {}
        op, operands = instruction.op, instruction.operands
        inputs = [sums.setdefault(slot, (object(), 0)) for slot in instruction.inputs]
        if op in _WIDTHS and inputs[0][0] is not None:
            value, distance = inputs[0]
            end = distance + operands[op.operands.index(OFFSET)] + _WIDTHS[op]
            group = groups.get(value)
            if not group or (group.is_past_a_branch and (distance < group.low - _NEAR or end > group.end + _NEAR)):
                group = groups[value] = Group(distance, end)
            group.low, group.end, group.size = min(group.low, distance), max(group.end, end), group.size + 1
            accesses[index] = Access(group, distance)
        elif op.jumps or op.in_place:
            for group in groups.values():
                group.is_past_a_branch = True
        result = sums.setdefault(operands[0], (object(), 0)) if op.copies_with is op else _sum(instruction, inputs)
        for slot in each_slot(flow.uses[index][1]):
            sums.pop(slot, None)
        if result:
            sums[instruction.outputs[0]] = result
    return {index: access for index, access in accesses.items() if access.group.size > 1}


def _sum(instruction: Placed, inputs: list[tuple[object, int]]) -> tuple[object, int] | None:
    if instruction.op is DERIVED["i32.const"]:
        return None, _signed(instruction.operands[0])
    if instruction.op is DERIVED["i32.add"] and None in (inputs[0][0], inputs[1][0]):
        return inputs[0][0] or inputs[1][0], _signed(inputs[0][1] + inputs[1][1])
    return None


def _signed(bits: int) -> int:
    return (bits + 2**31) % 2**32 - 2**31

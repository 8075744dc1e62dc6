"""Finds memory accesses that one bounds check can cover: those at constant distances from each other.

The check comes at the first of them. It can fail where only a later one would have trapped, or none, so it leaves for
the interpreter, which checks each in turn. Where it holds, no address has wrapped, and the distances become part of
the machine's addressing modes.
"""

from typing import NamedTuple

from stackyard.bytecode.liveness import reads_local
from stackyard.bytecode.views import Placed
from stackyard.bytecode.wasm_opcodes import DERIVED, MEMORY, OFFSET
from stackyard.bytecode.wasm_operators import OPERATORS
from stackyard.codegen.compiled.flow import Flow
from stackyard.codegen.compiled.slot_sets import SlotSet

_WIDTHS = {DERIVED[each.name]: each.width for each in OPERATORS if each.width and not each.is_atomic}
_NEAR = 256
"""An access that may not happen joins a group only within this many bytes, so that the check seldom fails in vain."""


class _Unknown:
    """A value of which nothing is known, except that it is itself."""


class _Sum(NamedTuple):
    """What a slot holds."""

    base: _Unknown | None
    constant: int


class Group:
    """The bytes from `low` up to `end`, which are distances from the base that the accesses share."""

    def __init__(self, low: int, end: int) -> None:
        self.low, self.end = low, end
        self.size = 0
        self.is_past_a_branch = False

    def admits(self, low: int, end: int) -> bool:
        return not self.is_past_a_branch or (low >= self.low - _NEAR and end <= self.end + _NEAR)

    def add(self, low: int, end: int) -> None:
        self.low, self.end = min(self.low, low), max(self.end, end)
        self.size += 1


class Access(NamedTuple):
    group: Group
    distance: int
    """Of its address operand."""


def group_accesses(flow: Flow) -> dict[int, Access]:
    """By instruction, for groups of two or more in the first memory."""
    accesses: dict[int, Access] = {}
    stretch = _Stretch()
    for index, instruction in enumerate(flow.code):
        if index in flow.sources:
            stretch = _Stretch()
        is_access = instruction.op in _WIDTHS and not instruction.operands[instruction.op.operands.index(MEMORY)]
        if is_access and (access := stretch.access(instruction)):
            accesses[index] = access
        elif instruction.op.jumps or instruction.op.in_place:
            stretch.pass_branch()
        stretch.follow(instruction, flow.writes[index])
    return {index: access for index, access in accesses.items() if access.group.size > 1}


class _Stretch:
    """Instructions that no other path joins. A group stays within one."""

    def __init__(self) -> None:
        self._sums: dict[int, _Sum] = {}
        self._groups: dict[_Unknown, Group] = {}

    def access(self, instruction: Placed) -> Access | None:
        """None if its address is a constant."""
        op, address = instruction.op, self._sum_in(instruction.inputs[0])
        if not address.base:
            return None
        low = address.constant
        end = low + instruction.operands[op.operands.index(OFFSET)] + _WIDTHS[op]
        group = self._groups.get(address.base)
        if not group or not group.admits(low, end):
            group = self._groups[address.base] = Group(low, end)
        group.add(low, end)
        return Access(group, address.constant)

    def pass_branch(self) -> None:
        for group in self._groups.values():
            group.is_past_a_branch = True

    def follow(self, instruction: Placed, writes: SlotSet) -> None:
        result = self._result_of(instruction)
        for slot in list(self._sums) if instruction.op.zeroes else writes:  # there may be very many locals
            self._sums.pop(slot, None)
        if result:
            self._sums[instruction.outputs[0]] = result

    def _result_of(self, instruction: Placed) -> _Sum | None:
        if reads_local(instruction.op):
            return self._sum_in(instruction.operands[0])
        if instruction.op is DERIVED["i32.const"]:
            return _Sum(None, _signed(instruction.operands[0]))
        if instruction.op is DERIVED["i32.add"]:
            left, right = map(self._sum_in, instruction.inputs)
            if not (left.base and right.base):
                return _Sum(left.base or right.base, _signed(left.constant + right.constant))
        return None

    def _sum_in(self, slot: int) -> _Sum:
        return self._sums.setdefault(slot, _Sum(_Unknown(), 0))


def _signed(bits: int) -> int:
    return (bits + 2**31) % 2**32 - 2**31

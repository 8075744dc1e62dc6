"""Goes backwards through a function, to learn how each value is going to be used."""

from typing import final

from librt.vecs import vec
from mypy_extensions import i64

from stackyard.bytecode.opcodes import Op
from stackyard.codegen.templates.terms import Trait
from stackyard.jit.baseline.grouping import Function
from stackyard.jit.baseline.library import Member
from stackyard.jit.baseline.registers import Registers
from stackyard.jit.baseline.selection import choose_member
from stackyard.jit.baseline.uses import Uses


@final
class Demands:
    def __init__(self, function: Function, no_registers: Registers) -> None:
        self.function = function
        self._no_registers = no_registers
        self._nothing = Uses()
        self._before = vec[Uses]([self._nothing] * (function.listing.count + 1))
        self._after = vec[Uses]([self._nothing] * function.listing.count)
        self.callees = {call: Demands(callee, no_registers) for call, callee in function.callees.items()}

    def before(self, first: i64) -> Uses:
        return self._before[first]

    def after(self, first: i64) -> Uses:
        return self._after[first]

    def planned_member(self, first: i64) -> Member:
        """The one that it gets unless its inputs turn out to be at hand in a better form."""
        return choose_member(self.function, first, self._after[first], self._no_registers)

    def find(self) -> None:
        """A second pass takes what the first has found at the start of each loop round its back edges."""
        self._scan(self._nothing)
        if self.function.listing.loops:
            self._scan(self._nothing)

    def _scan(self, on_return: Uses) -> None:
        function, first = self.function, self.function.listing.count
        while first:
            first -= 1
            if function.lengths[first]:
                after = self._after[first] = self._uses_after(first, on_return)
                self._before[first] = self._uses_before(first, after.copy())

    def _uses_after(self, first: i64, on_return: Uses) -> Uses:
        listing, last = self.function.listing, self.function.last(first)
        op = listing.ops[last]
        if op is Op.RETURN:
            return on_return
        if op is Op.CALL and (callee := self.callees.get(first)) is not None:
            callee._scan(self._before[last + 1])
            return callee._before[0]
        uses = self._nothing if op.ends else self._before[last + 1]
        if op.jumps:
            uses = uses.copy()
            for which in range(listing.target_count(last)):
                uses.include(self._before[listing.target(last, which)])
        return uses

    def _uses_before(self, first: i64, uses: Uses) -> Uses:
        function, listing, last = self.function, self.function.listing, self.function.last(first)
        op = listing.ops[last]
        if listing.is_copy(first):
            uses.pass_back(listing.output(first, 0), listing.input(first, 0))
        elif op is Op.RETURN and listing.caller is not None:
            uses.pass_back(listing.base, listing.input(first, 0))
        else:
            member = self.planned_member(first)
            for output in member.template.outputs:
                uses.remove(listing.output(last, output.index))
            if function.needs_frame(first):
                uses.soon = 0
            if op.is_variadic and not op.jumps and member.template.has(Trait.READS_SLOTS):
                uses.remove(listing.input(last, 0))
            for each in member.inputs:
                uses.add(listing.input(first + each.part, each.index), each.form)
        return uses

"""Compiles a function in one walk, with the functions that it inlines."""

from typing import final

from mypy_extensions import i64

from stackyard.bytecode.image import Image
from stackyard.bytecode.opcode import MANY_LOCALS
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import Glue, Hole, Trait
from stackyard.jit.baseline.allocator import Allocator
from stackyard.jit.baseline.assembly import Assembly
from stackyard.jit.baseline.control import Control, Edges
from stackyard.jit.baseline.demands import Demands
from stackyard.jit.baseline.emitter import Emitter
from stackyard.jit.baseline.exits import Exits
from stackyard.jit.baseline.feedback import Feedback
from stackyard.jit.baseline.grouping import Function, Grouper
from stackyard.jit.baseline.joins import Joins
from stackyard.jit.baseline.library import Template, library_for
from stackyard.jit.baseline.listing import Label, Listing
from stackyard.jit.baseline.registers import no_registers
from stackyard.jit.baseline.selection import choose_member, choose_template
from stackyard.jit.baseline.stubs import Stubs
from stackyard.jit.baseline.zeroing import locals_read_unwritten


@final
class Compiler:
    def __init__(self, image: Image, live: bytes, code: int, address: int, trust: i64, is_annotated: bool) -> None:
        """A script's machine code is for one Code alone, whose instructions are at that address."""
        self.library = library = library_for(image.is_wasm)
        listing = Listing(image, library, address, None, NONE)
        function = Function(listing, Feedback(listing, live, trust))
        Grouper(library, code).divide(function)
        self.assembly = assembly = Assembly(library, listing, is_annotated)
        assembly.fills[Hole.FRAME_SIZE] = image.frame_bytes
        self._registers = registers = no_registers(listing.slot_size)
        self._demands = Demands(function, registers.copy())
        self._exits = exits = Exits(assembly, registers)
        self._allocator = allocator = Allocator(library, assembly, registers, exits)
        self._joins = joins = Joins(assembly, allocator, exits)
        self._emitter = Emitter(assembly, allocator, exits)
        self._stubs = stubs = Stubs(library, assembly, allocator, joins)
        self._control = Control(assembly, allocator, exits, joins, stubs)

    @property
    def entries(self) -> bytes:
        return self._stubs.entries.getvalue()

    @property
    def faults(self) -> bytes:
        return self._emitter.faults()

    def run(self) -> None:
        assembly, listing = self.assembly, self.assembly.listing
        self._demands.find()
        assembly.go_to(listing, 0)
        assembly.glue(Glue.START, Hole.SIDE_EXIT, assembly.annex(self.library.jump_to_start) if listing.is_wasm else 0)
        self._compile_function(self._demands, {})
        self._control.leave_loops_before(listing.count)
        self._stubs.write_entries()
        self._joins.write_detours()
        for exit_ in self._exits.all:
            self._stubs.write_exit(exit_)
        assembly.add_data()

    def _compile_function(self, demands: Demands, callers_edges: Edges) -> None:
        function, listing, control = demands.function, demands.function.listing, self._control
        edges: Edges = {}
        first: i64 = 0
        while first < listing.count:
            if listing.caller is None:
                control.leave_loops_before(first)
            if listing.labels[first]:
                control.start_label(demands, first, edges.pop(first, None))
            if control.is_reached:
                self.assembly.go_to(listing, first)
                self._allocator.uses = demands.before(first)
                if not listing.is_copy(first):
                    self._registers.forget_from(listing.top(first))
                self._exits.offer_restart()
                self._compile_group(demands, first, edges, callers_edges)
            first += function.lengths[first]

    def _compile_group(self, demands: Demands, first: i64, edges: Edges, callers_edges: Edges) -> None:
        listing, op = demands.function.listing, demands.function.listing.ops[first]
        if listing.is_copy(first):
            is_last_use = listing.is_dropped(first, listing.input(first, 0))
            self._emitter.copy(listing, first, listing.output(first, 0), is_last_use, demands.after(first))
        elif op is Op.JUMP:
            if self._saves_early and listing.target(first) > first:
                self._allocator.save(~self._registers.from_slot(listing.top(listing.target(first))))
            self._control.jump(listing, listing.target(first), edges)
        elif op is Op.RETURN and (caller := listing.caller) is not None:
            self._emitter.copy(listing, first, listing.base, True, demands.after(first))
            self._return(listing, first, caller, callers_edges)
        elif not (op.zeroes and self._zero_few_locals(listing, first)):
            self._compile_template(demands, first, edges)

    @property
    def _saves_early(self) -> bool:
        """Outside loops and inlined functions, little is gained by putting off a store, and exits would repeat it."""
        return not self._allocator.residents.dirty and self.assembly.listing.caller is None

    def _return(self, inlined: Listing, index: i64, caller: Listing, callers_edges: Edges) -> None:
        self._registers.forget_from(inlined.base + inlined.slot_size)
        self._exits.forget_restart()
        self.assembly.glue(Glue.RESUME, Hole.INSTRUCTIONS, caller.address)
        if index + 1 < inlined.count:
            self._control.jump(caller, inlined.call + 1, callers_edges)

    def _zero_few_locals(self, listing: Listing, index: i64) -> bool:
        """Many are left to the instruction's own template, which has a loop and minds the clock."""
        slots = locals_read_unwritten(listing, index)
        if slots.size > MANY_LOCALS:
            return False
        while slots.size:
            self.assembly.glue(Glue.ZERO, Hole.MOVED_SLOT, slots.pop())
        self._exits.forget_restart()
        return True

    def _compile_template(self, demands: Demands, first: i64, edges: Edges) -> None:
        function, after = demands.function, demands.after(first)
        listing, last = function.listing, function.last(first)
        member = choose_member(function, first, after, self._registers)
        template = choose_template(member, function, last, after)
        self._save_for(function, first, template)
        labels = self._labels_for_targets(listing, last) if listing.ops[last].jumps else None
        if listing.ops[first].cache is not None and first in function.expected:
            self.assembly.fills[Hole.CALLEE], self.assembly.fills[Hole.CLOSURE] = function.expected[first]
        self._emitter.emit(function, first, member, template, after)
        self._control.is_reached = template.has(Trait.FALLS_THROUGH)
        if labels is not None:
            for which in range(len(labels)):
                self._control.note_branch(listing.target(last, which), labels[which], template, edges)
        if template.has(Trait.CALLS):
            listing.labels[last + 1] |= Label.ENTRY
        if function.callee(first) is not None:
            self._compile_function(demands.callees[first], edges)

    def _save_for(self, function: Function, first: i64, template: Template) -> None:
        last = function.last(first)
        op = function.listing.ops[last]
        if template.has(Trait.READS_SLOTS) or (template.has(Trait.WRITES_SLOTS) and not op.ends):
            self._allocator.save(-1)
            return
        ends_restart = op.jumps or not (op.ends or template.has(Trait.IS_PURE) or function.callee(first) is not None)
        if op.has_table or (ends_restart and self._saves_early):
            self._allocator.save(~self._registers.from_slot(function.listing.floor(last)))

    def _labels_for_targets(self, listing: Listing, index: i64) -> list[int]:
        assembly = self.assembly
        labels = [int(assembly.label()) for _ in range(listing.target_count(index))]
        if listing.ops[index].has_table:
            assembly.fills[Hole.TABLE] = assembly.table(labels)
        else:
            assembly.fills[Hole.TARGET] = labels[0]
        return labels

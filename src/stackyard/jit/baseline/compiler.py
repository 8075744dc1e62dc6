"""Compiles a function in one walk, with the functions that it inlines."""

from typing import final

from librt.strings import BytesWriter, write_i64_le, write_u32_le
from mypy_extensions import i64, u32

from stackyard.bytecode.image import Image
from stackyard.bytecode.opcode import MANY_LOCALS
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import Form, Glue, Hole, Trait
from stackyard.jit.baseline.allocator import Allocator
from stackyard.jit.baseline.assembly import Assembly
from stackyard.jit.baseline.demands import Demands
from stackyard.jit.baseline.emitter import Emitter
from stackyard.jit.baseline.exits import Exit, Exits
from stackyard.jit.baseline.feedback import Feedback
from stackyard.jit.baseline.grouping import Function, Grouper
from stackyard.jit.baseline.joins import Edge, Joins, Junction, agree
from stackyard.jit.baseline.library import Template, library_for
from stackyard.jit.baseline.listing import Label, Listing
from stackyard.jit.baseline.registers import no_registers
from stackyard.jit.baseline.residents import choose_residents
from stackyard.jit.baseline.selection import choose_member, choose_template
from stackyard.jit.baseline.zeroing import locals_read_unwritten

Edges = dict[int, list[Edge]]
"""The jumps forwards in one function, by their targets."""


@final
class Compiler:
    def __init__(self, image: Image, live: bytes, code: int, address: int, trust: i64, is_annotated: bool) -> None:
        """A script's machine code is for one Code alone, whose instructions are at that address."""
        library = library_for(image.is_wasm)
        listing = Listing(image, library, address, None, NONE)
        function, registers = Function(listing, Feedback(listing, live, trust)), no_registers(listing.slot_size)
        Grouper(library, code).divide(function)
        self.library = library
        self.assembly = assembly = Assembly(library, listing, is_annotated)
        self.entries = BytesWriter()  # pairs: the position of an instruction, and the offset of a way in there
        self.faults = BytesWriter()  # rows as in codegen/faults.py, with an offset to go on from in place of frames
        self._frame_bytes: i64 = image.frame_bytes
        self._empty = registers.copy()
        self._demands = Demands(function, self._empty)
        self._registers = registers
        self._exits = exits = Exits(assembly, registers)
        self._allocator = allocator = Allocator(library, assembly, registers, exits)
        self._emitter = Emitter(assembly, allocator, exits)
        self._joins = Joins(assembly, allocator, exits)
        self._is_reached = True  # by the template before
        self._headers: dict[int, Junction] = {}
        self._loops: list[Junction] = []  # that the instruction is in
        self._side_entries: list[Junction] = []

    def run(self) -> None:
        assembly = self.assembly
        self._demands.find()
        assembly.go_to(assembly.listing, 0)
        assembly.fills[Hole.FRAME_SIZE] = self._frame_bytes
        self.assembly.glue(
            Glue.START, Hole.SIDE_EXIT, assembly.annex(self.library.jump_to_start) if assembly.listing.is_wasm else 0
        )
        self._compile_function(self._demands, [])
        self._allocator.residents = self._empty
        for junction in self._side_entries:
            self._enter(junction.listing, junction.index)
            self._joins.jump_to(junction)
        self._joins.write_detours()
        for exit_ in self._exits.all:
            self._write_exit(exit_)
        assembly.add_data()
        self._write_faults()

    def _compile_function(self, demands: Demands, returns: list[Edge]) -> None:
        function, listing = demands.function, demands.function.listing
        edges: Edges = {}
        first: i64 = 0
        while first < listing.count:
            while listing.caller is None and self._loops and first > listing.loops[self._loops[-1].index]:
                self._loops.pop()
                self._allocator.residents = self._loops[-1].registers if self._loops else self._empty
            if listing.labels[first]:
                self._start_label(demands, first, edges.pop(first, None))
            if self._is_reached:
                self.assembly.go_to(listing, first)
                self._allocator.uses = demands.before(first)
                if not listing.is_copy(first):
                    self._registers.forget_from(listing.top(first))
                self._exits.offer_restart()
                self._compile_group(demands, first, edges, returns)
            first += function.lengths[first]

    def _compile_group(self, demands: Demands, first: i64, edges: Edges, returns: list[Edge]) -> None:
        listing = demands.function.listing
        op = listing.ops[first]
        if listing.is_copy(first):
            self._copy(demands, first, listing.output(first, 0), False)
        elif op is Op.JUMP:
            self._jump(listing, first, edges)
        elif op is Op.RETURN and (caller := listing.caller) is not None:
            self._copy(demands, first, listing.base, True)
            self._return(listing, first, caller, returns)
        elif not (op.zeroes and self._zero_few_locals(listing, first)):
            self._compile_template(demands, first, edges)

    @property
    def _saves_early(self) -> bool:
        """Outside loops and inlined functions, little is gained by putting off a store, and exits would repeat it."""
        return not self._allocator.residents.dirty and self.assembly.listing.caller is None

    # ---- Groups

    def _copy(self, demands: Demands, index: i64, target: i64, is_last_use: bool) -> None:
        listing, after = demands.function.listing, demands.after(index)
        form: i64 = Form.BITS
        if listing.ops[index].is_wasm:
            form = Form.VECTOR
        elif after.is_float(target):
            form = Form.FLOAT if listing.is_wasm else Form.UNCHECKED
        source = listing.input(index, 0)
        self._emitter.copy(source, target, form, is_last_use or listing.is_dropped(index, source), after)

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
        function, listing, assembly, after = (
            demands.function,
            demands.function.listing,
            self.assembly,
            demands.after(first),
        )
        last, member = function.last(first), choose_member(function, first, after, self._registers)
        template, op, callee = choose_template(member, function, last, after), listing.ops[last], function.callee(first)
        if template.has(Trait.READS_SLOTS) or (template.has(Trait.WRITES_SLOTS) and not op.ends):
            self._allocator.save(-1)
        elif op.has_table or (
            self._saves_early and callee is None and (op.jumps or not (op.ends or template.has(Trait.IS_PURE)))
        ):
            self._allocator.save(~self._registers.from_slot(listing.floor(last)))
        labels = [int(assembly.label()) for _ in range(listing.target_count(last))] if op.jumps else None
        if labels is not None:
            assembly.fills[Hole.TABLE if op.has_table else Hole.TARGET] = (
                assembly.table(labels) if op.has_table else labels[0]
            )
        if op.cache is not None and first in function.expected:
            assembly.fills[Hole.CALLEE], assembly.fills[Hole.CLOSURE] = function.expected[first]
        self._emitter.emit(function, first, member, template, after)
        self._is_reached = template.has(Trait.FALLS_THROUGH)
        if labels is not None:
            for which in range(len(labels)):
                self._branch(listing, listing.target(last, which), labels[which], template, edges)
        if template.has(Trait.CALLS):
            listing.labels[last + 1] |= Label.ENTRY
        if callee is not None:
            self._inline(demands.callees[first], listing, first, edges)

    # ---- Inlined functions

    def _inline(self, callee: Demands, listing: Listing, call: i64, edges: Edges) -> None:
        returns: list[Edge] = []
        self._compile_function(callee, returns)
        if returns:
            edges.setdefault(call + 1, []).extend(returns)
            listing.labels[call + 1] |= Label.JUMP

    def _return(self, listing: Listing, index: i64, caller: Listing, returns: list[Edge]) -> None:
        self._registers.forget_from(listing.base + listing.slot_size)
        self._exits.forget_restart()
        self.assembly.glue(Glue.RESUME, Hole.INSTRUCTIONS, caller.address)
        if index + 1 < listing.count:
            returns.append(Edge(self.assembly.label(), self._registers.copy()))
            self.assembly.glue(Glue.JUMP, Hole.TARGET, returns[-1].label)
            self._is_reached = False

    # ---- Jumps and labels

    def _edge(self, listing: Listing, target: i64, label: i64) -> Edge:
        edge = Edge(label, self._registers.copy())
        edge.registers.forget_from(listing.top(target))
        return edge

    def _jump(self, listing: Listing, index: i64, edges: Edges) -> None:
        target = listing.target(index)
        self._registers.forget_from(listing.top(target))
        if target <= index:
            self._joins.jump_to(self._headers[target])
        else:
            self._allocator.save(-1 if self._saves_early else 0)
            edges.setdefault(target, []).append(edge := self._edge(listing, target, self.assembly.label()))
            self.assembly.glue(Glue.JUMP, Hole.TARGET, edge.label)
        self._is_reached = False

    def _branch(self, listing: Listing, target: i64, label: i64, template: Template, edges: Edges) -> None:
        edge = self._edge(listing, target, label)
        if target > self.assembly.index:
            edges.setdefault(target, []).append(edge)
        elif template.has(Trait.ENDS_IN_BRANCH) and not agree(edge.registers, self._headers[target].registers):
            going_on = self._registers.copy()  # the moves go in line, so that a round takes one jump
            self.assembly.turn_last_branch(label)
            self._registers.become(edge.registers)
            self._joins.jump_to(self._headers[target])
            self.assembly.place(label)
            self._registers.become(going_on)
        else:
            self._joins.lead_to(edge, self._headers[target])

    def _start_label(self, demands: Demands, index: i64, edges: list[Edge] | None) -> None:
        listing, kinds = demands.function.listing, demands.function.listing.labels[index]
        self._registers.forget_from(listing.top(index))
        self._exits.forget_restart()
        if edges is not None:
            uses = demands.before(index)
            common = self._joins.common(edges, self._is_reached, uses, self._allocator.residents.used != 0)
            junction = Junction(self.assembly.label(), listing, index, common, uses)
            self._arrive(junction)
            for edge in edges:
                self._joins.lead_to(edge, junction)
        if kinds & Label.LOOP:
            self._start_loop(demands, index)
        elif kinds & Label.ENTRY:
            junction = Junction(self.assembly.label(), listing, index, self._empty, demands.before(index))
            self._arrive_or_enter(junction)

    def _arrive(self, junction: Junction) -> None:
        if self._is_reached:
            self._joins.conform(junction)
        self._registers.become(junction.registers)
        self.assembly.place(junction.label)
        self._is_reached = True

    def _arrive_or_enter(self, junction: Junction) -> None:
        if self._is_reached:
            self._side_entries.append(junction)
        else:
            self._enter(junction.listing, junction.index)
        self._arrive(junction)

    def _start_loop(self, demands: Demands, index: i64) -> None:
        """A loop with residents looks for optimised code only as it starts, and each time that a slice of fuel ends."""
        listing, assembly, uses = demands.function.listing, self.assembly, demands.before(index)
        residents = self._allocator.residents = choose_residents(demands, index, self.library.pool, self._registers)
        watching = Junction(assembly.label(), listing, index, residents, uses)
        entered = Junction(assembly.label(), listing, index, residents, uses)
        watching.speculates = entered.speculates = not listing.is_wasm
        self._arrive(watching)
        assembly.go_to(listing, index)
        self.assembly.glue(Glue.WATCH_FOR_OSR_ENTRY, Hole.SIDE_EXIT, self._exits.label_for_osr_entry())
        assembly.place(entered.label)
        self._side_entries.append(entered)
        self._headers[index] = entered if residents.used else watching
        self._loops.append(entered)

    # ---- Ways in and out

    def _enter(self, listing: Listing, index: i64) -> None:
        write_u32_le(self.entries, u32(listing.positions[index]))
        write_u32_le(self.entries, u32(len(self.assembly.code)))
        self._registers.become(self._empty)
        self.assembly.go_to(listing, index)
        self.assembly.glue(Glue.ENTER)
        self._is_reached = True

    def _write_exit(self, exit_: Exit) -> None:
        assembly, listing, glue, misfits = self.assembly, exit_.listing, exit_.glue, exit_.misfits
        self._registers.become(self._empty if exit_.registers is None else exit_.registers)
        while misfits is not None and misfits.size:
            assembly.go_to(listing, misfits.pop())
            assembly.place(misfits.pop())
            self.assembly.glue(Glue.NOTE_MISFIT)
            if misfits.size:
                self.assembly.glue(Glue.JUMP, Hole.TARGET, exit_.label)
        assembly.place(exit_.label)
        self._allocator.save(-1)
        self._registers.free(-1)
        if listing.caller is not None:
            self._push_frames(listing, glue == Glue.COUNTED_EXIT)
            glue = Glue.EXIT if glue == Glue.COUNTED_EXIT else glue
        assembly.go_to(listing, exit_.index)
        self.assembly.glue(glue, Hole.HANDLER, assembly.annex(self.library.jump_to_handler(exit_.handler)))

    def _push_frames(self, inlined: Listing, is_counted: bool) -> None:
        """The exit counts against the function whose code this is."""
        caller = inlined.caller
        if caller is not None:
            self._push_frames(caller, is_counted)
            self.assembly.go_to(caller, inlined.call)
            self.assembly.glue(Glue.PUSH_FRAME, Hole.FRAME_SIZE, inlined.base - caller.base)
        elif is_counted:
            self.assembly.glue(Glue.COUNT_EXIT, Hole.INSTRUCTIONS, inlined.address)

    def _write_faults(self) -> None:
        accesses = self._emitter.accesses
        for row in range(0, accesses.size, 2):
            write_u32_le(self.faults, u32(accesses.items[row]))
            write_u32_le(self.faults, u32(self.assembly.offset_of(accesses.items[row + 1])))
            write_i64_le(self.faults, 0)

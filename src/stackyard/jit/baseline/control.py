"""Jumps and labels."""

from typing import final

from mypy_extensions import i64

from stackyard.codegen.templates.terms import Glue, Hole, Trait
from stackyard.jit.baseline.allocator import Allocator
from stackyard.jit.baseline.assembly import Assembly
from stackyard.jit.baseline.demands import Demands
from stackyard.jit.baseline.exits import Exits
from stackyard.jit.baseline.joins import Edge, Joins, Junction, agree
from stackyard.jit.baseline.library import Template
from stackyard.jit.baseline.listing import Label, Listing
from stackyard.jit.baseline.residents import choose_residents
from stackyard.jit.baseline.stubs import Stubs

Edges = dict[int, list[Edge]]
"""The jumps forwards in one function, by their targets."""


@final
class Control:
    def __init__(self, assembly: Assembly, allocator: Allocator, exits: Exits, joins: Joins, stubs: Stubs) -> None:
        self._assembly = assembly
        self._allocator = allocator
        self._registers = allocator.registers
        self._exits = exits
        self._joins = joins
        self._stubs = stubs
        self._empty = allocator.registers.copy()
        self._headers: dict[int, Junction] = {}
        self._loops: list[Junction] = []  # that the instruction is in
        self.is_reached = True  # by the template before

    def jump(self, listing: Listing, target: i64, edges: Edges) -> None:
        self._registers.forget_from(listing.top(target))
        if listing is self._assembly.listing and target <= self._assembly.index:
            self._joins.jump_to(self._headers[target])
        else:
            edges.setdefault(target, []).append(edge := Edge(self._assembly.label(), self._registers.copy()))
            self._assembly.glue(Glue.JUMP, Hole.TARGET, edge.label)
            listing.labels[target] |= Label.JUMP
        self.is_reached = False

    def note_branch(self, target: i64, label: i64, template: Template, edges: Edges) -> None:
        """Of the template that has just been copied, which jumps to that label."""
        assembly, edge = self._assembly, Edge(label, self._registers.copy())
        edge.registers.forget_from(assembly.listing.top(target))
        if target > assembly.index:
            edges.setdefault(target, []).append(edge)
        elif template.has(Trait.ENDS_IN_BRANCH) and not agree(edge.registers, self._headers[target].registers):
            going_on = self._registers.copy()  # the moves go in line, so that a round takes one jump
            assembly.turn_last_branch(label)
            self._registers.become(edge.registers)
            self._joins.jump_to(self._headers[target])
            assembly.place(label)
            self._registers.become(going_on)
        else:
            self._joins.lead_to(edge, self._headers[target])

    def leave_loops_before(self, index: i64) -> None:
        while self._loops and index > self._loops[-1].listing.loops[self._loops[-1].index]:
            self._loops.pop()
            self._allocator.residents = self._loops[-1].registers if self._loops else self._empty

    def start_label(self, demands: Demands, index: i64, edges: list[Edge] | None) -> None:
        listing, uses = demands.function.listing, demands.before(index)
        self._registers.forget_from(listing.top(index))
        self._exits.forget_restart()
        if edges is not None:
            common = self._joins.common(edges, self.is_reached, uses, self._allocator.residents.used != 0)
            self._arrive(junction := Junction(self._assembly.label(), listing, index, common, uses))
            for edge in edges:
                self._joins.lead_to(edge, junction)
        if listing.labels[index] & Label.LOOP:
            self._start_loop(demands, index)
        elif listing.labels[index] & Label.ENTRY:
            junction = Junction(self._assembly.label(), listing, index, self._empty, uses)
            if self.is_reached:
                self._stubs.enter_later(junction)
            else:
                self._stubs.enter_here(junction)
            self._arrive(junction)

    def _arrive(self, junction: Junction) -> None:
        if self.is_reached:
            self._joins.conform(junction)
        self._registers.become(junction.registers)
        self._assembly.place(junction.label)
        self.is_reached = True

    def _start_loop(self, demands: Demands, index: i64) -> None:
        """A loop with residents looks for optimised code only as it starts, and each time that a slice of fuel ends."""
        listing, assembly, uses = demands.function.listing, self._assembly, demands.before(index)
        residents = self._allocator.residents = choose_residents(demands, index, self._allocator.pool, self._registers)
        watching = Junction(assembly.label(), listing, index, residents, uses)
        entered = Junction(assembly.label(), listing, index, residents, uses)
        watching.speculates = entered.speculates = not listing.is_wasm
        self._arrive(watching)
        assembly.go_to(listing, index)
        assembly.glue(Glue.WATCH_FOR_OSR_ENTRY, Hole.SIDE_EXIT, self._exits.label_for_osr_entry())
        assembly.place(entered.label)
        self._stubs.enter_later(entered)
        self._headers[index] = entered if residents.used else watching
        self._loops.append(entered)

"""Walks a function's instructions in order, and joins the paths between them.

A loop's forms depend on what comes round its back edge, which is known only after its body has been written. So the
function is written again until they stop changing. That is all the type inference there is.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

from stackyard.codegen.compiled.exits import Exits
from stackyard.codegen.compiled.flow import Blueprint, Loop
from stackyard.codegen.compiled.forms import ANY, Plain, Register, SlotForm, form_of, join, loosen
from stackyard.codegen.compiled.slot_sets import SlotSet
from stackyard.instructions.machine import Path, Target
from stackyard.instructions.slots import Content
from stackyard.ir.builder import Builder, Odds, Unreachable
from stackyard.ir.terms import Int
from stackyard.ir.variables import Variable

Forms = dict[int, SlotForm]
"""By slot."""
LoopForms = dict[int, Forms]
"""By loop: the join of everything that has come round its back edges so far."""


class _Edge(NamedTuple):
    """A path that has jumped to a block of its own, which is written once the forms at its destination are known."""

    label: str
    slots: dict[int, Content]
    dirty: SlotSet
    facts: dict[str, object]


class _Junction(NamedTuple):
    """Where paths meet. The slots that differ between them cross it in variables."""

    at: int
    """The index of the instruction."""
    label: str
    forms: Forms
    variables: dict[int, Variable[Register]]


class _Header(NamedTuple):
    """The start of a loop."""

    junction: _Junction
    entering: Forms


class Body(Exits):
    watch: Callable[[], None]
    """Raises TooCostly when it is time to give up."""

    def __init__(self, ir: Builder, blueprint: Blueprint, loop_forms: LoopForms, forces_exits: bool) -> None:
        super().__init__(ir, blueprint, forces_exits)
        self.is_settled = True
        """False if it has to be written again."""
        self._loop_forms = loop_forms
        self._region: Collection[int] = range(len(self.flow.code))
        self._edges: dict[int, list[_Edge]] = defaultdict(list)
        self._headers: dict[int, _Header] = {}
        self._entries: list[int] = []

    def enter_at(self, index: int) -> None:
        """Go to that instruction from outside the body."""
        self._entries.append(index)
        if self.ir.reachable:
            self._wait_for(index)

    def write_body(self, region: Collection[int] | None = None) -> None:
        """Of all its instructions, unless it is given some."""
        self._region = region or self._region
        for index in sorted(self._region):
            if edges := self._edges.pop(index, None):
                self.index = index
                self.watch()
                with suppress(Unreachable):
                    self._join(edges)
                    if index in self.flow.loops:
                        self._start_loop(self.flow.loops[index])
                    self.run_instruction()

    # ---- From one instruction to the next

    def _continue(self, outputs: dict[int, Content], target: Target | None) -> None:
        instruction = self.instruction
        for index, content in outputs.items():
            self.set_slot(instruction.base + index if self.op.in_place else instruction.outputs[index], content)
        self._go(self.index + 1 if target is None else self.flow.index_at(instruction.position + target.signed.number))

    def switch(self, index: Int, table_length: Int) -> None:
        # The cases outside the unit share one exit, to this very instruction.
        targets = [each if each in self._region else None for each in self.instruction.targets]
        labels = {target: self.ir.name() for target in targets}
        *cases, otherwise = (labels[target] for target in targets)
        self.ir.switch(index, cases, otherwise, self._odds_of_cases())
        for target, label in labels.items():
            self.ir.start(label)
            with self._scope():
                if target is None:
                    self.exit(self.index, None)
                else:
                    self._go(target)

    def _odds_of_cases(self) -> Odds:
        return None

    def _go(self, index: int) -> None:
        if index in self._region and index > self.index:
            self._wait_for(index)
        elif index in self._headers:
            self._close_loop(self.flow.loops[index])
        else:
            self.exit(index, None)

    def _wait_for(self, index: int) -> None:
        label = self.ir.name()
        self.ir.go_to(label)
        self._edges[index].append(_Edge(label, self.slots, self.dirty, self.ir.facts))

    def _resume(self, edge: _Edge) -> None:
        self.ir.resume(edge.label)
        self.slots, self.dirty, self.ir.facts = edge.slots, edge.dirty, edge.facts

    # ---- Paths that meet

    def _join(self, edges: list[_Edge]) -> None:
        if len(edges) == 1:
            return self._resume(edges[0])
        shared = {slot: edges[0].slots[slot] for slot in self.flow.live[self.index]}
        differing = [slot for slot in shared if any(edge.slots[slot] is not shared[slot] for edge in edges)]
        forms = {slot: reduce(join, (self._form_on(edge, slot) for edge in edges)) for slot in differing}
        junction = self._new_junction(forms, SlotSet.of(differing))
        for edge in edges:
            self._resume(edge)
            self._go_to_junction(junction)
        self.dirty = reduce(SlotSet.__or__, (edge.dirty for edge in edges))
        self.ir.facts = common_facts([edge.facts for edge in edges])
        self._start_junction(junction, shared)

    def _form_on(self, edge: _Edge, slot: int) -> SlotForm:
        self.ir.facts = edge.facts
        return form_of(edge.slots[slot])

    def _new_junction(self, forms: Forms, differing: SlotSet) -> _Junction:
        variables = {slot: forms[slot].variable(self.ir) for slot in differing}
        return _Junction(self.index, self.ir.name(), forms, variables)

    def _go_to_junction(self, junction: _Junction) -> None:
        for slot, variable in junction.variables.items():
            variable.set(self.hold(slot, junction.forms[slot], junction.at))
        self.ir.go_to(junction.label)

    def _start_junction(self, junction: _Junction, shared: dict[int, Content]) -> None:
        self.ir.start(junction.label)
        crossed = {slot: junction.forms[slot].content(variable.get()) for slot, variable in junction.variables.items()}
        self.slots = shared | crossed

    def hold(self, slot: int, form: SlotForm, index: int) -> Register:
        """A slot as a register of that form. If it does not fit, the interpreter carries on from `index`."""
        return form.hold(self.slots[slot], lambda condition: self.require(condition, Path.MISFIT, index))

    def narrow(self, slot: int, form: SlotForm) -> None:
        """Make sure of a slot's form, so that what follows can rely on it."""
        self.slots = {**self.slots, slot: form.content(self.hold(slot, form, self.index))}

    # ---- Loops

    def _start_loop(self, loop: Loop) -> None:
        live, inside = self.flow.live[loop.first], loop.indices[1:]
        has_one_entry = self.flow.has_one_entry(loop) and not any(entry in inside for entry in self._entries)
        carried = live & self.flow.written_in(loop) if has_one_entry else live
        entering = {slot: form_of(self.slots[slot]) for slot in live}
        forms = {slot: self._loop_form(loop, slot, entering[slot], is_carried=slot in carried) for slot in live}
        self._prepare_invariants(live - carried, entering, forms)
        junction = self._new_junction(forms, carried)
        self._headers[loop.first] = _Header(junction, entering)
        self._go_to_junction(junction)
        self.dirty = (self.dirty & live) | carried
        if not has_one_entry:
            self.ir.facts = {}
        self._start_junction(junction, {slot: self.slots[slot] for slot in live})

    def _prepare_invariants(self, invariants: SlotSet, entering: Forms, forms: Forms) -> None:
        """What a loop never changes is checked and spilled once before it, and not at each use, call and exit."""
        if self.flow.image.is_wasm:
            return
        for slot in invariants:
            if forms[slot] != entering[slot]:
                self.narrow(slot, forms[slot])
        self.spill(invariants)

    def _loop_form(self, loop: Loop, slot: int, entering: SlotForm, *, is_carried: bool) -> SlotForm:
        """What the loop always has by the end of a round is a good guess for what it starts with."""
        if isinstance(entering, Plain):
            return entering
        returning = self._loop_forms.get(loop.first, {}).get(slot, entering)
        may_speculate = not self.has_seen(Path.MISFIT, loop.first)
        if entering == ANY and may_speculate:
            return loosen(returning, may_speculate=True) if is_carried else returning
        return loosen(join(entering, returning), may_speculate=may_speculate) if is_carried else entering

    def _close_loop(self, loop: Loop) -> None:
        header = self._headers[loop.first]
        if not self.flow.image.is_wasm:
            self._note_returning_forms(loop, header)
        if self.is_settled:
            self._go_to_junction(header.junction)
        else:
            self.ir.go_to(header.junction.label)

    def _note_returning_forms(self, loop: Loop, header: _Header) -> None:
        returning, junction = self._loop_forms.setdefault(loop.first, {}), header.junction
        for slot, entering in header.entering.items():
            form = form_of(self.slots[slot])
            returning[slot] = join(returning.get(slot, form), form)
            wanted = self._loop_form(loop, slot, entering, is_carried=slot in junction.variables)
            self.is_settled &= wanted == junction.forms[slot]


def common_facts(paths: Sequence[dict[str, object]]) -> dict[str, object]:
    return {name: fact for name, fact in paths[0].items() if all(facts.get(name) == fact for facts in paths)}

"""Walks a function's instructions in order, and joins the paths between them.

A loop's forms depend on what comes round its back edge, which is known only after its body has been written. So the
function is written again until they stop changing. That is all the type inference there is.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

from stackyard.codegen.compiled.exits import Exits
from stackyard.codegen.compiled.flattening import Flattened
from stackyard.codegen.compiled.flow import Blueprint, Loop
from stackyard.codegen.compiled.forms import ANY, Plain, Register, SlotForm, form_of, join, loosen
from stackyard.codegen.compiled.slot_sets import SlotSet
from stackyard.instructions.machine import Path, Target
from stackyard.instructions.slots import Content
from stackyard.ir.builder import Builder, Odds, Unreachable
from stackyard.ir.terms import Int
from stackyard.ir.variables import Variable
from stackyard.ir.virtual import Objects

Forms = dict[int, SlotForm]
"""By slot, or by the number of a virtual object's field."""
LoopForms = dict[int, Forms]
"""By loop: the join of everything that has come round its back edges so far."""


class _Edge(NamedTuple):
    """A path that has jumped to a block of its own, which is written once the forms at its destination are known."""

    label: str
    slots: dict[int, Content]
    dirty: SlotSet
    facts: dict[str, object]
    objects: Objects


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
    first_round: Flattened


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
        self._peeled: int | None = None
        """The loop whose first round is being written."""

    def enter_at(self, index: int) -> None:
        """Go to that instruction from outside the body."""
        self._entries.append(index)
        if self.ir.reachable:
            self._wait_for(index)

    def write_body(self, region: Collection[int] | None = None) -> None:
        """Of all its instructions, unless it is given some."""
        self._region = region or self._region
        for index in self._order():
            if edges := self._edges.pop(index, None):
                self.index = index
                self.watch()
                with suppress(Unreachable):
                    self._join(edges)
                    if index in self.flow.loops and index != self._peeled:
                        self._start_loop(self.flow.loops[index])
                    self.run_instruction()

    def _order(self) -> Iterator[int]:
        """A loop that is peeled comes twice: for its first round, and for the others."""
        for index in sorted(self._region):
            if (loop := self.flow.loops.get(index)) and self.is_peeled(loop):
                self._peeled = index
                yield from (each for each in loop.indices if each in self._region)
                self._peeled = None
            yield index

    def is_peeled(self, loop: Loop) -> bool:
        """If so, it has one entry and no other loop inside it."""
        return False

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
        if (index in self._region and index > self.index) or index == self._peeled:
            self._wait_for(index)
        elif index in self._headers:
            self._close_loop(self.flow.loops[index])
        else:
            self.exit(index, None)

    def _wait_for(self, index: int) -> None:
        label = self.ir.name()
        self.ir.go_to(label)
        self._edges[index].append(_Edge(label, self.slots, self.dirty, self.ir.facts, self.ir.virtual.objects))

    def _resume(self, edge: _Edge) -> None:
        self.ir.resume(edge.label)
        self.slots, self.dirty, self.ir.facts = edge.slots, edge.dirty, edge.facts
        self.ir.virtual.objects = edge.objects

    # ---- Paths that meet

    def _flatten(self, contents: Mapping[int, Content], objects: Objects) -> Flattened:
        return Flattened(contents, objects)

    def _reached_from(self, live: SlotSet) -> Flattened:
        return self._flatten({slot: self.slots[slot] for slot in live}, self.ir.virtual.objects)

    def can_meet(self, paths: Sequence[Flattened], loop: Loop | None = None) -> bool:
        """If their virtual objects cannot, the function will be written again."""
        return True

    def _join(self, edges: list[_Edge]) -> None:
        if len(edges) == 1:
            return self._resume(edges[0])
        live = self.flow.live[self.index]
        paths = [self._flatten({slot: edge.slots[slot] for slot in live}, edge.objects) for edge in edges]
        if not self.can_meet(paths):
            return self._resume(edges[0])
        forms = {
            slot: reduce(join, map(self._form_on, edges, (path.contents[slot] for path in paths)))
            for slot, first in paths[0].contents.items()
            if any(path.contents[slot] is not first for path in paths)
        }
        junction = self._new_junction(forms, forms)
        for edge, path in zip(edges, paths, strict=True):
            self._resume(edge)
            self._go_to_junction(junction, path)
        self.dirty = reduce(SlotSet.__or__, (edge.dirty for edge in edges))
        self.ir.facts = common_facts([edge.facts for edge in edges])
        self._start_junction(junction, paths[0])

    def _form_on(self, edge: _Edge, content: Content) -> SlotForm:
        self.ir.facts = edge.facts
        return form_of(content)

    def _new_junction(self, forms: Forms, differing: Iterable[int]) -> _Junction:
        variables = {slot: forms[slot].variable(self.ir) for slot in differing}
        return _Junction(self.index, self.ir.name(), forms, variables)

    def _go_to_junction(self, junction: _Junction, path: Flattened) -> None:
        for slot, variable in junction.variables.items():
            variable.set(self.hold(path.contents[slot], junction.forms[slot], junction.at))
        self.ir.go_to(junction.label)

    def _start_junction(self, junction: _Junction, path: Flattened) -> None:
        self.ir.start(junction.label)
        crossed = {slot: junction.forms[slot].content(variable.get()) for slot, variable in junction.variables.items()}
        self.slots, self.ir.virtual.objects = path.put_together(crossed)

    def hold(self, content: Content, form: SlotForm, index: int) -> Register:
        """As a register of that form. If it does not fit, the interpreter carries on from `index`."""
        return form.hold(content, lambda condition: self.require(condition, Path.MISFIT, index))

    def narrow(self, slot: int, form: SlotForm) -> None:
        """Make sure of a slot's form, so that what follows can rely on it."""
        self.slots = {**self.slots, slot: form.content(self.hold(self.slots[slot], form, self.index))}

    # ---- Loops

    def _has_one_entry(self, loop: Loop) -> bool:
        return self.flow.has_one_entry(loop) and not any(entry in loop.indices[1:] for entry in self._entries)

    def _start_loop(self, loop: Loop) -> None:
        live, has_one_entry = self.flow.live[loop.first], self._has_one_entry(loop)
        written = live & self.flow.written_in(loop) if has_one_entry else live
        entering = {slot: form_of(content) for slot, content in self._reached_from(live).contents.items()}
        carried = {slot for slot in entering if slot < 0 or slot in written}
        forms = {slot: self._loop_form(loop, slot, entering[slot], is_carried=slot in carried) for slot in entering}
        self._prepare_invariants(SlotSet.of(entering.keys() - carried), entering, forms)
        junction, path = self._new_junction(forms, sorted(carried)), self._reached_from(live)
        self._headers[loop.first] = _Header(junction, entering, path)
        self._go_to_junction(junction, path)
        self.dirty = (self.dirty & live) | written
        if not has_one_entry:
            self.ir.facts = {}
        self._start_junction(junction, path)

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
        header, path = self._headers[loop.first], self._reached_from(self.flow.live[loop.first])
        if not self.flow.image.is_wasm and self.can_meet([header.first_round, path], loop):
            self._note_returning_forms(loop, header, path)
        if self.is_settled:
            self._go_to_junction(header.junction, path)
        else:
            self.ir.go_to(header.junction.label)

    def _note_returning_forms(self, loop: Loop, header: _Header, path: Flattened) -> None:
        returning, junction = self._loop_forms.setdefault(loop.first, {}), header.junction
        for slot, entering in header.entering.items():
            form = form_of(path.contents[slot])
            returning[slot] = join(returning.get(slot, form), form)
            wanted = self._loop_form(loop, slot, entering, is_carried=slot in junction.variables)
            self.is_settled &= wanted == junction.forms[slot]


def common_facts(paths: Sequence[dict[str, object]]) -> dict[str, object]:
    return {name: fact for name, fact in paths[0].items() if all(facts.get(name) == fact for facts in paths)}

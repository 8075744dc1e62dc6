"""Walks a function's instructions in order, and joins the paths between them.

A loop's forms depend on what comes round its back edge, which is known only after its body has been written. So the
function is written again until they stop changing. That is all the type inference there is.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

from stackyard.codegen.compiled.flow import Loop, each_slot
from stackyard.codegen.compiled.forms import ANY, FLOAT, SlotForm, form_of, join, loosen
from stackyard.codegen.compiled.frame import CompiledFrame
from stackyard.codegen.compiled.request import Blueprint, Request
from stackyard.instructions.machine import Path, Target
from stackyard.instructions.slots import Content
from stackyard.ir.builder import Builder, Unreachable
from stackyard.ir.terms import Float, Int

LoopForms = dict[int, dict[int, SlotForm]]
"""By loop and slot: the join of everything that has come round the back edges so far."""


class _Edge(NamedTuple):
    """A path that has jumped to a block of its own, which is written once the forms at its destination are known."""

    label: str
    slots: dict[int, Content]
    dirty: int
    facts: dict[str, object]


class _Header(NamedTuple):
    label: str
    entering: dict[int, SlotForm]
    forms: dict[int, SlotForm]
    variables: dict[int, str]
    """For the slots that the loop carries."""


class Body(CompiledFrame):
    watch: Callable[[], None]
    """Raises TooCostly when it is time to give up."""

    def __init__(self, ir: Builder, request: Request, blueprint: Blueprint, loop_forms: LoopForms) -> None:
        super().__init__(ir, request, blueprint)
        self.is_settled = True
        """False if it has to be written again."""
        self._loop_forms = loop_forms
        self._region = range(len(self.flow.code))
        self._edges: dict[int, list[_Edge]] = defaultdict(list)
        self._headers: dict[int, _Header] = {}

    def write_body(self, only: Loop | None = None) -> None:
        if only:
            self._region = range(only.first, only.last + 1)
        if self.ir.reachable:
            self._wait_for(self._region.start)
        for index in self._region:
            if edges := self._edges.pop(index, None):
                self.index = index
                self.watch()
                with suppress(Unreachable):
                    self._join(edges)
                    if self.index in self.flow.loops:
                        self._start_loop(self.flow.loops[self.index])
                    self.run_instruction()

    def _continue(self, outputs: dict[int, Content], target: Target | None) -> None:
        instruction = self.flow.code[self.index]
        for index, content in outputs.items():
            self.set_slot(instruction.base + index if self.op.in_place else instruction.outputs[index], content)
        self._go(self.index + 1 if target is None else self.flow.index_at(instruction.position + target.signed.number))

    def switch(self, index: Int, table_length: Int) -> None:
        targets = self.flow.code[self.index].targets
        labels = {target: self.ir.name() for target in targets}
        cases = (f"{index.coerce(case)}, label %{labels[target]}" for case, target in enumerate(targets[:-1]))
        self.ir.end(f"switch {index}, label %{labels[targets[-1]]} [{' '.join(cases)}]")
        for target, label in labels.items():
            self.ir.start(label)
            with self._scope():
                self._go(target)

    def _go(self, index: int) -> None:
        if index in self._region and index > self.index:
            self._wait_for(index)
        elif index in self._headers:
            self._close_loop(index)
        else:
            self.exit(index, None)

    def _wait_for(self, index: int) -> None:
        label = self.ir.name()
        self.ir.go_to(label)
        self._edges[index].append(_Edge(label, self.slots, self.dirty, self.ir.facts))

    # ---- Paths that meet

    def _resume(self, edge: _Edge) -> None:
        self.ir.resume(edge.label)
        _, self.slots, self.dirty, self.ir.facts = edge

    def _join(self, edges: list[_Edge]) -> None:
        if len(edges) == 1:
            return self._resume(edges[0])
        ir, first, live = self.ir, edges[0], list(each_slot(self.flow.live[self.index]))
        differing = [slot for slot in live if any(edge.slots[slot] is not first.slots[slot] for edge in edges)]
        forms = {slot: reduce(join, (self._form_on(edge, slot) for edge in edges)) for slot in differing}
        variables, label = {slot: ir.variable(form.type) for slot, form in forms.items()}, ir.name()
        for edge in edges:
            self._resume(edge)
            self._hand_over(forms, variables, self.index)
            ir.go_to(label)
        ir.start(label)
        self.slots = {slot: first.slots[slot] for slot in live}
        self.dirty = reduce(int.__or__, (edge.dirty for edge in edges))
        ir.facts = {name: fact for name, fact in first.facts.items() if all(e.facts.get(name) == fact for e in edges)}
        self._take_over(forms, variables)

    def _form_on(self, edge: _Edge, slot: int) -> SlotForm:
        self.ir.facts = edge.facts
        return form_of(edge.slots[slot])

    def hold(self, slot: int, form: SlotForm, index: int) -> Int | Float:
        """A slot as a register of that form. If it does not fit, the interpreter carries on from `index`."""
        return form.hold(self.slots[slot], lambda condition: self.require(condition, Path.MISFIT, index))

    def narrowed(self, slot: int, form: SlotForm, index: int) -> Content:
        """A slot's content, once `hold` has made sure of its form."""
        return form.content(self.ir, self.hold(slot, form, index).text)

    def _hand_over(self, forms: dict[int, SlotForm], variables: dict[int, str], index: int) -> None:
        for slot, variable in variables.items():
            self.ir.do(f"store {self.hold(slot, forms[slot], index)}, ptr {variable}")

    def _take_over(self, forms: dict[int, SlotForm], variables: dict[int, str]) -> None:
        self.slots = self.slots.copy()
        for slot, variable in variables.items():
            self.slots[slot] = forms[slot].content(self.ir, self.ir.compute(f"load {forms[slot].type}, ptr {variable}"))

    # ---- Loops

    def _loop_form(self, loop: Loop, slot: int, entering: SlotForm, is_carried: bool) -> SlotForm:
        """What the loop always has by the end of a round is a good guess for what it starts with."""
        returning = self._loop_forms.get(loop.first, {}).get(slot)
        may_guess = not self.has_seen(Path.MISFIT, loop.first)
        if entering.kind == "raw":
            return entering
        form = returning if returning and entering == ANY and may_guess else join(entering, returning or entering)
        if not is_carried:
            return form if entering == ANY else entering
        return loosen(form) if may_guess or not form.span else FLOAT

    def _start_loop(self, loop: Loop) -> None:
        ir, live = self.ir, self.flow.live[loop.first]
        has_one_entry = self.flow.has_one_entry(loop)
        carried = live & self.flow.written_in(loop) if has_one_entry else live
        entering = {slot: form_of(self.slots[slot]) for slot in each_slot(live)}
        forms = {slot: self._loop_form(loop, slot, form, bool(carried >> slot & 1)) for slot, form in entering.items()}
        variables = {slot: ir.variable(form.type) for slot, form in forms.items() if carried >> slot & 1}
        for slot, form in forms.items():
            if slot not in variables and form != entering[slot]:
                self.slots = {**self.slots, slot: self.narrowed(slot, form, loop.first)}
        if not self.flow.image.is_typed:
            self.spill(live & ~carried)  # once here, and not at each call and exit inside
        self._hand_over(forms, variables, loop.first)
        header = self._headers[loop.first] = _Header(ir.name(), entering, forms, variables)
        ir.go_to(header.label)
        ir.start(header.label)
        self.slots = {slot: self.slots[slot] for slot in forms}
        self.dirty = self.dirty & live | carried
        if not has_one_entry:
            ir.facts = {}
        self._take_over(forms, variables)

    def _close_loop(self, first: int) -> None:
        header, loop = self._headers[first], self.flow.loops[first]
        if not self.flow.image.is_typed:
            returning = self._loop_forms.setdefault(first, {})
            for slot, entering in header.entering.items():
                form = form_of(self.slots[slot])
                returning[slot] = join(returning.get(slot, form), form)
                self.is_settled &= self._loop_form(loop, slot, entering, slot in header.variables) == header.forms[slot]
        if self.is_settled:
            self._hand_over(header.forms, header.variables, first)
        self.ir.go_to(header.label)

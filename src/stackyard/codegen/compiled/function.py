"""Calls in compiled code.

A callee in the same unit gets its arguments in registers. LLVM then inlines what it sees fit, which needs no help from
here: an inlined callee's ways out lead to its caller's like any others.
"""

from abc import abstractmethod
from typing import NamedTuple

from stackyard.codegen.compiled.body import Body
from stackyard.codegen.compiled.forms import SlotForm
from stackyard.codegen.compiled.slot_sets import SlotSet
from stackyard.codegen.convention import call_compiled, is_short_of_stack, tail_call_compiled
from stackyard.ir.builder import Unreachable
from stackyard.ir.terms import Int, Term
from stackyard.runtime.layout import Code, Linkage, ReturnRecord


class Variant:
    """A function compiled for some forms of its arguments."""

    def __init__(self, name: str, forms: tuple[SlotForm, ...]) -> None:
        self.name, self.forms = name, forms
        self.is_being_written = True
        self.is_recursive = False
        self.result: SlotForm | None = None

    @property
    def symbol(self) -> str:
        return f'@"{self.name}"'


class _Callee(NamedTuple):
    function: str
    arguments: list[Term]
    """Those after the usual ones."""
    variant: Variant | None
    """None if it is outside the unit."""


class CompiledFunction(Body):
    result: SlotForm | None = None
    """What it returns, as far as it has been written."""
    parameters: list[Term]
    """Of a variant, after the usual ones."""

    # ---- Ways in

    def write_entry(self) -> None:
        """The way in from outside the unit, which finds the frame in memory."""
        loop = self.request.loop
        self.index = loop.first if loop else 0
        self._load_frame(self.flow.live[self.index] if loop else SlotSet.adjacent(self.flow.image.chunk.entry_depth))
        self._check_native_stack()
        if loop:
            self.write_body(loop)
        else:
            self._tail_call(self._pass_in_registers(self._own_variant(), first=0))

    def write_variant(self, variant: Variant) -> None:
        """The way in from inside the unit, with the arguments in registers."""
        registers = [form.register(self.ir, f"%a{slot}") for slot, form in enumerate(variant.forms)]
        self.parameters = [*self._hidden_arguments(), *registers]
        self.slots = {slot: form.content(registers[slot]) for slot, form in enumerate(variant.forms)}
        self.dirty = SlotSet.adjacent(len(registers))
        was_recursive = variant.is_recursive
        if was_recursive:
            self._check_native_stack()
        self.write_body()
        self.is_settled &= was_recursive == variant.is_recursive

    def _check_native_stack(self) -> None:
        """Leaving unwinds every compiled frame back to the interpreter, which then has the stack to itself again."""
        self.require(~is_short_of_stack(self.state), None, self.index)

    # ---- Calls

    def call(self, code: Code, size: Int | None, results: Int | int = 1, linkage: Linkage | None = None) -> None:
        base, live = self.instruction.base, self.flow.live
        callee = self._pass_arguments(code, size, linkage, frame=base)
        kept = (live[self.index] | live[self.index + 1]).below(base)
        self.spill_pointers(kept)
        frame, record = self.address_of(base), self.rp.plus(ReturnRecord.SIZE)
        first, fuel, has_stopped = call_compiled(
            callee.function, self.state, frame, record, self.fuel, *callee.arguments
        )
        with self.ir.branch(has_stopped, likely=False), self._scope():
            self.spill(kept)
            self.rp.ip, self.rp.fp = self.next_ip, self.fp
            self._save_linkage(self.rp)
            self._stop()
        self.fuel = fuel
        self._take_results(first, callee.variant)
        self._finish(None)

    def call_instead(self, code: Code, size: Int | None, linkage: Linkage | None = None) -> None:
        callee = self._pass_arguments(code, size, linkage, frame=0)
        self._note_tail_call(callee.variant)
        self._tail_call(callee)

    def _tail_call(self, callee: _Callee) -> None:
        tail_call_compiled(callee.function, self.state, self.fp, self.rp, self.fuel, *callee.arguments)

    def _pass_arguments(self, code: Code, size: Int | None, linkage: Linkage | None, *, frame: int) -> _Callee:
        """`frame` is the slot where the callee's frame starts."""
        if not self.ir.reachable:
            raise Unreachable
        if size is not None:
            arguments = range(self.instruction.base, self.instruction.base + size.number)
            if variant := self._variant_for(code, arguments):
                variant.is_recursive |= variant.is_being_written
                return self._pass_in_registers(variant, arguments.start)
            self._pass_in_memory(arguments, frame)
        return _Callee(code.compiled.text, [code, self.linkage if linkage is None else linkage], None)

    def _pass_in_registers(self, variant: Variant, first: int) -> _Callee:
        held = [self.hold(slot, form, self.index) for slot, form in enumerate(variant.forms, first)]
        return _Callee(variant.symbol, [*self._hidden_arguments(), *held], variant)

    def _pass_in_memory(self, arguments: range, frame: int) -> None:
        contents = [self.slots[slot] for slot in arguments]
        for slot, content in enumerate(contents, frame):
            self.set_slot(slot, content)
        self.spill(SlotSet.adjacent(len(arguments), frame))

    # ---- For each language to fill in

    @abstractmethod
    def _load_frame(self, live: SlotSet) -> None: ...

    @abstractmethod
    def _own_variant(self) -> Variant:
        """For the arguments that `_load_frame` has found."""

    @abstractmethod
    def _variant_for(self, code: Code, arguments: range) -> Variant | None:
        """None if the callee is outside the unit."""

    @abstractmethod
    def _take_results(self, first: Int, variant: Variant | None) -> None: ...

    def _note_tail_call(self, variant: Variant | None) -> None:
        pass

    def _hidden_arguments(self) -> list[Term]:
        """What each function of the unit passes on to the others."""
        return [self.linkage] if self.has_linkage else []

"""The ways into a script's compiled code and out of it, and its calls.

A callee in the same unit gets its arguments in registers. LLVM then inlines what it sees fit, which needs no help from
here: an inlined callee's ways out lead to its caller's like any others.
"""

from abc import abstractmethod
from typing import NamedTuple

from stackyard.codegen.compiled.body import Body, LoopForms
from stackyard.codegen.compiled.flow import Blueprint
from stackyard.codegen.compiled.forms import SlotForm, form_of
from stackyard.codegen.compiled.scripts.request import Request
from stackyard.codegen.compiled.slot_sets import SlotSet
from stackyard.codegen.convention import call_compiled, is_short_of_stack, return_from_compiled, tail_call_compiled
from stackyard.ir.builder import Builder, Unreachable
from stackyard.ir.terms import Int, Term
from stackyard.ir.variables import Variable
from stackyard.runtime.layout import Code, EntryPoint, Linkage, ReturnRecord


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

    def __init__(self, ir: Builder, request: Request, blueprint: Blueprint, loop_forms: LoopForms) -> None:
        super().__init__(ir, blueprint, loop_forms, request.forces_exits)
        self._take_usual_parameters()
        self.request, self._stop_tail = request, ir.name()
        self._own_region = request.region if blueprint is request.root and not request.loop else None

    # ---- Ways in

    def write_entry(self) -> None:
        """The way in from outside the unit, which finds the frame in memory."""
        loop = self.request.loop
        self.index = loop.first if loop else 0
        self._load_frame(self.flow.live[self.index] if loop else SlotSet.adjacent(self.flow.image.chunk.entry_depth))
        self._check_native_stack()
        if loop:
            self.enter_at(loop.first)
            self.write_body(self.request.region)
        else:
            self._tail_call(self._pass_in_registers(self._own_variant(), first=0))

    def write_variant(self, variant: Variant) -> None:
        """The way in from inside the unit, with the arguments in registers."""
        registers = [form.register(self.ir, f"%a{slot}") for slot, form in enumerate(variant.forms)]
        self.parameters = [*registers]
        self.slots = {slot: form.content(registers[slot]) for slot, form in enumerate(variant.forms)}
        self.dirty = SlotSet.adjacent(len(registers))
        was_recursive = variant.is_recursive
        if was_recursive:
            self._check_native_stack()
        self.enter_at(0)
        self.write_body(self._own_region)
        self.is_settled &= was_recursive == variant.is_recursive

    def _check_native_stack(self) -> None:
        """Leaving unwinds every compiled frame back to the interpreter, which then has the stack to itself again."""
        self.require(~is_short_of_stack(self.state), None, self.index)

    # ---- Calls

    def call(self, code: Code, size: Int | None, results: Int | int = 1, linkage: Linkage | None = None) -> None:
        base, live = self.instruction.base, self.flow.live
        callee = self._pass_arguments(code, size, frame=base)
        kept = (live[self.index] | live[self.index + 1]).below(base)
        self._spill_pointers(kept)
        frame, record = self.address_of(base), self.rp.plus(ReturnRecord.SIZE)
        first, fuel, has_stopped = call_compiled(
            callee.function, self.state, frame, record, self.fuel, *callee.arguments
        )
        with self.ir.branch(has_stopped, likely=False), self._scope():
            self.spill(kept)
            self.rp.ip, self.rp.fp = self.next_ip, self.fp
            self.ir.go_to(self._stop_tail)
        self.fuel = fuel
        self._take_results(first, callee.variant)
        self._finish(None)

    def call_instead(self, code: Code, size: Int | None, linkage: Linkage | None = None) -> None:
        callee = self._pass_arguments(code, size, frame=0)
        self._note_tail_call(callee.variant)
        self._tail_call(callee)

    def _tail_call(self, callee: _Callee) -> None:
        tail_call_compiled(callee.function, self.state, self.fp, self.rp, self.fuel, *callee.arguments)

    def _pass_arguments(self, code: Code, size: Int | None, *, frame: int) -> _Callee:
        """`frame` is the slot where the callee's frame starts."""
        if not self.ir.reachable:
            raise Unreachable
        if size is not None:
            arguments = range(self.instruction.base, self.instruction.base + size.number)
            if variant := self._variant_for(code, arguments):
                variant.is_recursive |= variant.is_being_written
                return self._pass_in_registers(variant, arguments.start)
            self._pass_in_memory(arguments, frame)
        return _Callee(code.compiled.text, [code], None)

    def _pass_in_registers(self, variant: Variant, first: int) -> _Callee:
        held = [self.hold(slot, form, self.index) for slot, form in enumerate(variant.forms, first)]
        return _Callee(variant.symbol, [*held], variant)

    def _pass_in_memory(self, arguments: range, frame: int) -> None:
        contents = [self.slots[slot] for slot in arguments]
        for slot, content in enumerate(contents, frame):
            self.set_slot(slot, content)
        self.spill(SlotSet.adjacent(len(arguments), frame))

    def _spill_pointers(self, which: SlotSet) -> None:
        """The collector needs only these. The rest can wait until they are known to be wanted."""
        self.spill(SlotSet.of(slot for slot in which & self.dirty if form_of(self.slots[slot]).may_point))

    # ---- Ways out

    def _before_runtime(self, function: str) -> None:
        self.spill(self.flow.live[self.index])
        self._save_registers()

    def _fail_in_runtime(self) -> None:
        self.ir.go_to(self._stop_tail)

    def write_tails(self) -> None:
        """With one `ret`, built from scalars, whether an inlined callee has stopped is a constant on each path."""
        ir, state, code = self.ir, self.state, self._start_exit_tail()
        state.ip = self.ip_of(0).plus(code.position)
        state.fp, state.rp, state.fuel = self.fp, self.rp, self.fuel
        state.deoptimization, state.exited = code.reason, self.entry_point
        ir.go_to(self._stop_tail)
        has_stopped, ending = Variable(ir, Int, 1), ir.name()
        for tail in (self._stop_tail, self._return_tail):
            ir.start(tail)
            has_stopped.set(Int.of(ir, tail == self._stop_tail, 1))
            ir.go_to(ending)
        ir.start(ending)
        return_from_compiled(self._result.get(), self.fuel, has_stopped.get())

    # ---- For `speculation` to fill in

    @property
    @abstractmethod
    def entry_point(self) -> EntryPoint:
        """Where deoptimisations are counted."""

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

    @abstractmethod
    def _note_tail_call(self, variant: Variant | None) -> None: ...

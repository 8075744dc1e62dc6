"""The ways into a script's compiled code and out of it, and its calls.

A callee in the same unit gets its arguments in registers. LLVM then inlines what it sees fit, which needs no help from
here. A callee that makes or is given a virtual object is written in the middle of its caller, so that both can see it.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from stackyard.codegen.compiled.flow import Blueprint
from stackyard.codegen.compiled.forms import ANY, SlotForm, form_of, join
from stackyard.codegen.compiled.scripts.escapes import Escapes, Lessons
from stackyard.codegen.compiled.scripts.request import Request
from stackyard.codegen.compiled.slot_sets import NO_SLOTS, SlotSet
from stackyard.codegen.convention import call_compiled, is_short_of_stack, return_from_compiled, tail_call_compiled
from stackyard.instructions.slots import I64, Content
from stackyard.ir.builder import Builder, Unreachable
from stackyard.ir.terms import Int, Pointer, Term
from stackyard.ir.variables import Variable
from stackyard.runtime.layout import Code, EntryPoint, Linkage, ReturnRecord
from stackyard.runtime.tags import Tag
from stackyard.runtime.values import Value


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


class CompiledFunction(Escapes):
    result: SlotForm | None = None
    """What it returns, as far as it has been written."""
    parameters: list[Term]
    """Of a variant, after the usual ones."""
    _is_tail_call = False
    """Of the call that is being written. The instruction does not tell: its call of a built-in keeps the frame."""

    def __init__(
        self, ir: Builder, request: Request, blueprint: Blueprint, lessons: Lessons, caller: "CompiledFunction | None"
    ) -> None:
        """With a caller, it is inlined at that one's instruction."""
        super().__init__(ir, blueprint, lessons, caller.place if caller else None, request.forces_exits)
        self.request, self.caller, self._stop_tail = request, caller, ir.name()
        self._own_region = request.region if blueprint is request.root and not request.loop else None
        if not caller:
            self._take_usual_parameters()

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

    @property
    def _kept(self) -> SlotSet:
        return NO_SLOTS if self._is_tail_call else self.outlasting_call

    def call(self, code: Code, size: Int | None, results: Int | int = 1, linkage: Linkage | None = None) -> None:
        self._is_tail_call = False
        if not self._try_inlining(code, size):
            self._call_natively(self._pass_arguments(code, size, frame=self.instruction.base))

    def call_instead(self, code: Code, size: Int | None, linkage: Linkage | None = None) -> None:
        self._is_tail_call = True
        if self._try_inlining(code, size):
            return
        callee = self._pass_arguments(code, size, frame=0)
        if any(self.frames_below()):
            return self._call_natively(callee)
        self.chain[0]._note_result(_result_of(callee))
        self._tail_call(callee)

    def _call_natively(self, callee: _Callee) -> None:
        self.prepare_to_collect(self._kept)
        first, fuel, has_stopped = call_compiled(
            callee.function, self.state, *self._callees_frame(), self.fuel, *callee.arguments
        )
        with self.ir.branch(has_stopped, likely=False), self._scope():
            self._write_out_call()
            self._go_to_tail(self._stop_tail, self._kept)
        self.fuel, tag = fuel, _result_of(callee).tag
        self._take_result(Value(Value(first).number) if tag == Tag.NUMBER else Value(first, tag))

    def _callees_frame(self) -> tuple[Pointer, ReturnRecord]:
        if self._is_tail_call:
            return self.fp, self.rp
        return self.address_of(self.instruction.base), self.rp.plus(ReturnRecord.SIZE)

    def _write_out_call(self) -> None:
        if not self._is_tail_call:
            self.spill(self._kept)
            self.rp.ip, self.rp.fp = self.next_ip, self.fp

    def _take_result(self, result: Content) -> None:
        if self._is_tail_call:
            return self._give_back(result)
        self.dirty = self.dirty.plus(self.instruction.base)
        self.push(result)
        self._finish(None)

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
        held = [self.hold(self.slots[slot], form, self.index) for slot, form in enumerate(variant.forms, first)]
        return _Callee(variant.symbol, [*held], variant)

    def _pass_in_memory(self, arguments: range, frame: int) -> None:
        self.let_escape(arguments)
        contents = [self.slots[slot] for slot in arguments]
        for slot, content in enumerate(contents, frame):
            self.set_slot(slot, content)
        self.spill(SlotSet.adjacent(len(arguments), frame))

    # ---- Inlining

    @property
    def chain(self) -> "list[CompiledFunction]":
        """The functions that this is inlined into, from the outermost, and then itself."""
        return [*self.caller.chain, self] if self.caller else [self]

    def frames_below(self) -> Iterator[tuple[Escapes, SlotSet]]:
        if caller := self.caller:
            if not caller._is_tail_call:
                yield caller, caller._kept
            yield from caller.frames_below()

    def _try_inlining(self, code: Code, size: Int | None) -> bool:
        """Each of the callee's returns goes on to the next instruction, so they meet there as any paths do."""
        if not self.ir.reachable:
            raise Unreachable
        arguments = range(self.instruction.base, self.instruction.base + (0 if size is None else size.number))
        if not arguments or not (callee := self._inlined(code, arguments)):
            return False
        callee.state, callee._fuel, callee.origins, callee.watch = self.state, self._fuel, self.origins, self.watch
        callee.fp, callee.rp = self._callees_frame()
        callee.slots = {slot: self.slots[each] for slot, each in enumerate(arguments)}
        callee.dirty = SlotSet.adjacent(len(arguments))
        callee.enter_at(0)
        callee.write_body()
        self.is_settled &= callee.is_settled
        callee._write_exit_tail()
        self.ir.start(callee._stop_tail)
        self._write_out_call()
        self.ir.go_to(self._stop_tail)
        return True

    # ---- Ways out

    def leave(self, results: Int | int = 1) -> None:
        self._give_back(self.slots[0])

    def _give_back(self, result: Content) -> None:
        if self.caller:
            with self.caller._scope():
                self.caller._take_result(result)
        else:
            self._note_result(form_of(result))
            self.return_(I64.view(result))

    def _note_result(self, form: SlotForm) -> None:
        self.result = join(self.result, form) if self.result else form

    def _before_runtime(self, function: str) -> None:
        live = kept = self.flow.live[self.index]
        if self.op.in_place and function != "refill":  # it may be told where the inputs are, and write over them
            kept = live.below(self.instruction.base)
            self.let_escape(live - kept)
        self.spill(live)
        self.prepare_to_collect(kept)
        self._save_registers()

    def _fail_in_runtime(self) -> None:
        self._go_to_tail(self._stop_tail, self.flow.live[self.index])

    def _write_exit_tail(self) -> None:
        state, code = self.state, self._start_exit_tail()
        state.ip = self.ip_of(0).plus(code.position)
        state.fp, state.rp, state.fuel = self.fp, self.rp, self.fuel
        state.deoptimization, state.exited = code.reason, self.entry_point
        self.ir.go_to(self._stop_tail)

    def write_tails(self) -> None:
        """With one `ret`, built from scalars, whether an inlined callee has stopped is a constant on each path."""
        self._write_exit_tail()
        ir = self.ir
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
    def _inlined(self, code: Code, arguments: range) -> "CompiledFunction | None":
        """None unless that would help."""


def _result_of(callee: _Callee) -> SlotForm:
    return callee.variant.result if callee.variant and callee.variant.result else ANY

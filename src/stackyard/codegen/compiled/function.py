"""Calls and returns in compiled code, and the unit: a hot function or loop with the callees that it takes along.

A callee in the same unit gets its arguments in registers. LLVM then inlines what it sees fit, which needs no help from
here: an inlined callee's ways out lead to its caller's like any others.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

from stackyard.codegen.compiled.body import Body, LoopForms
from stackyard.codegen.compiled.flow import slots_below
from stackyard.codegen.compiled.forms import SlotForm
from stackyard.codegen.compiled.request import Blueprint, Request
from stackyard.codegen.convention import (
    COMPILED_RESULT,
    ENTRY,
    ENTRY_PARAMETERS,
    USUAL_PARAMETERS,
    call_compiled,
    is_short_of_stack,
    tail_call_compiled,
)
from stackyard.ir.builder import Builder, Module, Unreachable
from stackyard.ir.terms import Int, Term
from stackyard.runtime.layout import Code, ReturnRecord

F = TypeVar("F", bound="CompiledFunction")
_DEEPEST_CALLEE = 10
_LARGEST_UNROLLED = 40
_LARGEST_ALWAYS_INLINED = 30


class Variant:
    """A function compiled for some forms of its arguments."""

    def __init__(self, name: str, forms: tuple[SlotForm, ...]) -> None:
        self.name, self.forms = name, forms
        self.is_being_written = True
        self.is_recursive = False
        self.result: SlotForm | None = None


class CompiledFunction(Body):
    result: SlotForm | None = None
    """What it returns, as far as it has been written."""

    def enter(self) -> None:
        """Write the way in from outside the unit, which finds the frame in memory."""
        loop = self.request.loop
        self.index = loop.first if loop else 0
        self._load_frame(self.flow.live[self.index] if loop else slots_below(self.flow.image.chunk.entry_depth))
        self.check_native_stack()
        if loop:
            self.write_body(loop)
        else:
            variant = self._own_variant()
            held = [self.hold(slot, form, 0) for slot, form in enumerate(variant.forms)]
            tail_call_compiled(variant.name, self.state, self.fp, self.rp, self.fuel, *self._hidden_arguments(), *held)

    @abstractmethod
    def _load_frame(self, live: int) -> None: ...

    @abstractmethod
    def _own_variant(self) -> Variant:
        """For the arguments that `_load_frame` has found."""

    @abstractmethod
    def _variant_for(self, code: Code, arguments: range) -> Variant | None: ...

    @abstractmethod
    def _take_results(self, first: Int, variant: Variant | None, count: int) -> None: ...

    def _note_tail_call(self, variant: Variant | None) -> None:
        pass

    def _hidden_arguments(self) -> list[Term]:
        return []

    def call(self, code: Code, size: Int | None, results: Int | int = 1) -> None:
        base, live = self.flow.code[self.index].base, self.flow.live
        variant, function, arguments = self._pass_arguments(code, size, base)
        kept = (live[self.index] | live[self.index + 1]) & slots_below(base)
        self.spill_pointers(kept)
        frame, record = self.address_of(base), self.rp.plus(ReturnRecord.SIZE)
        first, fuel, has_stopped = call_compiled(function, self.state, frame, record, self.fuel, *arguments)
        with self.ir.branch(has_stopped, likely=False), self._scope():
            self.spill(kept)
            self.rp.ip, self.rp.fp = self.next_ip, self.fp
            self._stop()
        self.fuel = fuel
        self._take_results(first, variant, results if isinstance(results, int) else results.number)
        self._finish(None)

    def call_instead(self, code: Code, size: Int | None) -> None:
        variant, function, arguments = self._pass_arguments(code, size, 0)
        self._note_tail_call(variant)
        tail_call_compiled(function, self.state, self.fp, self.rp, self.fuel, *arguments)

    def _pass_arguments(self, code: Code, size: Int | None, frame: int) -> tuple[Variant | None, str, list[str | Term]]:
        """The variant if there is one, what to call, and its arguments after the usual ones."""
        if not self.ir.reachable:
            raise Unreachable
        base = self.flow.code[self.index].base
        slots = range(base, base + (0 if size is None else size.number))
        if size is not None and (variant := self._variant_for(code, slots)):
            variant.is_recursive |= variant.is_being_written
            held = [self.hold(slot, form, self.index) for slot, form in zip(slots, variant.forms, strict=True)]
            return variant, variant.name, [*self._hidden_arguments(), *held]
        for slot, content in enumerate([self.slots[slot] for slot in slots], frame):
            self.set_slot(slot, content)
        self.spill(slots_below(len(slots)) << frame)
        return None, code.compiled.text, [code]

    def check_native_stack(self) -> None:
        """Leaving unwinds every compiled frame back to the interpreter, which then has the stack to itself again."""
        self.require(~is_short_of_stack(self.state), None, self.index)


class Unit(ABC, Generic[F]):
    hidden_parameters: tuple[str, ...] = ()

    def __init__(self, request: Request, module: Module, watch: Callable[[], None]) -> None:
        self.request, self.module, self._watch = request, module, watch
        self._variant_count = self._nesting = 0

    @abstractmethod
    def _new_function(self, ir: Builder, blueprint: Blueprint, loop_forms: LoopForms) -> F: ...

    @property
    def can_go_deeper(self) -> bool:
        """A callee is written in the middle of its caller, on Python's stack."""
        return self._nesting < _DEEPEST_CALLEE

    def compile(self) -> Module:
        self._write(self.request.root, f"fastcc {COMPILED_RESULT} @{ENTRY}({ENTRY_PARAMETERS})", lambda f: f.enter())
        return self.module

    def _write(self, blueprint: Blueprint, signature: str, write: Callable[[F], None]) -> SlotForm | None:
        loop_forms: LoopForms = {}
        while True:
            function = self._new_function(Builder(self.module), blueprint, loop_forms)
            function.watch = self._watch
            self._nesting += 1
            with suppress(Unreachable):
                write(function)
            self._nesting -= 1
            if function.is_settled:
                function.write_tails()
                function.ir.define(f"{signature} nounwind")
                return function.result

    def new_variant(self, blueprint: Blueprint, forms: tuple[SlotForm, ...]) -> Variant:
        name = "".join(filter(str.isalnum, blueprint.flow.image.name.encode("ascii", "ignore").decode()[:40]))
        self._variant_count += 1
        return Variant(f'@"{name}.{self._variant_count}"', forms)

    def write_variant(self, blueprint: Blueprint, variant: Variant) -> None:
        def write(function: F) -> None:
            function.slots = {slot: form.content(function.ir, f"%a{slot}") for slot, form in enumerate(variant.forms)}
            function.dirty, was_recursive = slots_below(len(variant.forms)), variant.is_recursive
            if was_recursive:
                function.check_native_stack()
            function.write_body()
            function.is_settled &= was_recursive == variant.is_recursive

        own = (f"{form.type} %a{slot}" for slot, form in enumerate(variant.forms))
        parameters = ", ".join([USUAL_PARAMETERS, *self.hidden_parameters, *own])
        variant.result = self._write(
            blueprint, f"internal fastcc {COMPILED_RESULT} {variant.name}({parameters})", write
        )
        variant.is_being_written = False
        if variant.is_recursive and len(blueprint.flow.code) <= _LARGEST_UNROLLED:
            self._unroll(variant.name)
        elif not variant.is_recursive and len(blueprint.flow.code) <= _LARGEST_ALWAYS_INLINED:
            self.module.definitions.append(_always_inlined(self.module.definitions.pop()))

    def _unroll(self, name: str) -> None:
        """LLVM never inlines a function into itself, but it will inline a copy. That halves the calls that are made."""
        heading, body = self.module.definitions.pop().split("\n", 1)
        copy = name[:-1] + '.copy"'
        copy_heading = _always_inlined(heading.replace(name, copy))
        self.module.definitions += [f"{heading}\n{body.replace(name, copy)}", f"{copy_heading}\n{body}"]


def _always_inlined(definition: str) -> str:
    return definition.replace("nounwind {", "nounwind alwaysinline {", 1)

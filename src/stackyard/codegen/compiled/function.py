"""Calls and returns in compiled code.

A callee in the same unit gets its arguments in registers, and is compiled for their forms. LLVM then inlines what it
sees fit, which needs no help from here: an inlined callee's ways out lead to its caller's like any others.
"""

from collections.abc import Callable
from typing import Protocol

from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.packing import packing
from stackyard.codegen.compiled.body import Body, LoopForms
from stackyard.codegen.compiled.flow import slots_below
from stackyard.codegen.compiled.forms import ANY, Form, form_of, join
from stackyard.codegen.compiled.routine import Request, Routine
from stackyard.codegen.convention import call_compiled, is_short_of_stack, return_from_compiled, tail_call_compiled
from stackyard.instructions.machine import Path
from stackyard.instructions.slots import I64
from stackyard.ir.builder import Builder, Unreachable
from stackyard.ir.terms import Int, Pointer
from stackyard.runtime.layout import Closure, Code, Frame, MemberCache
from stackyard.runtime.values import Value


class Variant:
    """A function compiled for some forms of its arguments."""

    def __init__(self, name: str, forms: tuple[Form, ...]) -> None:
        self.name, self.forms = name, forms
        self.is_being_written = True
        self.result: Form | None = None


class Variants(Protocol):
    def variant(self, routine: Routine, forms: tuple[Form, ...], may_guess: bool) -> Variant:
        """One whose forms hold these; with `may_guess`, perhaps only if some numbers turn out small enough."""


class CompiledFunction(Body):
    def __init__(self, ir: Builder, request: Request, routine: Routine, loop_forms: LoopForms, unit: Variants) -> None:
        super().__init__(ir, request, routine, loop_forms)
        self.unit = unit
        self.result: Form | None = None
        self._methods: dict[int, list[Code]] = {}  # by callee slot: what the last GET_METHOD into it has cached

    def run_instruction(self) -> None:
        instruction = self.flow.code[self.index]
        if instruction.op is Op.GET_METHOD:
            ways = self.ip.plus(packing(instruction.op).cache).as_(MemberCache).ways
            self._methods[instruction.outputs[0]] = [way.found.as_(Closure).code for way in ways if way.shape.constant]
        super().run_instruction()

    def specialize(self, code: Code, expected: Code, body: Callable[[Code], None]) -> None:
        always, base = Int.of(self.ir, True, 1), self.flow.code[self.index].base
        methods = self._methods.pop(base, [])
        guesses = {each.constant: each for each in methods or [expected] if each.constant and not code.constant}
        for guess in guesses.values():
            with self.when(code.is_(guess), likely=True if len(guesses) == 1 else None):
                body(guess)
        # The last callee is only a hint. A class or a cached method says much more, so the rest are rare.
        is_rare = guesses and (methods or form_of(self.slots[base]).constant)
        with self.rarely(always, Path.SURPRISE) if is_rare else self.when(always):
            body(code)

    def call(self, code: Code, size: Int | None, results: Int | int = 1) -> None:
        base = self.flow.code[self.index].base
        variant, function, arguments = self._pass_arguments(code, size, base)
        kept = (self.flow.live[self.index] | self.flow.live[self.index + 1]) & slots_below(base)
        self.spill_pointers(kept)
        frame, record = self.address_of(base), self.rp.plus(Frame.SIZE)
        result, fuel, has_stopped = call_compiled(function, self.state, frame, record, self.fuel, *arguments)
        with self.ir.branch(has_stopped, likely=False), self._scope():
            self.spill(kept)
            self.rp.ip, self.rp.fp = self.next_ip, self.fp
            self._stop()
        self.fuel = fuel
        value = Value(result, self._result_of(variant).tag)
        self.push(value.number if value.tag == 0 else value)
        self._finish(None)

    def call_instead(self, code: Code, size: Int | None) -> None:
        if size is not None:
            base = self.flow.code[self.index].base
            variant, function, arguments = self._pass_arguments(code, size, base, to=0)
        else:
            variant, function, arguments = self._pass_arguments(code, None, 0)
        self._note_result(self._result_of(variant))
        tail_call_compiled(function, self.state, self.fp, self.rp, self.fuel, *arguments)

    def leave(self, results: Int | int = 1) -> None:
        self._note_result(form_of(self.slots[0]))
        return_from_compiled(I64.view(self.slots[0]), self.fuel)

    def _note_result(self, form: Form) -> None:
        self.result = join(self.result or form, form)

    def _result_of(self, variant: Variant | None) -> Form:
        return variant.result if variant and variant.result else ANY

    def _pass_arguments(
        self, code: Code, size: Int | None, base: int, to: int | None = None
    ) -> tuple[Variant | None, str, list[str | Pointer]]:
        """The variant if there is one, what to call, and its arguments after the usual ones."""
        if not self.ir.reachable:
            raise Unreachable
        routine = self.request.callees.get(code.constant or 0)
        if size is None or not routine:
            count = 0 if size is None else size.number
            contents = [self.slots[base + index] for index in range(count)]
            start = base if to is None else to
            for index, content in enumerate(contents):
                self.set_slot(start + index, content)
            self.spill(slots_below(count) << start)
            return None, code.compiled.text, [code]
        slots, can_exit = range(base, base + size.number), not self.ir.has_stored
        forms = tuple(form_of(self.slots[slot]) for slot in slots)
        variant = self.unit.variant(routine, forms, can_exit and not self.has_seen(Path.MISFIT, self.index))
        arguments = [self.hold(slot, form, self.index) for slot, form in zip(slots, variant.forms, strict=True)]
        return variant, variant.name, [*arguments]

    def check_native_stack(self) -> None:
        """Leaving unwinds every compiled frame back to the interpreter, which then has the stack to itself again."""
        self.require(~is_short_of_stack(self.state), None, 0)

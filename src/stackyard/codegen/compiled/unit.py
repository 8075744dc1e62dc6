"""One compilation: a hot function or loop, with the callees that it takes along."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.steps import bits_number
from stackyard.codegen.compiled.body import LoopForms
from stackyard.codegen.compiled.flow import each_slot
from stackyard.codegen.compiled.forms import ANY, FLOAT, Form, join, loosen, whole
from stackyard.codegen.compiled.function import CompiledFunction, Variant
from stackyard.codegen.compiled.routine import Request, Routine
from stackyard.codegen.convention import COMPILED_RESULT, ENTRY_PARAMETERS, USUAL_PARAMETERS, tail_call_compiled
from stackyard.instructions.machine import Path
from stackyard.instructions.slots import BOXED
from stackyard.ir.builder import Builder, Module, Unreachable
from stackyard.runtime.layout import Door
from stackyard.runtime.numbers import Span
from stackyard.runtime.tags import TAG_SHIFT, Tag

ENTRY = "entry"
_MOST_VARIANTS = 4
_LARGEST_UNROLLED = 40
_LARGEST_OBSERVED_WHOLE = 2**30
_WANT_INTEGERS = (Op.GET_INDEX, Op.SET_INDEX, Op.MODULO, Op.RANGE, Op.FOR_NEXT)


def compile_unit(request: Request) -> Module:
    unit = _Unit(request)
    unit.write(request.root, f"fastcc {COMPILED_RESULT} @{ENTRY}({ENTRY_PARAMETERS})", unit.enter)
    return unit.module


class _Unit:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.module = Module(request.peek)
        self._variants: dict[int, list[Variant]] = defaultdict(list)
        self._recursive: set[Variant] = set()

    def write(self, routine: Routine, signature: str, write: Callable[[CompiledFunction], None]) -> Form | None:
        loop_forms: LoopForms = {}
        while True:
            function = CompiledFunction(Builder(self.module), self.request, routine, loop_forms, self)
            with suppress(Unreachable):
                write(function)
            if function.is_settled:
                function.write_exit_tail()
                function.ir.define(f"{signature} nounwind")
                return function.result

    def enter(self, function: CompiledFunction) -> None:
        """The way in from outside, with the frame in memory."""
        ir, request, loop = function.ir, self.request, self.request.loop
        first = function.index = loop.first if loop else 0
        live = function.flow.live[first] if loop else (1 << function.flow.image.chunk.entry_depth) - 1
        Door.at(ir, request.door).last_run = function.state.run_number
        function.slots = {slot: BOXED.load(function.address_of(slot)) for slot in each_slot(live)}
        if not loop:
            function.check_native_stack()
        forms = {slot: self._guess(function, slot) for slot in function.slots}
        held = {slot: function.hold(slot, form, first) for slot, form in forms.items()}
        if loop:
            function.slots = {slot: form.content(ir, held[slot].split(" ", 1)[1]) for slot, form in forms.items()}
            function.write_body(loop)
        else:
            variant = self._add_variant(request.root, tuple(forms.values()))
            tail_call_compiled(variant.name, function.state, function.fp, function.rp, function.fuel, *held.values())

    def _guess(self, function: CompiledFunction, slot: int) -> Form:
        """A slot that held a number when the function was found to be hot probably always does."""
        bits = self.request.observed.get(slot)
        if bits is None or bits >> TAG_SHIFT >= Tag.OBJECT or function.has_seen(Path.MISFIT, function.index):
            return ANY
        number = bits_number(bits)
        if abs(number) < _LARGEST_OBSERVED_WHOLE and number.is_integer() and any(each.op in _WANT_INTEGERS for each in function.flow.code):
            return loosen(whole(Span(int(number), int(number))))
        return FLOAT

    def variant(self, routine: Routine, forms: tuple[Form, ...], may_guess: bool) -> Variant:
        variants = self._variants[routine.address]
        active = next((variant for variant in reversed(variants) if variant.is_being_written), None)
        if active:
            # Recursion would make a new variant for each level, so it can only ever widen the forms.
            forms = tuple(map(_widen, active.forms, forms, [may_guess] * len(forms)))
        elif len(variants) >= _MOST_VARIANTS:
            forms = tuple(FLOAT if form.tag == Tag.NUMBER and len(variants) == _MOST_VARIANTS else ANY for form in forms)
        variant = next((each for each in variants if each.forms == forms), None) or self._add_variant(routine, forms)
        if variant.is_being_written:
            self._recursive.add(variant)
        return variant

    def _add_variant(self, routine: Routine, forms: tuple[Form, ...]) -> Variant:
        name = "".join(filter(str.isalnum, routine.flow.image.name.encode("ascii", "ignore").decode()[:40]))
        variant = Variant(f'@"{name}.{sum(map(len, self._variants.values()))}"', forms)
        self._variants[routine.address].append(variant)

        def write(function: CompiledFunction) -> None:
            function.slots = {slot: form.content(function.ir, f"%a{slot}") for slot, form in enumerate(forms)}
            function.dirty = (1 << len(forms)) - 1
            was_recursive = variant in self._recursive
            if was_recursive:
                function.check_native_stack()
            function.write_body()
            function.is_settled &= was_recursive == (variant in self._recursive)

        parameters = ", ".join([USUAL_PARAMETERS, *(f"{form.type} %a{slot}" for slot, form in enumerate(forms))])
        variant.result = self.write(routine, f"internal fastcc {COMPILED_RESULT} {variant.name}({parameters})", write)
        variant.is_being_written = False
        if variant in self._recursive and len(routine.flow.code) <= _LARGEST_UNROLLED:
            self._unroll(variant.name)
        return variant

    def _unroll(self, name: str) -> None:
        """LLVM never inlines a function into itself, but it will inline a copy. That halves the calls that are made."""
        heading, body = self.module.definitions.pop().split("\n", 1)
        copy = name[:-1] + '.copy"'
        self.module.definitions.append(f"{heading}\n{body.replace(name, copy)}")
        self.module.definitions.append(f"{heading.replace(name, copy).replace('nounwind', 'nounwind alwaysinline')}\n{body}")


def _widen(parameter: Form, argument: Form, may_guess: bool) -> Form:
    form = join(parameter, argument)
    return form if not form.span or form == parameter else loosen(form) if may_guess else FLOAT

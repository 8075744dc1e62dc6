"""Compiling MiniLang: acting on the interpreter's feedback, and specialising callees to their arguments."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property

from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.packing import HOME_OFFSET
from stackyard.bytecode.steps import bits_number
from stackyard.codegen.compiled.body import LoopForms
from stackyard.codegen.compiled.flow import each_slot
from stackyard.codegen.compiled.forms import ANY, FLOAT, SlotForm, form_of, join, loosen, whole
from stackyard.codegen.compiled.function import CompiledFunction, Unit, Variant
from stackyard.codegen.compiled.request import Blueprint, Feedback, Request
from stackyard.instructions.machine import Path
from stackyard.instructions.slots import BOXED, I64, Content
from stackyard.ir.builder import Builder, Module
from stackyard.ir.terms import Int
from stackyard.runtime.layout import Closure, Code, Door, Global, MemberCache
from stackyard.runtime.numbers import Span
from stackyard.runtime.tags import TAG_SHIFT, Tag
from stackyard.runtime.values import Value

_MOST_VARIANTS = 4
_LARGEST_OBSERVED_WHOLE = 2**30
_WANT_FLOATS = (Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE)
_WANT_INTEGERS = (Op.GET_INDEX, Op.SET_INDEX, Op.MODULO, Op.RANGE, Op.FOR_NEXT)


class ScriptUnit(Unit["_ScriptFunction"]):
    def __init__(self, request: Request, feedback: Feedback, watch: Callable[[], None]) -> None:
        super().__init__(request, Module(feedback.peek), watch)
        self.feedback = feedback
        self._variants: dict[int, list[Variant]] = defaultdict(list)

    def _new_function(self, ir: Builder, blueprint: Blueprint, loop_forms: LoopForms) -> "_ScriptFunction":
        return _ScriptFunction(ir, blueprint, loop_forms, self)

    def variant(self, blueprint: Blueprint, forms: tuple[SlotForm, ...], *, may_guess: bool) -> Variant:
        """One whose forms hold these; with `may_guess`, perhaps only if some numbers turn out small enough."""
        variants = self._variants[blueprint.key]
        if active := next((variant for variant in reversed(variants) if variant.is_being_written), None):
            # Recursion would make a new variant for each level, so it can only ever widen the forms.
            forms = tuple(_widen(*pair, may_guess) for pair in zip(active.forms, forms, strict=True))
        elif len(variants) >= _MOST_VARIANTS:
            keeps_numbers = len(variants) == _MOST_VARIANTS
            forms = tuple(FLOAT if form.tag == Tag.NUMBER and keeps_numbers else ANY for form in forms)
        if not (variant := next((each for each in variants if each.forms == forms), None)):
            variants.append(variant := self.new_variant(blueprint, forms))
            self.write_variant(blueprint, variant)
        return variant


def _widen(parameter: SlotForm, argument: SlotForm, may_guess: bool) -> SlotForm:
    form = join(parameter, argument)
    return form if not form.span or form == parameter else loosen(form) if may_guess else FLOAT


class _ScriptFunction(CompiledFunction):
    def __init__(self, ir: Builder, blueprint: Blueprint, loop_forms: LoopForms, unit: ScriptUnit) -> None:
        super().__init__(ir, unit.request, blueprint, loop_forms)
        self.unit, self.feedback = unit, unit.feedback
        self._methods: dict[int, list[Code]] = {}  # by callee slot: what the last GET_METHOD into it has cached

    @property
    def code(self) -> Code:
        return Code.at(self.ir, self.blueprint.key)

    @property
    def door(self) -> Door:
        return Door.at(self.ir, self.feedback.door)

    def _load_frame(self, live: int) -> None:
        self.door.last_run = self.state.run_number
        self.slots = {slot: BOXED.load(self.address_of(slot)) for slot in each_slot(live)}
        self.slots = {slot: self.narrowed(slot, self._guess(slot), self.index) for slot in self.slots}

    def _own_variant(self) -> Variant:
        return self.unit.variant(self.blueprint, tuple(map(form_of, self.slots.values())), may_guess=False)

    def _guess(self, slot: int) -> SlotForm:
        """A slot that held a number when the function was found to be hot probably always does."""
        bits = self.feedback.observed.get(slot)
        if bits is None or bits >> TAG_SHIFT >= Tag.OBJECT or self.has_seen(Path.MISFIT, self.index):
            return ANY
        number, wants_integers = bits_number(bits), any(each.op in _WANT_INTEGERS for each in self.flow.code)
        if wants_integers and abs(number) < _LARGEST_OBSERVED_WHOLE and number.is_integer():
            return loosen(whole(Span(int(number), int(number))))
        return FLOAT

    # ---- Feedback

    def has_seen(self, path: Path, index: int) -> bool:
        seen = self.blueprint.instructions[self.flow.code[index].position + HOME_OFFSET]
        return bool(seen & path) or not self.feedback.has_run

    def run_instruction(self) -> None:
        instruction = self.flow.code[self.index]
        if instruction.op is Op.GET_METHOD:
            ways = self.ip.plus(instruction.op.packing.cache).as_(MemberCache).ways
            self._methods[instruction.outputs[0]] = [way.found.as_(Closure).code for way in ways if way.shape.constant]
        super().run_instruction()

    def _after_renewal(self) -> None:
        if not self.feedback.has_run:  # it is getting hot, and the interpreter can gather feedback for something better
            with self._scope():
                self.exit(self.index + 1, Path.SLOW)

    def unless_numbers(self, *values: Value) -> AbstractContextManager[None]:
        """As in the interpreter, one comparison of floats tests both, until a real NaN comes along."""
        unknown = [value for value in values if value.tag is None]
        if unknown and not self.has_seen(Path.SLOW | Path.SURPRISE, self.index):
            are_ordered = unknown[0].number.float.is_ordered_with(unknown[-1].number.float)
            facts = [(value.bits.text, Tag.NUMBER) for value in unknown]
            self.require(are_ordered.implying(facts), Path.SURPRISE, self.index)
        return super().unless_numbers(*values)

    def set_slot(self, slot: int, content: Content) -> None:
        """A value that only arithmetic will use is loaded straight into a float register, whatever the exits want."""
        is_unknown = isinstance(content, Value) and content.tag is None
        if is_unknown and self.index in self._feeding_arithmetic:
            content = Value(I64.view(BOXED.view(content).number.float.intrinsic("arithmetic.fence")))
        super().set_slot(slot, content)

    @cached_property
    def _feeding_arithmetic(self) -> set[int]:
        users = (each for index, each in enumerate(self.flow.code) if not self.has_seen(Path.SLOW, index))
        return {feeder for each in users if each.op in _WANT_FLOATS for feeder in each.feeders}

    def read_global(self, variable: Global) -> Value:
        value, guess = variable.value, self.feedback.globals.get(variable.constant or 0)
        if guess is None or self.has_seen(Path.SURPRISE, self.index):
            return value
        self.require(value.bits == guess, Path.SURPRISE, self.index)
        return Value(Int.of(self.ir, guess))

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

    # ---- Calls

    def _variant_for(self, code: Code, arguments: range) -> Variant | None:
        blueprint = self.request.callees.get(code.constant or 0) if self.unit.can_go_deeper else None
        may_guess = not self.ir.has_stored and not self.has_seen(Path.MISFIT, self.index)
        forms = tuple(form_of(self.slots[slot]) for slot in arguments)
        return blueprint and self.unit.variant(blueprint, forms, may_guess=may_guess)

    def _take_results(self, first: Int, variant: Variant | None, count: int) -> None:
        tag = _result_of(variant).tag
        self.push(Value(first).number if tag == Tag.NUMBER else Value(first, tag))

    def _note_tail_call(self, variant: Variant | None) -> None:
        self._note_result(_result_of(variant))

    def leave(self, results: Int | int = 1) -> None:
        self._note_result(form_of(self.slots[0]))
        self.return_(I64.view(self.slots[0]))

    def _note_result(self, form: SlotForm) -> None:
        self.result = join(self.result, form) if self.result else form


def _result_of(variant: Variant | None) -> SlotForm:
    return variant.result if variant and variant.result else ANY

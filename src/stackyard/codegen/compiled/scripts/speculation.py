"""Compiling MiniLang: acting on the interpreter's feedback, and specialising callees to their arguments."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property

from stackyard.bytecode.image import Link
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.packing import HOME_OFFSET
from stackyard.bytecode.steps import bits_number
from stackyard.codegen.compiled.flow import Blueprint
from stackyard.codegen.compiled.forms import ANY, FLOAT, Boxed, SlotForm, Whole, form_of, join, loosen
from stackyard.codegen.compiled.scripts.escapes import Lessons
from stackyard.codegen.compiled.scripts.function import CompiledFunction, Variant
from stackyard.codegen.compiled.scripts.request import Feedback, Request
from stackyard.codegen.compiled.scripts.unit import Unit
from stackyard.codegen.compiled.slot_sets import NO_SLOTS, SlotSet
from stackyard.instructions.machine import Path
from stackyard.instructions.slots import BOXED, I64, Content
from stackyard.ir.builder import Builder, Module
from stackyard.ir.records import WORD, R
from stackyard.ir.terms import Int
from stackyard.runtime.layout import CalleeCache, Closure, Code, EntryPoint, Global, MemberCache
from stackyard.runtime.numbers import Span
from stackyard.runtime.tags import TAG_SHIFT, Tag
from stackyard.runtime.values import Value

_MOST_VARIANTS = 4
_DEEPEST_INLINING = 6
_MOST_INLINED = 250
"""Instructions, in a unit."""
_LIST = Boxed(Tag.LIST)
_ALLOCATING = (Op.LIST, Op.CLOSURE)
_CALLS = (Op.CALL, Private.CALL_INSTEAD)
_LARGEST_OBSERVED_WHOLE = 2**30
_WANT_FLOATS = (Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE)
_WANT_INTEGERS = (Op.GET_INDEX, Op.SET_INDEX, Op.MODULO, Op.RANGE, Op.FOR_NEXT)
_ON_BITS = (Op.BIT_AND, Op.BIT_OR, Op.BIT_XOR, Op.SHIFT_LEFT, Op.SHIFT_RIGHT)


class ScriptUnit(Unit):
    def __init__(self, request: Request, feedback: Feedback, watch: Callable[[], None]) -> None:
        super().__init__(request, Module(feedback.peek), watch)
        self.feedback = feedback
        self._variants: dict[int, list[Variant]] = defaultdict(list)
        self.inlined = 0
        """Instructions, into the functions that are finished."""

    def _new_function(self, ir: Builder, blueprint: Blueprint, lessons: Lessons) -> "_ScriptFunction":
        return _ScriptFunction(ir, blueprint, lessons, self)

    @cached_property
    def allocating(self) -> set[int]:
        """The callees that make a small object, or call one that does."""
        callees = self.request.callees
        found = {key for key, blueprint in callees.items() if _allocates(blueprint)}
        while more := {key for key in callees.keys() - found if found & _called_by(callees[key])}:
            found |= more
        return found

    def is_being_written(self, blueprint: Blueprint) -> bool:
        return any(variant.is_being_written for variant in self._variants[blueprint.key])

    def variant(self, blueprint: Blueprint, forms: tuple[SlotForm, ...], *, may_speculate: bool) -> Variant:
        """One whose forms hold these; with `may_speculate`, perhaps only if some numbers turn out small enough."""
        variants = self._variants[blueprint.key]
        forms = _generalize(forms, variants, may_speculate=may_speculate)
        for variant in variants:
            if variant.forms == forms:
                return variant
        variant = self.new_variant(blueprint, forms)
        variants.append(variant)
        self.write_variant(blueprint, variant)
        return variant


def _allocates(blueprint: Blueprint) -> bool:
    seen = (blueprint.instructions[each.position + HOME_OFFSET] for each in blueprint.flow.code if each.op in _CALLS)
    return any(each.op in _ALLOCATING for each in blueprint.flow.code) or any(each & Path.CONSTRUCTOR for each in seen)


def _called_by(blueprint: Blueprint) -> set[int]:
    caches = (position for position, kind, _ in blueprint.flow.links_in(None) if kind == Link.CALLEE_CACHE)
    return {blueprint.read(position + CalleeCache.code.offset, WORD) for position in caches}


def _generalize(forms: tuple[SlotForm, ...], variants: list[Variant], *, may_speculate: bool) -> tuple[SlotForm, ...]:
    """Forms for some arguments that keep a function's variants few."""
    if unfinished := [variant for variant in variants if variant.is_being_written]:
        # Recursion would make a new variant for each level, so it can only ever widen the forms.
        pairs = zip(unfinished[-1].forms, forms, strict=True)
        return tuple(_widen(parameter, argument, may_speculate=may_speculate) for parameter, argument in pairs)
    if len(variants) < _MOST_VARIANTS:
        return forms
    keeps_numbers = len(variants) == _MOST_VARIANTS
    return tuple(FLOAT if keeps_numbers and form.tag == Tag.NUMBER else ANY for form in forms)


def _widen(parameter: SlotForm, argument: SlotForm, *, may_speculate: bool) -> SlotForm:
    form = join(parameter, argument)
    return form if form == parameter else loosen(form, may_speculate=may_speculate)


class _ScriptFunction(CompiledFunction):
    def __init__(
        self,
        ir: Builder,
        blueprint: Blueprint,
        lessons: Lessons,
        unit: ScriptUnit,
        caller: "_ScriptFunction | None" = None,
    ) -> None:
        super().__init__(ir, unit.request, blueprint, lessons, caller)
        self._inlined_sizes: list[int] = caller._inlined_sizes if caller else []
        self.unit, self.feedback = unit, unit.feedback
        self._methods: dict[int, list[Code]] = {}
        """By a callee's slot: what the last GET_METHOD into it has cached."""

    @property
    def code(self) -> Code:
        return Code.at(self.ir, self.blueprint.key)

    @property
    def entry_point(self) -> EntryPoint:
        return EntryPoint.at(self.ir, self.feedback.entry_point)

    # ---- The way in

    def _load_frame(self, live: SlotSet) -> None:
        self.entry_point.last_run = self.state.run_number
        self.slots = {slot: BOXED.load(self.address_of(slot)) for slot in live}
        for slot in live:
            self.narrow(slot, self._speculate(slot))

    def _own_variant(self) -> Variant:
        return self.unit.variant(self.blueprint, tuple(map(form_of, self.slots.values())), may_speculate=False)

    def _speculate(self, slot: int) -> SlotForm:
        """A slot that held a number when the function was found to be hot probably always does.

        So does one that held the list of a `for` loop.
        """
        bits = self.feedback.observed.get(slot)
        if bits is None or self.has_seen(Path.MISFIT, self.index):
            return ANY
        if (tag := bits >> TAG_SHIFT) >= Tag.OBJECT:
            walks = (index for index, each in enumerate(self.flow.code) if each.op is Op.ITERATE and each.base == slot)
            return _LIST if tag == Tag.LIST and any(map(self._has_walked_only_lists, walks)) else ANY
        number = bits_number(bits)
        on_bits = [each for each in self.flow.code if each.op in _ON_BITS]
        is_word = number >= _LARGEST_OBSERVED_WHOLE or any(slot in each.outputs for each in on_bits)
        if on_bits and is_word and 0 <= number < 2**32 and number.is_integer():
            return loosen(Whole(Span(0, 2**32)), may_speculate=True)  # a hash may be small now, but not for long
        wants_integers = on_bits or any(instruction.op in _WANT_INTEGERS for instruction in self.flow.code)
        if wants_integers and abs(number) < _LARGEST_OBSERVED_WHOLE and number.is_integer():
            return loosen(Whole(Span(int(number), int(number))), may_speculate=True)
        return FLOAT

    # ---- Feedback

    def has_seen(self, path: Path, index: int) -> bool:
        seen = self.blueprint.instructions[self.flow.code[index].position + HOME_OFFSET]
        return bool(seen & path) or not self.feedback.has_run

    def _cache(self, record: type[R]) -> R:
        return self.ip.plus(self.instruction.op.packing.cache).as_(record)

    def run_instruction(self) -> None:
        op, base = self.instruction.op, self.instruction.base
        if op is Op.GET_METHOD:
            self._methods[self.instruction.outputs[0]] = _cached_methods(self._cache(MemberCache))
        elif op is Op.ITERATE and form_of(self.slots[base]) == ANY and self._has_walked_only_lists(self.index):
            self.narrow(base, _LIST)
        super().run_instruction()

    def _has_walked_only_lists(self, iterate: int) -> bool:
        """A range starts its loop by another way, and anything else takes a rare path at the first FOR_NEXT."""
        is_usual = not self.has_seen(Path.SLOW | Path.MISFIT, iterate)
        return is_usual and not self.has_seen(Path.FIELD | Path.CONTAINER, iterate + 1)

    def _enter_rare_path(self, path: Path) -> None:
        if path is not Path.BUILTIN or not self._may_call_another_builtin():
            super()._enter_rare_path(path)

    def _may_call_another_builtin(self) -> bool:
        """A site remembers only its last built-in, and the interpreter runs the quick ones without a rare path."""
        last = self._cache(CalleeCache).other
        return bool(last.is_builtin.constant) and form_of(self.slots[self.instruction.base]) != form_of(last)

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
        """The instructions whose results go straight to arithmetic that has only ever met numbers."""
        return {
            feeder
            for index, instruction in enumerate(self.flow.code)
            if instruction.op in _WANT_FLOATS and not self.has_seen(Path.SLOW, index)
            for feeder in instruction.feeders
        }

    def read_global(self, variable: Global) -> Value:
        value, known = variable.value, self.feedback.globals.get(variable.constant or 0)
        if known is None or self.has_seen(Path.SURPRISE, self.index):
            return value
        self.require(value.bits == known, Path.SURPRISE, self.index)
        return Value(Int.of(self.ir, known))

    def specialize(self, code: Code, expected: Code, body: Callable[[Code], None]) -> None:
        callee_slot = self.instruction.base
        methods = self._methods.pop(callee_slot, [])
        candidates = [] if code.constant else _distinct(methods or [expected])
        for candidate in candidates:
            with self.when(code.is_(candidate), likely=True if len(candidates) == 1 else None):
                body(candidate)
        # The last callee is only a hint. A class or a cached method says much more, so the rest are rare.
        others_are_rare = candidates and (methods or _is_constant(self.slots[callee_slot]))
        always = Int.of(self.ir, True, 1)
        with self.rarely(always, Path.SURPRISE) if others_are_rare else self.when(always):
            body(code)

    # ---- Calls

    def _variant_for(self, code: Code, arguments: range) -> Variant | None:
        blueprint = self.request.callees.get(code.constant or 0)
        if not blueprint or not self.unit.can_go_deeper:
            return None
        may_speculate = not self.ir.has_stored and not self.has_seen(Path.MISFIT, self.index)
        return self.unit.variant(
            blueprint, tuple(form_of(self.slots[slot]) for slot in arguments), may_speculate=may_speculate
        )

    def _inlined(self, code: Code, arguments: range) -> "_ScriptFunction | None":
        blueprint, keys = self.request.callees.get(code.constant or 0), [each.blueprint.key for each in self.chain]
        if not blueprint or blueprint.key in keys or self.unit.is_being_written(blueprint):
            return None
        has_room = len(keys) <= _DEEPEST_INLINING and self.unit.inlined + sum(self._inlined_sizes) < _MOST_INLINED
        would_help = blueprint.key in self.unit.allocating or self.virtual_among(SlotSet.of(arguments)) != NO_SLOTS
        if not (has_room and would_help):
            return None
        self._inlined_sizes.append(len(blueprint.flow.code))
        return _ScriptFunction(self.ir, blueprint, self.lessons, self.unit, self)

    def write_tails(self) -> None:
        self.unit.inlined += sum(self._inlined_sizes)
        super().write_tails()


def _cached_methods(cache: MemberCache) -> list[Code]:
    """None, unless they are all that the site has called."""
    found = [way.found for way in cache.ways if way.shape.constant]
    if cache.is_crowded.constant or any(each.tag != Tag.CLOSURE for each in found):
        return []
    return [method.as_(Closure).code for method in found]


def _distinct(codes: list[Code]) -> list[Code]:
    """Those that are known now, once each."""
    return list({code.constant: code for code in codes if code.constant}.values())


def _is_constant(content: Content) -> bool:
    form = form_of(content)
    return isinstance(form, Boxed) and form.constant is not None

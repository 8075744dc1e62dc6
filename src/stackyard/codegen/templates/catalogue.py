"""Which templates there are. Every instruction has a family, and so does each of these patterns."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

from stackyard.bytecode.fusion import Superinstruction, compose
from stackyard.bytecode.opcodes import Private
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS, expand
from stackyard.bytecode.wasm_superinstructions import WASM_INSTRUCTIONS, each_of
from stackyard.codegen.interpreter import IN_BOTH_LANGUAGES
from stackyard.codegen.templates import forms
from stackyard.codegen.templates.convention import Convention
from stackyard.codegen.templates.operands import Findings, Input, Variant, Written
from stackyard.codegen.templates.signatures import Signature, signatures_of, wasm_forms
from stackyard.codegen.templates.terms import Form, Trait, When, is_whole, set_key
from stackyard.codegen.templates.writer import TemplateWriter
from stackyard.ir.builder import Module
from stackyard.runtime.hints import INLINE_RARE_PATHS, Hint

_ARITHMETIC = "ADD|SUBTRACT|MULTIPLY|DIVIDE"
_ORDER = "LESS|LESS_EQUAL|GREATER|GREATER_EQUAL"
_BRANCH = "POP_JUMP_IF_FALSE|POP_JUMP_IF_TRUE"
_SCRIPT_PATTERNS = (
    f"NUMBER {_ARITHMETIC}|MODULO|GET_INDEX",
    f"NUMBER local {_ARITHMETIC}",
    f"|NUMBER {_ORDER} |{_BRANCH}",
    f"|NUMBER|NIL|CONSTANT EQUAL|NOT_EQUAL |{_BRANCH}",
    "NUMBER BIT_AND|BIT_OR|BIT_XOR|SHIFT_LEFT|SHIFT_RIGHT",
)

_COMPUTE = "ADD SUB MUL AND OR XOR SHL SHR_U SHR_S ROTL"
_COMPARE = "EQ NE LT_S LT_U GT_S GT_U LE_S LE_U GE_S GE_U"
_WASM_BRANCH = "JUMP_IF_NONZERO|JUMP_IF_ZERO"
_WASM_PATTERNS = (
    *(f"{t}_CONST {each_of(t, _COMPUTE)}" for t in ("I32", "I64")),
    *(f"|{t}_CONST {each_of(t, _COMPARE)} |{_WASM_BRANCH}" for t in ("I32", "I64")),
    f"I32_EQZ|I64_EQZ|I32_AND|I32_CONST+I32_AND|{each_of('F64', 'EQ NE LT GT LE GE')} {_WASM_BRANCH}",
    "I32_CONST local I32_ADD|I32_SUB|I32_SHL",
    f"I32_CONST {each_of('I32', 'STORE STORE8 STORE16')}",
    "I64_CONST I64_STORE",
    *(f"{t}_CONST {each_of(t, 'ADD SUB MUL DIV')}" for t in ("F32", "F64")),
)
_ONLY_INTERPRETED = (Private.LEAVE, Private.ENTRY_POINT, Private.OSR_ENTRY)
_MOST_UNROLLED = 4
_NEVER_FULL = range(Hint.COUNTING, Hint.NUMBERED)
_ON_SLOTS = Trait.READS_SLOTS | Trait.WRITES_SLOTS


class Member(NamedTuple):
    """A template, and when to choose it."""

    variant: Variant
    template: Written
    at_hand: tuple[Input, ...] = ()
    when: int = When.ALWAYS
    for_arithmetic: Written | None = None
    """The same, but its last output is in a float register."""
    for_nothing: Written | None = None
    """The same, but without that output."""


class Family(NamedTuple):
    fused: Superinstruction
    sets: dict[int, list[Member]]


def write_families(module: Module, convention: Convention) -> list[Family]:
    ops = [*IN_BOTH_LANGUAGES, *WASM_INSTRUCTIONS.ops] if convention.is_wasm else SCRIPT_INSTRUCTIONS.ops
    by_name = {op.name: op for op in ops if op not in _ONLY_INTERPRETED}
    patterns = dict.fromkeys([*by_name, *expand(*(_WASM_PATTERNS if convention.is_wasm else _SCRIPT_PATTERNS))])
    return [_FamilyWriter(module, compose(pattern, by_name), convention).write() for pattern in patterns]


class _FamilyWriter:
    def __init__(self, module: Module, fused: Superinstruction, convention: Convention) -> None:
        self.module, self.fused, self.convention, self.is_wasm = module, fused, convention, convention.is_wasm
        self.main = next((part for part, op in enumerate(fused.parts) if op.pops), 0)
        self.op = fused.parts[self.main]
        self.feeders = {index: fused.parts[source] for part, index, source in fused.feeds if part == self.main}
        self.written: dict[Variant, Written] = {}
        self.full = self._try(Variant(is_full=True))

    def write(self) -> Family:
        # WebAssembly gathers no feedback, so it keeps all of its paths.
        fullnesses = [True] if self.is_wasm else [False, True][: 1 + self.full.has_rare_paths]
        sets = {
            set_key(hint, is_full and not self.is_wasm): list(self._members(self._plain_variant(hint, is_full)))
            for hint in self._hints()
            for is_full in fullnesses
            if not (is_full and hint in _NEVER_FULL and not self.is_wasm)
        }
        return Family(self.fused, {key: members for key, members in sets.items() if members})

    def _hints(self) -> list[int]:
        counts = range(_MOST_UNROLLED + 1) if self.full.repeats and not self.op.cache else ()
        listed = [*signatures_of(self.op), *[Hint.ONE_RARE_PATH] * (self.op.name in INLINE_RARE_PATHS)]
        return sorted({Hint.ANYTHING, *self.full.hints, *listed, *(Hint.NUMBERED + count for count in counts)})

    def _plain_variant(self, hint: int, is_full: bool) -> Variant:
        is_counted = hint >= Hint.NUMBERED and not self.op.cache
        return Variant(hint, is_full, fixed_count=hint - Hint.NUMBERED if is_counted else None)

    def _members(self, plain: Variant) -> Iterator[Member]:
        listed = [] if plain.is_full else signatures_of(self.op).get(plain.hint, [])
        for signature in listed:
            if member := self._in_registers(plain, signature):
                yield member
                if signature.when == When.ALWAYS and not signature.at_hand and member.variant.fixed_count is None:
                    return
        if self.op is Private.NUMBER:
            yield from self._members_for_whole_literals(plain)
        if self.op.cache and not plain.is_full and self._try(plain).repeats:
            yield from filter(
                None, (self._on_slots(plain._replace(fixed_count=each)) for each in range(_MOST_UNROLLED + 1))
            )
        if member := self._in_registers(plain, self._plain_signature(plain.hint)) or self._on_slots(plain):
            yield member

    def _members_for_whole_literals(self, plain: Variant) -> Iterator[Member]:
        for form in forms.SPANS:
            if member := self._in_registers(plain._replace(literal=form), Signature({})):
                yield member

    def _plain_signature(self, hint: int) -> Signature:
        if not self.op.is_wasm:
            return Signature(dict.fromkeys(range(self.op.pops), Form.BITS))
        types = wasm_forms(self.op)[0][: self.op.pops]
        return Signature(dict(enumerate([Form.ADDRESS, *types[1:]] if hint == Hint.USUAL else types)))

    def _in_registers(self, plain: Variant, signature: Signature) -> Member | None:
        """None if it cannot be done without the frame."""
        for index, feeder in self.feeders.items():
            if feeder is Private.NUMBER and is_whole(signature.forms[index]):
                plain = plain._replace(literal=signature.forms[index])
            elif feeder is not Private.NUMBER and not self.is_wasm and signature.forms[index] != Form.BITS:
                return None
        held = {index: form for index, form in signature.forms.items() if index not in self.feeders and form}
        variant = plain._replace(
            inputs=tuple(((self.main, index), form) for index, form in held.items()),
            outputs=(),
            knows_shape=signature.when == When.SAME_SHAPE,
        )
        if self.op.is_variadic and len(signature.forms) > self.op.pops:
            variant = variant._replace(fixed_count=len(signature.forms) - self.op.pops)
        if not self._plan(variant):
            return None
        found = self._try(variant)
        if (outputs := self._outputs(found)) is None or found.traits & (
            Trait.READS_SLOTS if self.op.ends else _ON_SLOTS
        ):
            return None
        variant = variant._replace(outputs=outputs)
        at_hand = tuple((self.main, index) for index in held if index in signature.at_hand)
        return (
            self._member(variant, found)._replace(at_hand=at_hand, when=signature.when) if self._plan(variant) else None
        )

    def _on_slots(self, plain: Variant) -> Member | None:
        found, last = self._try(plain), self.fused.parts[-1]
        if self.feeders and found.traits & Trait.LEAVES:
            return None  # the runtime would want the constant in its slot
        has_one_result = last.pushes == 1 and not (last.jumps or last.has_variadic_results)
        return self._member(plain._replace(outputs=self._outputs(found) if has_one_result else None), found)

    def _outputs(self, found: Findings) -> tuple[tuple[int, int], ...] | None:
        """None unless every way on has the same ones, and no jump beside them has any."""
        ways = found.going_on or found.jumping
        if any(way.keys() != ways[0].keys() for way in ways) or (found.going_on and any(found.jumping)):
            return None
        return tuple((index, reduce(forms.join, (way[index] for way in ways))) for index in (ways[0] if ways else ()))

    def _member(self, variant: Variant, found: Findings) -> Member:
        member = Member(variant, self._write(variant))
        if variant.outputs and not found.traits & Trait.LEAVES:
            others, (index, form) = variant.outputs[:-1], variant.outputs[-1]
            if form == Form.BITS and found.may_give_number:
                floating = self._write(variant._replace(outputs=(*others, (index, Form.UNCHECKED))))
                member = member._replace(for_arithmetic=floating)
            if found.gives_an_input and not others:
                member = member._replace(for_nothing=self._write(variant._replace(outputs=())))
        return member

    def _plan(self, variant: Variant) -> Written | None:
        """What an instruction changes in place stays in its register, in the same form. None if they run out."""
        operand_forms, outputs = [form for _, form in variant.inputs], []
        updated = [index for (_, index), _ in variant.inputs] if self.op.in_place and not self.op.is_variadic else []
        for index, form in variant.outputs or ():
            operand = updated.index(index) if index in updated else len(operand_forms)
            operand_forms += [] if index in updated else [form]
            outputs.append((index, operand_forms[operand], operand))
        if (homes := self.convention.homes(operand_forms)) is None:
            return None
        name, count = f"{self.fused.name}.{len(self.written)}", len(variant.inputs)
        traits = Trait.UPDATES if any(operand < count for _, _, operand in outputs) else 0
        return Written(name, traits, tuple(operand_forms), tuple(homes), count, tuple(outputs), may_tie=not traits)

    def _writer(self, module: Module, variant: Variant) -> TemplateWriter:
        plan = self._plan(variant)
        assert plan is not None
        return TemplateWriter(module, self.fused, self.convention, variant, plan)

    def _try(self, variant: Variant) -> Findings:
        return self._writer(Module(), variant).run()

    def _write(self, variant: Variant) -> Written:
        if variant not in self.written:
            writer = self._writer(self.module, variant)
            plan, traits = writer.plan, writer.run().traits
            writer.registers.define(plan.name)
            self.written[variant] = plan._replace(
                traits=traits & ~Trait.IS_PURE | plan.traits if plan.traits else traits
            )
        return self.written[variant]

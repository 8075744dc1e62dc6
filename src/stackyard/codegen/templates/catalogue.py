"""Which templates there are. Every instruction has a family, and so does each of these patterns."""

from collections.abc import Iterator
from functools import reduce
from itertools import product
from typing import NamedTuple

from stackyard.bytecode.fusion import Superinstruction, compose
from stackyard.bytecode.opcodes import Private
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS, expand
from stackyard.bytecode.wasm_superinstructions import WASM_INSTRUCTIONS, each_of
from stackyard.codegen.interpreter import IN_BOTH_LANGUAGES
from stackyard.codegen.templates.terms import (
    MOST_HELD_INPUTS,
    Bank,
    Place,
    Trait,
    Trust,
    set_key,
    variant_key,
    with_place,
)
from stackyard.codegen.templates.writer import Findings, Input, TemplateWriter, Variant, has_one_result
from stackyard.ir.builder import Module
from stackyard.runtime.hints import Hint

_ARITHMETIC = "ADD|SUBTRACT|MULTIPLY|DIVIDE"
_ORDER = "LESS|LESS_EQUAL|GREATER|GREATER_EQUAL"
_BRANCH = "POP_JUMP_IF_FALSE|POP_JUMP_IF_TRUE"
_SCRIPT_PATTERNS = (
    f"NUMBER {_ARITHMETIC}|MODULO|GET_INDEX",
    f"NUMBER local {_ARITHMETIC}",
    f"|NUMBER {_ORDER} |{_BRANCH}",
    f"|NUMBER|NIL|CONSTANT EQUAL|NOT_EQUAL |{_BRANCH}",
    "NUMBER BIT_AND|BIT_OR|BIT_XOR|SHIFT_LEFT|SHIFT_RIGHT",
    "CHARGE|FOR_NEXT JUMP",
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
    "CHARGE JUMP",
)
_ONLY_INTERPRETED = (Private.LEAVE, Private.ENTRY_POINT, Private.OSR_ENTRY)
_MOST_UNROLLED = 4


class Member(NamedTuple):
    name: str
    traits: int = 0
    address_kind: int = 0


class Family(NamedTuple):
    fused: Superinstruction
    inputs: dict[Input, int]
    """The bank of each that no other part gives it."""
    checked: tuple[Input, ...]
    result_bank: int | None
    sets: dict[int, dict[int, Member]]


def write_families(module: Module, is_wasm: bool) -> list[Family]:
    ops = [*IN_BOTH_LANGUAGES, *WASM_INSTRUCTIONS.ops] if is_wasm else SCRIPT_INSTRUCTIONS.ops
    by_name = {op.name: op for op in ops if op not in _ONLY_INTERPRETED}
    patterns = dict.fromkeys([*by_name, *expand(*(_WASM_PATTERNS if is_wasm else _SCRIPT_PATTERNS))])
    return [_FamilyWriter(module, compose(pattern, by_name), is_wasm).write() for pattern in patterns]


class _FamilyWriter:
    def __init__(self, module: Module, fused: Superinstruction, is_wasm: bool) -> None:
        self.module, self.fused, self.is_wasm = module, fused, is_wasm
        self.sets: dict[int, dict[int, Member]] = {}
        self.full = self._try(Variant(Hint.ANYTHING, True, {}))
        fast = self.full if is_wasm else self._try(Variant(Hint.ANYTHING, False, {}))
        usual = fast if fast.traits & Trait.FALLS_THROUGH else self.full
        self.inputs = {each: Bank.FLOAT if each in usual.float_inputs else Bank.INTEGER for each in self._inputs()}
        self.result_bank = min(usual.result_banks, default=Bank.INTEGER)
        address = ((len(fused.parts) - 1, 0),) if fused.parts[-1].accesses_memory else ()
        self.checked = address if is_wasm else tuple(each for each, bank in self.inputs.items() if bank == Bank.FLOAT)

    def _try(self, variant: Variant) -> Findings:
        return TemplateWriter(Module(), self.fused, self.is_wasm, variant).run()

    def _inputs(self) -> Iterator[Input]:
        fed = {(part, index) for part, index, _ in self.fused.feeds}
        for part, op in enumerate(self.fused.parts):
            count = 0 if op.in_place else op.pops + (op.copies_with is op)
            yield from ((part, index) for index in range(count) if (part, index) not in fed)

    def write(self) -> Family:
        # WebAssembly gathers no feedback, so it keeps all of its paths.
        fullnesses = [True] if self.is_wasm else [False, True][: 1 + self.full.has_rare_paths]
        for hint, is_full in product(self._hints(), fullnesses):
            plain = Variant(hint, is_full, {}, checked=self.checked)
            found = self._try(plain)
            if found.calls_runtime and self.fused.feeds and self.fused.parts[0].pops == 0:
                continue  # the runtime would want the constant in its slot
            is_seldom_used = self.is_wasm and hint == Hint.ANYTHING and Hint.USUAL in self.full.hints
            for places in self._places(may_hold=not (found.calls_runtime or is_seldom_used)):
                for variant in self._trusting_variants(plain, found, places):
                    self._write_variants(variant, places)
        result_bank = self.result_bank if has_one_result(self.fused) else None
        return Family(self.fused, self.inputs, self.checked, result_bank, self.sets)

    def _trusting_variants(self, plain: Variant, found: Findings, places: tuple[int, ...]) -> Iterator[Variant]:
        first = (len(self.fused.parts) - 1, 0)
        is_in_slot = dict(zip(self.inputs, places, strict=True)).get(first) == Place.SLOT
        if is_in_slot and not found.calls_runtime and len(found.address_kinds) == 1:
            plain = plain._replace(address_kind=min(found.address_kinds))
        yield plain
        if found.traits & Trait.CHECKS:
            yield plain._replace(trust=Trust.CHECKED)
        if plain.address_kind:
            yield plain._replace(trust=Trust.IN_ADDRESS_REGISTER)

    def _hints(self) -> list[int]:
        op = self.fused.parts[0]
        counts = range(_MOST_UNROLLED + 1) if self.full.repeats and not op.cache else ()
        return sorted({Hint.ANYTHING, *self.full.hints, *(Hint.NUMBERED + count for count in counts)})

    def _places(self, *, may_hold: bool) -> Iterator[tuple[int, ...]]:
        """In each bank, values come off the stack in order: none that is held comes after the newer one."""
        banks = list(self.inputs.values())
        choices = range(Place.COUNT if may_hold and len(banks) <= MOST_HELD_INPUTS else 1)
        for places in product(choices, repeat=len(banks)):
            held = [
                [place for place, its in zip(places, banks, strict=True) if place and its == bank] for bank in banks
            ]
            if all(each in ([], [Place.NEWER], [Place.OLDER, Place.NEWER]) for each in held):
                yield places

    def _write_variants(self, plain: Variant, places: tuple[int, ...]) -> None:
        held = {each: (bank, place) for (each, bank), place in zip(self.inputs.items(), places, strict=True) if place}
        # A script's value can be loaded into either bank, and goes to the one that will use it.
        may_vary = not self.is_wasm and self.full.may_give_number and self.result_bank == Bank.INTEGER
        result_banks = range(Bank.COUNT) if may_vary and not plain.is_full else [self.result_bank]
        members = self.sets.setdefault(which := set_key(plain.hint, plain.is_full and not self.is_wasm), {})
        for bank in result_banks:
            key = variant_key(plain.trust, bank, reduce(with_place, places, 0))
            variant = plain._replace(held=held, result_bank=bank)
            writer = TemplateWriter(self.module, self.fused, self.is_wasm, variant)
            members[key] = Member(f"{self.fused.name}.{which}_{key}", writer.run().traits, plain.address_kind)
            writer.registers.define(members[key].name)

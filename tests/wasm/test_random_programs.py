"""Random functions, rich in the idioms that are fused, do the same in every form and under wasmtime."""

import random

import pytest

from stackyard import VM, Trap, wasm
from stackyard.bytecode.wasm_operators import OPERATORS, Immediate

JIT_MODES = ["off", "always"]
TYPES = ["i32", "i64", "f32", "f64", "v128"]
FUNCTIONS = 12
_SMALL = [0, 1, 2, 3, 4, 7, 8, 16, 31, 40, 255]
_COMMON = {"add", "sub", "mul", "and", "xor", "shl", "eqz", "ne", "lt_u", "lt_s", "load", "store", "load8_u"}


def _shows_nan_bits(operator):
    """Engines may differ in the sign and payload of a NaN that they compute."""
    return (
        operator.name.startswith(("f32x4", "f64x2", "f32.store", "f64.store", "f32.copysign", "f64.copysign"))
        or "reinterpret_f" in operator.name
    )


def _operators(results):
    kinds = {Immediate.ACCESS, Immediate.LANE, Immediate.SHUFFLE}
    found = [each for each in OPERATORS if each.parameters and kinds.issuperset(each.immediates)]
    found = [each for each in found if [result.name for result in each.results] == results]
    found = [each for each in found if not _shows_nan_bits(each)]
    # Most would trap on most operands.
    found = [each for each in found if not each.action.startswith("trunc_f")]
    return found + [each for each in found if each.action in _COMMON] * 8


class Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.operators = {type: _operators([type]) for type in TYPES}
        self.stores = _operators([])

    def local(self, type):
        return f"${type}_{self.random.randrange(3)}"

    def constant(self, type):
        choose = self.random.choice
        if type == "v128":
            return f"(v128.const i32x4 {' '.join(str(self.random.getrandbits(32)) for _ in range(4))})"
        return f"({type}.const {choose([*_SMALL, -1, -8, 0x7FFFFFFF] if type[0] == 'i' else [0, 1, -1, 0.5, 3, 1e9])})"

    def address(self, depth):
        masked = f"(i32.and {self.value('i32', depth)} (i32.const 255))"
        step = f"(i32.const {self.random.choice(_SMALL)})"
        return self.random.choice(
            [step, masked, f"(i32.add {masked} {step})", f"(i32.add (local.get $base) {step})", "(local.get $base)"]
        )

    def apply(self, operator, depth):
        operands = [self.value(type.name, depth) for type in operator.parameters]
        immediates = []
        if operator.width:
            operands[0] = self.address(depth)
            immediates.append(f"offset={self.random.choice(_SMALL)}")
        if Immediate.LANE in operator.immediates:
            immediates.append(str(self.random.randrange(operator.lanes)))
        if Immediate.SHUFFLE in operator.immediates:
            immediates += [str(self.random.randrange(32)) for _ in range(16)]
        if operator.action[:4] in ("div_", "rem_"):
            operands[1] = f"({operator.owner}.const {self.random.choice(_SMALL[1:])})"
        return f"({' '.join([operator.name, *immediates, *operands])})"

    def value(self, type, depth):
        roll, depth = self.random.random(), depth - 1
        if depth < 0 or roll < 0.2:
            return self.constant(type) if self.random.random() < 0.4 else f"(local.get {self.local(type)})"
        if roll < 0.75:
            return self.apply(self.random.choice(self.operators[type]), depth)
        first, second, test = self.value(type, depth), self.value(type, depth), self.value("i32", depth)
        junk = self.constant(self.random.choice(TYPES))
        return self.random.choice(
            [
                f"(local.tee {self.local(type)} {first})",
                f"(local.tee {self.local(type)} {first})",
                f"(select {first} {second} {test})",
                f"(if (result {type}) {test} (then {first}) (else {second}))",
                f"(block (result {type}) {junk} (br_if 0 {first} {test}) drop drop {second})",
                f"(block (result {type} {type}) {junk} {first} {second} (br 0)) (drop)",
                f"(block (result {type}) (block (result {type}) {junk} (br_table 0 1 {first} {test})) drop {second})",
                f"(call $second_{type} {first} {second})",
            ]
        )

    def statements(self, depth):
        return " ".join(self.statement(depth - 1) for _ in range(self.random.randint(2, 4)))

    def statement(self, depth):
        roll, type = self.random.random(), self.random.choice(["i32", *TYPES])
        if depth < 0 or roll < 0.4:
            return f"(local.set {self.local(type)} {self.value(type, 3)})"
        if roll < 0.7:
            return self.apply(self.random.choice(self.stores), 3)
        if roll < 0.85:
            return f"(block (br_if 0 {self.value('i32', 2)}) {self.statements(depth)})"
        counter, test = f"$round{depth}", self.random.choice(["ne", "lt_u", "lt_s"])
        step = f"(i32.{test} (local.tee {counter} (i32.add (local.get {counter}) (i32.const 1))) (i32.const 3))"
        return f"(local.set {counter} (i32.const 0)) (loop {self.statements(depth)} (br_if 0 {step}))"

    def module(self):
        noise = "".join(f"\\{byte:02x}" for byte in self.random.randbytes(640))
        fields = [f'(memory (export "memory") 1) (data (i32.const 0) "{noise}")']
        fields += [f"(func $second_{type} (param {type} {type}) (result {type}) (local.get 1))" for type in TYPES]
        declared = " ".join(f"(local ${type}_{number} {type})" for type in TYPES for number in range(3))
        saves = " ".join(f"(v128.store (i32.const {16 * n}) (local.get $v128_{n}))" for n in range(3))
        results = " ".join(f"(local.get ${type}_{number})" for type in TYPES[:4] for number in range(3))
        for number in range(FUNCTIONS):
            fields.append(
                f'(func (export "{number}") (param $base i32) (result {" ".join(f"{t} {t} {t}" for t in TYPES[:4])})'
                f" {declared} (local $round0 i32) (local $round1 i32) {self.statements(2)} {saves} {results})"
            )
        return "\n".join(fields)


def outcomes(module, jit="off"):
    vm = VM(jit=jit)
    exports = vm.instantiate(module).exports
    for number in range(FUNCTIONS):
        for base in (24, 65_500):  # the second is near enough to the end to trap now and then
            try:
                result = repr(list(exports[str(number)](base)))
            except Trap as trap:
                result = trap.frames
            yield result, exports["memory"].read(0, 1024), vm.fuel_used


@pytest.mark.parametrize("seed", range(8))
def test_fusing_changes_no_result_trap_or_fuel(seed):
    module = wasm.Module(Writer(seed).module())
    plain = wasm.Module._of(module._translation.loaded, "plain")
    for jit in JIT_MODES:
        assert list(outcomes(module, jit)) == list(outcomes(plain))


@pytest.mark.parametrize("seed", range(100, 108))
def test_wasmtime_agrees(seed):
    wasmtime = pytest.importorskip("wasmtime")
    text, store = Writer(seed).module(), wasmtime.Store()
    exports = wasmtime.Instance(store, wasmtime.Module(store.engine, text), []).exports(store)
    calls = ((number, base) for number in range(FUNCTIONS) for base in (24, 65_500))
    for (number, base), (result, memory, _) in zip(calls, outcomes(wasm.Module(text)), strict=True):
        try:
            assert repr(exports[str(number)](store, base)) == result
        except wasmtime.Trap:
            assert isinstance(result, tuple)
        assert exports["memory"].read(store, 0, 1024) == memory

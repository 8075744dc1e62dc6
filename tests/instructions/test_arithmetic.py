"""Every operator that only computes gives what wasmtime gives, on awkward operands."""

import math
import random
import struct

import pytest
from fuzzing.modules import is_comparable

from stackyard import VM, Trap, wasm
from stackyard.bytecode.wasm_operators import OPERATORS

JIT_MODES = ["off", "always"]
PURE = [operator for operator in OPERATORS if is_comparable(operator) and not operator.immediates]
_REALS = [0.0, 0.5, 1.0, 1.5, 2.5, 1e-40, 2.0**31, 2.0**32, 2.0**63, 2.0**64, math.inf, math.nan]
_LANES = [[struct.pack(format, sign * real) for real in _REALS for sign in (1, -1)] for format in ("<f", "<d")] + [
    [(number % 256**size).to_bytes(size, "little") for number in (0, 1, 7, 33, -1, 256**size // 2, 256**size // 2 - 1)]
    for size in (1, 2, 4, 8)
]


def operands(chance):
    lanes = chance.choice(_LANES)
    return chance.randbytes(48) if chance.random() < 0.2 else b"".join(chance.choices(lanes, k=48 // len(lanes[0])))


def function(operator):
    loads = " ".join(f"({type}.load (i32.const {16 * at}))" for at, type in enumerate(operator.parameters))
    return f'(func (export "{operator}") ({operator.results[0]}.store (i32.const 0) ({operator} {loads})))'


def lanes_of(operator, result):
    """Any NaN is as good as another."""
    if operator.owner[0] != "f" or operator.results[0].name[0] == "i":
        return result
    return repr(struct.unpack("<4f" if operator.owner.startswith("f32") else "<2d", result))


@pytest.mark.parametrize("jit", JIT_MODES)
def test_operators_agree_with_wasmtime(jit):
    wasmtime = pytest.importorskip("wasmtime")
    configuration = wasmtime.Config()
    configuration.wasm_relaxed_simd_deterministic = True
    text = f'(module (memory (export "memory") 1) {" ".join(map(function, PURE))})'
    store = wasmtime.Store(wasmtime.Engine(configuration))
    theirs = wasmtime.Instance(store, wasmtime.Module(store.engine, text), []).exports(store)
    ours, chance = VM(jit=jit).instantiate(wasm.Module(text)).exports, random.Random(0)
    for operator in PURE:
        for _ in range(40):
            given = operands(chance)
            ours["memory"].write(0, given)
            theirs["memory"].write(store, given, 0)
            try:
                theirs[operator.name](store)
            except wasmtime.Trap:
                with pytest.raises(Trap):
                    ours[operator.name]()
            else:
                ours[operator.name]()
                expected = lanes_of(operator, theirs["memory"].read(store, 0, 16))
                assert lanes_of(operator, ours["memory"].read(0, 16)) == expected, (operator, given.hex())

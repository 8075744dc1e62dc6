"""WebAssembly's work that costs little fuel and much time is still held to the clock."""

import time

import pytest
from expectations import TIERS, make_vm

from stackyard import VM, LimitError, Limits, wasm

LARGE = f"""(type $large (func (result i64))) (table funcref (elem $large))
  (func $large (result i64) (local {"i64 " * 50_000}) (local.get 49999) (local.set 49999 (i64.const 1)))
  (func $again (local {"v128 " * 50_000}) (return_call $again))
  (func (export "zero") (result i64) (drop (call $large)) (call $large))"""
ROUNDS = {
    "call": "(drop (call $large))",
    "indirect call": "(drop (call_indirect (type $large) (i32.const 0)))",
    "tail call": "(call $again)",
}


def looping(round_):
    return wasm.Module(f'{LARGE} (func (export "loop") (loop {round_} (br 0)))')


@pytest.mark.parametrize("tier", TIERS)
@pytest.mark.parametrize("kind", ROUNDS)
def test_zeroing_locals_does_not_outlive_the_timeout(kind, tier):
    exports = make_vm(tier, limits=Limits(timeout=0.02, fuel=None)).instantiate(looping(ROUNDS[kind])).exports
    for _ in range(3):  # the first ones compile
        start = time.thread_time()
        with pytest.raises(LimitError, match="time"):
            exports["loop"]()
    assert time.thread_time() - start < 0.15


@pytest.mark.parametrize("tier", TIERS)
def test_many_locals_are_zeroed_for_the_fuel_of_one(tier):
    outcomes = []
    for module in (wasm.Module(LARGE), wasm.Module(LARGE.replace("i64 " * 50_000, "i64").replace("49999", "0"))):
        zero = (vm := make_vm(tier)).instantiate(module).exports["zero"]
        outcomes += [(zero(), vm.fuel_used) for _ in range(20)]
    assert set(outcomes) == {(0, outcomes[-1][1])}


def test_a_function_with_many_locals_is_still_found_to_be_warm():
    vm = VM(jit="baseline")
    vm.instantiate(
        wasm.Module(f"""(func $large (local {"i64 " * 600}) {"(local.set 0 (local.get 1))" * 2})
      (func (export "loop") (param i32)
        (loop (call $large) (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1))))))""")
    ).exports["loop"](2_000_000)
    assert vm._services.tiering.baseline.functions == 2


def test_the_jit_does_not_unroll_the_zeroing_of_a_large_struct(capsys):
    (vm := VM(jit="always"))._services.tiering.show = "ir"
    fields = "(field i64)" * 500
    vm.instantiate(wasm.Module(f"(type (struct {fields})) (func (drop (struct.new_default 0))) (start 0)"))
    assert 0 < len(capsys.readouterr().err) < 10_000

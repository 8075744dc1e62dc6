"""WebAssembly's work that costs little fuel and much time is still held to the clock."""

import asyncio
import threading
import time

import pytest
from expectations import TIERS, make_vm

from stackyard import VM, Cancelled, LimitError, Limits, wasm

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


HOARD = """(type $link (struct (field (ref null $link)))) (global $hoard (mut (ref null $link)) (ref.null $link))
  (memory 1) (start $fill)
  (func $fill (local i32)
    (loop (global.set $hoard (struct.new $link (global.get $hoard)))
      (br_if 0 (i32.lt_u (local.tee 0 (i32.add (local.get 0) (i32.const 1))) (i32.const 200_000)))))
  (func (export "loop") (loop (drop (memory.grow (i32.const 60_000))) (br 0)))"""


@pytest.mark.parametrize("work", ["zeroing", "collecting"])
def test_an_event_loop_gets_its_turns(work):
    vm = VM(Limits(fuel=None, timeout=None), jit="baseline")
    loop = vm.instantiate(looping(ROUNDS["call"]) if work == "zeroing" else wasm.Module(HOARD)).exports["loop"]

    async def time_turns():
        running, start = asyncio.ensure_future(vm.run_async(loop)), time.thread_time()
        for _ in range(10):
            await asyncio.sleep(0)
        assert not running.done()
        running.cancel()
        return time.thread_time() - start

    assert asyncio.run(time_turns()) < 0.5


def test_other_threads_run_while_locals_are_zeroed():
    """The guest has too little fuel to reach the end of a slice, so only the other thread can stop it early."""
    vm = VM(Limits(fuel=190_000, timeout=None), jit="off")
    loop = vm.instantiate(looping(ROUNDS["tail call"])).exports["loop"]
    (timer := threading.Timer(0.05, vm.cancel)).start()
    with pytest.raises(Cancelled):
        loop()
    timer.join()

"""A module owns its code, and an instance only its state."""

import gc
from concurrent.futures import ThreadPoolExecutor

import pytest
from expectations import TIERS, make_vm

from stackyard import DEFERRED, VM, Limits, Snapshot, Trap, wasm
from stackyard._runtime import jit
from stackyard.frontends.wasm import translation

# Each instance has a number, in a global and in its memory, and every way of calling the one before it.
LINK = """
  (type $step (func (param i32) (result i32)))
  (import "before" "visit" (func $before (type $step)))
  (memory 1)
  (global $own (mut i32) (i32.const 0))
  (table 1 funcref) (elem (i32.const 0) $before) (elem declare func $unused)
  (func $unused)
  (func (export "name") (param i32) (global.set $own (local.get 0)) (i32.store (i32.const 8) (local.get 0)))
  (func $check (result i32)
    (if (i32.ne (global.get $own) (i32.load (i32.const 8))) (then (unreachable)))
    (drop (ref.as_non_null (ref.func $unused)))
    (global.get $own))
  (func $direct_tail (type $step) (return_call $before (local.get 0)))
  (func $table_tail (type $step) (return_call_indirect (type $step) (local.get 0) (i32.const 0)))
  (func $reference_tail (type $step) (return_call_ref $step (local.get 0) (ref.func $before)))
  (func (export "visit") (type $step)
    (block (result i32)
      (block (block (block (block (block (block (br_table 0 1 2 3 4 5 (local.get 0)))
        (br 5 (call $before (local.get 0))))
        (br 4 (call_indirect (type $step) (local.get 0) (i32.const 0))))
        (br 3 (call_ref $step (local.get 0) (ref.func $before))))
        (br 2 (call $direct_tail (local.get 0))))
        (br 1 (call $table_tail (local.get 0))))
      (call $reference_tail (local.get 0)))
    (i32.add (i32.mul (i32.const 10)) (call $check)))
"""
WAYS = range(6)
SPIN = """(memory 1)
  (func $next (param i32) (result i32) (i32.add (local.get 0) (i32.load (i32.const 0))))
  (func (export "spin") (param $step i32) (param $n i32) (result i32) (local $total i32)
    (i32.store (i32.const 0) (local.get $step))
    (loop
      (local.set $total (call $next (local.get $total)))
      (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))
    (local.get $total))"""


def chain(vm, module, first):
    """Three instances. A visit to the last gives what the first function does, and then 1, 2 and 3 as digits."""
    visit = first
    for number in (1, 2, 3):
        exports = vm.instantiate(module, {"before": {"visit": visit}}).exports
        exports["name"](number)
        visit = exports["visit"]
    return visit


@pytest.mark.parametrize("tier", TIERS)
def test_a_call_into_another_instance_of_the_same_code_comes_back_to_its_own(tier):
    vm = make_vm(tier)
    visit = chain(vm, wasm.Module(LINK), lambda way: 9)
    vm._engine.stress(True, 0)
    assert [visit(way) for way in WAYS for _ in range(20)] == [9123] * 120


@pytest.mark.parametrize("tier", ["interpreter", "baseline", "compiled"])
def test_so_does_one_that_is_saved_on_the_way(tier):
    module = wasm.Module(LINK)
    for way in WAYS:
        vm = make_vm(tier)
        task = vm.start(chain(vm, module, DEFERRED), way)
        assert not task.resume()
        copy = make_vm(tier, make=Snapshot(bytes(vm.snapshot())).restore)
        [task] = copy.tasks
        task.waiting[0].answer(9)
        assert (task.resume(), task.result) == (True, 9123)


@pytest.mark.parametrize("tier", TIERS)
def test_a_handler_runs_in_the_instance_that_catches(tier):
    module = wasm.Module("""
      (import "before" "throw" (func $before))
      (global $own (export "own") (mut i32) (i32.const 0))
      (tag $tag)
      (func (export "throw") (throw $tag))
      (func (export "catch") (result i32) (block (try_table (catch_all 0) (call $before))) (global.get $own))""")
    vm = make_vm(tier)
    first = vm.instantiate(module, {"before": {"throw": print}}).exports
    second = vm.instantiate(module, {"before": {"throw": first["throw"]}}).exports
    second["own"].value = 2
    assert [second["catch"]() for _ in range(20)] == [2] * 20


@pytest.mark.parametrize("mode", ["off", "baseline", "always"])
def test_a_second_vm_translates_and_compiles_nothing(mode, monkeypatch):
    module, first = wasm.Module(SPIN), VM(jit=mode)
    instance = first.instantiate(module)
    assert instance.exports["spin"](2, 30_000_000) == 60_000_000
    saved = bytes(first.snapshot())
    first.close()
    monkeypatch.setattr(translation.Translation, "image", None)
    second, restored = VM(jit=mode), Snapshot(saved).restore(jit=mode)
    for vm, instance in ((second, second.instantiate(module)), (restored, restored.instances[0])):
        assert instance.exports["spin"](3, 3_000_000) == 9_000_000
        assert (vm._services.tiering.baseline, vm._services.tiering.optimized) == (None, 0)
        assert bool(jit.machine_code_bytes(vm._engine)) == (mode != "off")


def test_a_vm_without_the_jit_never_runs_machine_code():
    module, vms = wasm.Module(SPIN), [VM(jit="baseline"), VM(jit="off")]
    instances = [vm.instantiate(module) for vm in vms]
    assert [each.exports["spin"](1, 3_000_000) for each in instances] == [3_000_000] * 2
    assert [bool(jit.machine_code_bytes(vm._engine)) for vm in vms] == [True, False]


def test_threads_run_the_same_code_while_it_is_loaded_and_compiled():
    def work(module, step):
        vm = VM(Limits(timeout=120))
        vm._services.tiering.stress(vm._engine, slice_length=3000, is_eager=False)
        spin = vm.instantiate(module).exports["spin"]
        return {spin(step, 400_000) // step for _ in range(10)}, vm.fuel_used

    with ThreadPoolExecutor(4) as pool:
        for _ in range(5):
            results = list(pool.map(work, [wasm.Module(SPIN)] * 4, range(1, 5)))
            assert results == [({400_000}, results[0][1])] * 4


def test_code_outlives_the_hosts_module_while_an_instance_needs_it():
    fail = VM(jit="always").instantiate(wasm.Module('(func $fail (export "fail") unreachable)')).exports["fail"]
    for _ in range(2):
        gc.collect()
        with pytest.raises(Trap) as trap:
            fail()
        assert trap.value.frames[0].function == "fail"

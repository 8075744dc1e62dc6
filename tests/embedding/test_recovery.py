"""A limit that strikes at an awkward moment is reported in full, and leaves nothing half done."""

import io

import pytest
from expectations import TIERS, make_vm
from stopping import reaches

from stackyard import VM, Limits, wasm


def frames_at_each_tier(scenario, limit, limits=None):
    found = []
    for tier in TIERS:
        with reaches(limit) as caught:
            scenario(make_vm(tier, limits))
        found.append([frame.function for frame in caught.value.frames])
    assert all(frames == found[0] for frames in found)
    return found[0]


def test_a_call_back_in_is_refused_under_compiled_frames():
    def scenario(vm):
        vm["host"] = lambda: outer()
        outer = vm.run("fn inner() { return [host()]; } fn outer() { return [inner()]; } outer")
        outer()

    assert frames_at_each_tier(scenario, "depth") == ["inner", "outer"]


def test_an_argument_is_too_large_under_compiled_frames():
    def scenario(vm):
        vm["host"] = lambda: vm["len"]("x" * 2**21)
        vm.run("var len = fn (x) {}; fn inner() { return [host()]; } fn outer() { return [inner()]; } [outer()]")

    assert frames_at_each_tier(scenario, "memory", Limits(memory=2**20)) == ["inner", "outer", "<script>"]


def test_wasi_runs_out_of_fuel_under_compiled_frames():
    module = wasm.Module("""
        (import "wasi_snapshot_preview1" "random_get" (func $random (param i32 i32) (result i32)))
        (memory (export "memory") 16)
        (func $inner (drop (call $random (i32.const 0) (i32.const 0x100000))))
        (func $outer (export "_start") (call $inner))""")

    def scenario(vm):
        vm.instantiate(module, wasi=wasm.Wasi()).exports["_start"]()

    assert frames_at_each_tier(scenario, "fuel", Limits(fuel=5000)) == ["inner", "outer"]


def test_a_line_that_was_not_printed_takes_no_memory():
    vm = VM(Limits(memory=2**20, output=10), stdout=io.StringIO())
    with reaches("output"):
        vm.run('var part = join(range(1000), ""); print map(range(120), fn (n) { return part; });')
    assert vm.run("len(range(100000))") == 100_000


@pytest.mark.parametrize("tier", TIERS)
def test_a_module_that_had_no_room_to_start_runs_at_the_next_import(tier):
    vm = make_vm(tier, Limits(depth=2), modules={"answer": "let value = 42;"})
    with reaches("depth"):
        vm.run('fn load() { import "answer" as answer; } load(); nil')
    assert vm.run('import "answer" as answer; answer.value') == 42

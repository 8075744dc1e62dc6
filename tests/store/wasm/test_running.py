"""Limits, tasks and the collector, with WebAssembly as the guest."""

import asyncio
import subprocess
import sys
import threading
import weakref

import pytest

from stackyard import VM, Cancelled, CompileError, ConversionError, LimitError, Limits, Trap, wasm
from stackyard.frontends.wasm import limits

PAGE = 65536
MEBIBYTE = 2**20
GUEST = wasm.Module("""
    (import "env" "host" (func $host (param i32) (result i32)))
    (memory (export "memory") 1) (table 0 externref)
    (func (export "spin") (loop (br 0)))
    (func (export "spin by table") (loop (br_table 0 0 (i32.const 1))))
    (func $tail (export "spin by tail call") (return_call $tail))
    (func (export "spin by filling") (loop (memory.fill (i32.const 0) (i32.const 0) (i32.const 65536)) (br 0)))
    (func $recurse (export "recurse") (param i32)
      (if (local.get 0) (then (call $recurse (i32.sub (local.get 0) (i32.const 1))))))
    (func (export "grow") (param i32) (result i32) (memory.grow (local.get 0)))
    (func (export "grow table") (param i32) (result i32) (table.grow (ref.null extern) (local.get 0)))
    (func (export "fill") (param i32) (memory.fill (i32.const 0) (i32.const 0) (local.get 0)))
    (func (export "sum") (param $n i32) (result i32) (local $sum i32)
      (loop
        (local.set $sum (i32.add (local.get $sum) (call $host (local.get $n))))
        (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))
      (local.get $sum))
    (func (export "nested") (param $n i32)
      (loop $again
        (i64.const 1)
        (block (f32.const 2) (block (i32.const 3)
          (br_if $again (local.tee $n (i32.sub (local.get $n) (i32.const 1)))) (drop)) (drop))
        (drop)))
""")


def guest(host=abs, **limits):
    vm = VM(Limits(**limits))
    return vm, vm.instantiate(GUEST, {"env": {"host": host}}).exports


def limit_of(function, *arguments):
    with pytest.raises(LimitError) as caught:
        function(*arguments)
    return caught.value.limit


class Thing:
    pass


@pytest.mark.parametrize("name", ["spin", "spin by table", "spin by tail call", "spin by filling"])
def test_every_endless_run_can_be_stopped(name):
    assert limit_of(guest(fuel=100_000)[1][name]) == "fuel"
    assert limit_of(guest(timeout=0.02)[1][name]) == "timeout"
    vm, exports = guest()
    timer = threading.Timer(0.02, vm.cancel)
    with pytest.raises(Cancelled):
        task = vm.start(exports[name])
        timer.start()
        task.resume()
    assert exports["sum"](3) == 6


def test_a_start_function_runs_under_the_limits():
    assert limit_of(VM(Limits(fuel=1000)).instantiate, wasm.Module("(func (loop (br 0))) (start 0)")) == "fuel"


def test_the_depth_limit_is_exact():
    recurse = guest(depth=100)[1]["recurse"]
    recurse(99)
    assert limit_of(recurse, 100) == "depth"
    assert limit_of(guest(depth=None, memory=MEBIBYTE)[1]["recurse"], -1) == "memory"


def test_bulk_instructions_pay_in_proportion():
    vm, exports = guest()
    exports["fill"](0)
    least = vm.fuel_used
    exports["fill"](PAGE)
    assert vm.fuel_used == least + PAGE // 16


def test_memories_and_tables_count_against_the_memory_limit():
    vm, exports = guest(memory=MEBIBYTE)
    assert [exports["grow"](15), exports["grow table"](MEBIBYTE // 8), exports["grow"](13)] == [-1, -1, 1]
    assert limit_of(exports["memory"].grow, 2) == "memory"
    for text in ("(memory 2)", "(memory 65536)", "(table 20000 funcref)"):
        assert limit_of(vm.instantiate, wasm.Module(text)) == "memory"


def test_the_largest_memory_and_table():
    exports = guest(memory=None)[1]
    assert [exports["grow"](65536), exports["grow"](65535), exports["grow"](1)] == [-1, 1, -1]
    exports["memory"].write(2**32 - 1, b"!")
    assert [exports["grow table"](count) for count in (10_000_001, 10_000_000, 1)] == [-1, 0, -1]


def test_garbage_is_not_in_the_way_of_growth():
    vm = VM(Limits(memory=100 * PAGE))
    for _ in range(4):
        exports = vm.instantiate(GUEST, {"env": {"host": abs}}).exports
        assert exports["grow"](80) == 1


def test_ten_million_branches_out_of_nested_blocks_take_no_space():
    vm, exports = guest()
    exports["nested"](1)
    before = vm._engine.statistics()[0]
    exports["nested"](10_000_000)
    assert vm._engine.statistics()[0] <= before


def test_a_switch_of_five_thousand_nested_blocks():
    arms = range(5000)
    body = "block " * len(arms) + f"local.get 0 br_table {' '.join(map(str, arms))} "
    body += " ".join(f"end i32.const {3 * arm} return" for arm in arms)
    switch = VM().instantiate(wasm.Module(f'(func (export "f") (param i32) (result i32) {body})')).exports["f"]
    assert [switch(0), switch(2500), switch(-1)] == [0, 7500, 14997]


def test_functions_are_lowered_once_and_only_when_called():
    module = wasm.Module('(func (export "a") (call 1)) (func) (func (export "b"))')
    VM().instantiate(module).exports["a"]()
    images = dict(module._translation._images)
    VM().instantiate(module).exports["a"]()
    assert list(images) == [0, 1]
    assert all(module._translation.image(index) is image for index, image in images.items())


def test_lowering_a_large_function_notices_the_deadline():
    module = wasm.Module(f'(func (export "f") {"nop " * 50_000})')
    assert limit_of(VM(Limits(timeout=0.001)).instantiate(module).exports["f"]) == "timeout"
    assert not module._translation._images


def test_branches_may_move_only_so_many_values(monkeypatch):
    module = wasm.Module(f'(func (export "f") (block {"i32.const 0 " * 100} {"(br_if 0 (i32.const 0))" * 10} br 0))')
    allowed = 11 * 100 - len(module._translation.description.functions[0].code)
    monkeypatch.setattr(limits, "MOVED_VALUES", limits.MOVED_VALUES._replace(most=allowed - 1))
    with pytest.raises(CompileError, match="too many values moved or dropped"):
        VM().instantiate(module).exports["f"]()
    monkeypatch.setattr(limits, "MOVED_VALUES", limits.MOVED_VALUES._replace(most=allowed))
    VM().instantiate(module).exports["f"]()


@pytest.mark.parametrize("slice", [0, 50, 1000])
def test_slicing_changes_neither_result_nor_fuel(slice):
    vm, exports = guest()
    expected = exports["sum"](100), vm.fuel_used
    task, pauses = vm.start(exports["sum"], 100), 0
    while not task.resume(slice):
        pauses += 1
    assert (task.result, task.fuel_used) == expected
    assert pauses


def test_imports_may_be_coroutines():
    async def host(number):
        await asyncio.sleep(0)
        return {7: None}.get(number, 12 // (number - 9))

    async def main():
        run = vm.run_async
        assert await asyncio.gather(run(exports["sum"], 3), run(exports["sum"], 1)) == [-6, -2]
        with pytest.raises(ConversionError, match="i32 needs an int"):
            await run(exports["sum"], 7)
        with pytest.raises(Trap, match="ZeroDivisionError") as caught:
            await run(exports["sum"], 9)
        assert [frame.function for frame in caught.value.frames] == ["sum"]

    vm, exports = guest(host)
    asyncio.run(main())
    with pytest.raises(ConversionError, match="run_async"):
        exports["sum"](1)


def test_closing_the_vm_from_an_import_cancels_the_run():
    vm, exports = guest(lambda number: vm.close() or 0)
    with pytest.raises(Cancelled):
        exports["sum"](5)


def test_instances_are_freed_even_while_a_task_is_paused():
    vm, exports = guest(memory=2 * MEBIBYTE)
    task = vm.start(exports["spin"])
    task.resume(100)
    for _ in range(2000):
        assert vm.instantiate(GUEST, {"env": {"host": lambda caller, n: len(caller.memory)}}).exports["sum"](1) == PAGE
    assert not task.resume(100)


def test_externrefs_do_not_pile_up_in_a_long_run():
    module = wasm.Module("""(import "env" "make" (func $make (result externref)))
        (func (export "run") (param i32) (result externref)
          (call $make)
          (loop (drop (call $make)) (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1))))))""")
    alive, first = weakref.WeakSet(), []

    def make():
        alive.add(thing := Thing())
        first[:] = first or [weakref.ref(thing)]
        return thing

    run = VM(Limits(memory=MEBIBYTE)).instantiate(module, {"env": {"make": make}}).exports["run"]
    assert run(100_000) is first[0]()
    assert len(alive) < 10_000


def test_what_only_a_stack_refers_to_stays_alive():
    """The callee is taken out of the table while it runs, and a reference lives only in a local."""
    vm = VM()
    vm._engine.stress(True, 0)
    table = wasm.Table(vm, "funcref", 1)
    callee = """(import "env" "table" (table 1 funcref)) (import "env" "churn" (func $churn)) (memory 1)
        (data (i32.const 0) "*") (elem (i32.const 0) $f)
        (func $f (result i32) (local i32)
          (table.set (i32.const 0) (ref.null func))
          (loop (call $churn) (br_if 0 (local.tee 0 (i32.eqz (local.get 0)))))
          (i32.load8_u (i32.const 0)))"""
    caller = """(import "env" "table" (table 1 funcref))
        (func (export "run") (param externref) (result i32 externref)
          (call_indirect (result i32) (i32.const 0)) (local.get 0))"""
    imports = {"env": {"table": table, "churn": lambda: vm.run("[1]")}}
    vm.instantiate(wasm.Module(callee), imports)
    task = vm.start(vm.instantiate(wasm.Module(caller), imports).exports["run"], Thing())
    while not task.resume(0):
        vm.run("[2]")
    assert (task.result[0], type(task.result[1])) == (42, Thing)


def test_each_allocation_can_fail():
    module = wasm.Module("""(import "env" "f" (func $f (param funcref) (result externref)))
        (memory 1) (table 1 externref) (global funcref (ref.func $f)) (data "passive") (elem func $f)
        (func (export "run") (param externref) (result externref funcref)
          (drop (table.grow (local.get 0) (i32.const 100))) (call $f (global.get 0)) (global.get 0))""")
    for failing in range(1, 1000):
        vm = VM(jit="off")
        vm._engine.stress(True, failing)
        try:
            result = vm.instantiate(module, {"env": {"f": lambda caller, f: "made"}}).exports["run"]("given")
        except LimitError as error:
            assert error.limit == "memory"
        else:
            assert result[0] == "made"
            if failing > 100:
                return
    raise AssertionError("it never succeeded")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce a limit on address space")
def test_memories_work_in_a_small_address_space():
    code = """if True:
        import resource
        from stackyard import VM, wasm
        with open("/proc/self/statm") as status:
            room = int(status.read().split()[0]) * resource.getpagesize() + 2**30
        resource.setrlimit(resource.RLIMIT_AS, (room, room))
        exports = VM(jit="off").instantiate(wasm.Module('''(memory (export "m") 1)
            (func (export "load") (param i32) (result i32) (i32.load8_u (local.get 0)))''')).exports
        exports["m"].grow(99)
        exports["m"].write(99 * 65536, b"*")
        print(exports["load"](99 * 65536))
        exports["load"](100 * 65536)"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "42\n"
    assert "out of bounds memory access" in result.stderr

"""Calls that overlap in an instance that keeps a stack in its memory."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest
from expectations import make_vm
from greenlet import getcurrent, greenlet

from stackyard import DEFERRED, VM, Error, LimitError, Limits, Snapshot, Trap, wasm

# Each function keeps its argument in a frame, as a compiler would, and gives it back from there.
COMPILED = wasm.Module("""
  (import "host" "io" (func $io (param i32)))
  (memory 1) (global $top (export "top") (mut i32) (i32.const 1024))
  (func $push (param $n i32) (result i32)
    (global.set $top (i32.sub (global.get $top) (i32.const 16)))
    (i32.store (global.get $top) (local.get $n))
    (global.get $top))
  (func $pop (param $frame i32) (result i32)
    (global.set $top (i32.add (local.get $frame) (i32.const 16)))
    (i32.load (local.get $frame)))
  (func (export "wait") (param $n i32) (result i32)
    (call $push (local.get $n)) (call $io (local.get $n)) (drop (call $brief (i32.const -1))) (call $pop))
  (func $brief (export "brief") (param $n i32) (result i32)
    (call $push (local.get $n)) (drop (call $pop (call $push (i32.const -2)))) (call $pop))
  (func (export "spin") (param $n i32) (result i32) (local $round i32)
    (call $push (local.get $n))
    (loop (br_if 0 (i32.lt_u (local.tee $round (i32.add (local.get $round) (i32.const 1))) (i32.const 200))))
    (call $pop))
  (func (export "leaf") (param $n i32) (result i32) (local $frame i32) (local $round i32)
    (i32.store (local.tee $frame (i32.sub (global.get $top) (i32.const 16))) (local.get $n))
    (loop (br_if 0 (i32.lt_u (local.tee $round (i32.add (local.get $round) (i32.const 1))) (i32.const 200))))
    (i32.load (local.get $frame)))
  (func (export "inlined") (param $n i32) (result i32) (local $frame i32) (local $round i32)
    (drop (call $brief (i32.const 0)))
    (i32.store (local.tee $frame (i32.sub (global.get $top) (i32.const 16))) (local.get $n))
    (loop (br_if 0 (i32.lt_u (local.tee $round (i32.add (local.get $round) (i32.const 1))) (i32.const 200))))
    (i32.load (local.get $frame)))
  (func (export "version") (result i32) (i32.const 7))""")
WRAPPER = wasm.Module("""(import "library" "wait" (func $wait (param i32) (result i32)))
  (func (export "wait") (param i32) (result i32) (call $wait (local.get 0)))""")


def compiled(vm, io=DEFERRED):
    exports = vm.instantiate(COMPILED, {"host": {"io": io}}).exports
    vm["wait"], vm["brief"] = exports["wait"], exports["brief"]
    return exports


def finish_in_turn(tasks, fuel=None):
    for _ in range(10_000):
        if all([task.resume(fuel) for task in tasks]):  # noqa: C419
            return [task.result for task in tasks]
        for task in tasks:
            for call in task.waiting:
                call.answer()
    raise AssertionError("they never finished")


def gathered(*coroutines):
    async def main():
        return await asyncio.gather(*coroutines)

    return asyncio.run(main())


# ---- Those that wait their turn


@pytest.mark.parametrize("way", ["export", "script", "another instance"])
def test_runs_on_an_event_loop_take_turns_in_order(tier, way):
    async def io(n):
        order.append(n)
        await asyncio.sleep(0)

    order, exports = [], compiled(vm := make_vm(tier), io)
    callees = {
        "export": exports["wait"],
        "script": vm.run("n => wait(n)"),
        "another instance": vm.instantiate(WRAPPER, {"library": exports}).exports["wait"],
    }
    runs = [vm.run_async(callees[way] if n % 2 else exports["wait"], n) for n in range(1, 7)]
    assert gathered(*runs) == order == [1, 2, 3, 4, 5, 6]
    assert exports["top"].value == 1024


def test_a_caller_that_comes_straight_back_goes_behind_those_that_waited():
    async def io(n):
        order.append(n)
        await asyncio.sleep(0)

    async def client(n):
        for _ in range(3):
            await vm.run_async(exports["wait"], n)

    order, exports = [], compiled(vm := VM(), io)
    gathered(*map(client, range(3)))
    assert order == [0, 1, 2] * 3


@pytest.mark.parametrize("export", ["wait", "spin", "leaf"])
@pytest.mark.parametrize("fuel", [None, 50])
def test_tasks_take_turns_on_the_fuel_of_one_alone(tier, export, fuel):
    function = compiled(vm := make_vm(tier))[export]
    tasks, alone = [vm.start(function, n) for n in range(4)], vm.start(function, 9)
    assert finish_in_turn(tasks, fuel) + finish_in_turn([alone]) == [0, 1, 2, 3, 9]
    assert {task.fuel_used for task in tasks} == {alone.fuel_used}


def test_tasks_on_threads_take_turns():
    def work(n):
        task = vm.start(spin, n)
        while not task.resume(20):
            pass
        return task.result

    spin = compiled(vm := VM())["spin"]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(20))) == list(range(20))


def test_a_task_behind_one_that_waits_for_the_host_comes_back_and_says_why():
    wait = compiled(vm := VM())["wait"]
    first, second = vm.start(wait, 1), vm.start(wait, 2)
    assert (first.resume(), second.resume(), asyncio.run(second.resume_async()), second.waiting) == (*[False] * 3, [])
    with pytest.raises(Error, match="task that has stopped in the same WebAssembly instance"):
        second.result  # noqa: B018
    assert finish_in_turn([first]) + finish_in_turn([second]) == [1, 2]


def test_the_wait_for_a_turn_ends_with_the_timeout():
    wait = compiled(vm := VM(Limits(timeout=0.1)))["wait"]
    (first := vm.start(wait, 1)).resume()
    with pytest.raises(LimitError, match="timeout"):
        asyncio.run(vm.run_async(wait, 2))
    assert finish_in_turn([first]) == [1]


@pytest.mark.parametrize("ending", ["dropped", "cancelled", "trapped"])
def test_a_task_that_will_never_return_opens_the_gate(ending):
    wait = compiled(vm := VM())["wait"]
    (first := vm.start(wait, 1)).resume()
    if ending == "dropped":
        del first
    elif ending == "cancelled":
        vm.cancel()
    else:
        first.waiting[0].fail("no")
        with pytest.raises(Trap):
            first.resume()
    assert finish_in_turn([vm.start(wait, 2)]) == [2]


def test_a_run_that_is_cancelled_in_line_lets_the_rest_move_up():
    async def main():
        exports = compiled(vm := VM(), lambda n: release.wait())
        runs = [asyncio.ensure_future(vm.run_async(exports["wait"], n)) for n in range(4)]
        await asyncio.sleep(0.01)
        runs.pop(1).cancel()
        release.set()
        return await asyncio.gather(*runs)

    release = asyncio.Event()
    assert asyncio.run(main()) == [0, 2, 3]


def test_turns_last_through_a_snapshot():
    wait = compiled(vm := VM())["wait"]
    tasks = [vm.start(wait, 1), vm.start("parallel([2, 3], wait)"), vm.start(wait, 4)]
    for task in (tasks[1], tasks[0], tasks[2]):
        task.resume()
    copy = Snapshot(bytes(vm.snapshot())).restore()
    assert [(task.resume(), len(task.waiting)) for task in copy.tasks] == [(False, 0), (False, 1), (False, 0)]
    assert finish_in_turn(copy.tasks) == finish_in_turn(tasks) == [1, [2, 3], 4]


def test_so_does_the_order_of_tasks_that_are_on_top_of_each_other():
    exports = compiled(vm := VM())
    upper, lower = vm.start(exports["leaf"], 1), vm.start(exports["wait"], 2)
    assert (lower.resume(), upper.resume(200)) == (False, False)
    lower.waiting[0].answer()
    upper, lower = (copy := Snapshot(bytes(vm.snapshot())).restore()).tasks
    with pytest.raises(Error, match="a task is paused inside"):
        copy["brief"](3)
    assert (lower.resume(), finish_in_turn([lower, upper])) == (False, [2, 1])


@pytest.mark.parametrize(
    "parts",
    [
        "(memory 1) (global (mut i32) (i32.const 0))",
        "(global (mut i32) (i32.const 1024))",
    ],
    ids=["a counter", "no memory"],
)
def test_a_module_with_no_stack_has_no_gate(parts):
    text = f"""(import "host" "io" (func $io)) {parts}
      (func (export "f") (global.set 0 (i32.add (global.get 0) (i32.const 1))) (call $io))"""
    f = (vm := VM()).instantiate(wasm.Module(text), {"host": {"io": DEFERRED}}).exports["f"]
    tasks = [vm.start(f), vm.start(f)]
    assert [(task.resume(), len(task.waiting)) for task in tasks] == [(False, 1)] * 2


def test_a_stack_pointer_may_start_at_zero():
    text = """(import "host" "io" (func $io)) (memory 1) (global (mut i32) (i32.const 0))
      (func (export "f") (param i32) (result i32)
        (i32.store (global.get 0) (local.get 0)) (global.set 0 (i32.add (global.get 0) (i32.const 4)))
        (call $io)
        (global.set 0 (i32.sub (global.get 0) (i32.const 4))) (i32.load (global.get 0)))"""
    f = (vm := VM()).instantiate(wasm.Module(text), {"host": {"io": DEFERRED}}).exports["f"]
    assert finish_in_turn([vm.start(f, n) for n in range(3)]) == [0, 1, 2]


# ---- Those that nest


def test_an_import_calls_back_in_by_any_means():
    async def io(n):
        if n:
            inner = await asyncio.gather(*(vm.run_async(exports["wait"], 0) for _ in range(2)))
            seen.append([exports["brief"](5), await asyncio.to_thread(exports["brief"], 6), *inner])
        await asyncio.sleep(0)

    seen, exports = [], compiled(vm := VM(), io)
    assert gathered(vm.run_async(exports["wait"], 1), vm.run_async("parallel([2, 3], wait)")) == [1, [2, 3]]
    assert seen == [[5, 6, 0, 0]] * 3


def test_branches_of_a_script_that_is_an_import_take_turns_on_top_of_its_caller():
    vm, seen = VM(), []
    vm["ask"], vm["note"] = DEFERRED, seen.append
    exports = compiled(vm, vm.run("n => n < 10 ? note(parallel([10, 20], wait)) : ask()"))
    assert finish_in_turn([vm.start(exports["wait"], n) for n in (1, 2)]) == [1, 2]
    assert seen == [[10, 20]] * 2


def test_a_call_that_cannot_wait_goes_ahead_while_a_task_waits(tier):
    exports = compiled(vm := make_vm(tier))
    (task := vm.start(exports["wait"], 1)).resume()
    assert (exports["brief"](2), vm.run("brief(3)"), asyncio.run(vm.run_async(exports["brief"], 4))) == (2, 3, 4)
    assert vm.start("brief(5)").resume()
    assert finish_in_turn([task]) == [1]


def test_a_task_keeps_its_answer_while_a_call_is_on_top_of_it():
    def io(n):
        if n == 1:
            return DEFERRED(n)
        task.waiting[0].answer()
        return seen.append(task.resume())

    seen, wait = [], compiled(vm := VM(), io)["wait"]
    (task := vm.start(wait, 1)).resume()
    assert (wait(2), seen, task.resume(), task.result) == (2, [False], True, 1)


@pytest.mark.parametrize("export", ["leaf", "inlined"])
def test_a_plain_call_goes_ahead_of_a_paused_task_unless_it_would_write_over_its_frame(tier, export):
    exports = compiled(vm := make_vm(tier))
    assert not (task := vm.start(exports["spin"], 1)).resume(200)
    assert (exports["brief"](2), finish_in_turn([task])) == (2, [1])
    assert not (task := vm.start(exports[export], 3)).resume(200)
    with pytest.raises(Error, match="a task is paused inside this WebAssembly instance"):
        exports["brief"](4)
    assert (exports["version"](), finish_in_turn([task]), exports["brief"](5)) == (7, [3], 5)


# ---- Those that cannot wait


def test_a_greenlet_with_no_scheduler_fails_at_once_unless_it_cannot_switch_away():
    exports = compiled(VM(), lambda n: getcurrent().parent.switch())
    (first := greenlet(exports["wait"])).switch(1)
    with pytest.raises(Error, match="in use by another greenlet"):
        greenlet(exports["wait"]).switch(2)
    assert (greenlet(exports["brief"]).switch(3), first.switch()) == (3, 1)


def test_a_task_that_outlives_the_import_that_started_it_fails():
    def io(n):
        if n == 2:
            return DEFERRED(n)
        left.append(vm.start(wait, 2))
        return left[0].resume()

    left, wait = [], compiled(vm := VM(), io)["wait"]
    assert wait(1) == 1
    with pytest.raises(Error, match="cannot save a task that has outlived"):
        vm.snapshot()
    with pytest.raises(Error, match="started inside an import"):
        finish_in_turn(left)
    assert vm["brief"](3) == 3

"""What a task with many waiting branches costs, in the host's memory and in work."""

import asyncio
import gc
import sys
import time
import tracemalloc
from contextlib import contextmanager

import pytest
from binding.test_gates import compiled
from stopping import reaches

from stackyard import DEFERRED, VM, LimitError, Limits, Snapshot, SnapshotError, wasm

MIB = 2**20
SMALL = Limits(memory=16 * MIB)
TEXTS = {
    "string": ('repeat("x", 1000000)', "x" * 10**6),
    "wide string": ('repeat("ж", 500000)', "ж" * 500_000),
    "bytes": ("given", b"x" * 10**6),
    "nested": ('{"pages": [repeat("x", 1000000)]}', {"pages": ["x" * 10**6]}),
}
UNSHARED = {
    "list": "range(100000).map(n => n / 2)",
    "map": "{}; for (n in range(20000)) doc[n] = n",
}


@contextmanager
def within(most_bytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < most_bytes
    finally:
        tracemalloc.stop()


def asking(ask=DEFERRED, limits=SMALL):
    vm = VM(limits)
    vm["ask"], vm["given"] = ask, b"x" * 10**6
    return vm


# ---- Memory


@pytest.mark.parametrize(("source", "value"), TEXTS.values(), ids=TEXTS)
def test_waiting_calls_share_text_even_after_a_restore(source, value):
    with within(12 * MIB):
        task = (vm := asking()).start(f"let doc = {source}; parallel(range(60), i => ask(doc, i))")
        task.resume()
        [copy] = Snapshot(bytes(vm.snapshot())).restore().tasks
        for each in (task, copy):
            assert [call.arguments for call in each.waiting] == [(value, i) for i in range(60)]


@pytest.mark.parametrize(("source", "value"), TEXTS.values(), ids=TEXTS)
def test_coroutines_share_text(source, value):
    async def ask(doc):
        await barrier.wait()
        return doc == value

    barrier = asyncio.Barrier(60)
    with within(12 * MIB):
        assert asyncio.run(asking(ask).run_async(f"let doc = {source}; parallel(range(60), i => ask(doc))")) == [1] * 60


@pytest.mark.parametrize("source", UNSHARED.values(), ids=UNSHARED)
@pytest.mark.parametrize("ask", [DEFERRED, lambda doc: asyncio.sleep(60, doc)], ids=["deferred", "coroutine"])
def test_copies_that_cannot_be_shared_are_counted(source, ask):
    task = (vm := asking(ask)).start(
        f"let doc = {source};\ntry {{ parallel(range(600), i => ask(doc)); }} catch (e) {{}}"
    )
    with pytest.raises(LimitError, match=r"\b\d\d? calls are waiting in parallel") as caught:
        asyncio.run(task.resume_async())
    assert (caught.value.limit, caught.value.frames[0].line, task.waiting, vm.run("1 + 1")) == ("memory", 2, [], 2)


def test_so_is_text_that_the_script_has_let_go_of():
    with reaches("memory"):
        asking().start('fn send(i) { ask(repeat("x", 1000000) + str(i)); } parallel(range(600), send)').resume()


def test_a_copy_counts_only_while_its_call_waits():
    script = "let doc = range(20000); for (n in range(12)) parallel(range(8), i => ask(doc, repeat(str(i), 500000)));"
    task, count = asking().start(script), 0
    while not task.resume():
        count += len([call.answer() for call in task.waiting])
    assert count == 96


def test_a_branch_that_has_caught_a_failure_does_not_keep_its_arguments():
    async def ask(doc):
        raise ValueError

    script = """let doc = range(10000);
      parallel(range(40), i => { wait(); try { parallel([1], x => ask(doc)); } catch (e) {} wait(); })"""
    vm = asking(ask)
    vm["wait"] = DEFERRED
    task = vm.start(script)
    with within(8 * MIB):
        for _ in range(41):
            asyncio.run(task.resume_async())
            task.waiting[0].answer()
            gc.collect(1)


def test_each_call_has_its_own_list_as_it_was():
    task = asking().start("let seen = []; parallel([1, 2], x => { push(seen, x); ask(seen); })")
    task.resume()
    task.waiting[0].arguments[0].append("changed")
    assert [call.arguments for call in task.waiting] == [([1, "changed"],), ([1, 2],)]


def test_a_restore_counts_the_copies():
    task = (vm := asking(limits=Limits())).start("let doc = range(50000); parallel(range(24), i => ask(doc))")
    task.resume()
    with pytest.raises(SnapshotError, match="too large to restore, in its tasks"):
        vm.snapshot().restore(limits=SMALL)


# ---- Work


def lines_run(work, count):
    def trace(frame, event, argument):
        nonlocal lines
        lines += 1
        return trace

    lines, before = 0, sys.gettrace()
    sys.settrace(trace)
    try:
        work(count)
    finally:
        sys.settrace(before)
    return lines


def one_at_a_time(task, settle):
    while not task.resume():
        settle(task.waiting[0])
    return task.result


def answers(count):
    task = asking().start(f"parallel(range({count}), ask)")
    assert one_at_a_time(task, lambda call: call.answer(1)) == [1] * count


def caught_failures(count):
    script = f"parallel(range({count}), i => {{ try {{ parallel([1, 2], ask); }} catch (e) {{ return 1; }} }})"
    assert one_at_a_time(asking().start(script), lambda call: call.fail("down")) == [1] * count


def coroutines_that_fail(count):
    async def ask(n):
        await asyncio.sleep(0 if n == 1 else 60)
        raise ValueError

    script = f"parallel(range({count}), i => {{ try {{ parallel([1, 2], ask); }} catch (e) {{ return 1; }} }})"
    assert asyncio.run(asking(ask).run_async(script)) == [1] * count


def branches_at_a_gate(count):
    compiled(vm := VM())
    task = vm.start(f"parallel(range({count}), wait)")
    assert one_at_a_time(task, lambda call: call.answer()) == list(range(count))


def runs_at_a_gate(count):
    async def main():
        return await asyncio.gather(*(vm.run_async(wait, n) for n in range(count)))

    wait = compiled(vm := VM(), lambda n: asyncio.sleep(0.0001))["wait"]
    assert asyncio.run(main()) == list(range(count))


def branches_behind_a_module(count):
    vm = VM(modules={"slow": f"for (i in range({count})) ask(); let one = 1;"})
    vm["ask"] = DEFERRED
    task = vm.start(f'parallel(range({count}), i => {{ import "slow" as slow; return slow.one; }})')
    assert one_at_a_time(task, lambda call: call.answer()) == [1] * count


def answers_beside_sleepers(count):
    text = """(import "wasi_snapshot_preview1" "poll_oneoff" (func $poll (param i32 i32 i32 i32) (result i32)))
      (memory (export "memory") 1)
      (func (export "sleep") (i64.store (i32.const 24) (i64.const 60000000000))
        (drop (call $poll (i32.const 0) (i32.const 64) (i32.const 1) (i32.const 128))))"""
    vm = asking()
    vm["sleep"] = vm.instantiate(wasm.Module(text), wasi=wasm.Wasi()).exports["sleep"]
    task = vm.start(f"parallel(range({2 * count}), i => i % 2 == 0 ? ask() : sleep())")
    task.resume(10**9)
    assert len(task.waiting) == count
    for call in task.waiting:
        call.answer()
        assert not task.resume(10**9)


@pytest.mark.parametrize(
    "work",
    [
        answers,
        caught_failures,
        coroutines_that_fail,
        branches_at_a_gate,
        runs_at_a_gate,
        branches_behind_a_module,
        answers_beside_sleepers,
    ],
)
def test_the_work_grows_as_the_branches_do(work):
    work(2)
    assert lines_run(work, 200) < 14 * lines_run(work, 20)


def test_the_loop_breathes_while_branches_start_and_end():
    async def main():
        running, most, before = asyncio.ensure_future(vm.run_async("parallel(range(2000), ask)")), 0, 0
        while not running.done():
            await asyncio.sleep(0)
            most, before = max(most, len(started) - before), len(started)
        return most, len(running.result())

    started = []
    vm = asking(lambda n: started.append(n) or asyncio.sleep(0))
    most, count = asyncio.run(main())
    assert (most <= 100, count) == (True, 2000)


def test_the_timeout_ends_a_task_that_is_mostly_scheduling():
    async def ask(n):
        raise ValueError

    script = "while (true) parallel(range(3000), i => { try { parallel([i], ask); } catch (e) {} });"
    vm, start = asking(ask, Limits(timeout=0.1)), time.process_time()
    with reaches("timeout"):
        asyncio.run(vm.run_async(script))
    assert time.process_time() - start < 2

"""The event loop goes on while a large WebAssembly function is translated."""

import asyncio
import threading

import pytest
from expectations import make_vm

from stackyard import VM, Cancelled, LimitError, Limits, Snapshot, SnapshotError, wasm
from stackyard.frontends.wasm import translation

ARGUMENTS = "(local.get 0) (v128.const i64x2 1 2) (struct.new $box (i32.const 3))" + " (f64.const 4)" * 8
BINARY = wasm.Module(f"""
  (type $box (struct (field i32)))
  (type $large (func (param i32 v128 (ref $box) {"f64 " * 8}) (result i32)))
  (memory 1) (global $__stack_pointer (mut i32) (i32.const 4096))
  (table funcref (elem $large))
  (func $large (type $large) (local {"i64 " * 100})
    {"(local.set 0 (i32.add (local.get 0) (i32.const 1)))" * 2000}
    (i32.add (local.get 0) (i32x4.extract_lane 2 (local.get 1)))
    (i32.add (struct.get $box 0 (local.get 2)))
    (i32.add (i32.trunc_f64_s (local.get 10))))
  (func (export "itself") (param i32) (result i32)
    {"(local.set 0 (i32.add (local.get 0) (i32.const 1)))" * 2009} (local.get 0))
  (func (export "direct") (param i32) (result i32) (call $large {ARGUMENTS}))
  (func (export "indirect") (param i32) (result i32) (call_indirect (type $large) {ARGUMENTS} (i32.const 0)))
  (func (export "reference") (param i32) (result i32) (call_ref $large {ARGUMENTS} (ref.func $large)))
  (func $tail (export "tail") (param i32) (result i32) (return_call_indirect (type $large) {ARGUMENTS} (i32.const 0)))
  (func (export "inner tail") (param i32) (result i32) (call_ref 2 (local.get 0) (ref.func $tail)))
  (func (export "spin")
    (global.set $__stack_pointer (i32.sub (global.get $__stack_pointer) (i32.const 16)))
    (loop (br 0)))""")._translation.description.binary
WAYS = "itself", "direct", "indirect", "reference", "tail", "inner tail"


class Hold:
    """Keeps each translation that has a thread going until it is released."""

    def __init__(self, load):
        self._load, self.threads, self.released = load, [], threading.Event()

    def __call__(self, *arguments):
        if threading.current_thread().name == "stackyard translator":
            self.threads.append(threading.current_thread())
            while not self.released.wait(0.001):
                arguments[-1].work(2**20)
        return self._load(*arguments)

    async def begin(self, run):
        task = asyncio.ensure_future(run)
        while not (self.threads or task.done()):
            await asyncio.sleep(0)
        return task

    def has_stopped(self):
        [thread] = self.threads
        thread.join(60)
        return not thread.is_alive()


@pytest.fixture
def hold(monkeypatch):
    monkeypatch.setattr(translation, "load", hold := Hold(translation.load))
    yield hold
    hold.released.set()


def new_exports(vm):
    return vm.instantiate(wasm.Module(BINARY)).exports


def straight_fuel(way):
    new_exports(vm := VM(jit="off"))[way](1)
    return vm.fuel_used


@pytest.mark.parametrize("way", WAYS)
def test_the_loop_goes_on_and_the_call_is_made_later_for_the_same_fuel(tier, way, hold):
    async def main():
        run = await hold.begin(task.resume_async(0 if way == "itself" else None))
        vm._engine.stress(True, 0)
        vm.run("[[1], [2]]")  # which collects
        assert not run.done()
        hold.released.set()
        await run
        await task.resume_async()

    task = (vm := make_vm(tier)).start(new_exports(vm)[way], 1)
    asyncio.run(main())
    assert (task.result, task.fuel_used) == (2010, straight_fuel(way))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("stop", ["cancel", "asyncio", "timeout"])
def test_stopping_the_run_stops_the_translation(tier, way, stop, hold):
    async def main():
        run = await hold.begin(task.resume_async())
        if stop == "timeout":
            task._scheduler.root.time_used += 10**12
            task._scheduler.wake()
        else:
            (vm if stop == "cancel" else run).cancel()
        with pytest.raises({"cancel": Cancelled, "asyncio": asyncio.CancelledError, "timeout": LimitError}[stop]):
            await run

    exports = new_exports(vm := make_vm(tier, Limits(timeout=600)))
    task = vm.start(exports[way], 1)
    asyncio.run(main())
    assert hold.has_stopped()
    assert exports[way](1) == 2010


@pytest.mark.parametrize("way", WAYS)
def test_a_task_that_was_left_waiting_can_be_saved(tier, way, hold):
    async def main():
        (await hold.begin(task.resume_async())).cancel()

    task = (vm := make_vm(tier)).start(new_exports(vm)[way], 1)
    asyncio.run(main())
    for each in (task, *Snapshot(bytes(vm.snapshot())).restore().tasks):
        assert (each.resume(), each.result, each.fuel_used) == (True, 2010, straight_fuel(way))


def test_it_cannot_be_saved_while_another_task_is_on_top_of_it(hold):
    async def main():
        (await hold.begin(task.resume_async())).cancel()

    exports = new_exports(vm := VM())
    task, other = vm.start(exports["direct"], 1), vm.start(exports["spin"])
    asyncio.run(main())
    other.resume(100)
    with pytest.raises(SnapshotError, match="held up by another task"):
        vm.snapshot()
    del other
    assert (task.resume(), task.result) == (True, 2010)


def test_runs_share_one_translation_which_outlasts_the_first(hold):
    async def main():
        first = await hold.begin(run())
        others = [asyncio.ensure_future(run()) for _ in range(5)]
        await asyncio.sleep(0)
        while any(each._scheduler.untranslated is None for vm in vms for each in vm._tasks):
            await asyncio.sleep(0)
        first.cancel()
        await asyncio.wait([first])
        hold.released.set()
        return await asyncio.gather(*others)

    def run():
        vms.append(vm := VM())
        return vm.run_async(vm.instantiate(module).exports["direct"], 1)

    module, vms = wasm.Module(BINARY), []
    assert (asyncio.run(main()), len(hold.threads)) == ([2010] * 5, 1)


def test_the_calls_of_parallel_keep_their_order(tier):
    vm, seen = make_vm(tier), []
    vm["large"], vm["note"] = new_exports(vm)["indirect"], seen.append
    asyncio.run(vm.run_async("parallel([1, 2, 3], n => note(n == 1 ? large(n) : n))"))
    assert seen == [2010, 2, 3]


@pytest.mark.parametrize("failing", ["start", "load"])
def test_where_a_thread_fails_the_run_translates_it_in_place(failing, monkeypatch):
    def load(*arguments, load=translation.load):
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError
        return load(*arguments)

    def start(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(*((translation, "load", load) if failing == "load" else (threading.Thread, "start", start)))
    vm = VM(jit="off")
    assert asyncio.run(vm.run_async(new_exports(vm)["direct"], 1)) == 2010

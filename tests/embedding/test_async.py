"""`run_async`."""

import asyncio
import threading
import time

import pytest
from expectations import make_vm
from stopping import FOREVER, reaches

from stackyard import VM, Cancelled, ConversionError, Limits, ScriptError, wasm


async def double(x):
    await asyncio.sleep(0)
    return 2 * x


async def fail():
    raise ValueError("no luck")


class Hang:
    """A host function that never answers."""

    def __init__(self):
        self.began, self.ended = asyncio.Event(), asyncio.Event()

    async def __call__(self):
        self.began.set()
        try:
            await asyncio.Event().wait()
        finally:
            self.ended.set()


def test_coroutines_are_awaited_wherever_they_are_called(tier):
    script = """
        fn tail(x) { return double(x); }
        let o = {"f": double};
        var sum = 0;
        for (i in range(30)) sum += double(i) + tail(i) + o.f(i);
        [sum, map([1, 2], double), sort([1, 2], fn (x) { return -double(x); })]
    """
    vm, plain = make_vm(tier), VM()
    vm["double"], plain["double"] = double, lambda x: 2 * x
    assert asyncio.run(vm.run_async(script)) == plain.run(script) == [2610, [2, 4], [2, 1]]
    assert vm.fuel_used == plain.fuel_used


def test_a_function_with_arguments_and_any_awaitable(vm):
    vm["later"] = lambda x: asyncio.get_running_loop().run_in_executor(None, abs, x)
    assert asyncio.run(vm.run_async(vm.run("fn (a, b) { return later(a) + b; }"), -1, 2)) == 3
    assert asyncio.run(vm.run_async(double, 4)) == 8


def test_a_coroutines_exception_is_caught_or_is_the_cause(vm):
    vm["fail"] = fail
    assert asyncio.run(vm.run_async("var m; try { fail(); } catch (e) { m = e.message; } m")) == "ValueError: no luck"
    with pytest.raises(ScriptError) as caught:
        asyncio.run(vm.run_async("\nfail();"))
    assert (caught.value.frames[0].line, type(caught.value.__cause__)) == (2, ValueError)


@pytest.mark.filterwarnings("error")
def test_a_coroutine_is_refused_where_nothing_can_await_it(vm):
    vm["double"], vm["call"] = double, lambda function: function()
    for attempt in (vm.run, lambda script: vm.start(script).resume()):
        with pytest.raises(ConversionError, match="run_async"):
            attempt("double(1)")
    with pytest.raises(ScriptError, match="run_async"):
        asyncio.run(vm.run_async("call(fn () { return double(1); })"))


def test_the_loop_breathes_during_computation(tier):
    async def main():
        asyncio.get_running_loop().call_later(0.01, vm.__setitem__, "waiting", False)
        return await vm.run_async("var n = 0; while (waiting) n += 1; n")

    vm = make_vm(tier)
    vm["waiting"] = True
    assert asyncio.run(main()) > 0


def test_the_loop_breathes_between_slow_host_functions(vm):
    async def main():
        asyncio.get_running_loop().call_soon(vm.__setitem__, "waiting", False)
        return await vm.run_async("var n = 0; while (waiting && n < 50) { slow(); n += 1; } n")

    vm["waiting"], vm["slow"] = True, lambda: time.sleep(0.002)
    assert asyncio.run(main()) <= 2


def test_the_loop_breathes_between_slow_imports(tier):
    async def main():
        asyncio.get_running_loop().call_soon(waiting.clear)
        await vm.run_async(exports["wait"])

    def slow():
        time.sleep(0.002)
        calls.append(None)
        return len(waiting) and len(calls) < 50

    text = '(import "host" "slow" (func $slow (result i32))) (func (export "wait") (loop (br_if 0 (call $slow))))'
    vm, waiting, calls = make_vm(tier), [True], []
    exports = vm.instantiate(wasm.Module(text), {"host": {"slow": slow}}).exports
    asyncio.run(main())
    assert len(calls) <= 2


def test_runs_share_a_vm(vm):
    async def main():
        return await asyncio.gather(*(vm.run_async(vm["work"], n) for n in range(20)))

    vm["double"] = double
    vm.run("fn work(n) { let own = [n]; return double(double(n)) + own[0]; }")
    vm._engine.stress(True, 0)
    assert asyncio.run(main()) == [5 * n for n in range(20)]


def test_asyncio_cancels_a_computation(tier):
    vm = make_vm(tier)
    with pytest.raises(TimeoutError):
        asyncio.run(asyncio.wait_for(vm.run_async(FOREVER), 0.02))
    assert vm.run("1 + 1") == 2


@pytest.mark.parametrize(
    ("stop", "error"),
    [
        (lambda vm, task: task.cancel(), asyncio.CancelledError),
        (lambda vm, task: vm.cancel(), Cancelled),
        (lambda vm, task: threading.Thread(target=vm.cancel).start(), Cancelled),
        (lambda vm, task: vm.close(), Cancelled),
    ],
    ids=["asyncio", "cancel", "thread", "close"],
)
def test_stopping_a_run_that_is_awaiting(stop, error):
    async def main():
        vm["hang"] = hang = Hang()
        task = asyncio.create_task(vm.run_async("while (true) try { hang(); } catch (e) {}"))
        await hang.began.wait()
        stop(vm, task)
        with pytest.raises(error):
            await task
        await hang.ended.wait()

    vm = VM(Limits(timeout=None))
    asyncio.run(asyncio.wait_for(main(), 30))


def test_the_timeout_ends_an_await():
    vm = VM(Limits(timeout=0.02))
    vm["hang"] = Hang()
    with reaches("timeout"):
        asyncio.run(vm.run_async("try { hang(); } catch (e) {}"))


def test_the_timeout_runs_while_other_tasks_do():
    async def main():
        asyncio.get_running_loop().call_soon(time.sleep, 0.25)
        await VM(Limits(timeout=0.2), jit="off").run_async("for (i in range(500000)) {}")

    with reaches("timeout"):
        asyncio.run(main())

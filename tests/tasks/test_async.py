"""`run_async`."""

import asyncio
import threading
import time
from contextvars import Context, ContextVar, copy_context

import pytest
from expectations import make_vm
from stopping import FOREVER, reaches

from stackyard import VM, Cancelled, ConversionError, LimitError, Limits, ScriptError, wasm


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


@pytest.mark.parametrize(
    ("stop", "error"),
    [
        (lambda vm, task: task.cancel(), asyncio.CancelledError),
        (lambda vm, task: vm.cancel(), Cancelled),
        (lambda vm, task: vm.close(), Cancelled),
        (None, LimitError),
    ],
    ids=["asyncio", "cancel", "close", "timeout"],
)
def test_a_coroutine_cleans_up_before_the_run_ends(stop, error):
    async def transaction():
        try:
            if stop:
                stop(vm, asyncio.current_task())
            await asyncio.Event().wait()
        finally:
            if stop and error is Cancelled:
                stop(vm, None)  # again, which must not cut the rollback short
            await asyncio.sleep(0.01)
            events.append("rolled back")

    async def main():
        with pytest.raises(error):
            await vm.run_async("while (true) try { transaction(); } catch (e) {}")
        events.append("raised")
        assert asyncio.current_task().cancelling() == (error is asyncio.CancelledError)

    vm, events = VM(Limits(timeout=30 if stop else 0.2)), []
    vm["transaction"] = transaction
    asyncio.run(main())
    assert events == ["rolled back", "raised"]


def test_a_failed_clean_up_does_not_let_a_script_catch_its_cancellation(vm):
    async def transaction():
        try:
            asyncio.current_task().cancel()
            await asyncio.Event().wait()
        finally:
            raise OSError("cannot roll back")

    vm["transaction"] = transaction
    with pytest.raises(OSError, match="cannot roll back"):
        asyncio.run(vm.run_async("try { transaction(); } catch (e) {}"))


def test_a_coroutines_own_timeout_is_an_error_that_the_script_can_catch(vm):
    vm["impatient"] = lambda: asyncio.wait_for(asyncio.Event().wait(), 0.001)
    assert asyncio.run(vm.run_async("var m; try { impatient(); } catch (e) { m = e.message; } m")) == "TimeoutError"


def test_the_loop_breathes_between_coroutines_that_never_wait(vm):
    async def at_once():
        pass

    async def main():
        asyncio.get_running_loop().call_soon(vm.__setitem__, "waiting", False)
        return await vm.run_async("while (waiting) at_once(); 1")

    vm["waiting"], vm["at_once"] = True, at_once
    assert asyncio.run(main()) == 1


def test_host_functions_share_the_context_of_their_run_and_no_other(vm):
    user = ContextVar("user")

    async def log_in(name):
        user.set(await double(name))

    async def who():
        return user.get()

    async def serve(name):
        return await vm.run_async(script, name), list(copy_context().items())

    async def main():
        return await asyncio.gather(serve("a"), serve("b"))

    vm["log_in"], vm["who"], vm["who_now"] = log_in, who, lambda: user.get()
    script = vm.run("fn (name) { log_in(name); return [who(), who_now()]; }")
    assert Context().run(asyncio.run, main()) == [([name] * 2, [(user, name)]) for name in ("aa", "bb")]


def side_by_side(vm, *scripts):
    async def main():
        return await asyncio.gather(*map(vm.run_async, scripts), return_exceptions=True)

    vm["double"] = double
    return asyncio.run(main())


@pytest.mark.parametrize("delay", ["double(1);", "for (i in range(300000)) {}", 'import "inner" as inner;'])
def test_runs_wait_for_a_module_that_another_is_running(tier, delay):
    modules = {"m": f"var rate = 0; note(); {delay} rate = 5; let last = 2;", "inner": "double(1); double(2);"}
    vm, notes = make_vm(tier, modules=modules), []
    vm["note"] = lambda: notes.append(None)
    assert side_by_side(vm, *['import "m" as m; m.rate + m.last'] * 3) == [7] * 3
    assert len(notes) == 1


def test_waiting_for_a_module_costs_no_fuel():
    def fuel_of_last(*scripts):
        side_by_side(vm := VM(modules={"m": "for (i in range(50)) double(i);"}), *scripts)
        return vm.fuel_used

    waiting = 'import "m" as m; for (i in range(50)) double(i);'
    early = VM(modules={"m": ""})
    early.run('import "m" as m;')
    side_by_side(early, waiting)
    assert fuel_of_last('import "m" as m;', waiting) == early.fuel_used


def test_a_run_waits_only_until_the_module_has_finished(tier):
    vm = make_vm(tier, modules={"m": "double(1); let x = 1;"})
    vm["is_done"] = False
    lingering = 'fn linger() { while (!is_done) double(1); } fn f() { import "m" as m; linger(); return m.x; } f()'
    assert side_by_side(vm, lingering, 'import "m" as m; is_done = true; m.x') == [1, 1]


def test_a_waiting_run_takes_over_a_module_that_failed():
    vm = VM(modules={"m": "double(1); let x = 1 + attempt();"})
    vm["attempt"] = [2, None].pop
    failure, *others = side_by_side(vm, *['import "m" as m; m.x'] * 3)
    assert (type(failure), others) == (ScriptError, [3, 3])


def test_the_wait_for_a_module_ends_with_the_run():
    async def main():
        vm["hang"] = hang = Hang()
        loading, waiting = (asyncio.create_task(vm.run_async('import "m" as m; m.x')) for _ in range(2))
        await hang.began.wait()
        waiting.cancel()
        late = asyncio.create_task(vm.run_async('import "m" as m; m.x'))
        await asyncio.sleep(0.01)
        vm["hang"] = lambda: None
        loading.cancel()
        return await late, waiting.cancelled()

    vm = VM(modules={"m": "hang(); let x = 1;"})
    assert asyncio.run(main()) == (1, True)


def test_a_cycle_of_imports_between_runs_is_an_error_and_not_a_wait():
    modules = {"a": 'double(1); import "b" as b; let x = b.x;', "b": 'double(1); import "a" as a; let x = a.x;'}
    errors = side_by_side(VM(modules=modules), 'import "a" as a;', 'import "b" as b;')
    assert ["has no name 'x' yet" in error.message for error in errors] == [True, True]


@pytest.mark.parametrize("through", [lambda run: run, asyncio.ensure_future], ids=["await", "task"])
def test_so_is_a_cycle_through_a_host_function(through):
    vm = VM(modules={"m": "let early = 1; let late = ask();"})
    vm["ask"] = lambda: through(vm.run_async('import "m" as m; [m.early, m.late]'))
    [error] = side_by_side(vm, 'import "m" as m;')
    assert "has no name 'late' yet" in error.message


def test_a_paused_task_is_not_waited_for():
    vm = VM(modules={"m": "let early = 1; while (true) {}"})
    (task := vm.start('import "m" as m;')).resume(1000)
    assert side_by_side(vm, 'import "m" as m; m.early') == [1]
    assert not task.resume(1)

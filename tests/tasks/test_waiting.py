"""Deferred calls, `parallel`, and tasks that stop inside an export."""

import asyncio
import gc
import io
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from expectations import make_vm

from stackyard import (
    DEFERRED,
    VM,
    Cancelled,
    ConversionError,
    Error,
    LimitError,
    Limits,
    ScriptError,
    Snapshot,
    Trap,
    wasm,
)

COUNTER = """(module
  (import "host" "ask" (func $ask (param i32) (result i32)))
  (memory 1) (global $busy (mut i32) (i32.const 0))
  (func $enter (if (global.get $busy) (then unreachable)) (global.set $busy (i32.const 1)))
  (func (export "sum") (param $n i32) (result i32) (local $total i32)
    (call $enter)
    (loop $again
      (local.set $total (i32.add (local.get $total) (local.get $n)))
      (br_if $again (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))
    (global.set $busy (i32.const 0))
    (local.get $total))
  (func (export "twice") (param i32) (result i32)
    (call $enter) (i32.mul (call $ask (local.get 0)) (i32.const 2)) (global.set $busy (i32.const 0))))"""


@pytest.fixture(params=["interpreter", "baseline"])
def quick_tier(request):
    return request.param


def deferring(tier="interpreter", **options):
    vm = make_vm(tier, **options)
    vm["ask"] = DEFERRED
    return vm


def with_counter(vm, ask=DEFERRED):
    for name, export in vm.instantiate(wasm.Module(COUNTER), {"host": {"ask": ask}}).exports.items():
        vm[name] = export
    return vm


def finish(task, answer=lambda value: value + 1, fuel=None):
    while not task.resume(fuel):
        for call in reversed(task.waiting):
            call.answer(answer(*call.arguments))
    return task.result


# ---- Deferred calls


def test_a_task_waits_for_an_answer(quick_tier):
    task = deferring(quick_tier).start('ask({"id": 7}, "now") ? "shipped" : nil')
    assert (task.resume(), task.resume()) == (False, False)
    [call] = task.waiting
    assert (call.name, call.arguments) == ("ask", ({"id": 7}, "now"))
    with pytest.raises(Error, match=r"answer the calls in task\.waiting"):
        task.result  # noqa: B018
    call.answer(True)
    assert (task.waiting, task.resume(), task.result) == ([], True, "shipped")


def test_it_waits_inside_built_ins_and_modules(quick_tier):
    vm = deferring(quick_tier, modules={"prices": "let base = ask(9);"})
    script = 'import "prices" as prices; [prices.base, map([1, 2], ask), sort([1, 2, 3], x => -ask(x))]'
    assert finish(vm.start(script)) == [10, [2, 3], [3, 2, 1]]


def test_a_deferred_function_in_a_map_has_the_name_of_its_key():
    vm = VM()
    vm["tools"] = {"approve": DEFERRED, "reject": DEFERRED}
    task = vm.start("tools.reject(1)")
    task.resume()
    assert repr(task.waiting) == "[<Call reject(1)>]"


def test_a_failure_can_be_caught_or_is_the_cause():
    task = deferring().start("var seen; try { ask(1); } catch (e) { seen = e; }\nask(seen)")
    task.resume()
    task.waiting[0].fail("no budget")
    task.resume()
    assert task.waiting[0].arguments == ({"message": "no budget", "line": 1},)
    task.waiting[0].fail(cause := KeyError("gone"))
    with pytest.raises(ScriptError, match=r"2:4: KeyError: 'gone'") as caught:
        task.resume()
    assert caught.value.__cause__ is cause


def test_an_answer_is_copied_at_once_and_given_once():
    task = deferring().start("ask(0)")
    task.resume()
    [call] = task.waiting
    with pytest.raises(ConversionError, match="the answer at"):
        call.answer([object()])
    call.answer(items := [1])
    items.append(2)
    with pytest.raises(Error, match="nothing is waiting"):
        call.answer([3])
    assert (task.resume(), task.result) == (True, [1])


def test_the_clock_stops_while_it_waits():
    task = deferring(limits=Limits(timeout=0.2)).start("ask(1)")
    task.resume()
    time.sleep(0.25)
    assert finish(task) == 2


@pytest.mark.parametrize("stop", [VM.cancel, VM.close])
def test_a_waiting_task_can_be_cancelled(stop):
    task = (vm := deferring()).start("parallel([1, 2], ask)")
    task.resume()
    stop(vm)
    with pytest.raises(Cancelled):
        task.resume()


def test_only_a_task_can_wait():
    vm = deferring()
    vm["through"] = lambda function: function()
    for attempt in (
        lambda: vm.run("ask(1)"),
        lambda: asyncio.run(vm.run_async("ask(1)")),
        vm.start("through(() => ask(1))").resume,
    ):
        with pytest.raises(Error, match="ask is DEFERRED"):
            attempt()
    vm["later"] = lambda: DEFERRED
    with pytest.raises(ConversionError, match="cannot return DEFERRED"):
        vm.start("later()").resume()


def test_a_dropped_task_lets_go_of_its_runs():
    vm = deferring()
    vm._engine.stress(True, 0)
    task = vm.start("parallel([[1, 2], [3]], row => parallel(row, ask))")
    task.resume()
    calls = task.waiting
    gc.disable()
    try:
        del task
        assert not vm._engine.audit()[3]
    finally:
        gc.enable()
    with pytest.raises(Error, match="nothing is waiting"):
        calls[0].answer(1)


def test_answers_come_from_other_threads_while_it_runs():
    task, seen = deferring().start("parallel(range(100), x => ask(ask(x)))"), set()
    with ThreadPoolExecutor(3) as pool:
        while not task.resume(50):
            for call in set(task.waiting) - seen:
                seen.add(call)
                pool.submit(call.answer, call.arguments[0] + 1)
    assert task.result == list(range(2, 102))


# ---- Exceptions that are false


class Problems(Exception):
    def __len__(self):
        return 0


class Refusal(ScriptError):
    def __bool__(self):
        raise AssertionError("nothing may ask")


class Stop(BaseException):
    def __bool__(self):
        return False


@pytest.mark.parametrize("call", ["ask(1)", "parallel([1], ask)", "parallel([1], x => parallel([x], ask))"])
@pytest.mark.parametrize(("error", "message"), [(Problems(), "Problems"), (Refusal("no"), "no")], ids=["len", "bool"])
def test_a_failure_is_one_whatever_its_truth(call, error, message):
    script = f"var seen; try {{ {call}; }} catch (e) {{ seen = e.message; }} seen"
    task = (vm := deferring()).start(script)
    task.resume()
    task.waiting[0].fail(error)
    assert [finish(each) for each in (*vm.snapshot().restore().tasks, task)] == [message] * 2

    async def ask(x):
        raise error

    vm["ask"] = ask
    assert asyncio.run(vm.run_async(script)) == message


def test_a_task_goes_on_raising_an_exception_that_is_false():
    def stop(x):
        raise Stop

    vm = deferring()
    vm["stop"] = stop
    task = vm.start("parallel([1, 2], x => stop(ask(x)))")
    for attempt in (lambda: finish(task), lambda: task.result):
        with pytest.raises(Stop):
            attempt()


# ---- Ids and frames


def test_ids_are_unique_in_a_vm_and_last_through_snapshots():
    def ids_from_now_on(vm):
        found = []
        for task in [*vm.tasks, vm.start(script)]:
            found.append(task.id)
            while not task.resume():
                found.append((call := task.waiting[-1]).id)
                call.answer(1)
        return found

    vm, script = deferring(), "parallel([1, 2], x => ask(ask(x)))"
    tasks = [vm.start(script) for _ in range(3)]
    for task in tasks:
        task.resume()
    gone = [tasks.pop().id, (answered := tasks[0].waiting[0]).id]
    answered.answer(1)
    del task
    copy = Snapshot(bytes(vm.snapshot())).restore()
    found = ids_from_now_on(vm)
    assert ids_from_now_on(copy) == found
    assert len({*found, *gone}) == len(found) + len(gone) == 16


def test_frames_say_where_a_task_is(quick_tier):
    def places(task):
        return [(frame.function, frame.line) for frame in task.frames]

    vm = with_counter(deferring(quick_tier))
    task = vm.start("fn step(x) {\n  ask(x);\n  twice(x);\n}\nparallel([1], step);\nfor (i in range(99)) {}")
    assert task.frames == ()
    task.resume()
    assert places(task) == places(vm.snapshot().restore().tasks[0]) == [("step", 2), ("<script>", 5)]
    task.waiting[0].answer(1)
    task.resume()
    assert places(task) == [("twice", 13), ("step", 3), ("<script>", 5)]
    task.waiting[0].answer(1)
    assert (task.resume(200), places(task)) == (False, [("<script>", 6)])
    assert (task.resume(), task.frames) == (True, ())


# ---- parallel


@pytest.mark.parametrize(
    ("tier", "fuel"),
    [("interpreter", 0), ("interpreter", 25), ("baseline", 25), ("compiled", None), ("speculating", 25)],
)
def test_branches_wait_together(tier, fuel):
    vm = deferring(tier)
    vm._engine.stress(fuel == 25, 0)
    task = vm.start("parallel([[1, 2], [], [3]], row => sum(parallel(row, x => x == 2 ? x : 10 * ask(ask(x)))))")
    while not task.resume(fuel) and len(task.waiting) < 2:
        pass
    assert [call.arguments for call in task.waiting] == [(1,), (3,)]
    assert finish(task, fuel=fuel) == [32, 0, 50]


def test_it_costs_what_map_does_however_it_is_run():
    script = "{}(range(20), x => x % 3 ? ask(x) : [x])"
    tasks = [deferring().start(script.format(name)) for name in ("map", "parallel", "parallel")]
    results = [finish(task, fuel=fuel) for task, fuel in zip(tasks, (None, None, 7), strict=True)]
    assert results[0] == results[1] == results[2]
    assert tasks[1].fuel_used == tasks[2].fuel_used == pytest.approx(tasks[0].fuel_used, abs=10)
    assert VM().run("parallel([1, 2], x => 2 * x)") == [2, 4]


def test_results_keep_their_identity():
    script = "class A {} let a = A(); let all = parallel([1, 2], x => { ask(x); return a; }); all[0] == a"
    assert finish(deferring().start(script)) is True


def test_parallel_can_be_the_task_itself():
    vm = deferring()
    assert finish(vm.start(vm.run("parallel"), [1, 2], vm["ask"])) == [2, 3]


@pytest.mark.parametrize(
    ("limit", "script"),
    [
        ("fuel", "parallel(range(100), x => { ask(x); for (i in range(200)) {} })"),
        ("depth", "fn down(n) { ask(n); return parallel([n + 1], down); } down(0)"),
        ("memory", "parallel(range(5000), ask)"),
        ("output", "parallel(range(100), x => { ask(x); print x; })"),
    ],
)
def test_branches_share_the_limits(limit, script):
    amount = {"fuel": 20_000, "depth": 50, "memory": 1 << 20, "output": 100}[limit]
    vm = deferring(limits=Limits(**{limit: amount}), stdout=io.StringIO())
    with pytest.raises(LimitError) as caught:
        finish(vm.start(f"try {{ {script}; }} catch (e) {{}}"))
    assert (caught.value.limit, vm.run("1 + 1")) == (limit, 2)


@pytest.mark.parametrize("failing", ['throw {"code": x}', "nil + x", "throw nil", "ask()(1)"])
@pytest.mark.parametrize("waits_first", ["ask(x)", "x == 3 || ask(x)"])
def test_an_error_is_what_it_would_be_in_map(quick_tier, failing, waits_first):
    def outcome(name, wrap):
        script = (
            f"fn step(x) {{\n{waits_first};\nif (x == 3) {failing}; }}\nfn all() {{ {name:8}([1, 3, 4], step); }}\n"
        )
        try:
            return finish(deferring(quick_tier).start(script + wrap), lambda *_: 0)
        except ScriptError as error:
            return error.message, [(frame.function, frame.line) for frame in error.frames]

    for wrap in ("all()", 'var seen = "none"; try { all(); } catch (e) { seen = e; } seen'):
        assert outcome("parallel", wrap) == outcome("map", wrap)


def test_a_failure_cancels_only_its_own_branches():
    script = """parallel([1, 2], x => {
      try { return parallel([x, 10 * x], ask); } catch (e) { return e; }
    })"""
    task = deferring().start(script)
    task.resume()
    first, second, *others = task.waiting
    second.fail("no")
    assert (task.resume(), task.waiting) == (False, others)
    with pytest.raises(Error, match="cancelled"):
        first.answer(1)
    assert finish(task) == [{"message": "no", "line": 2}, [3, 21]]


def test_branches_wait_for_a_module_that_one_is_running(quick_tier):
    vm = deferring(quick_tier, modules={"slow": "let values = parallel([1, 2], ask);"})
    task = vm.start('parallel([0, 1], i => { import "slow" as slow; return slow.values[i]; })')
    assert (task.resume(), len(task.waiting), finish(task)) == (False, 2, [2, 3])


# ---- Coroutines


def test_coroutines_overlap():
    barrier, vm = asyncio.Barrier(5), VM()

    async def tool(x):
        await barrier.wait()
        return x * x

    vm["tool"] = tool
    assert asyncio.run(vm.run_async("parallel(range(5), x => tool(x) + 1)")) == [1, 2, 5, 10, 17]


@pytest.mark.parametrize("ending", ["error", "timeout", "cancel", "asyncio"])
def test_the_rest_are_cancelled_and_awaited(ending):
    log, vm = [], VM(Limits(timeout=0.1 if ending == "timeout" else 10))

    async def tool(x):
        try:
            if x:
                await asyncio.sleep(60)
            await asyncio.sleep(0)
            if ending == "error":
                raise ValueError("broken")
            {"cancel": vm.cancel, "asyncio": running.cancel, "timeout": int}[ending]()
        finally:
            if x:
                await asyncio.sleep(0.01)
                log.append(x)

    async def main():
        nonlocal running
        running = asyncio.ensure_future(vm.run_async("try { parallel([1, 0, 2], tool); } catch (e) { note(e); }"))
        await asyncio.wait([running])
        log.append("cancelled" if running.cancelled() else type(running.exception()).__name__)

    running, vm["tool"], vm["note"] = None, tool, lambda error: log.append(error["message"])
    asyncio.run(main())
    ends = {"error": ["ValueError: broken", "NoneType"], "timeout": ["LimitError"], "cancel": ["Cancelled"]}
    assert log == [1, 2, *ends.get(ending, ["cancelled"])]


def test_resume_async_awaits_coroutines_and_stops_for_answers():
    async def main():
        vm = deferring()
        vm["tool"] = lambda x: asyncio.sleep(0.001, x * 10)
        task = vm.start("parallel([1, 2], x => tool(ask(tool(x))))")
        assert not await task.resume_async()
        assert sorted(call.arguments for call in task.waiting) == [(10,), (20,)]
        for call in task.waiting:
            call.answer(call.arguments[0] + 1)
        while not await task.resume_async(fuel=5):
            pass
        return task.result

    assert asyncio.run(main()) == [110, 210]


def test_a_task_stays_paused_when_its_awaiter_is_cancelled():
    task = VM().start("var n = 0; while (n < 3e7) n += 1; n")

    async def main():
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(task.resume_async(), 0.001)

    asyncio.run(main())
    assert (task.resume(), task.result) == (True, 3e7)


# ---- WebAssembly


def test_an_import_waits(tier):
    vm = with_counter(make_vm(tier))
    task = vm.start(vm["twice"], 20)
    task.resume()
    [call] = task.waiting
    with pytest.raises(ConversionError, match=r"result of host\.ask, of type str"):
        call.answer("21")
    assert (call.name, call.arguments, finish(task)) == ("ask", (20,), 42)
    task = vm.start(vm["twice"], 1)
    task.resume()
    task.waiting[0].fail("no")
    with pytest.raises(Trap, match="no"):
        task.resume()


def test_a_task_pauses_in_an_export_that_a_script_called(tier):
    vm, script, pauses = with_counter(make_vm(tier)), "sum(2000) + sum(10)", 0
    expected, fuel, task = vm.run(script), vm.fuel_used, vm.start(script)
    while not task.resume(500):
        pauses += 1
    assert (task.result, task.fuel_used) == (expected, fuel)
    assert pauses > fuel // 600


def test_and_in_a_script_that_the_export_called(quick_tier):
    vm = deferring(quick_tier)
    with_counter(vm, vm.run("x => max(parallel([x, x], ask))"))
    assert finish(vm.start("try { twice(3) + 1; } catch (e) { print e; } twice(5)"), fuel=3) == 12


def test_scripts_take_turns_in_an_instance_that_has_a_stack_in_its_memory():
    assert finish(with_counter(VM()).start("parallel([1, 2, 3], twice)")) == [4, 6, 8]
    vm = with_counter(VM())

    async def main():
        return await asyncio.gather(*(vm.run_async(f"sum({n}) % 10") for n in (2_000_001, 2_000_002)))

    assert len(asyncio.run(main())) == 2


def test_the_loop_breathes_in_an_export():
    vm = with_counter(VM(jit="off"))

    async def main():
        running = asyncio.ensure_future(vm.run_async("sum(0)"))  # it counts down from 2 ** 32
        await asyncio.sleep(0.01)
        vm.cancel()
        with pytest.raises(Cancelled):
            await running

    asyncio.run(main())

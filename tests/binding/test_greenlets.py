"""Greenlets share a thread, so their calls overlap and end in any order."""

import gc
import io
import random
from dataclasses import dataclass

import pytest
from commands import python
from expectations import make_vm
from greenlet import getcurrent, greenlet
from stopping import reaches

from stackyard import VM, Cancelled, Error, Limits, ScriptError, wasm

EXPORT = """(import "host" "io" (func $io (param i32) (result i32)))
    (func (export "f") (param i32) (result i32 i32) (local.get 0) (call $io (local.get 0)))"""


def switch_away(value=None):
    if parent := getcurrent().parent:
        parent.switch()
    return value


def overlap(*calls, seed=0):
    """What each call gives or raises, when they go forward in a random order."""
    outcomes, choose = [None] * len(calls), random.Random(seed).choice

    def start(index):
        def run():
            try:
                outcomes[index] = calls[index]()
            except Error as error:
                outcomes[index] = error

        return greenlet(run)

    greenlets = list(map(start, range(len(calls))))
    for each in greenlets:
        each.switch()
    while waiting := [each for each in greenlets if not each.dead]:
        choose(waiting).switch()
    return outcomes


def calls_of(function, count):
    return [lambda n=n: function(n) for n in range(count)]


@pytest.mark.parametrize("count", [2, 4, 300])
@pytest.mark.parametrize("language", ["script", "export"])
def test_each_gets_its_own_answer(tier, language, count):
    vm = make_vm(tier)
    vm["io"] = switch_away
    if language == "script":
        f = vm.run("fn (n) { return [n, io(n)]; }")
    else:
        f = vm.instantiate(wasm.Module(EXPORT), {"host": {"io": switch_away}}).exports["f"]
    assert list(map(list, overlap(*calls_of(f, count)))) == [[n, n] for n in range(count)]


def test_callbacks_errors_and_collections_in_any_order(tier):
    def fail(n):
        raise ValueError(switch_away(n))

    vm = make_vm(tier)
    vm["io"], vm["fail"], vm["call"] = switch_away, fail, lambda function: function()
    f = vm.run("""fn (n) {
        let own = [str(n) + "!"];
        try { call(fn () { push(own, io([n])); }); fail(n); } catch (e) { io(); if (n % 2 == 1) throw e; }
        return own;
    }""")
    vm._engine.stress(True, 0)
    outcomes = overlap(*calls_of(f, 12))
    assert outcomes[::2] == [[f"{n}!", [n]] for n in range(0, 12, 2)]
    assert [error.__cause__.args for error in outcomes[1::2]] == [(n,) for n in range(1, 12, 2)]
    assert vm._engine.audit()[2:4] == (0, False)


def test_each_has_a_budget_of_its_own_which_its_callbacks_spend():
    vm = VM(Limits(fuel=50_000, depth=50))
    vm["io"], vm["call"] = switch_away, lambda function: function()
    vm.run("""fn dive(n) { return n == 0 ? io(0) : 1 + dive(n - 1); }
        fn work(n) { for (i in range(n)) call(fn () { for (j in range(1000)) {} dive(30); }); return n; }""")
    *modest, greedy = overlap(*[lambda: vm["work"](3)] * 20, lambda: vm["work"](100))
    assert (modest, greedy.limit) == ([3] * 20, "fuel")


def test_a_stream_that_switches_away():
    class Socket(io.StringIO):
        def write(self, text):
            return super().write(switch_away(text))

    vm = VM(Limits(memory=2**20), stdout=(output := Socket()))
    f = vm.run("fn (n) { print n; for (i in range(100000)) [i]; throw str(n); }")
    assert [error.message for error in overlap(*calls_of(f, 5))] == list("01234")
    assert sorted(output.getvalue().split()) == list("01234")


def test_a_task_in_each(vm):
    def finish(n):
        task = vm.start(f, n)
        while not task.resume(30):
            switch_away()
        return task.result

    vm["io"] = switch_away
    f = vm.run("fn (n) { var sum = 0; for (i in range(10)) sum += io(n); return sum; }")
    assert overlap(*calls_of(finish, 5)) == [0, 10, 20, 30, 40]


def test_one_that_is_dropped_or_killed_leaves_the_others_alone(vm):
    vm["io"] = switch_away
    f = vm.run("fn (n) { return [n, io(n)]; }")
    first, second, third = (greenlet(f) for _ in range(3))
    first.switch(1), second.switch(2), third.switch(3)
    del first
    with pytest.raises(ScriptError, match="KeyError"):
        third.throw(KeyError)
    assert second.switch() == [2, 2]
    assert vm._engine.audit()[2:4] == (0, False)


def test_closing_the_vm_cancels_them_all(vm):
    vm["io"] = switch_away
    *outcomes, _ = overlap(*calls_of(vm.run("fn (n) { return io(n); }"), 3), vm.close)
    assert list(map(type, outcomes)) == [Cancelled] * 3
    assert vm._engine.statistics()[0] == 0


def test_a_greenlet_for_each_callback_without_end_is_too_deep():
    vm = VM()
    vm["call"] = lambda function: greenlet(function).switch()
    with reaches("depth"):
        vm.run("fn dive() { call(dive); } dive();")


@dataclass
class Record:
    items: list

    def __del__(self):
        switch_away()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("jit", ["off", "always"])
def test_finalizers_that_switch_away_at_any_point(jit, seed):
    """Python's collector runs at nearly every allocation here, so this tries each place where the runtime makes one."""

    def work(n):
        vm[f"own{n}"] = Record([n])
        try:
            f(n, Record([n]), True)
        except ScriptError as error:
            task = vm.start(f, n, {"items": [n]}, False)
            task.resume()
            return error.__cause__.args, task.result, exports["f"](n), vm[f"own{n}"], f"own{n}" in vm

    def fail(n):
        raise ValueError(n)

    def on_collection(phase, details):
        if phase == "stop":
            switch_away()

    vm = VM(Limits(timeout=None), jit, io.StringIO(), {"m": "fn same(x) { return x; }"})
    vm["record"], vm["fail"] = lambda *items: Record(list(items)), fail
    exports = vm.instantiate(wasm.Module(EXPORT), {"host": {"io": lambda n: n}}).exports
    f = vm.run("""fn (n, given, fails) {
        import "m" as m;
        print upper("é");
        try { missing; } catch (e) {}
        if (fails) fail(n);
        return [given.items, record([n], {"k": n}).items, map([n], fn (x) { return [x]; })];
    }""")
    vm._engine.stress(True, 0)
    thresholds = gc.get_threshold()
    gc.callbacks.append(on_collection)
    gc.set_threshold(1 + seed, 10**6, 10**6)
    try:
        outcomes = overlap(*calls_of(work, 8), seed=seed)
    finally:
        gc.set_threshold(*thresholds)
        gc.callbacks.remove(on_collection)
    assert outcomes == [((n,), [[n], [[n], {"k": n}], [[n]]], (n, n), {"items": [n]}, True) for n in range(8)]


def under_gevent(code, is_patched=True):
    start = "from gevent import monkey; monkey.patch_all()\n" * is_patched
    return python(f"""{start}import gevent, gevent.event, gevent.socket
from stackyard import VM, Error, Limits, wasm
def side_by_side(function, count):
    return [each.get() for each in [gevent.spawn(function, n) for n in range(count)]]
{code}""")


@pytest.mark.parametrize("is_patched", [True, False])
def test_real_sockets_under_gevent(is_patched):
    code = f"""
def io(n):
    near, far = gevent.socket.socketpair()
    with near, far:
        gevent.spawn_later(n * 7 % 5 / 1000, far.sendall, bytes([n]))
        return near.recv(1)[0]
vm = VM()
vm["io"] = io
export = vm.instantiate(wasm.Module({EXPORT!r}), {{"host": {{"io": io}}}}).exports["f"]
for f in vm.run("fn (n) {{ return [n, io(n)]; }}"), export:
    print(list(map(list, side_by_side(f, 50))) == [[n, n] for n in range(50)])"""
    assert under_gevent(code, is_patched) == "True\nTrue\n"


STACK_IN_MEMORY = """(import "host" "io" (func $io (param i32))) (memory 1) (global $top (mut i32) (i32.const 1024))
    (func (export "f") (param $n i32) (result i32) (local $frame i32)
      (global.set $top (local.tee $frame (i32.sub (global.get $top) (i32.const 16))))
      (i32.store (local.get $frame) (local.get $n))
      (call $io (local.get $n))
      (global.set $top (i32.add (local.get $frame) (i32.const 16)))
      (i32.load (local.get $frame)))"""


def test_exports_that_keep_a_stack_in_memory_take_turns_under_gevent():
    code = f"""
def io(n):
    gevent.sleep(n * 7 % 5 / 1000)
    if n == 3:
        assert f(100) == 100
f = VM().instantiate(wasm.Module({STACK_IN_MEMORY!r}), {{"host": {{"io": io}}}}).exports["f"]
others = gevent.spawn(side_by_side, lambda n: {{f(n) for _ in range(3)}}, 8)
print([f(n) for n in (11, 12)], others.get())"""
    assert under_gevent(code) == "[11, 12] [{0}, {1}, {2}, {3}, {4}, {5}, {6}, {7}]\n"


def test_exports_that_wait_for_each_other_under_gevent_get_an_error():
    code = f"""
def other():
    try:
        f(0)
    except Error as error:
        print(error)
io = lambda n: gevent.spawn(other).join()
f = VM(Limits(timeout=0.2)).instantiate(wasm.Module({STACK_IN_MEMORY!r}), {{"host": {{"io": io}}}}).exports["f"]
try:
    f(1)
except Error as error:
    print(error.limit)"""
    refusal, limit = under_gevent(code).splitlines()
    assert refusal.startswith("the module is in use by another greenlet")
    assert limit == "timeout"


def test_greenlets_wait_for_a_module_under_gevent():
    code = """
vm = VM(modules={"m": "var rate = 0; io(0.01); rate = 5;"})
vm["io"] = gevent.sleep
print(side_by_side(vm.run('fn (n) { import "m" as m; return m.rate + n; }'), 3))"""
    assert under_gevent(code) == "[5, 6, 7]\n"


def test_the_compiler_gets_a_real_thread_under_gevent():
    code = """
from stackyard._runtime import jit
vm = VM(Limits(timeout=100))
vm["is_compiled"] = lambda: vm._services.tiering.optimized > 0
print(vm.run("while (!is_compiled()) for (i in range(3000000)) {} 1"))"""
    assert under_gevent(code) == "1\n"

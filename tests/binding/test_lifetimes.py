"""Closing, dropping, and not leaking."""

import gc
import io
import sys
import weakref
from contextlib import suppress

import pytest

from stackyard import VM, Cancelled, Error, Limits, compile


class Token:
    def __call__(self):
        return None


@pytest.fixture
def no_cycle_collector():
    gc.disable()
    yield
    gc.enable()


def test_everything_says_so_after_close():
    with VM() as vm:
        function, task = vm.run("fn () {}"), vm.start("while (true) {}")
        task.resume(10)
    vm.close()
    vm.cancel()
    uses = [function, task.resume, lambda: vm.run("1"), lambda: vm["a"], lambda: list(vm), lambda: vm.start("1")]
    for use in [*uses, lambda: vm.__setitem__("a", 1)]:
        with pytest.raises(Error, match="the VM is closed"):
            use()
    assert (repr(function), vm._engine.statistics()[0]) == ("<script function>", 0)


def test_a_function_and_a_task_keep_their_vm_alive():
    counter = VM().run("var n = 0; fn () { return n += len(sort([1])); }")
    task = VM().start("1 + 1")
    gc.collect()
    assert (counter(), counter(), task.resume(), task.result) == (1, 2, True, 2)


def test_a_host_function_can_close_its_vm(vm):
    vm["close"], vm["call"] = vm.close, lambda function: function()
    with pytest.raises(Cancelled):
        vm.run("try { call(fn () { close(); }); } catch (e) {} while (true) {}")
    assert vm._engine.statistics()[0] == 0


@pytest.mark.parametrize("how", ["close", "drop", "overwrite"])
def test_a_granted_object_is_let_go_at_once(how, no_cycle_collector):
    vm, token = VM(), Token()
    vm["token"], alive = token, weakref.ref(token)
    vm.run(compile("token()"))
    del token
    if how == "close":
        vm.close()
    elif how == "drop":
        del vm
    else:
        vm["token"] = None
        vm.run("for (i in range(10000)) [i];")
    assert alive() is None


def test_a_caught_exception_does_not_keep_the_hosts_frames(vm, no_cycle_collector):
    watched = []

    def fail():
        watched.append(weakref.ref(token := Token()))
        raise ValueError(token)

    vm["fail"] = fail
    vm.run("try { fail(); } catch (e) {}")
    assert watched[0]() is None


@pytest.mark.parametrize(
    "link", [lambda vm: vm, lambda vm: vm.run("fn () {}"), lambda vm: vm.start("1")], ids=["vm", "function", "task"]
)
def test_a_cycle_through_a_host_function_is_collected(link):
    vm, token = VM(), Token()
    token.link, vm["token"], alive = link(vm), token, weakref.ref(token)
    del vm, token
    gc.collect()
    assert alive() is None


SCRIPTS = [
    'echo({"a": [1.5, "text", fn () {}], "a long key, long enough to be shared": echo})',
    "try { fail(); } catch (e) { print e; }",
    "fail()",
    "missing",
    'import "absent" as m;',
    'import "bad" as m;',
    'upper("é")',
    "class A {} [[A()]]",
    "odd()",
    "fn dive() { dive(); } dive();",
    "while (true) {}",
    "call(fn () { throw [1]; })",
]


@pytest.mark.parametrize("script", SCRIPTS)
def test_repeating_a_run_leaks_nothing(script):
    stream = type("Sink", (io.TextIOBase,), {"write": lambda self, text: None})()
    vm, program = VM(Limits(fuel=50_000, depth=20), "off", stream, {"bad": "var"}), compile(script)
    vm["echo"], vm["fail"], vm["odd"], vm["call"] = lambda x: x, lambda: 1 / 0, lambda: {"a": [{1}]}, lambda f: f()

    def sizes():
        for _ in range(1000):
            with suppress(Error):
                vm.run(program)
            with suppress(Error):
                vm.start(program).resume(1)
        gc.collect()
        return sys.getallocatedblocks(), vm._engine.statistics()[1]

    (blocks, peak), (later_blocks, later_peak) = sizes(), sizes()
    assert later_blocks - blocks < 200
    assert later_peak - peak < 30_000


def test_compiling_leaves_no_cycle_that_holds_the_vm():
    host = Token()
    VM(jit="always").run("1")  # importing the compiler is not what is tested
    vm, gone = VM(jit="always"), weakref.ref(host)
    vm["host"] = host
    gc.disable()
    try:
        vm.run("fn one() { host(); return 1; } one()")
        del vm, host
        assert gone() is None
    finally:
        gc.enable()

"""Finalizers and signal handlers run in the middle of anything, and may use the VM."""

import gc
import signal
import threading
from contextlib import contextmanager
from dataclasses import dataclass

import pytest
from commands import python
from expectations import make_vm

from stackyard import VM, Error, Limits, wasm

ALLOCATOR = wasm.Module("""(global $freed (export "freed") (mut i32) (i32.const 0))
    (func (export "free") (global.set $freed (i32.add (global.get $freed) (i32.const 1))))""")


class Garbage:
    """Only the cycle collector finds it."""

    def __init__(self, finalize):
        self.finalize, self.itself = finalize, self

    def __del__(self):
        self.finalize()


@contextmanager
def collecting_often():
    thresholds = gc.get_threshold()
    gc.set_threshold(5, 10**6, 10**6)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def on_each_collection(action):
    """Until it returns something true."""
    Garbage(lambda: action() or on_each_collection(action))


@pytest.mark.parametrize("direction", ["to Python", "from Python"])
def test_a_finalizer_frees_during_a_conversion(tier, direction):
    @dataclass
    class Row:
        n: int

    vm = make_vm(tier)
    exports = vm.instantiate(ALLOCATOR).exports
    echo, rows = vm.run("fn (rows) { return rows; }"), [Row(n) for n in range(3000)]
    vm["rows"] = rows
    gc.collect()
    for _ in range(200):
        Garbage(exports["free"])
    assert (vm["rows"] if direction == "to Python" else echo(rows)) == [{"n": n} for n in range(3000)]
    gc.collect()
    assert exports["freed"].value == 200


def test_a_finalizer_changes_and_drops_what_is_being_copied(vm):
    wreck = vm.run("""var rows = {}; var all = [];
        for (n in range(3000)) push(all, rows[n] = [[n], str(n) + " is long enough to be shared with Python", len]);
        fn () { for (n in keys(rows)) remove(rows, n); all = nil; for (i in range(300)) rows[str(i)] = [[i]]; }""")
    wrecked = []
    vm._engine.stress(True, 0)
    with collecting_often():
        on_each_collection(lambda: wrecked.append(wreck()) or len(wrecked) > 20)
        rows = vm["rows"]
    wrecked += [None] * 20
    gc.collect()
    assert wrecked[:-21]
    assert all(row[0] == [int(key)] for key, row in rows.items())


def test_a_finalizer_is_not_charged_to_the_run_that_it_interrupts():
    @dataclass
    class Costly:
        def __del__(self):
            results.append(spend())

    vm, results = VM(Limits(fuel=20_000)), []
    vm["costly"], spend = Costly, vm.run("fn () { for (i in range(2000)) {} return 1; }")
    vm.run("for (i in range(30)) costly();")
    assert results == [1] * 30


def test_many_granted_objects_whose_finalizers_use_the_vm(vm):
    class Listener:
        def __call__(self):
            pass

        def __del__(self):
            count()

    count = vm.run("var n = 0; fn () { n += 1; }")
    vm["listeners"] = [Listener() for _ in range(5000)]
    del vm["listeners"]
    vm.run("for (i in range(100000)) [i];")
    assert vm["n"] == 5000


@pytest.mark.parametrize("jit", ["auto", "always"])
def test_finalizers_while_functions_are_lowered_and_compiled(jit):
    code = f"""
import gc, sys
from stackyard import VM, Limits, wasm
from stackyard._runtime import jit
vm, calls = VM(Limits(timeout=100), {jit!r}), []
spin = vm.instantiate(wasm.Module('''(func (export "spin") (param i32) (result i32)
    (loop (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1))))) (i32.const 7))''')).exports["spin"]
other = VM(jit="always")
def finalize(phase, details):
    if phase == "stop" and len(calls) < 1000:
        calls.append(spin(1) + other.run("1") * 0 if len(calls) % 50 == 0 else spin(1))
gc.callbacks.append(finalize)
while not vm._services.tiering.optimized:
    assert spin(3000000) == 7
gc.callbacks.clear()
print(set(calls))"""
    assert python(code) == "{7}\n"


@contextmanager
def ticking(handler):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("Python handles signals on the main thread only")
    is_handling = False

    def handle(number, frame):
        nonlocal is_handling
        if not is_handling:
            is_handling = True
            handler()
            is_handling = False

    earlier = signal.signal(signal.SIGALRM, handle)
    signal.setitimer(signal.ITIMER_REAL, 0.002, 0.002)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)


@pytest.mark.parametrize("work", ["", "items = [n];", "sort(items); str(items);", "[-1] in items;"])
def test_a_signal_handler_reads_writes_and_calls(tier, work):
    def handler():
        if n := vm["n"]:
            seen.append(n)
            vm["is_done"] = grow() >= 3

    vm, seen = make_vm(tier, Limits(timeout=60)), []
    grow = vm.run("""var n = 0; var is_done = false; var items = range(3000); var grown = 0;
        fn () { for (i in range(3000)) push(items, i); return grown += 1; }""")
    loop = vm.run(f"fn () {{ while (!is_done) {{ n += 1; {work} }} }}")
    with ticking(handler):
        loop()
    assert len(seen) >= 3
    assert seen == sorted(seen)


def test_a_signal_handler_stops_an_export(tier):
    text = """(global $stop (export "stop") (mut i32) (i32.const 0))
        (func (export "spin") (global.set $stop (i32.const -1)) (loop (br_if 0 (global.get $stop))))"""
    exports = make_vm(tier, Limits(timeout=60)).instantiate(wasm.Module(text)).exports
    with ticking(lambda: setattr(exports["stop"], "value", 0)):
        exports["spin"]()
    assert exports["stop"].value == 0


def test_a_signal_handler_during_an_endless_built_in_can_do_all_but_run_a_script():
    def handler():
        try:
            nothing()
        except Error as error:
            vm["n"] += 1
            exports["free"]()
            raise KeyboardInterrupt(error) from None

    vm = VM(Limits(timeout=60, memory=None))
    exports = vm.instantiate(ALLOCATOR).exports
    nothing = vm.run("var n = 0; var a = [1]; for (i in range(60)) a = [a, a]; fn () {}")
    with pytest.raises(KeyboardInterrupt, match="interrupted a long built-in"), ticking(handler):
        vm.run("print a;")
    assert (vm.run("n"), exports["freed"].value) == (1, 1)


def test_a_signal_handler_while_its_thread_waits_for_another(vm):
    def handler():
        release.set()
        seen.append(vm["n"])

    began, release, seen = threading.Event(), threading.Event(), []
    vm["n"], vm["hold"] = 1, lambda: began.set() or release.wait()
    (other := threading.Thread(target=vm.run, args=["hold()"])).start()
    began.wait()
    with ticking(handler):
        assert vm["n"] == 1
    other.join()
    assert set(seen) == {1}

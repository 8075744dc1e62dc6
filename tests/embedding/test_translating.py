"""Every pass of translation keeps to the deadline and the memory limit, and can be interrupted."""

import os
import signal
import subprocess
import sys
import threading
import tracemalloc

import pytest
from stopping import reaches
from wasm_modules import HEADER, section, unsigned, with_body

from stackyard import VM, Cancelled, Limits, compile, wasm
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.bytecode.expansion import expand
from stackyard.bytecode.fusion import Choices
from stackyard.bytecode.optimizer import optimize
from stackyard.bytecode.placement import place
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.bytecode.verifier import verify
from stackyard.frontends.minilang import compile_script

MANY = 40_000
LONG_SCRIPT = "if (false) print 1;" * 4_000
MODULES = {
    "code": with_body(b"\1" * MANY + b"\x0b"),
    "labels": with_body(b"\x41\0\x0e" + unsigned(MANY) + bytes(MANY + 1) + b"\x0b"),
    "types": HEADER + section(1, unsigned(MANY) + b"\x60\0\0" * MANY),
    "sections": HEADER + section(0, b"\0") * MANY,
    "names": HEADER + section(0, b"\4name" + section(1, unsigned(MANY) + b"\0\0" * MANY)),
    "text": "(func)" * MANY,
    "comments": ";;\n" * MANY,
    "listing": "nop " * MANY,
}


@pytest.mark.parametrize("kind", MODULES)
def test_a_module_is_loaded_under_its_timeout(kind):
    with reaches("timeout"):
        wasm.Module(MODULES[kind], limits=Limits(timeout=0))
    assert wasm.Module(MODULES[kind], limits=Limits(timeout=100))


@pytest.mark.parametrize(
    "data", [HEADER + section(1, unsigned(10**6) + b"\x60\0\0" * 10**6), "nop " * 10**6], ids=["binary", "text"]
)
def test_a_module_is_refused_before_it_outgrows_its_memory(data):
    tracemalloc.start()
    with reaches("memory"):
        wasm.Module(data, limits=Limits(memory=32 << 20, timeout=None))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32 << 20


@pytest.mark.parametrize("load", [compile, wasm.Module])
def test_limits_must_be_limits(load):
    with pytest.raises(TypeError, match="limits must be a Limits, not int"):
        load("", limits=2)


def test_each_pass_looks_up_from_its_work():
    looks = []
    watch = Watch(None, lambda: looks.append(None))

    def watched(run, *arguments, **options):
        looks.clear()
        result = run(*arguments, **options)
        assert looks, run
        return result

    steps = watched(verify, watched(compile_script, Source("", LONG_SCRIPT.replace("false", "a")), watch=watch), watch)
    watched(expand, steps, False)
    watched(optimize, steps)
    placement = watched(place, steps, True)
    watched(SCRIPT_INSTRUCTIONS.fuse, placement, Choices(placement))


def during_translation(action, translate):
    """Runs `action` from a signal handler, the first time that a pass lets one run."""
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("Python handles signals on the main thread only")

    def handle(_, frame):
        if frame.f_code.co_name == "give_way" or frame.f_code.co_filename.endswith("lexer.py"):  # if it is uncompiled
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            action()

    before = signal.signal(signal.SIGVTALRM, handle)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.01, 0.01)
    try:
        translate()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("load", "source"),
    [(compile, LONG_SCRIPT * 200 + "("), (wasm.Module, with_body(b"\x20\0\x1a" * 2_500_000, b"\1\1\x7f"))],
    ids=["script", "module"],
)
def test_ctrl_c_comes_before_the_fault_at_the_end(load, source):
    with pytest.raises(KeyboardInterrupt):
        during_translation(interrupt, lambda: load(source))


def test_cancel_stops_the_compiler():
    vm = VM(Limits(memory=None))
    with pytest.raises(Cancelled):
        during_translation(vm.cancel, lambda: vm.run(LONG_SCRIPT * 200 + "("))
    assert vm.run("1") == 1


FREED_FROM_DEEP_INSIDE = """
from stackyard import compile, wasm

for depth in range(120):
    held = compile("fn f(a) { var b = a; return b; }"), wasm.Module("(func (block))")
    for _ in range(depth):
        held = [held]
print("whole")
"""


def test_what_translation_makes_can_be_freed_at_any_depth():
    checking = {**os.environ, "PYTHONMALLOC": "debug"}
    result = subprocess.run([sys.executable, "-c", FREED_FROM_DEEP_INSIDE], env=checking, capture_output=True)
    assert (result.stderr, result.stdout) == (b"", b"whole\n")

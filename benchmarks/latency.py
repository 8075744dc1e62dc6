"""How long it takes to start: the command, new source, and real modules."""

import compileall
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import wasmtime
from lupa.lua54 import LuaRuntime

import stackyard
from benchmarks import real_modules, sources
from benchmarks.tables import least_microseconds, print_heading, print_ratios, print_row
from stackyard import VM, wasm


def least_times(repeats: int, *actions: Callable[[], object]) -> list[float]:
    def timed(action: Callable[[], object]) -> float:
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return list(map(min, zip(*([timed(action) for action in actions] for _ in range(repeats)), strict=True)))


def startup(only: Sequence[str]) -> None:
    compileall.compile_dir(Path(stackyard.__file__).parent, quiet=1)  # as an install does
    commands = [Path(sys.executable).with_name("mlr"), "-e", "print 1;"], [sys.executable, "-c", "pass"]
    ours, bare = least_times(40, *(partial(subprocess.run, each, capture_output=True, check=True) for each in commands))
    print_heading("Starting the command", "seconds", "mlr -e", "python -c", "ratio")
    print_row("print 1", f"{ours:.4f}", f"{bare:.4f}", ours / bare)


def new_source(only: Sequence[str]) -> None:
    vm, lua, names = VM(), LuaRuntime(), dict(sources.GIVEN)
    for name, value in sources.GIVEN.items():
        vm[name] = value
        lua.globals()[name] = lua.table_from(value) if isinstance(value, dict) else value
    print_heading("From new source to its result", "microseconds", "Stackyard", "CPython", "ratio", "to Lua 5.4")
    for title, texts in sources.PROGRAMS.items():
        python = (
            partial(sources.run_python, texts.python, names)
            if "\n" in texts.python
            else partial(eval, texts.python, names)
        )
        runs = partial(vm.run, texts.minilang), python, partial(lua.execute, texts.lua)
        if len(results := {run() for run in runs}) != 1:
            raise SystemExit(f"{title}: the results differ: {results}")
        ours, cpython, peer = least_microseconds(*runs)
        print_row(title, f"{ours:,.1f}", f"{cpython:,.1f}", ours / cpython, ours / peer)


def scaling(only: Sequence[str]) -> None:
    def peak(action: Callable[[], object]) -> int:
        tracemalloc.start()
        action()
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    def run_module(binary: bytes) -> None:
        VM().instantiate(wasm.Module(binary)).exports["all"]()

    def module(functions: int, statements: int) -> Callable[[], object]:
        return partial(run_module, bytes(wasmtime.wat2wasm(sources.module(functions, statements))))

    print_heading("Ten times as much to translate", "what grows", "seconds", "time", "memory")
    for title, size, make in (
        ("lines", 10_000, lambda lines: partial(stackyard.compile, sources.functions(lines).minilang)),
        ("one expression", 2_000, lambda clauses: partial(stackyard.compile, sources.clauses(clauses).minilang)),
        ("functions", 200, lambda functions: module(functions, 40)),
        ("one function", 8_000, lambda statements: module(1, statements)),
    ):
        large, small = make(10 * size), make(size)
        long, short = least_times(3, large, small)
        print_row(title, long, long / short, peak(large) / peak(small))


def modules(only: Sequence[str]) -> None:
    chosen = {name: module for name, module in real_modules.MODULES.items() if not only or name in only}

    def hellos() -> Iterator[tuple[str, str, list[float]]]:
        for name, module in chosen.items():
            ours, theirs = real_modules.best_outcomes(["default", "wasmtime"], name, module.hello, 3)
            fuel = real_modules.run("wasmtime, fuel", name, module.hello).fuel
            ratios = [ours.seconds / theirs.seconds, ours.resident_bytes / theirs.resident_bytes, ours.fuel / fuel]
            yield name, f"{ours.seconds:.2f}", ratios

    title = "Real modules, from bytes to hello world, as a ratio of wasmtime's"
    print_ratios(title, ["seconds", "time", "peak memory", "fuel"], hellos())


def cached_modules(only: Sequence[str]) -> None:
    def hellos() -> Iterator[tuple[str, str, list[float]]]:
        for name in only or ("CPython", "QuickJS", "Yosys"):
            hello, engines = real_modules.MODULES[name].hello, ("cached", "wasmtime, cached")
            with tempfile.TemporaryDirectory() as folder:
                rounds = [[real_modules.run(each, name, hello, folder) for each in engines] for _ in range(6)]
            both = list(zip(*rounds, strict=True))
            ours, theirs = (min(each.seconds for each in outcomes) for outcomes in both)
            whole, theirs_whole = (min(each.importing + each.seconds for each in outcomes) for outcomes in both)
            yield name, f"{ours:.2f}", [ours / theirs, whole / theirs_whole]

    print_ratios("The same, with each engine's disk cache", ["seconds", "time", "with import"], hellos())

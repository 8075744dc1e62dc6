"""Runs one program on one engine, in a process of its own so that nothing is warm from an earlier run."""

import json
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from timeit import timeit
from typing import Any, NamedTuple

HERE = Path(__file__).parent
PROGRAMS = HERE / "programs"
MIDSIZE = HERE / "midsize"
VECTORS = HERE / "vectors"
_TRACK_LUA_PEAK = """
peak = 0
collectgarbage()
debug.sethook(function() peak = math.max(peak, collectgarbage("count")) end, "", 100)
"""


class Sample(NamedTuple):
    amount: float
    """Seconds or bytes."""
    output: str


class Loaded(NamedTuple):
    main: Callable[[int], Any]
    peak: Callable[[], float]


def measure(what: str, engine: str, program: str, rounds: int) -> Sample:
    """`what` is "time", from reading the source to the result; "warm", the best of repeated runs; or "memory"."""
    command = [sys.executable, "-m", "benchmarks.engines", what, engine, program, str(rounds)]
    return Sample(*json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True, cwd=HERE.parent).stdout))


def source_of(program: str, suffix: str) -> str:
    folder = next(each for each in (PROGRAMS, MIDSIZE, VECTORS) if (each / f"{program}.ml").exists())
    return (folder / f"{program}.{suffix}").read_text()


def _stackyard(jit: str) -> Callable[[str, bool], Loaded]:
    import stackyard

    def load(program: str, tracks_memory: bool) -> Loaded:
        vm = stackyard.VM(stackyard.Limits(timeout=120), jit=jit)
        vm.run(source_of(program, "ml"))
        return Loaded(vm["main"], lambda: vm._engine.statistics()[1])

    return load


def _lua(version: str, setup: str = "") -> Callable[[str, bool], Loaded]:
    runtime = import_module(f"lupa.{version}").LuaRuntime

    def load(program: str, tracks_memory: bool) -> Loaded:
        lua = runtime()
        lua.execute(setup + source_of(program, "lua") + _TRACK_LUA_PEAK * tracks_memory)
        return Loaded(lua.globals().main, lambda: lua.globals().peak * 1024)

    return load


def _python(program: str, tracks_memory: bool) -> Loaded:
    if tracks_memory:
        tracemalloc.start()
    names: dict[str, Any] = {}
    exec(source_of(program, "py"), names)
    return Loaded(names["main"], lambda: tracemalloc.get_traced_memory()[1])


def _stackyard_wasm(jit: str, fuel: int | None = None, guard_pages: bool = False) -> Callable[[str, bool], Loaded]:
    from stackyard import VM, Limits, wasm

    def load(path: str, tracks_memory: bool) -> Loaded:
        vm = VM(Limits(fuel=fuel, timeout=120), jit=jit, guard_pages=guard_pages)
        exports = vm.instantiate(wasm.Module(Path(path))).exports
        exports["_initialize"]()
        return Loaded(exports["run"], float)

    return load


def _wasmtime(fuel: int | None = None) -> Callable[[str, bool], Loaded]:
    import wasmtime

    def load(path: str, tracks_memory: bool) -> Loaded:
        config = wasmtime.Config()
        config.consume_fuel = fuel is not None
        config.wasm_exceptions = True
        store = wasmtime.Store(wasmtime.Engine(config))
        if fuel:
            store.set_fuel(fuel)
        exports = wasmtime.Instance(store, wasmtime.Module.from_file(store.engine, path), []).exports(store)
        exports["_initialize"](store)
        return Loaded(lambda rounds: exports["run"](store, rounds), float)

    return load


ENGINES: dict[str, Callable[[], Callable[[str, bool], Loaded]]] = {
    "interpreter": lambda: _stackyard("off"),
    "jit": lambda: _stackyard("auto"),
    "baseline": lambda: _stackyard("baseline"),
    "Lua 5.4": lambda: _lua("lua54"),
    "LuaJIT off": lambda: _lua("luajit21", "jit.off()\n"),
    "LuaJIT": lambda: _lua("luajit21"),
    "CPython": lambda: _python,
    "wasm interpreter": lambda: _stackyard_wasm("off"),
    "wasm jit": lambda: _stackyard_wasm("auto"),
    "wasm jit, fuel": lambda: _stackyard_wasm("auto", 2**60),
    "wasm jit, guards": lambda: _stackyard_wasm("auto", guard_pages=True),
    "wasmtime": _wasmtime,
    "wasmtime, fuel": lambda: _wasmtime(2**60),
}


def _measure_here(what: str, engine: str, program: str, rounds: str) -> Sample:
    load = ENGINES[engine]()
    start = time.perf_counter()
    loaded = load(program, what == "memory")
    output = loaded.main(int(rounds))
    seconds = time.perf_counter() - start
    while what == "warm" and time.perf_counter() - start < (3 if "jit" in engine else 1):
        seconds = min(seconds, timeit(lambda: loaded.main(int(rounds)), number=1))
    return Sample(loaded.peak() if what == "memory" else seconds, str(output))


if __name__ == "__main__":
    print(json.dumps(_measure_here(*sys.argv[1:])))

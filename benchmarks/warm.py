"""Real modules once they are warm. Each engine stays in a process of its own, and they take rounds in turn."""

import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.real_modules import FROM_NPM, MODULES, ROOT, WASI, fetch, peak_resident_bytes, start
from benchmarks.tables import print_heading, print_ratios, print_row

_GUESTS = Path(__file__).with_name("guests")
_NAMES = ("CPython", "QuickJS", "Yosys", "esbuild")
_ROUNDS = 25
_SECONDS_TO_WARM_UP = 60
_SECONDS_PROFILED = 3
# An interpreter times itself, which leaves out its start.
_TIMERS = {
    "CPython": "\nimport time\nwork()\nstart = time.perf_counter()\nprint(work())\nprint(time.perf_counter() - start)",
    "QuickJS": "\nwork(); const start = performance.now(); print(work()); print((performance.now() - start) / 1000)",
}


class Job(NamedTuple):
    words: list[str]
    input: bytes = b""


def job_for(name: str, purpose: str) -> Job:
    """The work that is "profiled" has nothing in common with the work that is "timed"."""
    if purpose == "hello":
        return Job([*MODULES[name].command, MODULES[name].hello])
    if name == "esbuild":
        scripts = sorted((ROOT / "src/stackyard/tools/explorer/page").glob("*.js"))[purpose == "timed" :: 2]
        return Job([*FROM_NPM[name].command], b"".join(b"{%b}" % path.read_bytes() for path in scripts) * 8)
    [path] = _GUESTS.glob(f"{name.lower()}_{purpose}.*")
    if name == "Yosys":
        return Job(["yosys", "-Q", "-T", "-s", "-"], path.read_bytes())
    return Job([*MODULES[name].command, path.read_text() + _TIMERS[name]])


_Run = Callable[[Job], tuple[float, bytes]]
"""In a new instance. It gives the seconds that the call took, and the output."""


def _stackyard(module: Any, **options: Any) -> _Run:
    from stackyard import VM, Limits, wasm

    def run(job: Job) -> tuple[float, bytes]:
        with VM(Limits(timeout=600, memory=2**31), **options) as vm:
            wasi = wasm.Wasi(job.words, stdin=io.BytesIO(job.input), stdout=(output := io.BytesIO()))
            others = {each.module: {} for each in module.imports if each.module != WASI}
            for each in module.imports:
                others.get(each.module, {})[each.name] = lambda *_: 0
            exports = vm.instantiate(module, others, wasi).exports
            began = time.perf_counter()
            start(lambda name, *arguments: exports[name](*arguments), exports["memory"].write, job.words)
            return time.perf_counter() - began, output.getvalue()

    return run


def _wasmtime(data: bytes, folder: str) -> _Run:
    import wasmtime

    config = wasmtime.Config()
    config.cache = True
    engine = wasmtime.Engine(config)
    module, linker = wasmtime.Module(engine, data), wasmtime.Linker(engine)
    linker.define_wasi()
    for each in module.imports:
        if each.module != WASI:
            linker.define_func(each.module, each.name, each.type, lambda *_: 0)

    def run(job: Job) -> tuple[float, bytes]:
        store, wasi, input_, output = (
            wasmtime.Store(engine),
            wasmtime.WasiConfig(),
            Path(folder, "in"),
            Path(folder, "out"),
        )
        input_.write_bytes(job.input)
        wasi.argv, wasi.stdin_file, wasi.stdout_file = job.words, str(input_), str(output)
        store.set_wasi(wasi)
        exports = linker.instantiate(store, module).exports(store)
        if "_initialize" in exports:
            exports["_initialize"](store)
        began = time.perf_counter()
        try:
            start(
                lambda name, *each: exports[name](store, *each),
                lambda at, data: exports["memory"].write(store, data, at),
                job.words,
            )
        except wasmtime.ExitTrap as exit_:
            assert not exit_.code
        return time.perf_counter() - began, output.read_bytes()

    return run


def _repeat(run: _Run, job: Job, seconds: float) -> None:
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        run(job)


def _optimize(name: str, folder: str) -> None:
    import resource

    from stackyard import wasm

    module = wasm.Module(fetch(name))
    _repeat(_stackyard(module, jit="baseline", guard_pages=True), job_for(name, "profiled"), _SECONDS_PROFILED)
    began = time.perf_counter()
    module.optimize(cache=folder, guard_pages=True)
    in_children = os.cpu_count() * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024
    print(time.perf_counter() - began, peak_resident_bytes() + in_children)


def _serve(name: str, folder: str, engine: str, purpose: str) -> None:
    """Runs a round for each line of input. For "hello", its time includes making the instance."""
    job = job_for(name, purpose)
    if engine == "wasmtime":
        run = _wasmtime(fetch(name).read_bytes(), folder)
    else:
        from stackyard import wasm

        options = {
            "optimised": {"cache": folder, "guard_pages": True},
            "guard pages": {"guard_pages": True},
        }
        run = _stackyard(wasm.Module(fetch(name)), **options.get(engine, {}))
    _repeat(run, job, {"wasmtime": 1, "optimised": 3}.get(engine, _SECONDS_TO_WARM_UP))
    print(flush=True)
    for _ in sys.stdin:
        began = time.perf_counter()
        seconds, output = run(job)
        if purpose == "hello":
            seconds = time.perf_counter() - began
        elif name in _TIMERS:
            *lines, seconds = output.splitlines()
            output = b"".join(lines)
        print(float(seconds), hash(int.from_bytes(output)), flush=True)


def _command(*arguments: str) -> list[str]:
    return [sys.executable, "-m", "benchmarks.warm", *arguments]


def least_seconds(name: str, folder: str, engines: Sequence[str], purpose: str = "timed") -> list[float]:
    with ExitStack() as stack:
        servers, pipe = [], subprocess.PIPE
        for engine in engines:
            server = subprocess.Popen(_command(name, folder, engine, purpose), 0, stdin=pipe, stdout=pipe, cwd=ROOT)
            servers.append(stack.enter_context(server))
            server.stdout.readline()
        rounds = [
            [each.stdin.write(b"\n") and each.stdout.readline().split() for each in servers] for _ in range(_ROUNDS)
        ]
    if len({output for answers in rounds for _, output in answers}) != 1:
        raise SystemExit(f"{name}: the outputs differ")
    return [min(float(seconds) for seconds, _ in answers) for answers in zip(*rounds, strict=True)]


def warm_modules(only: Sequence[str]) -> None:
    costs, new_instances = {}, []

    def rows() -> Iterator[tuple[str, str, list[float]]]:
        for name in only or _NAMES:
            with tempfile.TemporaryDirectory() as folder:
                costs[name] = subprocess.check_output(_command(name, folder), cwd=ROOT).split()
                theirs, *ours = least_seconds(name, folder, ["wasmtime", "optimised", "guard pages", "default"])
                if name == "CPython":
                    new_instances.append(least_seconds(name, folder, ["wasmtime", "optimised"], "hello"))
            yield name, f"{theirs:.3f}", [each / theirs for each in ours]

    columns = ["seconds", "optimised", "guard pages", "default"]
    print_ratios("A warm round on a real module, as a ratio of wasmtime's without fuel", columns, rows())
    for theirs, ours in new_instances:
        print_heading("A new instance of CPython, optimised", "seconds", "Stackyard", "wasmtime", "ratio")
        print_row("hello world", f"{ours:.3f}", f"{theirs:.3f}", ours / theirs)
    print_heading("Module.optimize", "seconds", "peak MiB")
    for name, (seconds, size) in costs.items():
        print_row(name, f"{float(seconds):.0f}", f"{int(size) / 2**20:.0f}")


if __name__ == "__main__":
    (_serve if sys.argv[3:] else _optimize)(*sys.argv[1:])

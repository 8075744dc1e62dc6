"""What the two compilers cost, and what they gain on real modules."""

import gc
import io
import tempfile
import time
from collections.abc import Iterator, Sequence
from timeit import timeit

from benchmarks import real_modules
from benchmarks.real_modules import MODULES, best_outcomes
from benchmarks.tables import print_heading, print_ratios, print_row

_WITH_JOBS = ("CPython", "QuickJS", "Yosys")
_INSTANCES = 8


def baseline_speed(only: Sequence[str]) -> None:
    from stackyard import wasm
    from stackyard.jit.baseline.installer import make_machine_code

    print_heading(
        "Every function of a module, for each MB of its code", "seconds", "translating", "baseline", "MB made"
    )
    for name in only or ("CPython", "QuickJS"):
        translation = wasm.Module(real_modules.fetch(name).read_bytes())._translation
        megabytes = sum(len(translation.description.functions[index].code) for index in translation.defined) / 1e6
        start = time.perf_counter()
        images = [translation.image(index) for index in translation.defined]
        translating = time.perf_counter() - start
        gc.collect()
        start = time.perf_counter()
        size = sum(make_machine_code(image).size for image in images)
        print_row(name, translating / megabytes, (time.perf_counter() - start) / megabytes, size / 1e6 / megabytes)


def jobs(only: Sequence[str]) -> None:
    def rows() -> Iterator[tuple[str, str, list[float]]]:
        for name in only or _WITH_JOBS:
            job = MODULES[name].work or ""
            ours, baseline, theirs = best_outcomes(["jit", "baseline", "wasmtime"], name, job, 2)
            with tempfile.TemporaryDirectory() as folder:
                cached = min(real_modules.run("cached", name, job, folder).running for _ in range(4))
            ratios = [ours.seconds / theirs.seconds, ours.running / theirs.running, baseline.running / theirs.running]
            yield (
                name,
                f"{ours.seconds:.1f}",
                [*ratios, cached / theirs.running, ours.resident_bytes / theirs.resident_bytes],
            )

    columns = ["seconds", "in all", "running", "baseline", "warm cache", "peak memory"]
    print_ratios("A job of some seconds on a real module, as a ratio of wasmtime's", columns, rows())


def instances(only: Sequence[str]) -> None:
    import wasmtime

    from stackyard import VM, wasm

    data, words = real_modules.fetch("CPython").read_bytes(), ["python", "-c", "print(1)"]
    engine = wasmtime.Engine()
    module, compiled, linker = wasm.Module(data), wasmtime.Module(engine, data), wasmtime.Linker(engine)
    linker.define_wasi()

    def ours() -> None:
        VM().instantiate(module, wasi=wasm.Wasi(words, stdout=io.BytesIO())).exports["_start"]()

    def theirs() -> None:
        store, wasi = wasmtime.Store(engine), wasmtime.WasiConfig()
        wasi.argv = words
        store.set_wasi(wasi)
        linker.instantiate(store, compiled).exports(store)["_start"](store)

    print_heading("A new instance of CPython, to hello world", "seconds", "Stackyard", "wasmtime", "ratio")
    times = [[timeit(each, number=1) for each in (ours, theirs)] for _ in range(_INSTANCES)]
    for title, (own, peer) in (("second", times[1]), (f"best of {_INSTANCES}", map(min, zip(*times, strict=True)))):
        print_row(title, f"{own:.3f}", f"{peer:.3f}", own / peer)

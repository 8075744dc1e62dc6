"""Records where the samples of some benchmarks fall: `python -m jit.traces.record`, with the project on the path."""

import io
import json
from collections import Counter
from pathlib import Path

from benchmarks import real_modules
from stackyard import VM, Limits, wasm
from stackyard._runtime import jit
from stackyard.jit.driver import Driver

SAMPLES = 4000


class Enough(BaseException):
    pass


def record(run):
    """For each function: its size, whether it is WebAssembly, and how many of the samples it had."""
    samples = Counter()

    def count(self, channel, engine, ip):
        code, (size, is_wasm, *_) = jit.profile(engine, ip)
        samples[code, size, is_wasm] += 1
        if samples.total() == SAMPLES:
            raise Enough

    Driver.on_countdown = count
    try:
        run(VM(Limits(timeout=None), stdout=io.StringIO()))
    except Enough:
        return [[size, is_wasm, count] for (_, size, is_wasm), count in samples.most_common()]
    raise AssertionError("it ended too soon")


def script(path):
    def run(vm):
        vm.run((real_modules.ROOT / "benchmarks" / path).read_text(encoding="utf-8"))
        vm["main"](1_000_000)

    return run


def cpython(vm):
    module = real_modules.MODULES["CPython"]
    wasi = wasm.Wasi([*module.command, module.work])
    vm.instantiate(wasm.Module(real_modules.fetch("CPython")), wasi=wasi).exports["_start"]()


if __name__ == "__main__":
    runs = {
        Path(path).stem: script(path) for path in ("programs/nbody.ml", "midsize/parser.ml", "midsize/scheduler.ml")
    }
    for name, run in {**runs, "cpython": cpython}.items():
        Path(__file__).with_name(f"{name}.json").write_text(json.dumps(record(run)) + "\n")

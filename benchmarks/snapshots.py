"""What it costs to save a VM and to make copies of it."""

import gc
import io
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from timeit import timeit

from benchmarks import real_modules
from benchmarks.tables import print_heading, print_row
from stackyard import DEFERRED, VM, Limits, Snapshot, wasm

_PYTHON = ["python", "-c", "while True: print(eval(input()), flush=True)"]
_COPIES = 1000
_ORDERS = 200_000  # of five objects each
_AGENT = """
let quotes = parallel(order.items, item => quote(item.sku, item.count));
let total = sum(map(quotes, each => each.price));
if (total > 100 && !approve({"order": order.id, "total": total})) throw "refused";
ship(order)
"""


def _least(*actions: Callable[[], object], repeats: int = 12) -> list[float]:
    """They take turns."""
    times = [[timeit(action, number=1) for action in actions] for _ in range(repeats)]
    return list(map(min, zip(*times, strict=True)))


def _compare(name: str, ours: Callable[[], object], peer: str, theirs: Callable[[], object], repeats: int = 12) -> None:
    own, other = _least(ours, theirs, repeats=repeats)
    print_row(name, f"{own * 1e3:.3g}", peer, f"{other * 1e3:.3g}", f"{own / other:.2g}")


def _on_wasmtime(name: str, *starters: str) -> Callable[[], None]:
    import wasmtime

    engine = wasmtime.Engine()
    module, linker = wasmtime.Module(engine, real_modules.fetch(name).read_bytes()), wasmtime.Linker(engine)
    linker.define_wasi()

    def instantiate_and_start() -> None:
        store, wasi = wasmtime.Store(engine), wasmtime.WasiConfig()
        wasi.argv = ["python", "-c", "import os; os._exit(0)"]  # it is started, and need not be shut down
        store.set_wasi(wasi)
        exports = linker.instantiate(store, module).exports(store)
        with suppress(wasmtime.ExitTrap):
            for starter in starters:
                exports[starter](store)
        store.close()

    return instantiate_and_start


def _started_python() -> Snapshot:
    vm, module = VM(), wasm.Module(real_modules.fetch("CPython"))
    instance = vm.instantiate(module, wasi=wasm.Wasi(_PYTHON, stdin=DEFERRED))
    task = vm.start(instance.exports["_start"])
    task.resume()
    return vm.snapshot()


def _python() -> None:
    snapshot = _started_python()

    def evaluate() -> None:
        with snapshot.restore(stdout=(output := io.StringIO())) as copy:
            [task] = copy.tasks
            task.waiting[0].answer("1 + 1\n")
            task.resume()
        assert output.getvalue() == "2\n"

    theirs = _on_wasmtime("CPython", "_start")
    _compare("CPython: restore, and evaluate `1 + 1`", evaluate, "wasmtime: instantiate and start", theirs, 40)


def _javascript() -> None:
    vm, module = VM(), wasm.Module(real_modules.fetch("QuickJS"))
    exports = vm.instantiate(module, wasi=wasm.Wasi()).exports
    exports["qjs_init"]()
    code = b"print(1 + 1)\0"
    exports["memory"].write(address := exports["malloc"](len(code)), code)
    snapshot = vm.snapshot()

    def evaluate() -> None:
        with snapshot.restore(stdout=(output := io.StringIO())) as copy:
            copy.instances[0].exports["qjs_eval"](address, len(code) - 1, 0, 0)
        assert output.getvalue() == "2\n"

    theirs = _on_wasmtime("QuickJS", "_initialize", "qjs_init")
    _compare("QuickJS: the same", evaluate, "wasmtime: the same", theirs, 200)


def _memory() -> None:
    instance = (vm := VM()).instantiate(wasm.Module('(module (memory (export "memory") 1024))'))
    instance.exports["memory"].write(0, data := bytes(range(256)) * 2**18)
    _compare("Restore 64 MiB of linear memory", vm.snapshot().restore, "Copy it", lambda: bytearray(data))


def _heap() -> None:
    vm = VM(Limits(memory=None))
    vm["orders"] = orders = [
        {"id": f"order {n}", "total": n * 0.37, "items": [f"sku {n}", n], "to": {"zip": n % 9000}}
        for n in range(_ORDERS)
    ]

    def ours() -> object:
        return Snapshot(bytes(vm.snapshot())).restore()

    _compare("Save and load a million objects", ours, "`pickle`", lambda: pickle.loads(pickle.dumps(orders)), 4)


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096


def _idle_copy_bytes() -> float:
    (snapshot := _started_python()).restore()
    gc.collect()
    before, copies = _resident_bytes(), [snapshot.restore() for _ in range(_COPIES)]
    return (_resident_bytes() - before) / len(copies)


def _waiting_script_bytes() -> int:
    vm = VM()
    vm["quote"], vm["ship"], vm["approve"] = lambda sku, count: {"price": 40 * count}, print, DEFERRED
    vm["order"] = {"id": 1041, "items": [{"sku": "tea", "count": 2}, {"sku": "milk", "count": 1}]}
    (task := vm.start(_AGENT)).resume()
    assert task.waiting
    return len(bytes(vm.snapshot()))


def snapshots(only: Sequence[str]) -> None:
    print_heading("Snapshots", "milliseconds", "Stackyard", "peer", "its time", "ratio")
    for name, row in {"CPython": _python, "QuickJS": _javascript, "linear": _memory, "heap": _heap}.items():
        if name in only or not only:
            row()
    if "sizes" in only or not only:
        print_heading("The size of a snapshot and of a copy", "", "KiB")
        print_row("A small script that is waiting, as bytes", f"{_waiting_script_bytes() / 1024:.1f}")
        idle = subprocess.check_output([sys.executable, "-m", "benchmarks.snapshots"], cwd=real_modules.ROOT)
        print_row(f"Resident memory for each of {_COPIES:,} idle copies of CPython", f"{float(idle) / 1024:.0f}")


if __name__ == "__main__":
    print(_idle_copy_bytes())

"""What it costs to save a VM and to make copies of it."""

import ctypes
import gc
import io
import pickle
import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from timeit import timeit

from benchmarks import real_modules
from benchmarks.tables import print_heading, print_row
from stackyard import DEFERRED, VM, Limits, Snapshot, wasm

_SERVING = {
    "CPython": ["python", "-c", "while True: print(eval(input()), flush=True)"],
    "QuickJS": ["qjs", "--std", "-e", "for (;;) print((0, eval)(std.in.getline()))"],
}
_STOPPING = {"CPython": ["python", "-c", "import posix; posix._exit(0)"], "QuickJS": ["qjs", "--std", "-e", "0"]}
"""Each stops as soon as it has started, and is not shut down."""
_COPIES = 500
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
    print_row(name, f"{own * 1e3:,.2f}", peer, f"{other * 1e3:,.2f}", f"{own / other:.2g}")


def _on_wasmtime(name: str) -> Callable[[], None]:
    import wasmtime

    engine = wasmtime.Engine()
    module, linker = wasmtime.Module(engine, real_modules.fetch(name).read_bytes()), wasmtime.Linker(engine)
    linker.define_wasi()

    def instantiate_and_start() -> None:
        store, wasi = wasmtime.Store(engine), wasmtime.WasiConfig()
        wasi.argv = words = _STOPPING[name]
        store.set_wasi(wasi)
        exports = linker.instantiate(store, module).exports(store)
        if "_initialize" in exports:
            exports["_initialize"](store)
        with suppress(wasmtime.ExitTrap):
            real_modules.start(
                lambda export, *arguments: exports[export](store, *arguments),
                lambda address, data: exports["memory"].write(store, data, address),
                words,
            )
        store.close()

    return instantiate_and_start


def _started(name: str) -> Snapshot:
    """It is waiting for a line to evaluate."""
    vm, tasks = VM(), []
    exports = vm.instantiate(
        wasm.Module(real_modules.fetch(name)), wasi=wasm.Wasi(_SERVING[name], stdin=DEFERRED)
    ).exports

    def call(export: str, *arguments: int) -> object:
        tasks.append(task := vm.start(exports[export], *arguments))
        return task.resume() and task.result

    real_modules.start(call, exports["memory"].write, _SERVING[name])
    return vm.snapshot()


def _answered(snapshot: Snapshot) -> VM:
    copy = snapshot.restore(stdout=(output := io.StringIO()))
    [task] = copy.tasks
    task.waiting[0].answer("1 + 1\n")
    task.resume()
    assert output.getvalue() == "2\n"
    return copy


def _interpreter(name: str) -> None:
    snapshot = _started(name)

    def evaluate() -> None:
        _answered(snapshot).close()

    _compare(
        f"{name}: restore, and evaluate `1 + 1`", evaluate, "wasmtime: instantiate and start", _on_wasmtime(name), 60
    )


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


def _private_bytes(start: int = 0, stop: int = 2**64) -> int:
    """In the mappings that begin between those addresses."""
    mappings = re.findall(r"^([0-9a-f]+)-.*?^Anonymous: +(\d+)", Path("/proc/self/smaps").read_text(), re.M | re.S)
    return sum(1024 * int(size) for address, size in mappings if start <= int(address, 16) < stop)


def _copy_bytes() -> tuple[float, int]:
    """For each copy that has answered once: all its private memory, and the pages of linear memory that it wrote."""
    _answered(snapshot := _started("CPython"))
    gc.collect()
    before, copies = _private_bytes(), [_answered(snapshot) for _ in range(_COPIES)]
    each, view = (_private_bytes() - before) / len(copies), copies[-1].instances[0].exports["memory"].view()
    start = ctypes.addressof(ctypes.c_char.from_buffer(view))
    return each, _private_bytes(start, start + len(view))


def _waiting_script_bytes() -> int:
    vm = VM()
    vm["quote"], vm["ship"], vm["approve"] = lambda sku, count: {"price": 40 * count}, print, DEFERRED
    vm["order"] = {"id": 1041, "items": [{"sku": "tea", "count": 2}, {"sku": "milk", "count": 1}]}
    (task := vm.start(_AGENT)).resume()
    assert task.waiting
    return len(bytes(vm.snapshot()))


def snapshots(only: Sequence[str]) -> None:
    print_heading("Snapshots", "milliseconds", "Stackyard", "peer", "its time", "ratio")
    for name, row in {
        **{name: partial(_interpreter, name) for name in _SERVING},
        "linear": _memory,
        "heap": _heap,
    }.items():
        if name in only or not only:
            row()
    if "sizes" in only or not only:
        print_heading("The size of a snapshot and of a copy", "", "KiB")
        print_row("A small script that is waiting, as bytes", f"{_waiting_script_bytes() / 1024:.1f}")
        sizes = subprocess.check_output([sys.executable, "-m", "benchmarks.snapshots"], cwd=real_modules.ROOT)
        each, written = (float(size) / 1024 for size in sizes.split())
        print_row("The pages that a copy of CPython writes for its first answer", f"{written:.0f}")
        print_row(f"The rest of its private memory, as a mean of {_COPIES:,} copies", f"{each - written:.0f}")


if __name__ == "__main__":
    print(*_copy_bytes())

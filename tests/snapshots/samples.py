"""VMs that hold one of everything. `python -m snapshots.samples FOLDER` saves them as a version's test data."""

import datetime
import decimal
import io
import sys
import tempfile
import zoneinfo
from pathlib import Path

import counters

from stackyard import DEFERRED, VM, Limits, wasm

HERE = Path(__file__).parent
LIMITS = Limits(fuel=10**6, memory=16 * 2**20)
DATA = [
    *(decimal.Decimal("1.50"), decimal.Decimal("NaN"), decimal.Decimal("1" * 60), -(2**100), b"\0\xff", "é€😀", -0.0),
    *(datetime.date(2026, 3, 1), datetime.timedelta(-1, 5, 7), datetime.datetime(2026, 3, 1, 9, 30, 0, 1)),
    datetime.datetime(2026, 10, 25, 2, 30, fold=1, tzinfo=zoneinfo.ZoneInfo("Europe/Paris")),
    datetime.datetime(2026, 3, 1, tzinfo=datetime.timezone(datetime.timedelta(hours=-5))),
]
SCRIPT = """
class Shape { init(name) { this.name = name; this.me = this; } describe() { return "a ${this.name}"; } }
class Square < Shape { describe() { return super.describe() + "!"; } }
fn counter() { var n = 0; return [() => n += 1, () => n]; }
let [bump, peek] = counter();
let square = Square("square");
let describe = square.describe;
let ring = [1.5, 18446744073709551617]; push(ring, ring);
let prices = {"gone": 0, decimal("2.5"): "two", true: len}; remove(prices, "gone");
let squares = {}; for (i in range(3, 20)) squares[i] = i * i; remove(squares, 7);
matches("abc", "b+");
fn order(item, greeting = "one") {
  try { return "${greeting} ${tools.ask(item, ring[0])}"; } catch (e) { return e.message; }
}
let answers = parallel(["tea", "milk", "jam", "egg"], item => {
  if (item != "egg") return order(item);
  import "stock" as stock;
  return stock.count;
});
import "later" as later;
bump();
[answers, peek(), describe(), square.me == square, ring[2][2][1], prices[2.5], prices[true](squares), double(later.n)]
"""
MODULES = {"stock": 'let count = first(sort([2], x => ask("count")));', "later": "let n = 21;"}
GRANTS = {"double": lambda n: 2 * n}
IMPORTS = {"host": {"note": lambda n: n + 1}, "file": counters.StoredFile}


def scripts():
    vm = VM(LIMITS, modules=MODULES)
    vm["double"], vm["ask"], vm["tools"], vm["data"] = GRANTS["double"], DEFERRED, {"ask": DEFERRED}, DATA
    waiting = vm.start(SCRIPT)
    waiting.resume()
    waiting.waiting[0].answer("cup")
    waiting.waiting[0].fail("no milk")
    looping = vm.start(
        "var total = 0; for (i in range(100)) { var same = i; while (same > 90) same -= 1; total += same; } total"
    )
    looping.resume(200)
    return vm, [waiting, looping, vm.start(vm.run("(a, b) => a + b"), 1, 2)]


def webassembly():
    vm = VM(LIMITS)
    library = vm.instantiate(
        wasm.Module(HERE / "library.wat", name="library.wat"), {"host": {**IMPORTS["host"], "ask": DEFERRED}}
    )
    binary = wasm.Module(HERE / "user.wat")._translation.description.binary
    imports = {"library": library, "host": {"script": vm.run("x => 2 * x"), "tag": wasm.Tag(vm, ["i64"])}}
    user = vm.instantiate(wasm.Module(binary), imports)
    vm["work"] = user.exports["work"]
    tasks = [vm.start("work(5) + 1"), vm.start(library.exports["count"], 50), vm.start(library.exports["count"], 3)]
    tasks.append(vm.start(library.exports["ask"], 7, 0.5))
    for task, fuel in zip(tasks, (None, 100, None, None), strict=True):
        if task is not tasks[2]:
            task.resume(fuel)
    tasks[3].waiting[0].answer((-8, 1.5))
    return vm, [library, user, *tasks]


def files(folder):
    vm = VM(LIMITS)
    wasi = wasm.Wasi(["reader"], {"HOME": "/"}, {"/data": folder}, DEFERRED, io.StringIO())
    instance = vm.instantiate(wasm.Module(HERE / "reader.wat", name="reader.wat"), wasi=wasi)
    task = vm.start(instance.exports["_start"])
    task.resume()
    return vm, [instance, task]


def components():
    """One call waits for the host with a resource in hand, another is half-way through its arguments."""
    vm = VM(LIMITS)
    waiting, starting = (counters.instantiate(vm, DEFERRED, counters.StoredFile) for _ in range(2))
    held = [each.exports["counter"](5) for each in (waiting, starting)]
    tasks = [vm.start(each.consult, "Zoë?") for each in held]
    tasks[0].resume()
    for _ in range(4):
        tasks[1].resume(0)
    return vm, [waiting, starting, *held, *tasks]


def folder_in_memory():
    return files(wasm.Folder({"in.txt": b"0123456789", "sub/other": b"x"}, quota=1000))


def snapshots():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.txt").write_bytes(b"0123456789")
        made = {"scripts": scripts(), "webassembly": webassembly(), "files": files(folder)}
        made |= {"components": components(), "folder": folder_in_memory()}
        return {name: bytes(vm.snapshot()) for name, (vm, _) in made.items()}


def answer_to(call):
    if call.arguments == ("Zoë?",):
        return "yes"
    return b"" if call.name == "stdin" else (3, 2.0) if call.arguments[-1:] == (0.25,) else 4


def finish(task, fuel=None):
    while not task.resume(fuel):
        for call in task.waiting:
            call.answer(answer_to(call))
    return task.result


if __name__ == "__main__":
    for name, data in snapshots().items():
        Path(sys.argv[1], f"{name}.snapshot").write_bytes(data)

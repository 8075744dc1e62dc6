"""The Python sandbox beside Monty, native CPython, and wasmtime-py on the same guest.

It optimises the image first, unless `as-it-is` follows its name.
"""

import asyncio
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import wasmtime
from wasmtime import component as theirs

from benchmarks.tables import compare_calls, least_microseconds, print_heading, print_row
from stackyard import DEFERRED, Limits, Sandbox
from stackyard.sandbox.values import decode, encode

_CALLS = 900  # a session of Monty's may make 1,000
_CALLING = f"for n in range({_CALLS}): add(n, 1)"
_LOOP = """
def collatz(n):
    steps = 0
    while n != 1:
        n = 3 * n + 1 if n % 2 else n // 2
        steps += 1
    return steps
lengths = {}
for n in range(1, 5000):
    key = str(collatz(n))
    lengths[key] = lengths.get(key, 0) + 1
"""
_RESULT = "sorted(lengths.values())[-3:]"


def _under_wasmtime(sandbox: Sandbox, folder: Path) -> Callable[[str], object]:
    """The image's own component, whose driver is sent the same messages."""
    image, wasi = sandbox._image, wasmtime.WasiConfig()
    for name, data in image.library.items():
        (path := folder / "python" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    for name in ("python", "work"):
        (folder / name).mkdir(exist_ok=True)
        wasi.preopen_dir(str(folder / name), f"/{name}")
    engine = wasmtime.Engine()
    component = theirs.Component(engine, image.contents.kept.components[0].blueprint.decoded.binary)
    (linker := theirs.Linker(engine)).add_wasip2()
    with linker.root() as root:
        for name in ("call", "cancel", "wait"):  # the loop calls no tool
            root.add_func(name, lambda store, argument: None)
    (store := wasmtime.Store(engine)).set_wasi(wasi)
    function = linker.instantiate(store, component).get_func(store, "run")

    def run(code: str | None) -> object:
        reply = function(store, encode((None, code, {})))
        function.post_return(store)
        return decode(bytes(reply))[1]

    run(None)
    return run


def _natively() -> object:
    exec(_LOOP, names := {})
    return eval(_RESULT, names)


def _private_bytes() -> int:
    lines = Path("/proc/self/smaps_rollup").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith("Anonymous:"))


def _idle_sessions(sandbox: Sandbox, count: int = 1000) -> None:
    memory, descriptors = _private_bytes(), len(os.listdir("/dev/fd"))
    sessions = [sandbox.session() for _ in range(count)]
    for session in sessions:
        session.run("x = [1, 2, 3]")
    print_row("an idle session, MB", (_private_bytes() - memory) / count / 1e6)
    print_row(f"descriptors for {count:,}", len(os.listdir("/dev/fd")) - descriptors)


async def _longest_wait(sandbox: Sandbox, count: int = 50) -> float:
    """In processor time, from one turn of the event loop to the next."""
    sessions = [sandbox.session(limits=Limits(timeout=None)) for _ in range(count)]
    cells, longest = asyncio.gather(*(each.run_async("sum(n * n for n in range(200_000))") for each in sessions)), 0.0
    while not cells.done():
        began = time.thread_time()
        await asyncio.sleep(0)
        longest = max(longest, time.thread_time() - began)
    return longest


def _beside_monty(sandbox: Sandbox, loops: dict[str, Callable[[], object]]) -> None:
    from pydantic_monty import Monty

    def fresh_monty(code: str = "1 + 1") -> object:
        with pool.checkout() as session:
            return session.feed_run(code, external_lookup=tools)

    tools = {"add": lambda a, b: a + b}
    ours = sandbox.session(tools)
    print_heading("The Python sandbox beside Monty", "", "ours, us", "Monty, us", "ratio")
    with Monty() as pool:
        compare_calls("a fresh session", lambda: sandbox.session().run("1 + 1"), fresh_monty)
        with pool.checkout() as monty:
            compare_calls("a small cell", partial(ours.run, "x = 1"), partial(monty.feed_run, "x = 1"))
        compare_calls("a call of a tool", partial(ours.run, _CALLING), partial(fresh_monty, _CALLING), _CALLS)
        with pool.checkout() as monty:
            loops = {"Monty": partial(monty.feed_run, _LOOP + _RESULT), **loops}
            print_heading("A loop of ordinary Python", "peer", "ours, us", "peer, us", "ratio")
            for name, loop in loops.items():
                if loop() != ours.run(_LOOP + _RESULT).value:
                    raise SystemExit(f"{name} gives another result")
                compare_calls(name, partial(ours.run, _LOOP + _RESULT), loop)


def sandbox(only: list[str]) -> None:
    wasmtime.Engine()  # its handler for SIGSEGV must come before ours
    python = Sandbox()
    if "as-it-is" not in only:
        python.optimize()
    with TemporaryDirectory() as folder:
        peer = partial(_under_wasmtime(python, Path(folder)), _LOOP + _RESULT)
        _beside_monty(python, {"wasmtime": peer, "native CPython": _natively})

    print_heading("The sandbox's other costs", "", "")
    (waiting := python.session({"approve": DEFERRED})).run("x = 1")
    waiting.run("approve(x)")
    print_row("a waiting session, KB", len(data := bytes(waiting)) // 1000)
    actions = {"saving": partial(bytes, waiting), "loading": partial(python.load, data), "forking": waiting.fork}
    fresh, *times = least_microseconds(lambda: python.session().run("1 + 1"), *actions.values())
    for name, taken in zip(actions, times, strict=True):
        print_row(f"{name} it, in fresh sessions", taken / fresh)
    print_row("the loop's longest wait for 50 busy sessions, ms", 1000 * asyncio.run(_longest_wait(python)))
    _idle_sessions(python)

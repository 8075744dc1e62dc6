"""An agent's script calls tools side by side and waits for an approval. It is finished by another process."""

import asyncio
import signal
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

from stackyard import DEFERRED, VM, Limits, Snapshot

SCRIPT = """
let quotes = parallel(["Aster", "Birch", "Cedar"], supplier => ({"supplier": supplier, "price": quote(supplier)}));
let best = sort(quotes, each => each.price)[0];
approve(best) ? buy(best.supplier) : "nothing was bought"
"""
PRICES = {"Aster": 140, "Birch": 125, "Cedar": 190}


async def quote(supplier: str) -> int:
    await asyncio.sleep(0.2)  # all three wait at once
    return PRICES[supplier]


def buy(supplier: str) -> str:
    return f"bought from {supplier}"


def begin(database: sqlite3.Connection) -> None:
    vm = VM(Limits(fuel=100_000, timeout=5))
    vm["quote"], vm["buy"], vm["approve"] = quote, buy, DEFERRED
    task = vm.start(SCRIPT)
    asyncio.run(task.resume_async())
    with database:
        database.execute("CREATE TABLE runs (snapshot BLOB)")
        database.execute("INSERT INTO runs VALUES (?)", [bytes(vm.snapshot())])
    print("waiting for", task.waiting[0].name, flush=True)
    signal.pause()


def finish(database: sqlite3.Connection) -> None:
    [[data]] = database.execute("SELECT snapshot FROM runs")
    [task] = Snapshot(data).restore(grants={"quote": quote, "buy": buy}).tasks
    [call] = task.waiting
    print("approving", *call.arguments)
    call.answer(True)
    task.resume()
    print(task.result)


if len(sys.argv) > 1:
    {"begin": begin, "finish": finish}[sys.argv[1]](sqlite3.connect(sys.argv[2]))
else:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.db")
        with subprocess.Popen([sys.executable, __file__, "begin", path], stdout=subprocess.PIPE, text=True) as first:
            print(first.stdout.readline(), end="", flush=True)
            first.kill()
        subprocess.run([sys.executable, __file__, "finish", path], check=True)

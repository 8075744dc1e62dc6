"""A tool with which an agent runs Python. A refund waits in SQLite for approval, and is finished on a Dask worker.

It needs `pip install "stackyard[sandbox]" "dask[distributed]"`. The first run builds the sandbox's image.
"""

import sqlite3
from decimal import Decimal

from dask.distributed import Client, LocalCluster

from stackyard import DEFERRED, Limits, Sandbox

# What a model might write, having been shown `session.stubs`.
CELLS = [
    """
from collections import Counter
totals = Counter()
for order in orders(status="returned"):
    totals[order["customer"]] += order["total"]
totals
""",
    "100 / (len(totals) - 2)",
    "totals.clear()\nwhile True: pass",
    "len(totals)  # the cell before was undone",
    """
[(customer, amount)] = totals.most_common(1)
refund(customer, amount) if approve(customer, amount=amount) else "refused"
""",
]


def orders(status: str) -> list[dict]:
    """The orders that have this status, each with its customer and total."""
    rows = [("Ada", "100.00", "returned"), ("Bob", "12.00", "returned"), ("Ada", "30.50", "returned")]
    return [{"customer": customer, "total": Decimal(total)} for customer, total, state in rows if state == status]


def refund(customer: str, amount: Decimal) -> str:
    """Pay a customer back."""
    return f"refunded {amount} to {customer}"


TOOLS = {"orders": orders, "refund": refund, "approve": DEFERRED}


def run_python(session, code: str, database: sqlite3.Connection) -> str:
    """Gives what the model is told."""
    result = session.run(code)
    if result.waiting:
        with database:
            database.execute("insert into approvals values (?, ?)", (result.waiting[0].id, bytes(session)))
        return f"waiting for {result.waiting[0].name}"
    return result.stdout + (str(result.error) if result.error else repr(result.value))


def finish(sandbox: Sandbox, saved: bytes, is_approved: bool) -> str:
    """This could be days later, on any machine that has the image."""
    with sandbox.load(saved, TOOLS) as session:
        session.waiting[0].answer(is_approved)
        return session.resume().value


if __name__ == "__main__":
    sandbox, database = Sandbox(), sqlite3.connect("approvals.db")
    database.execute("create table if not exists approvals (call, session)")
    with sandbox.session(TOOLS, limits=Limits(fuel=200_000_000)) as session:
        for cell in CELLS:
            print(run_python(session, cell, database))

    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        Client(cluster) as client,
        database,
    ):
        for (saved,) in database.execute("delete from approvals returning session").fetchall():
            print(client.submit(finish, sandbox, saved, True).result())

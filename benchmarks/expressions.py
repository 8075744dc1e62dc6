"""End users' filters and formulas, beside what a host would use instead; and checking a long script."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from decimal import Decimal
from itertools import count
from random import Random
from typing import TypedDict

import numpy as np
import pandas as pd
import zen
from lupa.lua54 import LuaRuntime
from simpleeval import SimpleEval, simple_eval

import stackyard
from benchmarks.engines import HERE
from benchmarks.tables import least_microseconds, print_heading, print_row
from stackyard import Expression, Limits

_SMALL = {"id": 1017, "total": 129.9, "country": "FR", "gift": False}
_WIDE = {**{f"field{number}": number * 1.5 for number in range(196)}, **_SMALL}
_NESTED = {"order": {**_WIDE, "customer": dict(_WIDE)}}
_RULE = 'total > 100 && country == "FR"'
_LIMITS = Limits(fuel=100_000, timeout=1)


class _Small(TypedDict):
    id: int
    total: float
    country: str
    gift: bool


def _row(name: str, ours: Callable[[], object], peer: str, theirs: Callable[[], object]) -> None:
    if not np.array_equal(ours(), theirs()):
        raise SystemExit(f"{name}: the results differ from those of {peer}")
    own, other = least_microseconds(ours, theirs)
    print_row(name, peer, f"{own:,.2f}", f"{other:,.2f}", own / other)


def _new_text() -> None:
    """No text is ever seen twice."""
    lua, evaluator, numbers = LuaRuntime(), SimpleEval(names=_SMALL), count(1000)

    def ours() -> object:
        return Expression(f'total < {next(numbers)} && country == "FR"')(_SMALL)

    def text() -> str:
        return f'total < {next(numbers)} and country == "FR"'

    def in_lua() -> object:
        return lua.eval(f'function(r) return r.total < {next(numbers)} and r.country == "FR" end')(_SMALL)

    _row("new text", ours, "simpleeval", lambda: simple_eval(text(), names=_SMALL))

    def with_schema() -> object:
        return Expression(f'total < {next(numbers)} && country == "FR"', schema=_Small, returns=bool)(_SMALL)

    def with_limits() -> object:
        return Expression(f'total < {next(numbers)} && country == "FR"', limits=_LIMITS)(_SMALL)

    def as_formula() -> object:
        return Expression(f"total < {next(numbers)} AND country = 'FR'", lang="formula")(_SMALL)

    _row("with a schema", with_schema, "simpleeval", lambda: simple_eval(text(), names=_SMALL))
    _row("with limits", with_limits, "simpleeval", lambda: simple_eval(text(), names=_SMALL))
    _row("a new formula", as_formula, "simpleeval", lambda: simple_eval(text(), names=_SMALL))
    _row("new text", ours, "a kept SimpleEval", lambda: evaluator.eval(text()))
    _row("new text", ours, "zen-engine", lambda: zen.evaluate_expression(text(), _SMALL))
    _row("new text", ours, "a kept lupa", in_lua)
    longer = '(total * 1.2 + id) / 3 < {} && (country == "FR" || country == "DE") && !gift'
    in_python = longer.replace("&&", "and").replace("||", "or").replace("!", "not ")
    _row(
        "longer new text",
        lambda: Expression(longer.format(next(numbers)))(_SMALL),
        "simpleeval",
        lambda: simple_eval(in_python.format(next(numbers)), names=_SMALL),
    )


def _one_call() -> None:
    rule, nested = Expression(_RULE), Expression('order.total > 100 && order.customer.country == "FR"')
    theirs = LuaRuntime().eval('function(r) return r.total > 100 and r.country == "FR" end')
    _row("a small dict", lambda: rule(_SMALL), "lupa", lambda: theirs(_SMALL))
    _row("2 of 200 fields", lambda: rule(_WIDE), "a small dict", lambda: rule(_SMALL))
    _row("the same, nested", lambda: nested(_NESTED), "a small dict", lambda: rule(_SMALL))


def _filters() -> None:
    chance, first_day = Random(0), date(2026, 3, 1)
    countries = ["fr", "de", "us", "gb", "jp"]
    rows = [
        {
            "id": number,
            "total": chance.random() * 200,
            "country": chance.choice(countries).upper(),  # a new string, as a parser gives
            "coupon": f"A{chance.randrange(10**6)}",
            "price": Decimal(chance.randrange(20_000)).scaleb(-2),
            "placed": date(2026, 1, 1) + timedelta(chance.randrange(120)),
        }
        for number in range(100_000)
    ]

    def all_three() -> list[dict[str, object]]:
        return [r for r in rows if r["price"] > 100 and r["placed"] >= first_day and r["country"] == "FR"]

    for name, text, comprehension in (
        ("filter, a number", "total > 100", lambda: [r for r in rows if r["total"] > 100]),
        ("and a string", _RULE, lambda: [r for r in rows if r["total"] > 100 and r["country"] == "FR"]),
        (
            "and a list",
            'total > 100 && country in ["FR", "DE"]',
            lambda: [r for r in rows if r["total"] > 100 and r["country"] in ["FR", "DE"]],
        ),
        ("a string alone", 'country == "FR"', lambda: [r for r in rows if r["country"] == "FR"]),
        ("strings that differ", 'coupon == "A1"', lambda: [r for r in rows if r["coupon"] == "A1"]),
        ("a decimal", "price > 100", lambda: [r for r in rows if r["price"] > 100]),
        ("a date", 'placed >= date("2026-03-01")', lambda: [r for r in rows if r["placed"] >= first_day]),
        ("money, date, text", 'price > 100 && placed >= date("2026-03-01") && country == "FR"', all_three),
    ):
        _row(name, lambda text=text: Expression(text).filter(rows), "a comprehension", comprehension)
    formula = "price > 100 AND placed >= '2026-03-01' AND country = 'FR'"
    _row("as a formula", lambda: Expression(formula, lang="formula").filter(rows), "a comprehension", all_three)


def _frame(length: int) -> pd.DataFrame:
    chance = np.random.default_rng(0)
    columns = {
        "price": chance.random(length) * 100,
        "quantity": chance.integers(1, 9, length),
        "off": chance.random(length),
    }
    return pd.DataFrame(columns, copy=False)


def _columns() -> None:
    frame = _frame(1_000_000)
    for name, text in (
        ("columns, 1 operator", "price * quantity"),
        ("4 operators", "price * quantity * (1 - off) + 4.9"),
        ("a comparison", "price * quantity > 100"),
    ):
        _row(
            name,
            lambda text=text: Expression(text).columns(frame),
            "DataFrame.eval",
            lambda text=text: frame.eval(text),
        )
    text = "price * quantity * (1 - off) + 4.9"
    _row(
        "4, as a formula",
        lambda: Expression(text, lang="formula").columns(frame),
        "DataFrame.eval",
        lambda: frame.eval(text),
    )


def _peak_mebibytes() -> float:
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def expressions(only: Sequence[str]) -> None:
    print_heading("Expressions, with the default limits", "microseconds", "peer", "Stackyard", "the peer", "ratio")
    for part in (_new_text, _one_call, _filters, _columns):
        if not only or any(word in part.__name__ for word in only):
            part()
    if not only or "memory" in only:
        print_heading("What columns adds to the peak of resident memory", "MiB", "the result", "the rest")
        for length in (1_000_000, 10_000_000):
            subprocess.run([sys.executable, "-m", __name__, str(length)], check=True, cwd=HERE.parent)


def checking(only: Sequence[str]) -> None:
    whole = "".join(path.read_text() for path in sorted((HERE / "midsize").glob("*.ml")))
    print_heading(f"Checking {whole.count(chr(10)):,} lines", "milliseconds", "check", "compile", "ratio")
    own, other = least_microseconds(lambda: stackyard.check(whole, names=[]), lambda: stackyard.compile(whole))
    print_row("mid-size programs", own / 1000, other / 1000, own / other)


if __name__ == "__main__":
    table = _frame(int(sys.argv[1]))
    with open("/proc/self/clear_refs", "w") as peak:
        peak.write("5")  # start the peak afresh
    before = _peak_mebibytes()
    size = Expression("price * quantity * (1 - off) + 4.9").columns(table).nbytes / 2**20
    print_row(f"{len(table):,} rows", size, _peak_mebibytes() - before - size)

"""Running an Expression on a row, on many, and on plain columns. It is quick, so that it can run sanitized."""

import dataclasses
import gc
import pickle
import random
import sqlite3
import sys
import threading
import time
import weakref
from collections import ChainMap, defaultdict, namedtuple
from contextlib import closing
from datetime import date
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType, SimpleNamespace

import numpy
import pytest

from stackyard import ConversionError, Expression, LimitError, Limits, ScriptError


@dataclasses.dataclass(slots=True)
class Order:
    total: object
    customer: object = None

    def cancel(self):
        raise AssertionError


Pair = namedtuple("Pair", "total customer")


def failure(kind, function, *arguments, **keywords):
    with pytest.raises(kind) as raised:
        function(*arguments, **keywords)
    return raised.value


def as_columns(rows):
    return {name: [row[name] for row in rows] for name in rows[0]}


@pytest.mark.parametrize(
    "make",
    [
        dict,
        Order,
        Pair,
        lambda **fields: defaultdict(int, fields),
        lambda **fields: ChainMap({}, fields),
        lambda **fields: MappingProxyType(fields),
    ],
)
def test_each_kind_of_record_is_a_row_and_a_part_of_one(make):
    row = make(total=1, customer=make(total=2, customer=object()))
    rule = Expression("[total, customer.total, other ?? customer.other ?? cancel ?? index ?? 3]")
    assert [rule(row)] == rule.map([row]) == [[1, 2, 3]]
    assert "did you mean 'total'?" in failure(ScriptError, Expression("customer.totl"), row).message


def test_rows_from_a_database():
    with closing(sqlite3.connect(":memory:")) as database:
        database.row_factory = sqlite3.Row
        rows = database.execute("select 5 as total union select 500")
        [row] = Expression("total > 100").filter(rows)
    assert (Expression("total")(row), Expression("total", convert=lambda row: {"total": "hidden"})(row)) == (
        500,
        "hidden",
    )


def test_keywords_may_have_any_name():
    assert Expression("row + self")(row=1, self=2) == 3


def test_only_what_it_reads_crosses():
    converted = []
    row = {"order": Order(Fraction(1), {"country": "FR", "share": Fraction(1, 4), "key": object()}), "other": object()}
    for text, result in [("order.customer.country", "FR"), ("(order?.customer)?.['share'] * 2", 0.5)]:
        assert Expression(text, convert=lambda value: converted.append(value) or float(value))(row) == result
    assert converted == [Fraction(1, 4)]
    error = failure(ConversionError, Expression("len(order.customer)"), row)
    assert str(error) == "cannot convert 'customer' at ['share'], of type Fraction: a script has no such type"


def test_convert_may_make_records():
    row = SimpleNamespace(order=SimpleNamespace(total=3, secret=object()))
    assert Expression("order.total", convert=vars)(row) == 3
    assert "the row, of type types.SimpleNamespace" in str(failure(ConversionError, Expression("order"), row))


def test_money_dates_and_large_numbers_stay_exact():
    rule = Expression("[round(price * 1.2, 2), placed.year, placed + days(1), id + 1, name]")
    row = {"price": Decimal("19.99"), "placed": date(2026, 2, 28), "id": 2**62, "name": "Zoë 😀"}
    assert rule(row) == [Decimal("23.99"), 2026, date(2026, 3, 1), 2**62 + 1, "Zoë 😀"]


def test_nothing_lasts_from_one_row_to_the_next():
    rows, rule = [{"discount": 5}, {}], Expression("discount > 0")
    assert rule.map(rows, default="failed") == [True, "failed"]
    assert rule(rows[0]) is True
    assert failure(ScriptError, rule, rows[1]).row is None


def test_constants_are_made_once_and_only_if_they_are_reached():
    rows, calls = [{"x": 0}, {"x": 1}, {"x": 2}], []
    assert Expression("[[7, ...[x]], {'a': 1, ...{(x): 0}}]").map(rows)[2] == [[7, 2], {"a": 1, 2: 0}]
    assert Expression("x == 1 ? date('soon') : [-1].len()").map(rows, default="failed") == [1, "failed", 1]
    assert Expression("days(1) ?? x", functions={"days": calls.append}).map(rows) == [0, 1, 2]
    cheap = Expression("len(repeat('a', 1000)) + x", limits=Limits(fuel=10_000))
    assert (calls, cheap.map(rows * 100)) == ([1, 1, 1], [1000, 1001, 1002] * 100)


def test_filter_gives_the_very_rows():
    rows = [{"x": value} for value in [0, "", None, False, True, [], float("nan")]] * 1000
    for source in (rows, tuple(rows), iter(rows)):
        kept = Expression("x").filter(source)
        assert list(map(id, kept)) == [id(row) for index, row in enumerate(rows) if index % 7 in (0, 1, 4, 5)]


@pytest.mark.parametrize("row", [0, 1, 63, 64, 65, 2999])
@pytest.mark.parametrize(("bad", "kind"), [(None, ScriptError), (object(), ConversionError)])
def test_the_first_row_that_fails_is_named_or_gets_the_default(row, bad, kind):
    rule, rows = Expression("a + b"), [{"a": index, "b": 1} for index in range(3000)] + [{"a": object(), "b": None}]
    rows[row]["b"] = bad
    for run, source in [
        (rule.map, rows),
        (rule.map, iter(rows)),
        (rule.filter, rows),
        (rule.columns, as_columns(rows)),
    ]:
        error = pickle.loads(pickle.dumps(failure(kind, run, source)))
        assert (error.row, f"row {row}: " in str(error), f"row {row}: " in error.report()) == (row, True, True)
    expected = [-1 if index in (row, 3000) else index + 1 for index in range(3001)]
    assert rule.map(rows, default=-1) == rule.columns(as_columns(rows), default=-1).tolist() == expected
    assert (len(rule.filter(rows, default=False)), len(rule.filter(rows, default=True))) == (2999, 3001)


def test_a_result_that_cannot_cross_is_a_failure_of_its_row():
    rule, rows = Expression("{true: 0, (x): 0}"), [{"x": 2}, {"x": 1}]
    assert failure(ConversionError, rule.map, rows).row == 1
    assert rule.map(rows, default=None) == [{True: 0, 2: 0}, None]


def test_exceptions_of_the_hosts_own_code():
    rows, rule = [{"x": "1"}, {"x": "?"}], Expression("parse(x)", functions={"parse": int})
    error = failure(ScriptError, rule.map, rows)
    assert (error.row, type(error.__cause__), rule.map(rows, default=0)) == (1, ValueError, [1, 0])
    error = failure(TypeError, Expression("x", convert=float).map, [{"x": 1}, {"x": object()}], default=0)
    assert error.__notes__ == ["in row 1"]
    failure(SystemExit, Expression("stop(1)", functions={"stop": sys.exit}).map, rows, default=0)


def test_rows_that_change_meanwhile_do_no_harm():
    rows = [{"x": index} for index in range(500)]
    assert Expression("f(x) ?? true", functions={"f": lambda x: rows.clear()}).filter(rows) == []


@pytest.mark.parametrize(
    ("limit", "text", "limits"),
    [
        ("fuel", "(f => f(f))(f => x ? f(f) : 0)", Limits(fuel=10_000)),
        ("timeout", "(f => f(f))(f => x ? f(f) : 0)", Limits(timeout=0.05)),
        ("depth", "(f => f(f))(f => x ? 1 + f(f) : 0)", Limits(depth=100)),
        ("memory", "x ? len(range(1e6)) : 0", Limits(memory=2**20)),
    ],
)
def test_a_limit_is_not_a_rows_failure(limit, text, limits):
    rule = Expression(text, limits=limits)
    assert failure(LimitError, rule, x=True).limit == limit
    error = failure(LimitError, rule.map, [{"x": False}, {"x": False}, {"x": True}], default=0)
    assert (error.limit, error.row, rule(x=False)) == (limit, 2, 0)


def test_the_rows_of_a_call_share_its_limits():
    rule = Expression("x + 1", limits=Limits(fuel=1000))
    assert [rule.map([{"x": 1}] * 20) for _ in range(100)] == [[2] * 20] * 100
    assert 20 < failure(LimitError, rule.map, [{"x": 1}] * 1000).row < 1000
    hoard = Expression("repeat('x', 1e5)", limits=Limits(memory=2**20))
    assert failure(LimitError, hoard.map, [{}] * 1000).row > 100


def test_waiting_for_rows_takes_none_of_its_time():
    def slow_rows():
        time.sleep(0.3)
        yield {"x": 1}

    assert Expression("x", limits=Limits(timeout=0.25)).map(slow_rows()) == [1]


def test_the_deadline_of_an_earlier_call_is_forgotten():
    limits = Limits(timeout=0.5)
    kept, dropped = Expression("x + 1", limits=limits), Expression("x + 2", limits=limits)
    assert (kept(x=1), dropped(x=1)) == (2, 3)
    del dropped
    time.sleep(0.6)
    for number in range(200):  # enough for the spare engine to collect, which looks at the clock
        assert Expression(f"x ?? 'text {number}'", limits=limits).names == {"x"}
    next(iter(kept._idle)).engine.stress(True, 0)
    assert kept.map([{"x": 1}]) == [2]


def test_rows_need_to_fit_in_memory_only_one_at_a_time():
    rows, limits = [{"a": "a" * 20_000, "b": "b" * 20_000}] * 100, Limits(memory=200_000)
    rule = Expression("a + b", limits=limits)
    assert rule.map(rows) == rule.columns(as_columns(rows)).tolist() == [rows[0]["a"] + rows[0]["b"]] * 100
    assert failure(LimitError, rule.map, [*rows, {"a": "a" * 200_000}]).row == 100
    large = Expression("repeat('a', n)", limits=Limits(memory=2**20))
    assert large.map([{"n": 200_000}] * 4) == [large(n=200_000)] * 4


def test_failures_in_machine_code():
    numbers, rule = numpy.arange(200_000.0), Expression("x * 2 + 1")
    numbers[150_001::1000] = numpy.nan
    assert numpy.array_equal(rule.columns({"x": numbers}, default=numpy.nan), numbers * 2 + 1, equal_nan=True)
    assert next(iter(rule._idle)).services.tiering.baseline.functions
    assert failure(ScriptError, rule.columns, {"x": numbers}).row == 150_001


def test_strings_that_recur_or_nearly_do():
    chance = random.Random(16)
    rows = [{"s": "".join(chance.choices("ab", k=chance.choice([0, 1, 2, 5, 33])))} for _ in range(5000)]
    assert Expression("[s, s == 'ab']").map(rows) == [[row["s"], row["s"] == "ab"] for row in rows]


def test_threads_do_not_wait_for_each_other():
    meeting, results = threading.Barrier(4), []
    rule = Expression("meet() >= 0 ? x : nil", functions={"meet": lambda: meeting.wait(30)})
    threads = [
        threading.Thread(target=lambda x=x: results.extend([rule(x=x), *rule.map([{"x": x}])])) for x in range(4)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(results) == [0, 0, 1, 1, 2, 2, 3, 3]


def test_a_function_may_use_the_expression_that_called_it():
    rule = Expression("n < 2 ? 1 : n * again(n - 1)", functions={"again": lambda n: rule.map([{"n": n}])[0]})
    assert rule(n=5) == 120


def test_a_function_that_it_gives_outlives_it():
    add = Expression("first([y => x + y])")(x=1)
    gc.collect()
    assert add(2) == 3


def test_it_is_immutable_and_pickles_as_its_source():
    rule = Expression("f(x)", names=["x"], functions={"f": abs}, limits=Limits(fuel=500), convert=float)
    data = pickle.dumps(rule)
    copy = pickle.loads(data)
    assert (copy.source, copy.names, copy(x=Fraction(-1, 2)), b"stackyard.expressions" in data) == (
        "f(x)",
        {"x"},
        0.5,
        False,
    )
    assert failure(LimitError, copy.map, [{"x": 1}] * 500).limit == "fuel"
    for name in ("names", "source", "other"):
        failure(AttributeError, setattr, rule, name, None)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: Expression(b"x"),
        lambda: Expression("x", names="x"),
        lambda: Expression("x", functions={"f": 1}),
        lambda: Expression("x", functions=[abs]),
        lambda: Expression("x", limits=10),
        lambda: Expression("x", convert=1),
        lambda: Expression("x")({"x": 1}, y=2),
        lambda: Expression("x").map({"x": [1]}),
        lambda: Expression("x").columns([{"x": 1}]),
        lambda: Expression("x").columns({"x": "text"}),
    ],
)
def test_misuse_is_a_type_error(misuse):
    failure(TypeError, misuse)


def test_it_keeps_no_row_and_is_freed_even_in_a_cycle():
    class Owner:
        def rate(self, value):
            return value

    owner, part = Owner(), ["kept"]
    owner.rule = Expression("rate(a.b)", functions={"rate": owner.rate})
    references = sys.getrefcount(part)
    owner.rule({"a": {"b": part}}), owner.rule.map([{"a": Order(part)}, {"a": {"b": part}}], default=0)
    assert sys.getrefcount(part) == references
    gone = weakref.ref(owner)
    del owner
    gc.collect()
    assert gone() is None


@pytest.mark.parametrize("way", ["one", "map", "columns"])
def test_any_allocation_may_be_refused_or_collect(way):
    text = "[o.total.amount + (gap ?? id), o.customer, names.map(name => name + o.total.unit)]"
    row = {"o": Order({"amount": 1, "unit": "kg"}, date(2026, 1, 1)), "id": 2**60, "names": ["ab", "cd"]}
    columns = as_columns([row] * 3) | {"id": numpy.full(3, 2**60)}
    run = {
        "one": lambda rule: rule(row),
        "map": lambda rule: rule.map([row] * 3)[2],
        "columns": lambda rule: rule.columns(columns)[2],
    }[way]
    expected, failing, is_reached = [2**60 + 1, date(2026, 1, 1), ["abkg", "cdkg"]], 0, True
    while is_reached:
        rule, failing = Expression(text), failing + 1
        engine = next(iter(rule._idle)).engine
        engine.stress(True, failing)
        try:
            assert run(rule) == expected
        except LimitError as error:
            assert error.limit == "memory"
        *_, held_values, has_open_fiber, until_failure = engine.audit() if rule._idle else (0, False, 0)
        is_reached = not until_failure
        engine.stress(True, 0)
        assert (held_values, has_open_fiber, run(rule)) == (0, False, expected)
    assert failing > 20


def test_rows_may_have_their_keys_in_any_order():
    with_a_hole = {"x": 0, "b": 6, "a": 5}
    del with_a_hole["x"]
    rows = [{"x": 0, "a": 1, "b": 2}, {"b": 4, "a": 3}, with_a_hole, vars(SimpleNamespace(a=7, b=8)), {"b": 9}]
    assert Expression("10 * (a ?? 0) + b").map(rows) == [12, 34, 56, 78, 9]


def test_numpy_columns_of_any_layout():
    numbers = numpy.arange(10_000)
    packed = numpy.zeros(10_000, [("flag", "?"), ("x", "f8")])
    packed["x"] = numbers
    layouts = [numbers[::-1].copy()[::-1], numpy.stack([numbers, numbers], 1)[:, 1], packed["x"]]
    for x in layouts + [numbers.astype(type_) for type_ in ("i2", "u8", "f4", ">f8", ">i8", object)]:
        frame = {"x": x, "odd": numbers % 2 == 1, "one": numpy.broadcast_to(1.0, 10_000)}
        assert numpy.array_equal(Expression("odd ? x + one : 0").columns(frame), (numbers + 1) * (numbers % 2))
    assert numpy.array_equal(Expression("x").columns(packed), numbers)


def test_no_nan_can_pass_for_a_pointer():
    forged = numpy.array([0xFFFA_0000_0000_0008, 0xFFFF_FFFF_FFFF_FFFC, 0x7FF0_0000_0000_0001] * 50, "u8").view("f8")
    assert set(Expression("type(x)").columns({"x": forged})) == {"nil"}


@pytest.mark.parametrize(
    ("first", "later", "type_"),
    [
        (True, False, "bool"),
        (1, 2**62 + 1, "int64"),
        (1, 0.5, "float64"),
        (0.5, 1, "float64"),
        (0.5, 2**62 + 1, "object"),
        (2**62 + 1, 0.5, "object"),
        (1, 2**63, "object"),
        (1, True, "object"),
        (0.5, None, "object"),
        ("a", ["b"], "object"),
        (date(2026, 1, 1), date(1, 1, 1), "datetime64[D]"),
        (date(2026, 1, 1), None, "object"),
    ],
)
def test_the_array_is_typed_where_all_the_results_allow(first, later, type_):
    values = [first] * 300 + [later] * 300
    array = Expression("x").columns({"x": values})
    assert (array.dtype, array.tolist()) == (type_, values)

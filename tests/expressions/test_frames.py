"""`columns` on pandas, Polars, PyArrow and Dask, beside `map` on the same rows."""

import random
import tracemalloc
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import attrs
import numpy
import pandas
import polars
import pyarrow
import pydantic
import pytest
from commands import python

from stackyard import Expression, ScriptError
from stackyard.expressions import columns
from stackyard.expressions.frames import table_of

FAILED = object()


def orders(count, gaps):
    chance = random.Random(count)
    makers = {
        "id": lambda: 2**60 + chance.randrange(10**6),
        "quantity": lambda: chance.randrange(-3, 9),
        "weight": lambda: chance.randrange(4000) / 8,
        "gift": lambda: chance.random() < 0.5,
        "country": lambda: chance.choice(["FR", "DE", "", "Türkiye", "日本"]),
        "price": lambda: Decimal(chance.randrange(10**5)).scaleb(-2),
        "placed": lambda: date(2026, 1, 1) + timedelta(chance.randrange(365)),
        "paid": lambda: datetime(1969, 1, 1) + timedelta(microseconds=chance.randrange(10**15)),
        "sent": lambda: datetime.fromtimestamp(chance.randrange(2 * 10**9), ZoneInfo("Europe/Paris")),
        "wait": lambda: timedelta(seconds=chance.randrange(10**6)),
        "tags": lambda: chance.sample(["a", "b", "c"], chance.randrange(1, 3)),
        "customer": lambda: {"name": chance.choice(["Ada", "Noé"]), "age": chance.randrange(99)},
        "token": lambda: chance.randbytes(3),
    }
    return [{name: None if chance.random() < gaps else make() for name, make in makers.items()} for _ in range(count)]


def arrow(rows):
    return pyarrow.Table.from_pylist(rows)


def in_pandas(rows):
    return pandas.DataFrame(rows).assign(id=pandas.array([row["id"] for row in rows], "Int64"))


def finer_and_narrower(rows):
    types = {
        "quantity": pyarrow.int8(),
        "weight": pyarrow.float32(),
        "id": pyarrow.uint64(),
        "country": pyarrow.dictionary(pyarrow.int8(), pyarrow.string()),
        "paid": pyarrow.timestamp("ns"),
        "sent": pyarrow.timestamp("ns", "Europe/Paris"),
        "wait": pyarrow.duration("ns"),
    }
    table = arrow(rows)
    return table.cast(pyarrow.schema([(field.name, types.get(field.name, field.type)) for field in table.schema]))


FRAMES = {
    "pandas": in_pandas,
    "pandas, nullable": lambda rows: in_pandas(rows).convert_dtypes(),
    "pandas, on Arrow": lambda rows: arrow(rows).to_pandas(types_mapper=pandas.ArrowDtype),
    "pandas, categories": lambda rows: in_pandas(rows).astype(dict.fromkeys(["id", "country", "paid"], "category")),
    "pandas, reversed index": lambda rows: in_pandas(rows[::-1]).iloc[::-1],
    "Polars": polars.DataFrame,
    "Polars, narrower": lambda rows: polars.from_arrow(finer_and_narrower(rows)),
    "Arrow": arrow,
    "Arrow, narrower": finer_and_narrower,
    "Arrow, in chunks": lambda rows: pyarrow.Table.from_batches(arrow(rows[:9] + rows).to_batches(37)).slice(9),
    "Arrow, a batch": pyarrow.RecordBatch.from_pylist,
    "a dict of series": lambda rows: dict(in_pandas(rows).items()) | {"price": polars.DataFrame(rows)["price"]},
}
FORMULAS = [
    *orders(1, 0)[0],
    "id + quantity",
    "weight * quantity / 3",
    "(weight ?? 0) > 100 && !gift",
    "round(price * quantity * 1.055, 2)",
    "country in ['FR', '日本'] ? country.lower() : nil",
    "placed + days(quantity) > date('2026-06-01')",
    "[paid + wait, paid.microsecond, sent.hour, str(sent)]",
    "'a' in tags || customer.age > 50",
    "customer?.name ?? coupon ?? 'nobody'",
]


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("kind", FRAMES)
def test_columns_agrees_with_map(kind, gaps, monkeypatch):
    monkeypatch.setattr(columns, "_PAGE", 100)
    rows = orders(230, gaps)
    frame = FRAMES[kind](rows)
    for rule in map(Expression, FORMULAS):
        expected = rule.map(rows, default=FAILED)
        assert gaps or FAILED not in expected
        assert rule.columns(frame, default=FAILED).tolist() == expected, rule


def test_each_librarys_own_rows_agree_too():
    rows = orders(100, 0.2)
    frame, series = in_pandas(rows), polars.DataFrame(rows).fill_null(float("nan")).select("weight")
    for rule in map(Expression, FORMULAS):
        expected = rule.map(rows, default=FAILED)
        for own in (frame.to_dict("records"), frame.itertuples(), (row for _, row in frame.iterrows())):
            assert rule.map(own, default=FAILED) == expected, rule
    assert Expression("weight").columns(series).tolist() == Expression("weight").map(series.to_dicts())


@pytest.mark.parametrize(
    ("text", "type_"),
    [
        ("quantity * 2", "int64"),
        ("id + 1", "int64"),
        ("quantity * 4 / 2", "float64"),
        ("weight * 8", "float64"),
        ("weight > 1", "bool"),
        ("paid + wait", "datetime64[us]"),
        ("wait * 2", "timedelta64[us]"),
        ("sent", "object"),
        ("price * 2", "object"),
        ("1", "int64"),
    ],
)
def test_the_type_of_the_result(text, type_):
    result = Expression(text).columns(in_pandas(orders(100, 0)))
    assert (type(result), result.shape, result.dtype) == (numpy.ndarray, (100,), type_)


def test_an_empty_frame_gives_a_mask_or_numbers():
    frame = in_pandas(orders(1, 0))[:0]
    texts = ["weight > 1 && gift", "matches(country, 'F')", "round(weight, 2)"]
    assert [Expression(text).columns(frame).dtype for text in texts] == ["bool", "bool", "float64"]


@pytest.mark.parametrize("kind", ["pandas", "Polars", "Arrow", "a dict of series"])
def test_errors_name_the_column_and_the_row(kind):
    rows = orders(100, 0)
    rows[70]["weight"] = None
    frame = FRAMES[kind](rows)
    with pytest.raises(ScriptError, match=r"1:9: there is no column 'wieght'; did you mean 'weight'\?"):
        Expression("gift || wieght").columns(frame)
    with pytest.raises(ScriptError, match=r"row 70: .*; 'weight' is empty") as raised:
        Expression("quantity * weight").columns(frame)
    assert raised.value.row == 70


def test_malformed_tables():
    rule = Expression("a + b")
    with pytest.raises(ValueError, match="'a' has 2, 'b' has 1"):
        rule.columns({"a": [1, 2], "b": [1]})
    with pytest.raises(ValueError, match="more than one column is named 'a'"):
        rule.columns(pandas.DataFrame([[1, 2, 3]], columns=["a", "b", "a"]))
    with pytest.raises(TypeError, match=r"not polars\.LazyFrame"):
        rule.columns(polars.LazyFrame({"a": [1]}))
    with pytest.raises(TypeError, match=r"use columns\(\)"):
        rule.filter(pandas.DataFrame({"a": [1]}))


def test_masked_arrays_and_times_in_numpy():
    frame = {"a": numpy.ma.array([1, 2], mask=[False, True]), "b": numpy.array(["NaT", "2026-03-01T09:30"], "M8[ns]")}
    assert Expression("a ?? b").columns(frame).tolist() == [1, datetime(2026, 3, 1, 9, 30)]


def test_numbers_are_read_in_place():
    for numbers in (numpy.arange(100), numpy.arange(100.0)):
        table = pyarrow.table({"x": numbers})
        for frame in ({"x": numbers}, pandas.DataFrame({"x": numbers}, copy=False), table, polars.from_arrow(table)):
            assert numpy.shares_memory(table_of(frame, ["x"]).column("x")(slice(10, 20), list), numbers)


def test_a_column_that_must_be_copied_is_not_copied_whole():
    frame, rule = {"x": numpy.arange(2_000_000, dtype="i4")}, Expression("x < 1e6 ? x : sqrt(x)")
    rule.columns(frame)
    tracemalloc.start()
    try:
        result, (_, peak) = rule.columns(frame), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (result[999_999], result[1_002_001], peak - result.nbytes < 2**21) == (999_999, 1001, True)


def test_a_models_excluded_fields_stay_hidden():
    class User(pydantic.BaseModel):
        joined: datetime
        password: str = pydantic.Field("secret", exclude=True)

    @attrs.define
    class Visit:
        user: User
        token: str = attrs.field(default="secret", metadata={"exclude": True})

    user = User(joined=datetime(2026, 3, 1, tzinfo=UTC))
    assert Expression("[user.joined.year, user.password ?? token ?? nil]")(Visit(user)) == [2026, None]
    assert Expression("[joined.month, password ?? model_dump ?? nil]")(user) == [3, None]


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_it_runs_unchanged_in_dask(scheduler):
    import dask.dataframe

    frame = in_pandas(orders(400, 0))[["quantity", "weight", "country"]]
    rule = Expression("country == 'FR' ? weight * quantity : weight")
    parts = dask.dataframe.from_pandas(frame, npartitions=4).map_partitions(rule.columns)
    assert parts.compute(scheduler=scheduler, num_workers=1 + (scheduler == "threads")).tolist() == rule.map(
        orders(400, 0)
    )


def test_no_library_is_needed_or_imported():
    code = """import sys, stackyard
rule = stackyard.Expression("x + 1")
def loaded(): return sorted({"numpy", "pandas", "polars", "pyarrow", "llvmlite"}.intersection(sys.modules))
print(rule(x=1), rule.map([{"x": 2}]), loaded(), rule.columns({"x": [3]}), loaded())"""
    assert python(code) == "2 [3] [] [4] ['numpy']\n"

"""A value means in an Expression what it meant where it came from, or what is asked of it is refused."""

import dataclasses
import itertools
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from ipaddress import ip_address, ip_interface, ip_network
from zoneinfo import ZoneInfo

import numpy
import pandas
import polars
import pyarrow
import pytest
import pytz
import sqlalchemy

from stackyard import VM, ConversionError, Expression, ScriptError, Snapshot

REFUSED = "refused"
TABLES = {
    "pandas": lambda table: table.to_pandas(),
    "pandas, on Arrow": lambda table: table.to_pandas(types_mapper=pandas.ArrowDtype),
    "Polars": polars.from_arrow,
    "Arrow": lambda table: table,
    "Arrow, a slice of chunks": lambda table: pyarrow.concat_tables([table.slice(0, 1), table]).slice(1),
}


def down(text, frame):
    return Expression(text).columns(frame, default=REFUSED).tolist()


# ---- Times

# A night shift over the start of summer time, and half an hour in which the clocks go back.
STARTS = [datetime(2026, 3, 28, 21, tzinfo=UTC), datetime(2026, 10, 25, 0, 45, tzinfo=UTC)]
ENDS = [datetime(2026, 3, 29, 4, tzinfo=UTC), datetime(2026, 10, 25, 1, 15, tzinfo=UTC)]
AS_INSTANTS = {
    "total_seconds(b - a) / 3600": [7, 0.5],
    "[a < b, max(a, b) == b, sort([b, a])[0] == a]": [[True] * 3] * 2,
    "[a + (b - a) == b, (b - a) + a == b, b - (b - a) == a]": [[True] * 3] * 2,
    "str(a + hours(7))": ["2026-03-29T06:00:00+02:00", "2026-10-25T08:45:00+01:00"],
    "in_zone(b, 'Europe/London') - in_zone(a, 'Europe/London') == b - a": [True, True],
}


@pytest.mark.parametrize("unit", ["ms", "ns"])
@pytest.mark.parametrize("kind", TABLES)
def test_zoned_columns_are_instants(kind, unit):
    type_ = pyarrow.timestamp(unit, "Europe/Paris")
    frame = TABLES[kind](pyarrow.table({"a": pyarrow.array(STARTS, type_), "b": pyarrow.array(ENDS, type_)}))
    assert {text: down(text, frame) for text in AS_INSTANTS} == AS_INSTANTS


@pytest.mark.parametrize("kind", ["pandas, on Arrow", "Polars", "Arrow"])
def test_so_are_zoned_times_inside_a_column(kind):
    type_ = pyarrow.struct({"times": pyarrow.list_(pyarrow.timestamp("us", "Europe/Paris"))})
    shifts = pyarrow.array([{"times": pair} for pair in zip(STARTS, ENDS, strict=True)], type_)
    frame = TABLES[kind](pyarrow.table({"shift": shifts}))
    assert down("total_seconds(shift.times[1] - shift.times[0]) / 3600", frame) == [7, 0.5]


@pytest.mark.parametrize(
    "in_paris",
    [
        lambda moment: moment.astimezone(pytz.timezone("Europe/Paris")),
        lambda moment: pandas.Timestamp(moment).tz_convert("Europe/Paris"),
    ],
    ids=["pytz", "pandas"],
)
def test_so_are_those_in_rows(in_paris):
    rows = [{"a": in_paris(a), "b": in_paris(b)} for a, b in zip(STARTS, ENDS, strict=True)]
    assert {text: Expression(text).map(rows) for text in AS_INSTANTS} == AS_INSTANTS


def test_pythons_own_keep_its_arithmetic():
    a, b = (moment.astimezone(ZoneInfo("Europe/Paris")) for moment in (STARTS[0], ENDS[0]))
    assert Expression("[b - a, a + hours(8)]")(a=a, b=b) == [b - a, a + timedelta(hours=8)]


def test_both_halves_of_a_repeated_hour_come_back_as_keys():
    times = pandas.Series(pandas.date_range("2026-10-25T00:00Z", periods=2, freq="h")).dt.tz_convert("Europe/Paris")
    groups = VM().run("times => group_by(times, t => t)")(times)
    assert [key.isoformat() for key in groups] == ["2026-10-25T02:00:00+02:00", "2026-10-25T02:00:00+01:00"]


@pytest.mark.parametrize(
    ("column", "value"),
    [
        (numpy.array(["2026-03"], "M8[M]"), date(2026, 3, 1)),
        (numpy.array([2], "m8[W]"), timedelta(14)),
        (numpy.array([25], "m8[100ns]"), timedelta(microseconds=2)),
        (numpy.array([(5000,)], [("wait", "m8[ns]")]), [timedelta(microseconds=5)]),
        (numpy.array([[5000]], "m8[ns]"), [timedelta(microseconds=5)]),
        (pyarrow.array([86_400_000], pyarrow.date64()), date(1970, 1, 2)),
        (pyarrow.array([[5001]], pyarrow.list_(pyarrow.duration("ns"))), [timedelta(microseconds=5)]),
        (pyarrow.array([0], pyarrow.timestamp("s", "+05:30")), datetime(1970, 1, 1, tzinfo=UTC)),
        (polars.Series([date.min]), date.min),
        *((numpy.array([3], type_), REFUSED) for type_ in ("m8[M]", "m8[Y]", "m8")),
        *((numpy.array([2**62], type_), REFUSED) for type_ in ("M8[s]", "M8[D]", "M8[Y]", "m8[s]", "m8[W]")),
        (pyarrow.array([2**31 - 1], pyarrow.date32()), REFUSED),
        (pyarrow.array([2**50], pyarrow.timestamp("s", "UTC")), REFUSED),
        (pyarrow.array([253402300799], pyarrow.timestamp("s", "Asia/Tokyo")), REFUSED),
        (pyarrow.array([(1, 2, 3)], pyarrow.month_day_nano_interval()), REFUSED),
        (polars.Series([2**31 - 1]).cast(polars.Date), REFUSED),
        (polars.Series([[2**62]]).cast(polars.List(polars.Datetime("ms"))), REFUSED),
        (pandas.Series(numpy.array([2**40], "M8[s]")).dt.tz_localize("UTC"), REFUSED),
        ([pandas.Timestamp(numpy.datetime64(2**40, "s"))], REFUSED),
        ([pandas.Timedelta(numpy.timedelta64(2**60, "s"))], REFUSED),
        ([pandas.Timedelta(numpy.timedelta64(10**11, "s"))], timedelta(seconds=10**11)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_time_is_never_a_bare_count(column, value):
    assert down("[x]", {"x": column}) == [REFUSED if value == REFUSED else [value]]


def test_the_refusal_of_a_time_names_its_place():
    with pytest.raises(ConversionError, match=r"at \['waits'\]\[1\], of type timedelta64: it is in months"):
        VM()["row"] = {"waits": numpy.array(["NaT", 3], "m8[M]")}


@pytest.mark.parametrize("value", [date(2025, 5, 2), datetime(2025, 5, 2), datetime(2025, 5, 2, tzinfo=UTC)], ids=str)
@pytest.mark.parametrize("text", ["2025-05-02", "2/5/2025", "2025-05-02 00:00"])
@pytest.mark.parametrize("question", ["x == y", "y != x", "x in [y]", "y in [x]", "x in {(y): 1}", "[x] == [y]"])
def test_a_date_is_not_compared_with_text_that_spells_one(question, text, value):
    with pytest.raises(ScriptError, match="never equals text"):
        Expression(question)(x=value, y=text)
    assert VM().run(f"(x, y) => {question}")(value, text) is ("!=" in question)


def test_nor_with_another_kind_of_date():
    kinds = [date(2025, 5, 2), datetime(2025, 5, 2), datetime(2025, 5, 2, tzinfo=UTC)]
    rows = [{"a": a, "b": b} for a, b in itertools.permutations(kinds, 2)] * 2000
    assert set(Expression("a == b").map(rows, default=REFUSED)) == {REFUSED}
    assert set(Expression("date(a) == date(b)").map(rows)) == {True}
    assert set(Expression("a == 'N/A' || a == nil || a == 0").map(rows)) == {False}


# ---- Categories and addresses


@pytest.mark.parametrize("kind", ["pandas", "pandas, on Arrow", "Arrow", "Polars"])
def test_ordered_categories_are_not_ordered_as_text(kind):
    def frame(*categories):
        if kind == "Polars":
            return {"x": polars.Series([*categories, None], dtype=polars.Enum(categories))}
        column = pandas.Categorical([*categories, None], categories, ordered=True)
        return TABLES[kind](pyarrow.table(pandas.DataFrame({"x": column})))

    sizes = frame("S", "M", "L")
    assert down("x >= 'M'", sizes) == [REFUSED, True, REFUSED, REFUSED]
    assert down("max(x, 'XL')", sizes) == down("sort([x, 'XL'])", sizes) == [REFUSED] * 4
    assert down("x in ['M', 'L']", sizes) == [False, True, True, False]
    assert down("{'S': 1, 'M': 2, 'L': 3}[x]", sizes)[:3] == [1, 2, 3]
    assert down("str(x) >= 'M'", sizes)[:3] == [True, True, False]
    assert down("x >= 'B'", frame("A", "B", "C"))[:3] == [False, True, True]


ADDRESSES = [*map(ip_address, ["10.0.0.5", "10.0.0.15", "9.255.255.255", "110.0.0.0", "10.0.1.0", "::1", "fe80::1"])]
NETWORKS = [*map(ip_network, ["10.0.0.0/24", "10.0.0.0/29", "110.0.0.0/7", "0.0.0.0/0", "10.0.0.5/32", "fe80::/10"])]


def test_an_address_is_in_a_network_as_in_python():
    rule = Expression("[a in n, str(a) in n, a in str(n), contains(n, a)]")
    for address, network in itertools.product(ADDRESSES, NETWORKS):
        assert rule(a=address, n=network) == [address in network] * 4, (address, network)
    assert Expression("a in n")(a=ip_interface("10.0.0.5/8"), n=NETWORKS[1]) is True
    assert Expression("['10.0.' in a, a == '10.0.0.5', a in 'from 10.0.0.5']")(a=ADDRESSES[0]) == [True] * 3


def test_addresses_and_networks_are_ordered_as_in_python():
    for values in (ADDRESSES[:5], ADDRESSES[5:], NETWORKS[:5]):
        assert Expression("sort(all)")(all=values) == [str(each) for each in sorted(values)]


@pytest.mark.parametrize("text", ["a in b", "n in n", "a < six", "a < 'x'"])
def test_what_python_has_no_answer_for_is_refused(text):
    with pytest.raises(ScriptError, match="IP address"):
        Expression(text)(a=ADDRESSES[0], b=ADDRESSES[1], six=ADDRESSES[-1], n=NETWORKS[0])


def test_a_snapshot_keeps_what_these_were():
    vm = VM()
    vm["a"], vm["b"] = (pandas.Timestamp(each[0]).tz_convert("Europe/Paris") for each in (STARTS, ENDS))
    vm["address"], vm["network"] = ADDRESSES[0], NETWORKS[0]
    vm["sizes"] = pandas.Series(pandas.Categorical(["小", "大"], ["小", "大"], ordered=True))
    copy = Snapshot(bytes(vm.snapshot())).restore()
    assert copy.run("[b - a, address in network, sizes]") == [timedelta(hours=7), True, ["小", "大"]]
    for question in ("sort(sizes)", "network in network"):
        with pytest.raises(ScriptError):
            copy.run(question)


# ---- Numbers, maps and gaps


@pytest.mark.parametrize("kind", TABLES)
def test_a_float32_is_the_number_that_it_shows(kind):
    numbers = [0.1, 0.7, 19.99, 1.5e-30, 123456792.0, None]
    singles = pyarrow.array(numbers, pyarrow.float32())
    nested = pyarrow.ListArray.from_arrays(range(len(numbers) + 1), singles)
    frame = TABLES[kind](pyarrow.table({"x": singles, "list": nested}))
    assert down("x", frame) == down("list[0]", frame) == numbers


def test_so_is_any_narrow_float_anywhere():
    singles = numpy.random.default_rng(0).integers(0, 0x4B000000, 3000, "u4").view("f4")
    shown = [float(str(each)) for each in singles]
    assert down("x", {"x": singles}) == VM().run("x => x")(singles) == VM().run("x => x")(list(singles)) == shown
    halves = numpy.array([0.1, 0.3], "f2")
    assert down("x", {"x": halves}) == VM().run("x => x")(list(halves)) == [0.1, 0.3]
    assert down("x", {"x": pandas.array([0.1, None], "Float32")}) == [0.1, None]


def test_arrows_maps_are_maps():
    type_ = pyarrow.map_(pyarrow.string(), pyarrow.map_(pyarrow.int8(), pyarrow.float32()))
    maps = pyarrow.array([[], [("a", [(1, 0.1)]), ("b", None)], None, [("a", []), ("a", [])], []], type_)
    assert down("x", {"x": maps[1:]}) == [{"a": {1: 0.1}, "b": None}, None, REFUSED, {}]


@pytest.mark.parametrize("kind", ["Polars", "Arrow", "Arrow, a slice of chunks"])
def test_nested_columns_have_their_values(kind):
    long = list(range(5000))
    cells = [{"a": [[1, 2], [], None], "b": "x"}, None, {"a": None, "b": None}, {"a": [long, [3]], "b": "y"}]
    table = pyarrow.table({"x": cells, "y": [[], long, None, [1]]})
    assert down("[x, y]", TABLES[kind](table)) == [list(row.values()) for row in table.to_pylist()]


@dataclasses.dataclass
class Line:
    discount: object


@pytest.mark.parametrize(
    "gap", [None, numpy.nan, numpy.float32("nan"), Decimal("NaN"), pandas.NA, pandas.NaT], ids=repr
)
def test_a_missing_value_is_missing_at_every_depth(gap):
    rule = Expression("[x ?? 0, order.line.discount ?? 0, lines.map(line => line.discount ?? 0), list[0] ?? 0]")
    row = {"x": gap, "order": {"line": Line(gap)}, "lines": [Line(gap), {"discount": gap}], "list": (gap,)}
    assert rule(row) == rule.map([row])[0] == [0, 0, [0, 0], 0]


# ---- Queries

QUERY = "select 130 as total, 1 as id, 2 as id union all select 40, 3, 4"


def test_the_result_of_a_query_is_rows():
    with sqlalchemy.create_engine("sqlite://").connect() as connection, closing(sqlite3.connect(":memory:")) as plain:
        plain.row_factory = sqlite3.Row
        for execute in (lambda: connection.execute(sqlalchemy.text(QUERY)), lambda: plain.execute(QUERY)):
            assert Expression("total > 100").map(execute()) == [True, False]
            with pytest.raises(ConversionError, match="two of that name"):
                Expression("id").filter(execute())
        result = connection.execute(sqlalchemy.text("select 130 as total"))
        assert VM().run("rows => rows")(result.all()) == [{"total": 130}]
        assert Expression("total").map(connection.execute(sqlalchemy.text(QUERY)).mappings()) == [130, 40]

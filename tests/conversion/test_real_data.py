"""What applications hold crosses with no converter, and the rest goes to `convert`."""

import dataclasses
import enum
import functools
import ipaddress
import tracemalloc
import uuid
import weakref
from collections import OrderedDict
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from pathlib import PurePosixPath
from zoneinfo import ZoneInfo

import attrs
import numpy
import pandas
import polars
import pydantic
import pytest
from commands import python
from stopping import reaches

from stackyard import VM, ConversionError, Limits

NOON = datetime(2026, 3, 1, 12, 0, 0, 5)
Status = enum.Enum("Status", {"PAID": "paid", "DUE": date(2026, 4, 1)})


class Customer(pydantic.BaseModel, extra="allow"):
    name: str = pydantic.Field(alias="fullName")
    card: str = pydantic.Field("4242", exclude=True)
    _note: str = "private"

    @functools.cached_property
    def initial(self):
        return self.name[0]


class Order(pydantic.BaseModel):
    customer: Customer
    placed: datetime
    tags: pydantic.RootModel[list[str]]


@attrs.define
class Line:
    price: Decimal
    cost: Decimal = attrs.field(default=1, metadata={"exclude": True})


@pydantic.dataclasses.dataclass
class Login:
    user: str
    token: str = pydantic.Field("t", exclude=True)


def an_order():
    order = Order(customer={"fullName": "Ada", "other": 1}, placed="2026-03-01T12:00+02:00", tags=["a"])
    assert order.customer.initial == "A"  # which leaves it beside the fields
    return order


UNCHANGED = [2**53 + 1, -(2**63), 2**127 - 1, b"", b"\xff\0" * 40, NOON.date(), date.min, datetime.max, timedelta.min]
UNCHANGED += [
    *map(Decimal, ["1.50", "-0.00", "1E+3", "NaN", "-Infinity"]),
    Decimal.from_float(0.1),
    timedelta(-1, 1, 1),
]
UNCHANGED += [
    NOON.replace(tzinfo=zone) for zone in (None, UTC, timezone(-timedelta(minutes=90)), ZoneInfo("Asia/Tokyo"))
]
UNCHANGED += [{2**64: 1, Decimal("1.50"): 2, NOON: 3, b"k": 4, "k": 5}]
CHANGED = [
    ([bytearray(b"a"), memoryview(b"abcd")[::2]], [b"a", b"ac"]),
    ({uuid.UUID(int=1): PurePosixPath("/a")}, {"00000000-0000-0000-0000-000000000001": "/a"}),
    ([ipaddress.ip_address("::1"), ipaddress.ip_network("10.0.0.0/8")], ["::1", "10.0.0.0/8"]),
    ([Status.PAID, Status.DUE], ["paid", date(2026, 4, 1)]),
    ({"b", 10, Decimal("2.5"), (2, "x"), Status.PAID, None, 1}, [None, [2, "x"], 1, Decimal("2.5"), 10, "b", "paid"]),
    (frozenset([NOON, NOON - timedelta(400)]), [NOON - timedelta(400), NOON]),
    (
        an_order(),
        {
            "customer": {"name": "Ada", "other": 1},
            "placed": datetime.fromisoformat("2026-03-01T12:00+02:00"),
            "tags": ["a"],
        },
    ),
    ([Line(Decimal(2)), Login("ada")], [{"price": Decimal(2)}, {"user": "ada"}]),
    (numpy.array([[1.5, numpy.nan], [2, 3]]), [[1.5, None], [2, 3]]),
    (numpy.array([2**63 + 1], "uint64"), [2**63 + 1]),
    (numpy.array([NOON, "NaT"], "datetime64[ns]"), [NOON, None]),
    (
        [numpy.datetime64("2026-03-01"), numpy.timedelta64(90, "m"), numpy.array(0.5)],
        [NOON.date(), timedelta(0, 5400), 0.5],
    ),
    ([pandas.Series([2**60 + 1, None], dtype="Int64"), pandas.Series(["a", None])], [[2**60 + 1, None], ["a", None]]),
    (pandas.Series([NOON, None]).dt.tz_localize("Asia/Tokyo"), [NOON.replace(tzinfo=ZoneInfo("Asia/Tokyo")), None]),
    ([pandas.NA, pandas.NaT, pandas.Timedelta(hours=1)], [None, None, timedelta(hours=1)]),
    ([polars.Series([Decimal("1.50"), None]), polars.Series([NOON.date()])], [[Decimal("1.50"), None], [NOON.date()]]),
]


@pytest.mark.parametrize("is_stressed", [False, True])
@pytest.mark.parametrize(
    ("given", "back"), [*((each, each) for each in UNCHANGED), *CHANGED], ids=lambda value: type(value).__name__
)
def test_round_trip(vm, given, back, is_stressed):
    vm._engine.stress(is_stressed, 0)
    vm["host"] = lambda value: value
    assert repr(vm.run("value => host(value)")(given)) == repr(back)


def test_the_order_of_a_set_does_not_depend_on_hashes():
    script = "import stackyard; print(stackyard.VM().run('str')({*'abcdefgh', 1, frozenset('xyz'), frozenset('xyw')}))"
    assert len({python(script, env={"PYTHONHASHSEED": seed}) for seed in "123"}) == 1


def test_a_proxy_for_a_mapping_crosses_as_one(vm):
    target = OrderedDict(a=1)
    assert vm.run("x => x")(weakref.proxy(target)) == {"a": 1}


def test_keys_that_cost_fuel_cross_after_the_gil_has_been_released(vm):
    vm["give"] = lambda: {bytes([n]) * 400_000: n for n in range(50)} | {Decimal(n) / 8: n for n in range(9000)}
    assert vm.run("len(give())") == 9050


def test_a_model_can_hold_itself(vm):
    line = Line([])
    line.price.append(line)
    back = vm.run("line => line")(line)
    assert back["price"][0] is back


@pytest.mark.parametrize(
    "value", [pydantic.SecretStr("hunter2"), time(1, tzinfo=UTC), pandas.DataFrame(), Fraction(1, 2)], ids=type
)
def test_anything_else_needs_convert(vm, value):
    with pytest.raises(ConversionError, match=rf"at \[0\], of type .*{type(value).__name__}") as caught:
        vm["a"] = [value]
    assert "hunter2" not in str(caught.value)
    vm = VM(convert=lambda other: {"type": type(other).__name__, "day": date.min})
    vm["give"] = lambda: value
    assert vm.run("a => [a, give()]")(value) == [{"type": type(value).__name__, "day": date.min}] * 2


def test_convert_is_left_out_of_what_can_cross():
    vm = VM(convert=lambda value: pytest.fail(f"it was given {value!r}"))
    vm["all"] = [len, dataclasses.make_dataclass("Empty", [])(), *UNCHANGED, *(given for given, _ in CHANGED)]
    assert len(vm["all"]) == 2 + len(UNCHANGED) + len(CHANGED)


@pytest.mark.parametrize(
    ("convert", "error"),
    [(lambda value: value, ConversionError), (lambda value: object(), ConversionError), (int, TypeError)],
)
def test_a_convert_that_fails(convert, error):
    vm = VM(convert=convert)
    with pytest.raises(error):
        vm["a"] = object()
    assert "a" not in vm


def test_convert_must_be_a_function():
    with pytest.raises(TypeError, match="convert must be a function"):
        VM(convert="str")


@pytest.mark.parametrize(
    "make",
    [
        lambda: numpy.broadcast_to(0.5, (10**9,)),
        lambda: numpy.broadcast_to(0.5, (10, 10**9)),
        lambda: numpy.broadcast_to(0.5, (10**4, 10**3, 3)),
        lambda: pandas.Series(numpy.broadcast_to(1, (10**8,)), copy=False),
        lambda: polars.Series([numpy.zeros(10**7, "i1")]),
    ],
)
def test_an_array_that_cannot_fit_is_refused_before_much_of_it_is_copied(make):
    vm, array = VM(Limits(memory=2**20)), make()
    tracemalloc.start()
    try:
        with reaches("memory"):
            vm["a"] = array
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_long_arrays_cross_whole(vm):
    numbers = numpy.arange(30_000)
    arrays = [
        numbers,
        numbers.reshape(3, -1),
        numbers.reshape(-1, 3),
        numbers.reshape(50, 2, -1),
        numbers[:0].reshape(0, 2),
    ]
    arrays += [numpy.ma.masked_less(numbers / 2, 5).reshape(-1, 2), numpy.zeros((3, 0))]
    back = vm.run("x => x")([*arrays, polars.Series(numbers), set(range(30_000)), numbers])
    assert back == [array.tolist() for array in (*arrays, numbers, numbers, numbers)]
    assert back[0] is back[-1]


@pytest.mark.parametrize(("convert", "crossed"), [(str, "09:30:00"), (float, time(9, 30)), (lambda x: x, time(9, 30))])
def test_a_time_of_day_goes_to_convert_first(convert, crossed):
    assert VM(convert=convert).run('x => [x, time("10:15")]')(time(9, 30)) == [crossed, time(10, 15)]

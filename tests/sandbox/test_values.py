"""Values as bytes."""

import enum
import random
from collections import Counter, namedtuple
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from struct import pack
from uuid import UUID
from zoneinfo import ZoneInfo

import attrs
import pydantic
import pytest

from stackyard import ConversionError
from stackyard.sandbox.values import DEEPEST, Unfit, decode, encode

VALUES = [
    *(None, True, False, 0, -128, 255, -(7**300), -0.0, float("inf"), 1 - 2j, "", "é\0\ud800😀", b"\xff", bytearray(2)),
    *([1, [2.0]], (), {1}, frozenset({(1, "a")}), {"a": {(1, 2): None}}, Decimal("1.50"), Decimal("-NaN"), UUID(int=7)),
    *(date(2026, 3, 1), time(1, 2, 3, 4), time(9, tzinfo=UTC), timedelta(-1, 2, 3), datetime.max),
    datetime(2026, 10, 25, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Paris")),
    datetime(2026, 1, 1, tzinfo=timezone(timedelta(hours=-3.5))),
]


@dataclass(frozen=True)
class Point:
    x: int


def test_values_keep_their_types_both_ways(session):
    result = session.run("print(ascii(values)); values", {"values": VALUES})
    assert (result.stdout, repr(result.value)) == (f"{VALUES!a}\n", repr(VALUES))


def test_records_cross_as_dicts_and_subclasses_as_their_bases():
    model, attributed = pydantic.create_model("Model", x=(int, 1)), attrs.make_class("Attributed", ["x"])
    values = [Point(1), model(), attributed(1), Counter("x"), namedtuple("Pair", "a")(1), enum.IntEnum("E", "a").a]
    assert repr(decode(encode(values))) == repr([*[{"x": 1}] * 4, (1,), 1])


def test_what_cannot_leave_gives_its_repr(session):
    code = """
from dataclasses import make_dataclass
point = make_dataclass("Point", "x", frozen=True)(1)
(ring := [1]).append(ring)
[range(3), point, {point: 2}, ring]"""
    assert session.run(code).value == ["range(0, 3)", {"x": 1}, {"Point(x=1)": 2}, [1, "[1, [...]]"]]


def test_an_input_that_cannot_cross_is_named(session):
    with pytest.raises(ConversionError, match=r"inputs\['a'\]\[1\]\['b'\]: a value of type object cannot cross"):
        session.run("1", {"a": [0, {"b": object()}]})
    with pytest.raises(ValueError, match="'a b', which cannot be the name"):
        session.run("1", {"a b": 1})
    assert session.run("'a' in globals()").value is False


def test_the_deepest_value():
    value = []
    for _ in range(DEEPEST - 1):
        value = [value]
    assert decode(encode(value)) == value
    with pytest.raises(Unfit, match="nested more than 100 deep"):
        encode([value])
    with pytest.raises(ValueError, match="nested too deeply"):
        decode(pack("<cI", b"[", 1) + encode(value))


def test_damage_raises_only_value_errors():
    chance, data, refused = random.Random(1), encode(VALUES), 0
    for _ in range(3000):
        damaged = bytearray(data)
        damaged[chance.randrange(len(data))] = chance.choice([0, 1, 9, 255, *b"N?ifsDU[(<{Ttd-c"])
        try:
            decode(bytes(damaged))
        except ValueError:
            refused += 1
    assert refused > 1000


def test_what_would_cost_the_host_too_much_is_refused():
    with pytest.raises(MemoryError):
        decode(encode([None] * 1000), 10_000)
    colliding = encode([number * (2**61 - 1) for number in range(1000)])
    with pytest.raises(ValueError, match="the same hash"):
        decode(b"<" + colliding[1:])


def test_a_zone_cannot_name_a_file():
    with pytest.raises(ValueError, match="there is no time zone"):
        decode(b"t" + encode((1, 2, 3, 4, 0, "../zone.tab"))[1:])

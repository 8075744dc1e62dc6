"""Comparing and calculating with values of different types."""

import re
from decimal import Decimal
from typing import Any

from stackyard.runtime.data_types import data_type_of
from stackyard.runtime.library import operators as in_scripts
from stackyard.runtime.library.calling import Refusal, sample
from stackyard.runtime.library.formatting import show
from stackyard.runtime.library.iso_8601 import read_datetime, read_time
from stackyard.runtime.library.numbers import as_compared, decimal
from stackyard.runtime.library.real_datetime import at_fixed_offset, python

Zone = python.tzinfo | None
"""The one in which a formula reads dates and times that have none."""

WORDS = {
    "string": "text",
    "number": "a number",
    "bool": "TRUE or FALSE",
    "date": "a date",
    "datetime": "a date with a time",
    "time": "a time of day",
    "duration": "an interval",
    "list": "a list",
    "map": "a record",
    "nil": "an empty cell",
}
_KINDS = {
    str: "string",
    bool: "bool",
    int: "number",
    float: "number",
    Decimal: "number",
    list: "list",
    dict: "map",
    type(None): "nil",
}
_MOMENTS = ("date", "datetime")
_DAY_OR_MONTH_FIRST = re.compile(r"\s*[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2,4}\b")
_UNPADDED = re.compile(r"([0-9]{4})[-/]([0-9]{1,2})[-/]([0-9]{1,2})(?![0-9])")
_LENGTH_OF_A_DATE = len("2026-03-01")


def kind_of(value: object) -> str:
    return _KINDS.get(type(value)) or getattr(data_type_of(type(value)), "name", "other")


def describe(value: Any) -> str:
    kind = kind_of(value)
    if kind in ("string", "number"):
        return f"the text {sample(value)}" if kind == "string" else f"the number {show(value)}"
    return WORDS.get(kind, "another type of value")


# ---- Dates and times


def read_as(kind: str, text: str) -> Any:
    """Text for a date is a datetime if it has a time too."""
    try:
        if kind == "time":
            return read_time(text.strip())
        if not (day := _UNPADDED.match(text := text.strip())):
            raise Refusal
        padded = f"{day[1]}-{day[2]:0>2}-{day[3]:0>2}{text[day.end() :]}"
        return read_datetime(padded).date() if len(padded) == _LENGTH_OF_A_DATE else read_datetime(padded)
    except Refusal:
        if kind == "time":
            raise Refusal(f"{sample(text)} is not a time of day; write one such as '09:30' or '17:45:10'") from None
        doubt = "could have the day or the month first" if _DAY_OR_MONTH_FIRST.match(text) else "is not a date"
        raise Refusal(f"{sample(text)} {doubt}; write the year, the month and the day, as in '2026-03-01'") from None


def as_datetime(moment: python.date) -> python.datetime:
    return moment if isinstance(moment, python.datetime) else python.datetime.combine(moment, python.time())


def as_instant(zone: Zone, moment: python.date) -> python.datetime:
    """Of an hour that the clocks show twice, it is the later, as in SQL."""
    moment = as_datetime(moment)
    if moment.tzinfo is not None:
        return moment
    if zone is None:
        raise Refusal("this time has no zone, and meets one that has; write AT TIME ZONE 'UTC' or another after it")
    readings = moment.replace(tzinfo=zone, fold=0), moment.replace(tzinfo=zone, fold=1)
    instant: python.datetime = in_zone(zone, max(map(at_fixed_offset, readings)))
    return instant


def in_zone(zone: Zone, moment: Any) -> Any:
    """As the clocks there show it, if both have a zone."""
    try:
        return at_fixed_offset(moment).astimezone(zone) if zone and getattr(moment, "tzinfo", None) else moment
    except OverflowError:
        raise Refusal("the date is out of range") from None


def comparable(zone: Zone, left: Any, right: Any) -> tuple[Any, Any] | None:
    """The two, as values of one type."""
    kinds = kind_of(left), kind_of(right)
    if "string" in kinds and not {"time", *_MOMENTS}.isdisjoint(kinds):
        kind = "time" if "time" in kinds else "date"
        return comparable(zone, *(read_as(kind, each) if isinstance(each, str) else each for each in (left, right)))
    if kinds[0] in _MOMENTS and kinds[1] in _MOMENTS and kinds != ("date", "date"):
        left, right = as_datetime(left), as_datetime(right)
        if left.tzinfo or right.tzinfo:
            return at_fixed_offset(as_instant(zone, left)), at_fixed_offset(as_instant(zone, right))
        return left, right
    if {*kinds} <= {"number", "bool"}:
        return as_compared(left), as_compared(right)
    return (left, right) if kinds[0] == kinds[1] and kinds[0] not in ("list", "map", "other") else None


def compare(zone: Zone, left: Any, right: Any) -> int:
    """The sign of their difference."""
    if (pair := comparable(zone, left, right)) is None:
        advice = "; write CAST(x AS DECIMAL) to compare numbers, or put the number in quotes to compare text"
        is_text_and_number = {kind_of(left), kind_of(right)} == {"string", "number"}
        raise Refusal(f"{describe(left)} cannot be compared with {describe(right)}{advice * is_text_and_number}")
    if any(isinstance(each, Decimal) and each.is_nan() for each in pair):
        raise Refusal("a result that is not a number cannot be compared")
    return int(pair[0] > pair[1]) - int(pair[0] < pair[1])


# ---- Operators


def operate(zone: Zone, symbol: str, operands: list[Any]) -> object:
    """Those that are not in the table."""
    first = operands[0]
    if symbol == "#":
        return decimal(first)
    if symbol == "[]":
        raise Refusal(f"IN needs a list, but got {describe(first)}; to look inside text, write CONTAINS(text, part)")
    if symbol == "~":
        if odd := [each for each in operands if not isinstance(each, str | None)]:
            raise Refusal(f"REGEXP_MATCHES needs text, but got {describe(odd[0])}")
        return None
    if symbol in ("?", "!"):
        if kind_of(first) != "number":
            raise Refusal(f"a condition must be TRUE or FALSE, but got {describe(first)}; compare it with something")
        return (first != 0) == (symbol == "?")
    try:
        result = _calculate(zone, symbol, first, operands[1])
    except OverflowError:
        raise Refusal("the date is out of range") from None
    if result is NotImplemented:
        advice = "; to join text, write &" * (symbol == "+" and str in map(type, operands))
        raise Refusal(f"'{symbol}' cannot be used on {describe(first)} and {describe(operands[1])}{advice}")
    return result


def _calculate(zone: Zone, symbol: str, left: Any, right: Any) -> object:
    kinds = kind_of(left), kind_of(right)
    if (
        symbol in "+*"
        and kinds[0] in ("number", "duration", "time")
        and kinds[1] in (*_MOMENTS, "duration")
        and kinds != ("time", "duration")
    ):
        left, right, kinds = right, left, (kinds[1], kinds[0])
    if symbol == "-" and {*kinds} <= {"string", "time", *_MOMENTS} and kinds != ("string", "string"):
        return _difference(zone, left, right)
    if kinds[0] in _MOMENTS and kinds[1] == "number" and symbol in "+-":
        return add_days(zone, left, right if symbol == "+" else -right)
    if kinds[0] in _MOMENTS and kinds[1] == "duration" and symbol in "+-":
        moment = as_datetime(left)
        return in_zone(moment.tzinfo, at_fixed_offset(moment) + (right if symbol == "+" else -right))
    if kinds == ("date", "time") and symbol == "+":
        return python.datetime.combine(left, right)
    if kinds[0] in ("duration", "time") and kinds[1] in ("duration", "number"):
        return None if symbol in "/%" and not right else in_scripts.operate(ord(symbol), left, right)
    return NotImplemented


def _difference(zone: Zone, left: Any, right: Any) -> object:
    if (pair := comparable(zone, left, right)) is None:
        return NotImplemented
    if kind_of(pair[0]) == "time":
        pair = python.datetime.combine(python.date.min, pair[0]), python.datetime.combine(python.date.min, pair[1])
    difference = pair[0] - pair[1]
    return difference.days if kind_of(pair[0]) == "date" else difference


def add_days(zone: Zone, moment: Any, days: Any) -> Any:
    """By the calendar, so a zoned time keeps its hour when the clocks change."""
    if not abs(days) < 10**7:
        raise OverflowError
    if kind_of(moment) == "date" and days != int(days):
        raise Refusal(f"only whole days can be added to a date, and not {show(days)}")
    return by_the_clock(zone, moment, lambda local: local + python.timedelta(days=float(days)))


def by_the_clock(zone: Zone, moment: Any, change: Any) -> Any:
    """What `change` makes of the date and time that the clocks show."""
    if getattr(moment, "tzinfo", None) is None:
        return change(moment)
    local = in_zone(zone, moment)
    changed = change(local.replace(tzinfo=None))
    return local if changed == local.replace(tzinfo=None) else as_instant(local.tzinfo, changed)

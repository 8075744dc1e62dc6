"""The functions of formulas for dates. A zoned time is read by the clocks of the formula's zone, if it has one."""

from collections.abc import Callable, Collection
from typing import Any

from stackyard.base.wording import did_you_mean
from stackyard.runtime.library import dates, formatting, periods
from stackyard.runtime.library.calling import Paying, Refusal, sample
from stackyard.runtime.library.formulas.numbers import count_of
from stackyard.runtime.library.formulas.operators import (
    Zone,
    add_days,
    as_datetime,
    as_instant,
    by_the_clock,
    comparable,
    in_zone,
    kind_of,
    read_as,
)
from stackyard.runtime.library.numbers import Number
from stackyard.runtime.library.real_datetime import python

_MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
_SECONDS_IN = {"week": 604_800, "day": 86_400, "hour": 3600, "minute": 60, "second": 1}
_PARTS: dict[str, Callable[[python.datetime], float]] = {
    "year": lambda t: t.year,
    "quarter": lambda t: (t.month + 2) // 3,
    "month": lambda t: t.month,
    "week": lambda t: t.isocalendar().week,
    "day": lambda t: t.day,
    "isodow": lambda t: t.isoweekday(),
    "dow": lambda t: t.isoweekday() % 7,
    "doy": lambda t: t.timetuple().tm_yday,
    "hour": lambda t: t.hour,
    "minute": lambda t: t.minute,
    "second": lambda t: t.second,
    "epoch": lambda t: dates.to_timestamp(t if t.tzinfo else t.replace(tzinfo=python.UTC)),
}
UNITS: dict[str, tuple[int, Collection[str]]] = {
    "DATE_PART": (0, _PARTS),
    "DATE_TRUNC": (0, periods.UNITS),
    "DATE_DIFF": (0, periods.UNITS),
    "DATEADD": (0, periods.UNITS[:5]),
    "DATEDIF": (2, ("y", "m", "d")),
}
"""By function: which argument is its unit, and what that may be."""


def unit_for(function: str, text: str) -> str:
    known = UNITS[function][1]
    if (unit := text.lower().removesuffix("s")) not in known:
        advice = did_you_mean(unit, known) or f"; it takes {', '.join(known)}"
        raise Refusal(f"{sample(text)} is not a unit for {function}{advice}")
    return unit


# ---- Making them


def date(zone: Zone, first: Any, month: Number | None = None, day: Number | None = None) -> python.date:
    if kind_of(first) != "number" and month is None:
        return dates.date(in_zone(zone, read_as("date", first) if isinstance(first, str) else first))
    if kind_of(first) != "number" or month is None or day is None:
        raise Refusal("DATE takes text, a date, or a year, a month and a day")
    if 0 <= first < 100:
        raise Refusal(f"the year {first} could be in any century; write all four digits, as in {2000 + int(first)}")
    january = dates.date(count_of(first, "a year"), 1, 1)
    return dateadd(zone, "day", count_of(day, "a day") - 1, periods.add_months(january, count_of(month, "a month") - 1))  # type: ignore[no-any-return]


def time(*parts: Number) -> python.time:
    return dates.time(*(count_of(each, "a part of a time") for each in parts))


def to_timestamp(zone: Zone, value: Any) -> python.datetime:
    moment = as_datetime(read_as("date", value) if isinstance(value, str) else value)
    return in_zone(zone, moment).replace(tzinfo=None)  # type: ignore[no-any-return]


def to_instant(zone: Zone, value: Any) -> python.datetime:
    return as_instant(zone, read_as("date", value) if isinstance(value, str) else value)


def to_time(zone: Zone, value: Any) -> python.time:
    return dates.time(read_as("time", value) if isinstance(value, str) else in_zone(zone, value))


def interval(unit: str, count: Number) -> python.timedelta:
    return dates.seconds(float(count) * _SECONDS_IN[unit])


def at_time_zone(moment: python.date, name: str) -> python.datetime:
    """A time with no zone is taken to be in that one, and one with a zone becomes what the clocks there show."""
    zone = dates.zone_named(name)
    return to_timestamp(zone, moment) if as_datetime(moment).tzinfo else as_instant(zone, moment)


# ---- Their parts


def date_part(zone: Zone, unit: str, value: Any) -> float:
    unit = unit_for("DATE_PART", unit)
    if not isinstance(value, python.time):
        return _PARTS[unit](as_datetime(in_zone(zone, value)))
    if unit not in ("hour", "minute", "second"):
        raise Refusal(f"a time of day has no {unit}")
    return _PARTS[unit](python.datetime.combine(python.date.min, value))


def _part(unit: str) -> Callable[[Zone, Any], float]:
    return lambda zone, value: date_part(zone, unit, value)


year, quarter, month, week, day, isodow = map(_part, ("year", "quarter", "month", "week", "day", "isodow"))
hour, minute, second = map(_part, ("hour", "minute", "second"))


def strftime(zone: Zone, value: Any, codes: str) -> Paying[str]:
    return formatting.format_(in_zone(zone, value), codes)


# ---- Moving them


def date_trunc(zone: Zone, unit: str, moment: Any) -> Any:
    unit = unit_for("DATE_TRUNC", unit)
    if unit in ("hour", "minute", "second"):  # it stays in its own half of an hour that happens twice
        return periods.start_of(in_zone(zone, moment), unit)
    return by_the_clock(zone, moment, lambda local: periods.start_of(local, unit))


def dateadd(zone: Zone, unit: str, count: Number, moment: Any) -> Any:
    unit = unit_for("DATEADD", unit)
    try:
        if unit in _MONTHS_IN and isinstance(moment, python.timedelta):
            raise Refusal("months and years differ in length, so they can only be added to a date")
        if unit in _MONTHS_IN:
            months = count_of(count, "a number of months") * _MONTHS_IN[unit]
            return by_the_clock(zone, moment, lambda local: periods.add_months(local, months))
        return add_days(zone, moment, float(count) * (7 if unit == "week" else 1))
    except OverflowError:
        raise Refusal("the date is out of range") from None


def edate(zone: Zone, moment: python.date, months: Number) -> python.date:
    return periods.add_months(date(zone, moment), count_of(months, "a number of months"))


def eomonth(zone: Zone, moment: python.date, months: Number = 0) -> python.date:
    later = edate(zone, moment, months)
    return later.replace(day=periods.days_in_month(later.year, later.month))


# ---- Their differences


def days(zone: Zone, end: python.date, start: python.date) -> int:
    return (date(zone, end) - date(zone, start)).days


def date_diff(zone: Zone, unit: str, start: python.date, end: python.date) -> int:
    unit = unit_for("DATE_DIFF", unit)
    first, last = date(zone, start), date(zone, end)
    if months := _MONTHS_IN.get(unit):
        return (12 * last.year + last.month - 1) // months - (12 * first.year + first.month - 1) // months
    if unit in ("week", "day"):
        return int((last - first).days / 7) if unit == "week" else (last - first).days
    pair = comparable(zone, *(periods.start_of(as_datetime(in_zone(zone, each)), unit) for each in (start, end)))
    assert pair
    return int((pair[1] - pair[0]).total_seconds() / _SECONDS_IN[unit])


def datedif(zone: Zone, start: python.date, end: python.date, unit: str) -> int | None:
    unit, first, last = unit_for("DATEDIF", unit), date(zone, start), date(zone, end)
    if last < first:
        return None
    months = 12 * (last.year - first.year) + last.month - first.month - (last.day < first.day)
    return {"y": months // 12, "m": months, "d": (last - first).days}[unit]

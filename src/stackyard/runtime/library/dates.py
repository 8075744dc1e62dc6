"""Making dates, times and durations, and their zones."""

import os
import re
import sys
from functools import cache, partial
from types import ModuleType

from stackyard._runtime import load_once
from stackyard.base.loading import load, loading
from stackyard.base.wording import did_you_mean
from stackyard.runtime.library.calling import Refusal, sample, whole
from stackyard.runtime.library.iso_8601 import read_date, read_datetime, read_time
from stackyard.runtime.library.real_datetime import python

_SECOND = python.timedelta(seconds=1)
_EPOCH = python.datetime(1970, 1, 1, tzinfo=python.UTC)
_SECONDS_IN_A_DAY = 86_400
_NUMBERS = (int, float)
_OFFSET = r"([-+])([01][0-9]|2[0-3]):([0-5][0-9])"


def date(first: str | float | python.date, month: float | None = None, day: float | None = None) -> python.date:
    if isinstance(first, str) and month is None:
        return read_date(first)
    if isinstance(first, python.date) and month is None:
        return python.date(first.year, first.month, first.day)
    if not isinstance(first, _NUMBERS) or month is None or day is None:
        raise Refusal("date takes text, a datetime, or a year, a month and a day")
    try:
        return python.date(whole(first, "a year"), whole(month, "a month"), whole(day, "a day"))
    except (ValueError, OverflowError):
        raise Refusal(f"there is no date with year {first}, month {month} and day {day}") from None


def datetime(first: str | float | python.date, *others: float) -> python.datetime:
    if isinstance(first, str) and not others:
        return read_datetime(first)
    if isinstance(first, python.date) and not others:
        return first if isinstance(first, python.datetime) else python.datetime.combine(first, python.time())
    if not isinstance(first, _NUMBERS) or len(others) < 2:
        raise Refusal("datetime takes text, a date, or a year, a month, a day and a time")
    hour, minute, second = (whole(part, "a part of a time") for part in (*others[2:], 0, 0, 0)[:3])
    try:
        return python.datetime.combine(date(first, *others[:2]), python.time(hour, minute, second))
    except (ValueError, OverflowError):
        raise Refusal(f"there is no time with hour {hour}, minute {minute} and second {second}") from None


def time(first: str | float | python.datetime | python.time, *others: float) -> python.time:
    if not isinstance(first, _NUMBERS) and not others:
        return (
            read_time(first)
            if isinstance(first, str)
            else first.time()
            if isinstance(first, python.datetime)
            else first
        )
    if not isinstance(first, _NUMBERS) or not others:
        raise Refusal("time takes text, a datetime, or an hour and a minute")
    return datetime(1, 1, 1, first, *others).time()


def to_timestamp(moment: python.datetime) -> float:
    if moment.tzinfo is None:
        raise Refusal('to_timestamp needs a datetime that has a zone; give it one, as in with_zone(t, "UTC")')
    return (moment - _EPOCH).total_seconds()


def from_timestamp(seconds: float) -> python.datetime:
    try:
        return _EPOCH + seconds * _SECOND
    except (ValueError, OverflowError):
        raise Refusal(
            f"{seconds} seconds from 1970 is out of range; if it is in milliseconds, divide by 1000"
        ) from None


def _duration(unit: python.timedelta, amount: float) -> python.timedelta:
    try:
        return unit * amount
    except (ValueError, OverflowError):
        raise Refusal(f"{amount} is out of range for a duration") from None


days = partial(_duration, python.timedelta(days=1))
hours = partial(_duration, python.timedelta(hours=1))
minutes = partial(_duration, python.timedelta(minutes=1))
seconds = partial(_duration, _SECOND)


def total_seconds(duration: python.timedelta) -> float:
    return duration.total_seconds()


# ---- Zones


@cache
def zone_names() -> frozenset[str]:
    """The same on every machine, so a guest's text never picks any other file, such as `localtime`."""
    with loading("time zones"):
        import tzdata

        with open(os.path.join(tzdata.__path__[0], "zones"), "rb") as file:
            return frozenset(file.read().decode().split())


@cache
def _zoneinfo() -> ModuleType:
    """Before Python 3.12, an interpreter that has imported it takes it from all the others when it ends."""
    if sys.version_info >= (3, 12):
        return load("zoneinfo", "time zones")
    with loading("time zones"):
        return load_once("zoneinfo", partial(__import__, "zoneinfo"))


def zone_from(name_or_offset: str | int) -> python.tzinfo:
    if isinstance(name_or_offset, int):
        return python.timezone(name_or_offset * _SECOND)
    try:
        zone: python.tzinfo = _zoneinfo().ZoneInfo(name_or_offset)
    except OSError:
        with loading("time zones"):
            raise
    return zone


def zone_of_offset(text: str) -> python.tzinfo | None:
    """Of the likes of `+05:30`."""
    offset = re.fullmatch(_OFFSET, text)
    return offset and zone_from(int(offset[1] + "60") * (60 * int(offset[2]) + int(offset[3])))


def describe_zone(moment: python.datetime) -> tuple[str | None, int, bool]:
    """The zone's name, which is empty if all that is known is its offset; that offset; and whether it is pytz's."""
    if (offset := moment.utcoffset()) is None:
        return None, 0, False
    name = getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)  # zoneinfo's, or pytz's
    is_known = isinstance(name, str) and name in zone_names()
    is_faithful = is_known and ((zone := zone_from(str(name))) is moment.tzinfo or zone.utcoffset(moment) == offset)
    seconds = offset.days * _SECONDS_IN_A_DAY + offset.seconds
    return name if is_faithful else "", seconds, hasattr(moment.tzinfo, "localize")


def zone_named(name: str) -> python.tzinfo:
    if (zone := zone_from(name) if name in zone_names() else zone_of_offset(name)) is None:
        raise Refusal(f"there is no zone {sample(name)}{did_you_mean(name, sorted(zone_names()))}")
    return zone


def with_zone(moment: python.datetime, name: str) -> python.datetime:
    if moment.tzinfo is not None:
        raise Refusal("with_zone needs a datetime that has no zone; for the same instant in another, write in_zone")
    return moment.replace(tzinfo=zone_named(name))


def in_zone(moment: python.datetime, name: str) -> python.datetime:
    if moment.tzinfo is None:
        raise Refusal('in_zone needs a datetime that has a zone, such as datetime("2026-03-01T09:30:00Z")')
    try:
        return moment.astimezone(zone_named(name))
    except OverflowError:
        raise Refusal("the result of in_zone is out of range for a datetime") from None

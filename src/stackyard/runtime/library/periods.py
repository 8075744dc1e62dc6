"""Months, and the starts of periods. A datetime moves by its own clock."""

from typing import TypeVar

from stackyard.base.wording import did_you_mean
from stackyard.runtime.library.calling import Refusal, sample, whole
from stackyard.runtime.library.real_datetime import python

Moment = TypeVar("Moment", bound=python.date)

UNITS = ("year", "quarter", "month", "week", "day", "hour", "minute", "second")
_PARTS_OF_A_DAY = ("hour", "minute", "second", "microsecond")
_DAYS_IN_MONTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def days_in_month(year: int, month: int) -> int:
    is_leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    return _DAYS_IN_MONTHS[month - 1] + (month == 2 and is_leap)


def add_months(moment: Moment, months: float) -> Moment:
    year, month = divmod(12 * moment.year + moment.month - 1 + whole(months, "the months to add"), 12)
    if not 1 <= year <= 9999:
        raise Refusal(f"adding {months} months gives a date that is out of range")
    return moment.replace(year=year, month=month + 1, day=min(moment.day, days_in_month(year, month + 1)))


def start_of(moment: Moment, unit: str) -> Moment:
    if unit not in UNITS:
        advice = did_you_mean(unit, UNITS) or f"; the units are {', '.join(UNITS)}"
        raise Refusal(f"{sample(unit)} is not a unit of time{advice}")
    if unit == "week":
        moment -= python.timedelta(days=moment.weekday())
    elif unit in ("year", "quarter", "month"):
        months = {"year": 12, "quarter": 3, "month": 1}[unit]
        moment = moment.replace(month=moment.month - (moment.month - 1) % months, day=1)
    if not isinstance(moment, python.datetime):
        return moment
    cleared = (
        _PARTS_OF_A_DAY[_PARTS_OF_A_DAY.index(unit) + 1 :] if unit in _PARTS_OF_A_DAY else (*_PARTS_OF_A_DAY, "fold")
    )
    return moment.replace(**dict.fromkeys(cleared, 0))  # type: ignore[arg-type]

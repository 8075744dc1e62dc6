"""Values as text. Nothing here depends on the locale."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from stackyard.runtime.data_types import data_type_of
from stackyard.runtime.library.calling import Paying, Refusal, sample
from stackyard.runtime.library.numbers import CONTEXT, Number, format_decimal
from stackyard.runtime.library.real_datetime import python

WIDEST_FORMAT = 10_000
"""For a width, a precision, and the specification itself."""
_LONGEST_SKETCH = 1000
_CODE_FUEL = 20
_PRECISION = re.compile(r"\.[0-9]+n$")
_GROUPING = re.compile(r"([,_]?)(?:\.[0-9]+)?[fF]$")

Datum = Any
"""A value of one of the types in data_types.py."""


def _is_iso_text(value: Datum) -> bool:
    data_type = data_type_of(type(value))
    return data_type is not None and data_type.is_iso_text


def show(value: Datum) -> str:
    if isinstance(value, Decimal):
        return CONTEXT.to_sci_string(value)
    return value.isoformat() if _is_iso_text(value) else repr(value) if isinstance(value, bytes) else str(value)


def sketch(value: Datum) -> str:
    return show(value[:_LONGEST_SKETCH] if isinstance(value, bytes) else value)


def json(value: Datum) -> str:
    if isinstance(value, bytes):
        raise Refusal("JSON cannot hold bytes; use to_base64 or to_hex")
    if isinstance(value, Decimal) and not value.is_finite():
        raise Refusal(f"JSON cannot hold {show(value)}")
    if isinstance(value, python.timedelta):
        return f'"{_iso_duration(value)}"'
    return f'"{show(value)}"' if _is_iso_text(value) else show(value)


def _iso_duration(duration: python.timedelta) -> str:
    sign, size = "-" * (duration.days < 0), abs(duration)
    hours, minutes = divmod(size.seconds // 60, 60)
    seconds = f"{size.seconds % 60}.{size.microseconds:06}".rstrip("0").rstrip(".")
    time = "".join(
        f"{amount}{unit}" for amount, unit in ((hours, "H"), (minutes, "M"), (seconds, "S")) if str(amount) != "0"
    )
    days = f"{size.days}D" if size.days else ""
    return f"{sign}P{days}{'T' + time if time else '' if days else 'T0S'}"


def format_(value: Number | str | python.date | python.time, specification: str) -> Paying[str]:
    if len(specification) > WIDEST_FORMAT:
        raise Refusal(f"a format cannot be longer than {WIDEST_FORMAT:,} characters")
    if isinstance(value, python.date | python.time):
        yield _CODE_FUEL * specification.count("%"), 0
        return _format_date(value, specification) if specification else show(value)
    if any(len(digits) > 20 or int(digits) > WIDEST_FORMAT for digits in re.findall(r"\d+", specification)):
        raise Refusal(f"the width and the precision of a format cannot be more than {WIDEST_FORMAT:,}")
    if specification.endswith("n"):  # which is `d` or `g`, in the locale
        specification = specification[:-1] + (
            "d" if isinstance(value, int) and not _PRECISION.search(specification) else "g"
        )
    try:
        text = _format_scalar(value, specification)
        text.encode()  # `c` can make a surrogate
    except (ValueError, OverflowError) as error:
        kind = "string" if isinstance(value, str) else "decimal" if isinstance(value, Decimal) else "number"
        reason = (
            "it needs a whole number"
            if "'float'" in str(error) and specification[-1:] in "bcdoxX"
            else "it is not a format for one"
        )
        raise Refusal(f"cannot format a {kind} with {sample(specification)}: {reason}") from None
    return text


def _format_scalar(value: Number | str, specification: str) -> str:
    """A number is formatted as an `int` or as a `float`, whichever the specification is for."""
    if isinstance(value, Decimal):
        return format_decimal(value, specification)
    if isinstance(value, int) and float(value) != value and (grouping := _GROUPING.search(specification)):
        return _format_exactly(value, specification, grouping[1])
    if value == 0 and not specification.endswith(tuple("eEfFgG%")):
        value = 0  # like any whole number; only a float has a negative zero
    try:
        return format(value, specification)
    except ValueError:
        if isinstance(value, str) or (isinstance(value, float) and not value.is_integer()):
            raise
        return format(float(value) if isinstance(value, int) else int(value), specification)


def _format_exactly(number: int, specification: str, separator: str) -> str:
    """Python would round it to a float. So this lays out a float that is as long, and puts the digits in its place."""
    stand_in = 2.0 * 10 ** (len(str(abs(number))) - 1)
    text = format(stand_in if number > 0 else -stand_in, specification)
    return text.replace(format(stand_in, f"{separator}.0f"), format(abs(number), separator), 1)


# ---- Dates

DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
MONTHS = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
]


def _day_of_year(t: python.datetime) -> int:
    return t.toordinal() - python.date(t.year, 1, 1).toordinal()


def _offset(t: python.datetime) -> str:
    return t.isoformat(timespec="seconds")[len("2026-03-01T09:30:00") :]


_NUMBERS: dict[str, tuple[str, Callable[[python.datetime], int]]] = {
    "C": ("02", lambda t: t.year // 100),
    "d": ("02", lambda t: t.day),
    "e": ("2", lambda t: t.day),
    "f": ("06", lambda t: t.microsecond),
    "G": ("04", lambda t: t.isocalendar().year),
    "g": ("02", lambda t: t.isocalendar().year % 100),
    "H": ("02", lambda t: t.hour),
    "I": ("02", lambda t: t.hour % 12 or 12),
    "j": ("03", lambda t: _day_of_year(t) + 1),
    "k": ("2", lambda t: t.hour),
    "l": ("2", lambda t: t.hour % 12 or 12),
    "M": ("02", lambda t: t.minute),
    "m": ("02", lambda t: t.month),
    "S": ("02", lambda t: t.second),
    "U": ("02", lambda t: (_day_of_year(t) + 7 - t.isoweekday() % 7) // 7),
    "u": ("", lambda t: t.isoweekday()),
    "V": ("02", lambda t: t.isocalendar().week),
    "W": ("02", lambda t: (_day_of_year(t) + 7 - t.weekday()) // 7),
    "w": ("", lambda t: t.isoweekday() % 7),
    "Y": ("04", lambda t: t.year),
    "y": ("02", lambda t: t.year % 100),
}
_WORDS: dict[str, Callable[[python.datetime], str]] = {
    "A": lambda t: DAYS[t.weekday()],
    "a": lambda t: DAYS[t.weekday()][:3],
    "B": lambda t: MONTHS[t.month - 1],
    "b": lambda t: MONTHS[t.month - 1][:3],
    "p": lambda t: "AM" if t.hour < 12 else "PM",
    "Z": lambda t: t.tzname() or "",
    "z": lambda t: _offset(t).replace(":", ""),
    ":z": _offset,
    "%": lambda t: "%",
}
SHORT_FOR = {
    "c": "%a %b %e %T %Y",
    "D": "%m/%d/%y",
    "F": "%Y-%m-%d",
    "h": "%b",
    "n": "\n",
    "R": "%H:%M",
    "r": "%I:%M:%S %p",
    "T": "%H:%M:%S",
    "t": "\t",
    "X": "%T",
    "x": "%D",
}


_FOR_A_TIME = "fHIklMSp%nRrTtX"


def _format_date(value: python.date | python.time, specification: str) -> str:
    if isinstance(value, python.time):
        moment = python.datetime.combine(python.date.min, value)
    else:
        moment = value if isinstance(value, python.datetime) else python.datetime(value.year, value.month, value.day)

    def expand(match: re.Match[str]) -> str:
        is_unpadded, code = match.groups()
        if isinstance(value, python.time) and code not in _FOR_A_TIME:
            raise Refusal(f"{sample(match[0])} is not a code for a time of day, such as %H, %M or %S")
        if code in _NUMBERS:
            padding, read = _NUMBERS[code]
            return format(read(moment), "" if is_unpadded else padding)
        if code in _WORDS:
            return _WORDS[code](moment)
        if code in SHORT_FOR:
            return _format_date(moment, SHORT_FOR[code])
        raise Refusal(f"{sample(match[0])} is not a code for dates, such as %Y, %m or %d")

    return re.sub(r"(?s)%(-?)(:z|.?)", expand, specification)

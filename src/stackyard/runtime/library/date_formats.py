"""Reading a date by `strftime` codes. Python's own reader depends on the locale, and makes up a missing year."""

import re
from contextlib import suppress

from stackyard.runtime.library.calling import Paying, Refusal, sample
from stackyard.runtime.library.dates import zone_from
from stackyard.runtime.library.formatting import DAYS, MONTHS, SHORT_FOR
from stackyard.runtime.library.real_datetime import python

LONGEST_FORMAT = 200
_CODE = re.compile(r"(?s)%-?(:z|.?)")
_PIECE = re.compile(r"(?s)%-?(:z|.?)|(\s+)|(.)")
_MONTH = re.compile("|".join(f"{name[:3]}(?:{name[3:]})?" for name in MONTHS), re.IGNORECASE | re.ASCII)
_DAY = re.compile("|".join(f"{name[:3]}(?:{name[3:]})?" for name in DAYS), re.IGNORECASE | re.ASCII)
_SHORT = re.compile(" ?[0-9][0-9]?")
_OFFSET = re.compile("Z|[-+](?:[01][0-9]|2[0-3])(?::?[0-5][0-9])?")
_SPACE = re.compile(r"\s+")
_PARTS = {  # by code: which part of a date it is, and what that looks like
    "Y": ("year", re.compile("[0-9]{4}")),
    "y": ("short year", re.compile("[0-9]{2}")),
    "m": ("month", _SHORT),
    **dict.fromkeys("bB", ("month", _MONTH)),
    **dict.fromkeys("de", ("day", _SHORT)),
    **dict.fromkeys("aA", ("weekday", _DAY)),
    **dict.fromkeys("Hk", ("hour", _SHORT)),
    **dict.fromkeys("Il", ("hour of 12", _SHORT)),
    "p": ("half", re.compile("[AaPp][Mm]")),
    "M": ("minute", _SHORT),
    "S": ("second", _SHORT),
    "f": ("fraction", re.compile("[0-9]{1,9}")),
    **dict.fromkeys(["z", ":z"], ("offset", _OFFSET)),
    "%": ("", re.compile("%")),
}
_LAST_SHORT_YEAR = 2068  # as in POSIX


def parse_date(text: str, format_: str) -> Paying[python.date]:
    if len(format_) > LONGEST_FORMAT:
        raise Refusal(f"the format of a date cannot be longer than {LONGEST_FORMAT} characters")
    in_full = _in_full(format_)
    yield 40 * len(in_full), 0
    if (parts := _parts_of(text.strip(), in_full.strip())) is not None:
        with suppress(ValueError):
            return _date_from(parts, format_)
    raise Refusal(f"cannot read {sample(text)} as a date in the format {sample(format_)}")


def _in_full(format_: str) -> str:
    return _CODE.sub(lambda code: _in_full(SHORT_FOR[code[1]]) if code[1] in SHORT_FOR else code[0], format_)


def _parts_of(text: str, format_: str) -> dict[str, str] | None:
    parts, at = {}, 0
    for piece in _PIECE.finditer(format_):
        code, _, letter = piece.groups()
        if code is not None and code not in _PARTS:
            raise Refusal(f"{sample(piece[0])} is not a code for reading dates, such as %Y, %m or %d")
        if letter is not None:
            if not text.startswith(letter, at):
                return None
            at += 1
            continue
        name, pattern = ("", _SPACE) if code is None else _PARTS[code]
        if not (found := pattern.match(text, at)):
            return None
        parts[name], at = found[0], found.end()
    return parts if at == len(text) else None


def _date_from(parts: dict[str, str], format_: str) -> python.date:
    """Raises ValueError if there is no such date. Only the day of the month may be left out."""
    if "month" not in parts or not {"year", "short year"} & parts.keys():
        raise Refusal(f"the format {sample(format_)} needs a year and a month")
    if ("hour of 12" in parts) != ("half" in parts):
        raise Refusal(f"the format {sample(format_)} needs both %I and %p, or else %H")
    year = (
        int(parts["year"])
        if "year" in parts
        else _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - int(parts["short year"])) % 100
    )
    month = _position(parts["month"], MONTHS) + 1 if parts["month"].isalpha() else int(parts["month"])
    day = python.date(year, month, int(parts.get("day", 1)))
    if "weekday" in parts and _position(parts["weekday"], DAYS) != day.weekday():
        raise ValueError
    if not {"hour", "hour of 12", "minute", "second", "fraction", "offset"} & parts.keys():
        return day
    return python.datetime.combine(day, _time_from(parts))


def _time_from(parts: dict[str, str]) -> python.time:
    hour, zone = int(parts.get("hour", 0)), None
    if "half" in parts:
        if not 1 <= int(parts["hour of 12"]) <= 12:
            raise ValueError
        hour = int(parts["hour of 12"]) % 12 + 12 * (parts["half"].upper() == "PM")
    if offset := parts.get("offset", "").replace("Z", "+00").replace(":", ""):
        zone = zone_from(int(offset[0] + "60") * (60 * int(offset[1:3]) + int(offset[3:] or 0)))
    microsecond = int(parts.get("fraction", "").ljust(6, "0")[:6])
    return python.time(hour, int(parts.get("minute", 0)), int(parts.get("second", 0)), microsecond, zone)


def _position(word: str, names: list[str]) -> int:
    return [name[:3] for name in names].index(word[:3].capitalize())

"""Reading ISO 8601. Python's own reader takes any character for a `T`, and any fraction for one of a second."""

import re

from stackyard.runtime.library.calling import Refusal, sample
from stackyard.runtime.library.real_datetime import python

_WELL_FORMED = re.compile(
    r"""(?ax)
    \d{4} (?: -\d\d-\d\d | \d{4} | -W\d\d (?:-\d)? | W\d\d\d? )
    (?: [^-+\dZz] \d\d (?: :\d\d (?: :\d\d (?:[.,]\d+)? )? | \d\d (?: \d\d (?:[.,]\d+)? )? )?
        (?: [ ]? (?: Z | [-+]\d\d (?: (?: :[0-5]\d ){0,2} | (?: [0-5]\d ){1,2} ) ) )?
    )?"""
)
_TIME_OF_DAY = re.compile(r"(?a)\d\d?:\d\d(?::\d\d(?:\.\d+)?)?")


def read_date(text: str) -> python.date:
    try:
        if len(text) == 10 and text[4] == "-":  # the usual form, which has only one reading
            return python.date.fromisoformat(text)
    except ValueError:
        pass
    return _read(text, "date", "2026-03-01").date()


def read_datetime(text: str) -> python.datetime:
    return _read(text, "datetime", "2026-03-01T09:30:00Z")


def read_time(text: str) -> python.time:
    try:
        if _TIME_OF_DAY.fullmatch(text):
            return python.time.fromisoformat(text if text[2] == ":" else "0" + text)
    except ValueError:
        pass
    raise Refusal(
        f'time cannot read {sample(text)}: it takes a time of day with no zone, such as "09:30" or "17:45:10"'
    )


def _read(text: str, caller: str, example: str) -> python.datetime:
    try:
        if _WELL_FORMED.fullmatch(text):
            return python.datetime.fromisoformat(text)
    except ValueError:
        pass
    raise Refusal(f'{caller} cannot read {sample(text)}: it takes a real date in ISO 8601, such as "{example}"')

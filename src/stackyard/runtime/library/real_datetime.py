"""The classes of `datetime`, out of reach of freezegun and `mock.patch`, which replace them in every module."""

from types import SimpleNamespace
from typing import TYPE_CHECKING

from stackyard._runtime import date_types

__all__ = ["python"]

if TYPE_CHECKING:
    import datetime as python
else:
    python = SimpleNamespace(**{each.__name__: each for each in date_types()})
    python.tzinfo, python.UTC = python.timezone.__base__, python.timezone.utc


def at_fixed_offset(moment: python.datetime) -> python.datetime:
    offset = moment.utcoffset()
    return moment if offset is None else moment.replace(tzinfo=python.timezone(offset))

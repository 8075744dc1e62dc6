"""How Python's richer objects become plain ones on their way to a script. No library is imported to tell which."""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Number
from operator import attrgetter
from typing import Any

from stackyard._runtime import widen
from stackyard.conversion import marks, series
from stackyard.conversion.libraries import is_subclass
from stackyard.conversion.models import Fields, fields_of
from stackyard.runtime.data_types import DATA_TYPES

Reader = Callable[[Any], object] | Fields
"""Gives something plainer, or else the object itself. Fields are those to make a map of."""

MOST_TYPES = 1000  # a host may make classes without end


class Readers(dict[type, Reader]):
    """Of one VM, by type. The runtime converts the plain types itself, and looks here for the rest."""

    def __init__(self, convert: Callable[[Any], object] | None) -> None:
        self._convert = convert
        self.otherwise = partial(_mapping_or, _row_or_unchanged if convert is None else convert)

    def __missing__(self, type_: type) -> Reader:
        if len(self) == MOST_TYPES:
            self.clear()
        reader = _reader_for(type_)
        if reader is marks.time and is_subclass(type_, "datetime", "time"):
            reader = partial(_time_of_day, self._convert)
        return self.setdefault(type_, reader if reader is not None else self.otherwise)


def _reader_for(type_: Any) -> Reader | None:
    if issubclass(type_, Mapping):
        return lambda mapping: dict(mapping.items())
    if (fields := fields_of(type_)) is not None:
        return fields
    if any("__call__" in vars(base) for base in type_.__mro__):
        return partial(_mapping_or, _unchanged)
    if issubclass(type_, set | frozenset):
        return _set_as_list
    if issubclass(type_, bytes | bytearray | memoryview):
        return lambda data: memoryview(data).tobytes()
    if is_subclass(type_, "decimal", "Decimal"):
        return next(base for base in type_.__mro__ if base.__module__ == "decimal")  # type: ignore[no-any-return]
    return next((read for package, names, read in _BY_LIBRARY if is_subclass(type_, package, *names.split())), None)


_BY_LIBRARY: list[tuple[str, str, Reader]] = [
    ("enum", "Enum", attrgetter("value")),
    ("uuid", "UUID", str),
    ("pathlib", "PurePath", str),
    ("ipaddress", "IPv4Address IPv6Address", marks.address),
    ("ipaddress", "IPv4Network IPv6Network", marks.network),
    ("pandas", "NAType NaTType", lambda missing: None),
    ("pandas", "Timestamp Timedelta", lambda time: _from_pandas(time)),
    ("pandas", "Series Index", series.whole),
    ("pendulum", "DateTime", marks.instant),
    *(
        ("datetime", each.python.removeprefix("datetime."), marks.time)
        for each in DATA_TYPES
        if "datetime." in each.python
    ),
    ("polars", "Series", series.whole),
    ("numpy", "ndarray datetime64 timedelta64", series.whole),
    ("numpy", "float32", widen),
    ("numpy", "float16", lambda half: float(half if half.is_integer() else str(half))),
    ("numpy", "floating", float),
    ("numpy", "integer bool bool_", lambda scalar: scalar.item()),
]


def _unchanged(value: object) -> object:
    return value


def _mapping_or(otherwise: Callable[[Any], object], value: object) -> object:
    """A proxy, such as a web framework's for the session, is a mapping though its type is not."""
    return dict(value.items()) if isinstance(value, Mapping) else otherwise(value)


def _time_of_day(convert: Callable[[Any], object] | None, time: Any) -> object:
    """A host may count on its `convert` for these. A script's own has no zone."""
    try:
        converted = convert(time) if convert else time
    except Exception:
        if time.tzinfo is not None:
            raise
        converted = time
    return marks.time(converted) if is_subclass(type(converted), "datetime", "time") else converted


def _from_pandas(time: Any) -> object:
    """In seconds or milliseconds, it reaches further than the `datetime` or the `timedelta` that it claims to be."""
    if not hasattr(time, "year"):
        return series.whole(time.to_timedelta64())
    return marks.instant(time) if 1 <= time.year <= 9999 else marks.refusal("Timestamp", series.OUT_OF_RANGE)


# ---- Rows of databases


def is_query_row(type_: type) -> bool:
    return is_subclass(type_, "sqlalchemy", "Row") or is_subclass(type_, "sqlite3", "Row")


def _row_or_unchanged(value: Any) -> object:
    if not is_query_row(type(value)):
        return value
    names = value._fields if hasattr(type(value), "_fields") else value.keys()
    row = dict(zip(names, value, strict=True))
    for name in row if len(row) < len(names) else ():
        if names.count(name) > 1:
            row[name] = marks.refusal("column", "the query has two of that name; rename one with AS")
    return row


# ---- Sets


def _set_as_list(items: set[Any] | frozenset[Any]) -> object:
    in_order: list[Any] = []

    def read(start: int, stop: int) -> list[Any]:
        if not start:
            in_order[:] = _in_order(items)
        return in_order[start:stop]

    return marks.lazy_list(len(items), read)


def _in_order(items: set[Any] | frozenset[Any]) -> list[Any]:
    return sorted(items) if set(map(type, items)) in ({int}, {str}) else sorted(items, key=_rank)


def _rank(item: Any) -> tuple[Any, ...]:
    """Orders items of any mix of types, and in the same way whatever their hashes are."""
    if is_subclass(type(item), "enum", "Enum"):
        return _rank(item.value)
    if isinstance(item, tuple | frozenset):
        return "list", *(map(_rank, item) if isinstance(item, tuple) else sorted(map(_rank, item)))
    if isinstance(item, Number):
        is_ordered = not isinstance(item, complex) and str(item).lower().lstrip("-s") != "nan"
        return ("number", item) if is_ordered else ("unordered number", str(item))
    if is_subclass(type(item), "datetime", "date", "timedelta"):
        return type(item).__name__, getattr(item, "tzinfo", None) is not None, item
    return type(item).__name__, item if isinstance(item, str | bytes) else str(item)

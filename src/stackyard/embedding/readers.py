"""How Python's richer objects become plain ones on their way to a script. No library is imported to tell which."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from operator import attrgetter
from typing import Any

Reader = Callable[[Any], object] | tuple[str, ...]
"""Gives something plainer, or else the object itself. A tuple names the attributes to make a map of."""

_TEXTUAL = {
    "uuid": ("UUID",),
    "pathlib": ("PurePath",),
    "ipaddress": ("IPv4Address", "IPv6Address", "IPv4Network", "IPv6Network"),
}
MOST_TYPES = 1000  # a host may make classes without end


class Readers(dict[type, Reader]):
    """Of one VM, by type. The runtime converts the plain types itself, and looks here for the rest."""

    def __init__(self, convert: Callable[[Any], object] | None) -> None:
        self.otherwise = partial(_mapping_or, convert or _unchanged)

    def __missing__(self, type_: type) -> Reader:
        if len(self) == MOST_TYPES:
            self.clear()
        reader = _reader_for(type_)
        return self.setdefault(type_, reader if reader is not None else self.otherwise)


def is_subclass(type_: type, module: str, *names: str) -> bool:
    """A module that has not been imported has no instances."""
    bases = (getattr(sys.modules.get(module), name, None) for name in names)
    return any(isinstance(base, type) and issubclass(type_, base) for base in bases)


def _reader_for(type_: Any) -> Reader | None:
    if issubclass(type_, Mapping):
        return lambda mapping: dict(mapping.items())
    if hasattr(type_, "__dataclass_fields__"):
        excluded = {name for name, field in getattr(type_, "__pydantic_fields__", {}).items() if field.exclude}
        return tuple(field.name for field in sys.modules["dataclasses"].fields(type_) if field.name not in excluded)
    if any("__call__" in vars(base) for base in type_.__mro__):
        return partial(_mapping_or, _unchanged)
    if is_subclass(type_, "enum", "Enum"):
        return attrgetter("value")
    if any(is_subclass(type_, module, *names) for module, names in _TEXTUAL.items()):
        return str
    if issubclass(type_, set | frozenset):
        return _in_order
    if issubclass(type_, bytes | bytearray | memoryview):
        return lambda data: memoryview(data).tobytes()
    fields = _fields_of_model(type_)
    return fields if fields is not None else _reader_for_table(type_) or _reader_for_subclass(type_)


def _unchanged(value: object) -> object:
    return value


def _mapping_or(otherwise: Callable[[Any], object], value: object) -> object:
    """A proxy, such as a web framework's for the session, is a mapping though its type is not."""
    return dict(value.items()) if isinstance(value, Mapping) else otherwise(value)


def _fields_of_model(type_: Any) -> Reader | None:
    if is_subclass(type_, "pydantic.root_model", "RootModel"):
        return attrgetter("root")
    if is_subclass(type_, "pydantic.v1.main", "BaseModel") or (
        is_subclass(type_, "pydantic.main", "BaseModel") and not hasattr(type_, "model_fields")
    ):
        return tuple(name for name, field in type_.__fields__.items() if not field.field_info.exclude)
    if is_subclass(type_, "pydantic.main", "BaseModel"):
        return tuple(name for name, field in type_.model_fields.items() if not field.exclude)
    if hasattr(type_, "__attrs_attrs__"):
        return tuple(field.name for field in type_.__attrs_attrs__ if not field.metadata.get("exclude"))
    return None


def _reader_for_subclass(type_: type) -> Reader | None:
    """The runtime takes only the exact types, and pandas, pendulum and freezegun have their own."""
    if is_subclass(type_, "decimal", "Decimal"):
        return sys.modules["decimal"].Decimal  # type: ignore[no-any-return]
    if not is_subclass(type_, "datetime", "date", "timedelta"):
        return None
    from datetime import date, datetime, timedelta

    if issubclass(type_, datetime):
        return lambda moment: datetime.combine(moment, datetime.timetz(moment))
    if issubclass(type_, date):
        return lambda day: date(day.year, day.month, day.day)
    return lambda duration: timedelta.__add__(timedelta(), duration)


# ---- Sets


def _in_order(items: set[Any] | frozenset[Any]) -> list[Any]:
    return sorted(items) if set(map(type, items)) in ({int}, {str}) else sorted(items, key=_rank)


def _rank(item: Any) -> tuple[Any, ...]:
    """Orders items of any mix of types, and in the same way whatever their hashes are."""
    if is_subclass(type(item), "enum", "Enum"):
        return _rank(item.value)
    if isinstance(item, tuple | frozenset):
        return "list", *(map(_rank, item) if isinstance(item, tuple) else sorted(map(_rank, item)))
    if is_subclass(type(item), "numbers", "Number") or isinstance(item, int | float):
        is_ordered = not isinstance(item, complex) and str(item).lower().lstrip("-s") != "nan"
        return ("number", item) if is_ordered else ("unordered number", str(item))
    if is_subclass(type(item), "datetime", "date", "timedelta"):
        return type(item).__name__, getattr(item, "tzinfo", None) is not None, item
    return type(item).__name__, item if isinstance(item, str | bytes) else str(item)


# ---- Arrays and series


def _reader_for_table(type_: type) -> Reader | None:
    if type_.__module__.startswith("pandas") and type_.__name__ in ("NAType", "NaTType"):
        return lambda missing: None
    if is_subclass(type_, "pandas", "Series", "Index"):
        return lambda series: [
            None if is_missing else item for item, is_missing in zip(series.tolist(), series.isna(), strict=True)
        ]
    if is_subclass(type_, "polars", "Series"):
        return lambda series: series.to_list()
    if is_subclass(type_, "numpy", "ndarray", "datetime64", "timedelta64"):
        return from_numpy
    if is_subclass(type_, "numpy", "floating"):
        return float
    if is_subclass(type_, "numpy", "integer", "bool_"):
        return lambda scalar: scalar.item()
    return None


def from_numpy(array: Any) -> object:
    """Python has nothing finer than a microsecond, and NumPy would give a bare count instead."""
    if array.dtype.kind in "mM" and sys.modules["numpy"].datetime_data(array.dtype)[0] in ("ns", "ps", "fs", "as"):
        array = array.astype(f"{array.dtype.kind}8[us]")
    if array.dtype.kind == "f" and array.ndim:
        array = sys.modules["numpy"].ma.masked_where(array != array, array.astype(float))
    return array.tolist()

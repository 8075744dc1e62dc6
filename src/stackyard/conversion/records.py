"""How an Expression reads one field of an object, without converting the rest."""

from collections.abc import Callable, Iterator, Mapping
from operator import methodcaller
from typing import Any, Literal

from stackyard.conversion.libraries import is_subclass
from stackyard.conversion.models import Fields, read_field
from stackyard.conversion.readers import MOST_TYPES, Readers, is_query_row

Access = Literal[True] | Fields | Callable[[Any], object] | None
"""True for a mapping, the fields of a record, None for what has no fields, or what gives one of those."""


class Records(dict[type, Access]):
    """Of one VM, by type."""

    def __init__(self, readers: Readers, has_convert: bool) -> None:
        self._readers, self._has_convert = readers, has_convert

    def __missing__(self, type_: Any) -> Access:
        if len(self) == MOST_TYPES:
            self.clear()
        return self.setdefault(type_, self._access_to(type_))

    def _access_to(self, type_: Any) -> Access:
        if issubclass(type_, Mapping):
            return True
        if issubclass(type_, tuple) and hasattr(type_, "_fields"):
            return dict.fromkeys(type_._fields)
        if issubclass(type_, str | int | float | list | tuple | None) or type_.__module__ == "datetime":
            return None
        if isinstance(reader := self._readers[type_], dict):
            return reader
        if reader is self._readers.otherwise and (self._has_convert or is_query_row(type_)):
            return reader
        if is_subclass(type_, "pydantic", "BaseModel"):
            return reader
        # Other databases' rows, and a row of a pandas frame.
        if hasattr(type_, "_asdict"):
            return methodcaller("_asdict")
        return dict if hasattr(type_, "keys") and hasattr(type_, "__getitem__") else reader

    def as_mapping(self, value: Any) -> Mapping[Any, object] | None:
        if callable(access := self[type(value)]):
            value = access(value)
            access = self[type(value)]
        return value if access is True else _Attributes(value, access) if isinstance(access, dict) else None

    def is_empty(self, value: object) -> bool:
        """Whether it crosses as nil."""
        plain = access(value) if callable(access := self[type(value)]) else value
        return plain is None or (isinstance(plain, float) and plain != plain)


class _Attributes(Mapping[str, object]):
    def __init__(self, record: object, fields: Fields) -> None:
        self._record, self._fields = record, fields

    def __getitem__(self, name: str) -> object:
        if (value := read_field(self._record, name, self._fields[name])) is NotImplemented:
            raise KeyError(name)
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._fields))

    def __len__(self) -> int:
        return len(self._fields)

"""Reads the attributes that a schema declares, of any object, and no others."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache, wraps
from inspect import iscoroutinefunction
from typing import Any

from stackyard.checking.reads import Field
from stackyard.checking.types import Kind, Record, Type
from stackyard.conversion.libraries import is_subclass
from stackyard.conversion.models import read_field
from stackyard.conversion.readers import is_query_row
from stackyard.conversion.records import Records
from stackyard.schemas.annotations import AS_TEXT

_MOST_REMEMBERED = 256
_PLAIN = (str, bytes, int, float)


def needs_grant(type_: Type) -> bool:
    """Whether a value of that type can cross other than as it would without a schema."""
    return type_.record is not None or type_.name == AS_TEXT or (type_.item is not None and needs_grant(type_.item))


@lru_cache(_MOST_REMEMBERED)
def names_to_grant(record: Record) -> frozenset[str]:
    """Those of its fields that cannot be read from a dict as they are."""
    return frozenset(record.optional).union(name for name, type_ in record.fields.items() if needs_grant(type_))


class Grant:
    """For one value or one row. A `Field` says which parts of a value are read, and None stands for all."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._wholes: dict[tuple[int, Record], _Whole] = {}  # so that objects which refer to each other still do

    def view(self, value: Any, type_: Type, field: Field | None = None, is_item: bool = False) -> object:
        """What a guest may see of it."""
        if value is None or isinstance(value, _PLAIN) or not needs_grant(type_):
            return value
        if type_.name == AS_TEXT:
            return str(value)
        field = None if field is None or field.is_used_whole else field
        if type_.record is not None and not (type_.kinds & Kind.LIST and isinstance(value, list)):
            if field is not None and (is_item or not field.is_walked):
                return self.parts_of(value, type_.record, field)
            return self._wholes.setdefault((id(value), type_.record), _Whole(self, value, type_.record))
        assert type_.item is not None
        if isinstance(value, Mapping):
            return {key: self.view(item, type_.item) for key, item in value.items()}
        items = value.all() if is_subclass(type(value), "django", "BaseManager") else value
        return (
            [self.view(item, type_.item, field, is_item=True) for item in items]
            if isinstance(items, Iterable)
            else value
        )

    def parts_of(self, value: object, record: Record, field: Field | None) -> dict[str, object]:
        read, parts = self._reader_of(value), {}
        for name in record.fields if field is None else field.parts:
            if name in record.fields and (found := read(name)) is not NotImplemented:
                parts[name] = self.view(found, record.fields[name], field and field.parts[name])
            elif name in record.optional:
                parts[name] = None
        return parts

    def _reader_of(self, value: Any) -> Callable[[str], object]:
        """It gives NotImplemented for what the value lacks."""
        if is_query_row(type(value)):
            value = self._records.as_mapping(value)
        if isinstance(value, Mapping) or is_subclass(type(value), "pandas", "Series"):
            return lambda name: value[name] if name in value else NotImplemented  # noqa: SIM401
        fields = self._records[type(value)]
        return lambda name: read_field(value, name, fields.get(name) if isinstance(fields, dict) else None)


class _Whole(Mapping[str, object]):
    """It is read only as it crosses, so the limits bound a walk over relations."""

    def __init__(self, grant: Grant, value: object, record: Record) -> None:
        self._grant, self._value, self._record = grant, value, record
        self._found: dict[str, object] | None = None

    def _parts(self) -> dict[str, object]:
        if self._found is None:
            self._found = self._grant.parts_of(self._value, self._record, None)
        return self._found

    def __getitem__(self, name: str) -> object:
        return self._parts()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts())

    def __len__(self) -> int:
        return len(self._parts())


def granted(value: Any, type_: Type, records: Records) -> object:
    """The whole of a value that the schema declares. Of a function, it is each result that is limited."""
    if type_.signature is None or not callable(value):
        return Grant(records).view(value, type_)
    result = type_.signature.result
    if not needs_grant(result):
        return value

    @wraps(value)
    def call(*arguments: object) -> object:
        return Grant(records).view(value(*arguments), result)

    @wraps(value)
    async def call_and_wait(*arguments: object) -> object:
        return Grant(records).view(await value(*arguments), result)

    return call_and_wait if iscoroutinefunction(value) else call

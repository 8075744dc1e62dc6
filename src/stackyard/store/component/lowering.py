"""From Python's values to a parcel. Each type is turned into a function once. No guest runs until all is converted."""

import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from numbers import Real
from reprlib import repr as short_repr
from typing import Any

from stackyard.base.wording import did_you_mean
from stackyard.conversion.models import read_field
from stackyard.frontends.component.names import python_name
from stackyard.frontends.component.plan import Resource
from stackyard.frontends.component.types import HANDLES, SUMS, Type
from stackyard.store.component import strings
from stackyard.store.component.lifting import FORMATS, MOST_BYTES, TAGS, footprint
from stackyard.store.component.parcel import LooseHandle, Parcel

Store = Callable[[Parcel, bytearray, int, Any], None]
"""Writes a value at an offset in the parcel's current block. Raises Unfit."""

_store_word = TAGS[4].pack_into
_NUMBER_ERRORS = struct.error, OverflowError, TypeError
_MOST_LISTED = 12


class Unfit(Exception):
    """A value is not of its type. Each container around it adds a key."""

    def __init__(self, value: object, problem: str) -> None:
        self.type_name, self.problem = type(value).__name__, problem
        self.keys: list[object] = []

    def at(self, key: object) -> "Unfit":
        self.keys.append(key)
        return self


class Storers(dict[Type, Store]):
    """For the types of one guest."""

    def __init__(self, resources: Mapping[object, Resource]) -> None:
        self._resources = resources

    def __missing__(self, type_: Type) -> Store:
        return self.setdefault(type_, self._make(type_))

    def _make(self, type_: Type) -> Store:
        if type_.kind in FORMATS:
            return _number(type_)
        if type_.kind in SUMS:
            return self._sum(type_)
        if type_.kind in HANDLES:
            return _handle(self._resources[type_.inner.identity], is_own=type_.kind == "own")
        makers = {"record": self._record, "tuple": self._tuple, "list": self._list, "flags": _flags}
        return makers[type_.kind](type_) if type_.kind in makers else _SIMPLE[type_.kind]

    def _record(self, type_: Type) -> Store:
        keys = list(map(python_name, type_.labels))
        fields = list(zip(keys, map(self.__getitem__, type_.children), type_.offsets, strict=False))

        def store_record(parcel: Parcel, data: bytearray, at: int, value: Any) -> None:
            record = value if type(value) is dict else _fields_of(value, keys, parcel)
            for key, store, offset in fields:
                if key not in record:
                    record = _completed(record, value, type_)
                try:
                    store(parcel, data, at + offset, record[key])
                except Unfit as unfit:
                    raise unfit.at(key) from None

        return store_record

    def _tuple(self, type_: Type) -> Store:
        fields = list(enumerate(zip(map(self.__getitem__, type_.children), type_.offsets, strict=False)))

        def store_tuple(parcel: Parcel, data: bytearray, at: int, value: Any) -> None:
            if not isinstance(value, tuple | list) or len(value) != len(fields):
                raise Unfit(value, f"expected a tuple of length {len(fields)}")
            for index, (store, offset) in fields:
                try:
                    store(parcel, data, at + offset, value[index])
                except Unfit as unfit:
                    raise unfit.at(index) from None

        return store_tuple

    def _sum(self, type_: Type) -> Store:
        cases, payloads = _numbered(type_), [part and self[part] for part in type_.parts]
        pack, offset = TAGS[type_.tag_size].pack_into, type_.payload_offset
        is_option = type_.kind == "option"
        is_bare = is_option and type_.inner.kind != "option"

        def store_sum(parcel: Parcel, data: bytearray, at: int, value: Any) -> None:
            if is_bare or (is_option and value is None):
                case, payload = int(value is not None), value
            else:
                name, payload = value if isinstance(value, tuple | list) and len(value) == 2 else (value, None)
                case = _number_of(name, cases, type_)
            pack(data, at, case)
            if store := payloads[case]:
                store(parcel, data, at + offset, payload)
            elif payload is not None:
                raise Unfit(value, f"the case {type_.labels[case]!r} has no value")

        return store_sum

    def _list(self, type_: Type) -> Store:
        element = type_.inner
        size, alignment, store, format_ = element.size, element.alignment, self[element], FORMATS.get(element.kind)
        cost = size if format_ else footprint(element)

        def store_list(parcel: Parcel, data: bytearray, at: int, value: Any) -> None:
            items = value if type(value) is list else _items_of(value, is_of_bytes=format_ == "B")
            _check_size(value, total := len(items) * size)
            parcel.count(len(items) * cost)
            _store_word(data, at + 4, len(items))
            contents = items if isinstance(items, bytes) else _packed(format_, items) if format_ else None
            outer, block = parcel.block, bytearray(total if contents is None else 0)
            parcel.blocks.append((contents or block, total, alignment, outer, at, False))
            if contents is None:
                parcel.block = len(parcel.blocks) - 1
                for index, offset in enumerate(range(0, total, size)):
                    try:
                        store(parcel, block, offset, items[index])
                    except Unfit as unfit:
                        raise unfit.at(index) from None
                parcel.block = outer

        return store_list


# ---- Containers


def _fields_of(value: Any, keys: list[str], parcel: Parcel) -> Mapping[Any, Any]:
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return dict(value._asdict())
    if isinstance(reader := parcel.services.readers[type(value)], dict):
        fields = {key: read_field(value, key, reader[key]) for key in keys if key in reader}
        return dict.fromkeys(reader) | {key: field for key, field in fields.items() if field is not NotImplemented}
    if isinstance(plain := reader(value), dict):
        return plain
    raise Unfit(value, "expected a record: a mapping, a dataclass or a model")


def _completed(record: Mapping[Any, Any], value: object, type_: Type) -> dict[str, Any]:
    """A key may have hyphens. An option may be left out, unless an unknown key could be a slip for it."""
    given = {python_name(str(key)): item for key, item in record.items()}
    fields = {python_name(label): field for label, field in type_.members.items()}
    unknown = [key for key in given if key not in fields]
    for key, field in fields.items():
        if key not in given and (unknown or field.kind != "option"):
            others = f"; it has {short_repr(unknown[0])}, which the record does not" if unknown else ""
            raise Unfit(value, f"the field {key!r} is missing{others}")
    return dict.fromkeys(fields) | given


def _items_of(value: Any, *, is_of_bytes: bool) -> Sequence[Any]:
    if is_of_bytes and isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    items = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(items, str | bytes | bytearray) or not isinstance(items, Sequence):
        raise Unfit(value, "expected bytes" if is_of_bytes else "expected a list")
    return items


def _packed(format_: str, numbers: Sequence[Any]) -> bytes | None:
    """None if any of them needs a closer look."""
    if not set(map(type, numbers)) <= ({float} if format_ in "fd" else {int}):
        return None
    try:
        return struct.pack(f"<{len(numbers)}{format_}", *numbers)
    except _NUMBER_ERRORS:
        return None


def _check_size(value: object, size: int) -> None:
    if size > MOST_BYTES:
        raise Unfit(value, f"{size:,} bytes is over the canonical ABI's limit of {MOST_BYTES:,}")


# ---- Names


def _numbered(type_: Type) -> dict[str, int]:
    return {name: number for number, label in enumerate(type_.labels) for name in (label, python_name(label))}


def _number_of(name: Any, numbers: dict[str, int], type_: Type) -> int:
    if isinstance(name, Enum):
        name = name.value if isinstance(name.value, str) else name.name.lower()
    if isinstance(name, str) and name in numbers:
        return numbers[name]
    listed = ", ".join(map(repr, type_.labels[:_MOST_LISTED])) + ", ..." * (len(type_.labels) > _MOST_LISTED)
    if isinstance(name, str):
        raise Unfit(name, f"{short_repr(name)} is not one of {listed}{did_you_mean(name, type_.labels)}")
    raise Unfit(name, f"expected {'a wasm.Case whose name is ' * bool(type_.children)}one of {listed}")


def _flags(type_: Type) -> Store:
    bits, pack = _numbered(type_), TAGS[type_.tag_size].pack_into

    def store_flags(parcel: Parcel, data: bytearray, at: int, value: Any) -> None:
        if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
            raise Unfit(value, "expected a set of the names of flags")
        pack(data, at, sum({1 << _number_of(name, bits, type_) for name in value}))

    return store_flags


# ---- Scalars, strings and handles


def _number(type_: Type) -> Store:
    pack, is_float = struct.Struct(f"<{FORMATS[type_.kind]}").pack_into, type_.kind[0] == "f"
    usual = float if is_float else int

    def store_number(parcel: Parcel, data: bytearray, at: int, value: Any) -> None:
        is_number = type(value) is usual or (isinstance(value, Real) if is_float else hasattr(value, "__index__"))
        if not is_number or type(value) is bool:
            raise Unfit(value, f"{type_.kind} needs {'a float or ' * is_float}an int")
        try:
            pack(data, at, value)
        except _NUMBER_ERRORS:
            is_huge = isinstance(value, int) and value.bit_length() > 256
            raise Unfit(value, f"{'it' if is_huge else value} is out of range for {type_.kind}") from None

    return store_number


def _store_bool(parcel: Parcel, data: bytearray, at: int, value: Any) -> None:
    if type(value).__name__ not in ("bool", "bool_"):  # NumPy has its own
        raise Unfit(value, "expected True or False")
    data[at] = bool(value)


def _store_char(parcel: Parcel, data: bytearray, at: int, value: Any) -> None:
    if not isinstance(value, str) or len(value) != 1 or "\ud800" <= value <= "\udfff":
        raise Unfit(value, "expected a string of one character, which is not a surrogate")
    _store_word(data, at, ord(value))


def _store_string(parcel: Parcel, data: bytearray, at: int, value: Any) -> None:
    if not isinstance(value, str):
        raise Unfit(value, "expected a string")
    encoding, source = parcel.encoding, parcel.source_encoding
    try:
        contents, length = strings.encode(value, encoding)
    except UnicodeEncodeError as error:
        raise Unfit(value, f"it has half of a surrogate pair, at index {error.start}") from None
    _check_size(value, size := len(contents))
    parcel.count(size)
    _store_word(data, at + 4, length)
    if not source or source == encoding == "utf8":
        parcel.blocks.append((contents, size, 1 if encoding == "utf8" else 2, parcel.block, at, False))
        return
    requests = strings.requests_for(value, size, source, encoding)
    for number, request in enumerate(requests, 1):
        parcel.blocks.append((contents if number == len(requests) else b"", *request, parcel.block, at, number > 1))


def _handle(resource: Resource, *, is_own: bool) -> Store:
    def store_handle(parcel: Parcel, data: bytearray, at: int, value: Any) -> None:
        if parcel.admit and (problem := parcel.admit(resource, value)):
            raise Unfit(value, problem)
        parcel.handles.append(LooseHandle(parcel.block, at, resource.number, is_own, value))

    return store_handle


_SIMPLE: dict[str, Store] = {"bool": _store_bool, "char": _store_char, "string": _store_string}

"""From Python's values to a parcel. Each type is turned into a storer once. No guest runs until all is converted."""

from collections.abc import Iterable, Mapping
from numbers import Real
from struct import Struct
from typing import Any, Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from stackyard.base.limits import give_way
from stackyard.frontends.component.names import python_name
from stackyard.frontends.component.types import HANDLES, PRODUCTS, SUMS, Type
from stackyard.store.component import fitting, strings
from stackyard.store.component.converters import Converters
from stackyard.store.component.fitting import Unfit
from stackyard.store.component.lifting import FORMATS, MOST_BYTES
from stackyard.store.component.parcel import Block, LooseHandle, Parcel

_ITEMS_BETWEEN_TURNS: Final = 256


def _write(out: BytesWriter, number: i64, size: i64 = 4) -> None:
    for index in range(size):
        out.append((number >> 8 * index) & 0xFF)


def _pad(out: BytesWriter, end: i64) -> None:
    while len(out) < end:
        out.append(0)


def _check_size(value: object, size: int) -> None:
    if size > MOST_BYTES:
        raise Unfit(value, f"{size:,} bytes is over the canonical ABI's limit of {MOST_BYTES:,}")


class Storer:
    def store(self, parcel: Parcel, out: BytesWriter, value: Any) -> None:
        """Append as many bytes as the type has, to those of the parcel's current block. Raises Unfit."""
        raise NotImplementedError

    @final
    def store_part(self, parcel: Parcel, out: BytesWriter, value: Any, key: object) -> None:
        try:
            self.store(parcel, out, value)
        except Unfit as unfit:
            unfit.keys.append(key)
            raise


@final
class Storers(Converters[Storer]):
    def _make(self, type_: Type) -> Storer:
        kind = type_.kind
        if kind in HANDLES:
            return _Handle(self._resources[type_.inner.identity], kind == "own")
        if kind in PRODUCTS:
            return (_Tuple if kind == "tuple" else _Record)(type_, [self.of(each) for each in type_.children])
        if kind in SUMS:
            return _Sum(type_, [self.of(part) if part else None for part in type_.parts])
        if kind == "list":
            return _List(type_.inner, self.of(type_.inner))
        return _Number(kind) if kind in FORMATS else _Flags(type_) if kind == "flags" else _SIMPLE[kind]


# ---- Containers


@final
class _Tuple(Storer):
    def __init__(self, type_: Type, fields: list[Storer]) -> None:
        self._size, self._fields = type_.size, list(zip(fields, type_.offsets, strict=False))

    def store(self, parcel: Parcel, out: BytesWriter, value: Any) -> None:
        if not isinstance(value, (tuple, list)) or len(value) != len(self._fields):
            raise Unfit(value, f"expected a tuple of length {len(self._fields)}")
        start = len(out)
        for index, (field, offset) in enumerate(self._fields):
            _pad(out, start + offset)
            field.store_part(parcel, out, value[index], index)
        _pad(out, start + self._size)


@final
class _Record(Storer):
    def __init__(self, type_: Type, fields: list[Storer]) -> None:
        self._type, self._size, self._keys = type_, type_.size, [python_name(label) for label in type_.labels]
        self._fields = list(zip(self._keys, fields, type_.offsets, strict=False))

    def store(self, parcel: Parcel, out: BytesWriter, value: Any) -> None:
        record = value if type(value) is dict else fitting.fields_of(value, self._keys, parcel.services.readers)
        start = len(out)
        for key, field, offset in self._fields:
            if key not in record:
                record = fitting.completed(record, value, self._type)
            _pad(out, start + offset)
            field.store_part(parcel, out, record[key], key)
        _pad(out, start + self._size)


@final
class _Sum(Storer):
    def __init__(self, type_: Type, payloads: list[Storer | None]) -> None:
        self._type, self._cases, self._payloads = type_, fitting.numbered(type_), payloads
        self._size, self._tag_size, self._offset = type_.size, type_.tag_size, type_.payload_offset
        self._is_option = type_.kind == "option"
        self._is_bare = self._is_option and type_.inner.kind != "option"

    def store(self, parcel: Parcel, out: BytesWriter, value: Any) -> None:
        if self._is_bare or (self._is_option and value is None):
            case, payload = 0 if value is None else 1, value
        else:
            is_pair = isinstance(value, (tuple, list)) and len(value) == 2
            name, payload = (value[0], value[1]) if is_pair else (value, None)
            case = fitting.number_of(name, self._cases, self._type)
        start = len(out)
        _write(out, case, self._tag_size)
        if (storer := self._payloads[case]) is not None:
            _pad(out, start + self._offset)
            storer.store(parcel, out, payload)
        elif payload is not None:
            raise Unfit(value, f"the case {self._type.labels[case]!r} has no value")
        _pad(out, start + self._size)


@final
class _List(Storer):
    def __init__(self, element: Type, storer: Storer) -> None:
        self._size, self._alignment, self._element = element.size, element.alignment, storer
        self._format = FORMATS.get(element.kind, "")
        self._cost = element.size if self._format else element.footprint

    def store(self, parcel: Parcel, out: BytesWriter, value: Any) -> None:
        items: Any = value if type(value) is list else fitting.items_of(value, is_of_bytes=self._format == "B")
        length = len(items)
        _check_size(value, length * self._size)
        parcel.count(length * self._cost)
        block = Block(b"", length * self._size, self._alignment, parcel.block, len(out), False)
        parcel.blocks.append(block)
        _write(out, 0)
        _write(out, length)
        if type(items) is bytes:
            block.data = items
        elif length:
            packed = fitting.packed(self._format, items) if self._format else None
            block.data = self._one_by_one(parcel, items, length) if packed is None else packed
            if len(block.data) != block.size:
                raise Unfit(value, "its length changed while it was being read")

    def _one_by_one(self, parcel: Parcel, items: Any, length: int) -> bytes:
        outer, out = parcel.block, BytesWriter()
        parcel.block = len(parcel.blocks) - 1
        for index in range(length):
            if index % _ITEMS_BETWEEN_TURNS == _ITEMS_BETWEEN_TURNS - 1:
                give_way()
            self._element.store_part(parcel, out, items[index], index)
        parcel.block = outer
        return out.getvalue()


# ---- Scalars, strings and handles


@final
class _Number(Storer):
    def __init__(self, kind: str) -> None:
        self._kind, self._is_float = kind, kind[0] == "f"
        self._usual: type = float if self._is_float else int
        self._pack: Any = Struct(f"<{FORMATS[kind]}").pack

    def store(self, parcel: Parcel, out: BytesWriter, value: Any) -> None:
        if type(value) is not self._usual:
            is_number = isinstance(value, Real) if self._is_float else hasattr(value, "__index__")
            if not is_number or type(value) is bool:
                raise Unfit(value, f"{self._kind} needs {'a float or ' * self._is_float}an int")
        try:
            out.write(self._pack(value))
        except fitting.NUMBER_ERRORS:
            raise fitting.out_of_range(value, self._kind) from None


@final
class _Flags(Storer):
    def __init__(self, type_: Type) -> None:
        self._type, self._size, self._bits = type_, type_.tag_size, fitting.numbered(type_)

    def store(self, parcel: Parcel, out: BytesWriter, value: Any) -> None:
        if isinstance(value, (str, bytes, Mapping)) or not isinstance(value, Iterable):
            raise Unfit(value, "expected a set of the names of flags")
        _write(out, sum({1 << fitting.number_of(name, self._bits, self._type) for name in value}), self._size)


@final
class _Handle(Storer):
    def __init__(self, resource: Any, is_own: bool) -> None:
        self._resource, self._is_own = resource, is_own

    def store(self, parcel: Parcel, out: BytesWriter, value: Any) -> None:
        if (admit := parcel.admit) is not None and (problem := admit(self._resource, value)):
            raise Unfit(value, problem)
        parcel.handles.append(LooseHandle(parcel.block, len(out), self._resource.number, self._is_own, value))
        _write(out, 0)


@final
class _Bool(Storer):
    def store(self, parcel: Parcel, out: BytesWriter, value: Any) -> None:
        if type(value) is not bool and type(value).__name__ not in ("bool", "bool_"):  # NumPy has its own
            raise Unfit(value, "expected True or False")
        out.append(1 if value else 0)


@final
class _Char(Storer):
    def store(self, parcel: Parcel, out: BytesWriter, value: Any) -> None:
        if not isinstance(value, str) or len(value) != 1 or 0xD800 <= ord(value) <= 0xDFFF:
            raise Unfit(value, "expected a string of one character, which is not a surrogate")
        _write(out, ord(value))


@final
class _String(Storer):
    def store(self, parcel: Parcel, out: BytesWriter, value: Any) -> None:
        if not isinstance(value, str):
            raise Unfit(value, "expected a string")
        encoding, source, at = parcel.encoding, parcel.source_encoding, len(out)
        try:
            contents, length = strings.encode(value, encoding)
        except UnicodeEncodeError as error:
            raise Unfit(value, f"it has half of a surrogate pair, at index {error.start}") from None
        _check_size(value, size := len(contents))
        parcel.count(size)
        _write(out, 0)
        _write(out, length)
        if source is None or source == encoding == "utf8":
            parcel.blocks.append(Block(contents, size, 1 if encoding == "utf8" else 2, parcel.block, at, False))
            return
        for number, (room, alignment) in enumerate(strings.requests_for(value, size, source, encoding)):
            parcel.blocks.append(Block(b"", room, alignment, parcel.block, at, number > 0))
        parcel.blocks[-1].data = contents


_SIMPLE: Final[dict[str, Storer]] = {"bool": _Bool(), "char": _Char(), "string": _String()}

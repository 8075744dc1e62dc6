"""Records to bytes and back, as their annotations direct. Whatever is malformed raises ValueError."""

from collections.abc import Iterable
from functools import cache
from struct import Struct
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin

from stackyard.base.leb128 import append_unsigned
from stackyard.base.origins import Origins
from stackyard.base.watch import Watch
from stackyard.snapshots.records import EXTENDED_IN

_Record = TypeVar("_Record")
_DOUBLE = Struct("<d")
_LONGEST_SHIFT = 7 * 18  # of the last of 19 bytes, which hold a vector's 128 bits
_BYTES_FOR_AN_ITEM = 48  # about what Python needs


def require(is_so: object, problem: str) -> None:
    if not is_so:
        raise ValueError(problem)


class _Numbers:
    """The form of a record whose fields are all numbers."""


@cache
def _parts(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    """UnionType and the choices, with None first; list and the item; tuple and the fields; or else just itself."""
    if isinstance(kind, UnionType):
        return UnionType, tuple(sorted(get_args(kind), key=lambda choice: choice is not NoneType))
    if get_origin(kind) is list:
        return list, get_args(kind)
    if not issubclass(kind, tuple):
        return kind, ()
    fields = tuple(kind.__annotations__.values())
    return _Numbers if set(fields) == {int} and not kind._field_defaults else tuple, fields


def encode(record: tuple[Any, ...]) -> bytes:
    _write(data := bytearray(), type(record), record)
    return bytes(data)


def _write_numbers(data: bytearray, numbers: Iterable[int]) -> None:
    """Most of a manifest is these, so they make no call each."""
    for number in numbers:
        while number >= 0x80:
            data.append(number & 0x7F | 0x80)
            number >>= 7
        data.append(number)


def _write(data: bytearray, kind: Any, value: Any) -> None:
    form, parts = _parts(kind)
    if form is int or form is bool:
        append_unsigned(data, value)
    elif form is float:
        data += _DOUBLE.pack(value)
    elif form is str or form is bytes:
        append_unsigned(data, len(content := value.encode(errors="surrogatepass") if form is str else value))
        data += content
    elif form is list:
        append_unsigned(data, len(value))
        if parts[0] is int:
            _write_numbers(data, value)
            return
        for item in value:
            _write(data, parts[0], item)
    elif form is _Numbers:
        _write_numbers(data, value)
    elif form is tuple:
        for part, field in zip(parts, value, strict=True):
            _write(data, part, field)
    elif form is UnionType:
        append_unsigned(data, parts.index(type(value)))
        _write(data, type(value), value)


def decode(kind: type[_Record], data: bytes, watch: Watch, version: int) -> _Record:
    reader = _Reader(data, watch, version)
    try:
        record: _Record = reader.read(kind)
        require(reader.at == len(data), "it goes on past its end")
    except ValueError as problem:
        raise ValueError(f"{problem}, at byte {reader.at}") from None
    return record


class _Reader:
    def __init__(self, data: bytes, watch: Watch, version: int) -> None:
        self.data, self.watch, self.version, self.at = data, watch, version, 0

    def take(self, size: int) -> bytes:
        require(size <= len(self.data) - self.at, "it is cut short")
        self.at += size
        return self.data[self.at - size : self.at]

    def number(self) -> int:
        if (at := self.at) < len(self.data) and (byte := self.data[at]) < 0x80:
            self.at = at + 1
            return byte
        return self.numbers(1)[0]

    def numbers(self, count: int) -> list[int]:
        data, at, numbers = self.data, self.at, []
        try:
            for _ in range(count):
                self.at, number, shift = at, 0, 0
                while (byte := data[at]) >= 0x80 and shift < _LONGEST_SHIFT:
                    number, shift, at = number | (byte & 0x7F) << shift, shift + 7, at + 1
                if byte >= 0x80:
                    raise IndexError
                numbers.append(number | byte << shift)
                at += 1
        except IndexError:
            raise ValueError("a number is too long, or is cut short") from None
        self.at = at
        return numbers

    def choice(self, count: int) -> int:
        require((number := self.number()) < count, "a choice is out of range")
        return number

    def read(self, kind: Any) -> Any:
        form, parts = _parts(kind)
        if form is int:
            return self.number()
        if form is list:
            require((count := self.number()) <= len(self.data) - self.at, "a list is longer than its section")
            self.watch.keep((count + 1) * _BYTES_FOR_AN_ITEM)
            return self.numbers(count) if parts[0] is int else [self.read(parts[0]) for _ in range(count)]
        if form is _Numbers:
            self.watch.keep(len(parts) * _BYTES_FOR_AN_ITEM)
            return tuple.__new__(kind, self.numbers(len(parts)))
        if form is tuple:
            self.watch.keep(len(parts) * _BYTES_FOR_AN_ITEM)
            missing = len(kind._field_defaults) if self.version < EXTENDED_IN.get(kind, 0) else 0
            return kind(*map(self.read, parts[: len(parts) - missing]))
        if form is UnionType:
            return self.read(parts[self.choice(len(parts))])
        if form is str or form is bytes:
            content = self.take(self.number())
            self.watch.keep(len(content) * (1 if form is bytes or content.isascii() else 4))
            return content.decode(errors="surrogatepass") if form is str else content
        if form is bool:
            return bool(self.choice(2))
        return _DOUBLE.unpack(self.take(_DOUBLE.size))[0] if form is float else None


def flatten_origins(marks: Iterable[tuple[int, int]]) -> list[int]:
    """For each mark, its distance from the one before and then its origin."""
    numbers, last = list[int](), 0
    for offset, origin in marks:
        numbers += offset - last, origin
        last = offset
    return numbers


def read_origins(numbers: list[int], source_length: int) -> Origins:
    origins, offset = Origins.empty(), 0
    for distance, origin in zip(numbers[::2], numbers[1::2], strict=True):
        require(origin <= source_length and distance < 2**32, "a position is outside its source")
        origins.mark(offset := offset + distance, origin)
    return origins

"""From the canonical ABI's layout to Python's values. Each type is turned into a loader once."""

from codecs import latin_1_decode, utf_8_decode, utf_16_le_decode
from collections.abc import Callable
from struct import Struct
from typing import Any, Final, final

from mypy_extensions import i64

from stackyard.base.errors import LimitError, Trap
from stackyard.base.limits import Limits, limit_message
from stackyard.frontends.component.names import python_name
from stackyard.frontends.component.types import HANDLES, PRODUCTS, SUMS, Type
from stackyard.frontends.component.values import Case
from stackyard.store.component.converters import Converters
from stackyard.store.component.handles import HandleTable
from stackyard.store.component.memory import GuestMemory
from stackyard.store.component.strings import UTF_16_TAG, WideString

FORMATS: Final = {"s8": "b", "u8": "B", "s16": "h", "u16": "H", "s32": "i", "u32": "I", "s64": "q", "u64": "Q"} | {
    "f32": "f",
    "f64": "d",
}
MOST_BYTES: Final = (1 << 28) - 1
"""In a string or a list."""
_BYTES_PER_FUEL: Final = 8
_BYTES_BETWEEN_PAYMENTS: Final = 1 << 16
_BYTES_COPIED_AT_ONCE: Final = 1 << 14


@final
class Origin:
    """The guest that values are lifted from. Python's copy of them is counted before it is made, and costs fuel."""

    def __init__(
        self, memory: GuestMemory, encoding: str, table: HandleTable, limits: Limits, spend: Callable[[int, int], None]
    ) -> None:
        """`spend` takes an amount of fuel and one of output."""
        self.memory, self.encoding, self.table, self._limits, self._spend = memory, encoding, table, limits, spend
        self.is_for_guest = False
        self.present: Callable[[Any, Any], Any] | None = None
        """Makes the host's object for a guest's resource."""
        self._room: int = limits._python_bytes
        self._used = self._paid = 0

    def expect(self, size: int) -> None:
        if self._used + size > self._room:
            raise LimitError(f"the guest's value is too large: {limit_message(self._limits, 'memory')}", limit="memory")

    def count(self, size: int) -> None:
        self._used += size
        if self._used - self._paid > _BYTES_BETWEEN_PAYMENTS:
            self.expect(0)
            self.settle()

    def settle(self) -> None:
        if fuel := self._used // _BYTES_PER_FUEL - self._paid // _BYTES_PER_FUEL:
            self._spend(fuel, 0)
        self._paid = self._used

    def copy(self, start: int, size: int) -> bytes:
        data: bytes = self.memory.view[start : start + size].tobytes()
        return data


def _check_contents(memory: GuestMemory, what: str, address: int, size: int, alignment: int) -> None:
    memory.check_range(what, address, size, alignment)
    if size > MOST_BYTES:
        raise Trap(f"{what} is too long: {size:,} bytes is over the canonical ABI's limit of {MOST_BYTES:,}")


def invalid_case(case: int, type_: Type) -> Trap:
    return Trap(f"invalid variant discriminant: {case}, where the {type_.kind} has {len(type_.labels)} cases")


def _unsigned(data: bytes, at: i64, size: i64 = 4) -> int:
    number: i64 = 0
    for index in range(size):
        number |= i64(data[at + index]) << 8 * index
    return number


class Loader:
    def load(self, origin: Origin, data: bytes, at: i64) -> Any:
        """Read a value from a copy of part of the guest's memory, or of a call's core values."""
        raise NotImplementedError


@final
class Loaders(Converters[Loader]):
    def _make(self, type_: Type) -> Loader:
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
class _Tuple(Loader):
    def __init__(self, type_: Type, fields: list[Loader]) -> None:
        self._fields = list(zip(fields, type_.offsets, strict=False))

    def load(self, origin: Origin, data: bytes, at: i64) -> Any:
        return tuple([field.load(origin, data, at + offset) for field, offset in self._fields])


@final
class _Record(Loader):
    def __init__(self, type_: Type, fields: list[Loader]) -> None:
        self._fields = list(zip(map(python_name, type_.labels), fields, type_.offsets, strict=False))

    def load(self, origin: Origin, data: bytes, at: i64) -> Any:
        return {key: field.load(origin, data, at + offset) for key, field, offset in self._fields}


@final
class _Sum(Loader):
    def __init__(self, type_: Type, payloads: list[Loader | None]) -> None:
        self._type, self._labels, self._payloads = type_, list(type_.labels), payloads
        self._tag_size, self._offset = type_.tag_size, type_.payload_offset
        self._is_enum, self._is_option = type_.kind == "enum", type_.kind == "option"
        self._is_bare = self._is_option and type_.inner.kind != "option"

    def load(self, origin: Origin, data: bytes, at: i64) -> Any:
        if (case := _unsigned(data, at, self._tag_size)) >= len(self._labels):
            raise invalid_case(case, self._type)
        if (payload := self._payloads[case]) is not None:
            value = payload.load(origin, data, at + self._offset)
            return value if self._is_bare else Case(self._labels[case], value)
        return self._labels[case] if self._is_enum else None if self._is_option else Case(self._labels[case])


@final
class _List(Loader):
    def __init__(self, element: Type, loader: Loader) -> None:
        self._size, self._alignment, self._element = element.size, element.alignment, loader
        self._format: Any = FORMATS.get(element.kind)
        self._cost = 1 if self._format == "B" else element.footprint

    def load(self, origin: Origin, data: bytes, at: i64) -> Any:
        start, length, size = _unsigned(data, at), _unsigned(data, at + 4), self._size
        end = start + length * size
        _check_contents(origin.memory, "a list", start, end - start, self._alignment)
        origin.expect(length * self._cost)
        if self._format:
            origin.count(length * self._cost)
            contents = origin.memory.view[start:end]
            return contents.tobytes() if self._format == "B" else contents.cast(self._format).tolist()
        items = []
        while start < end:
            piece = origin.copy(start, min(end - start, max(_BYTES_COPIED_AT_ONCE // size, 1) * size))
            for index in range(len(piece) // size):
                origin.count(self._cost)
                items.append(self._element.load(origin, piece, index * size))
            start += len(piece)
        return items


# ---- Scalars, strings and handles


@final
class _Number(Loader):
    def __init__(self, kind: str) -> None:
        self._unpack: Any = Struct(f"<{FORMATS[kind]}").unpack_from

    def load(self, origin: Origin, data: bytes, at: i64) -> Any:
        return self._unpack(data, at)[0]


@final
class _Flags(Loader):
    def __init__(self, type_: Type) -> None:
        self._size, self._labels = type_.tag_size, list(type_.labels)

    def load(self, origin: Origin, data: bytes, at: i64) -> Any:
        bits = _unsigned(data, at, self._size)
        return frozenset([label for bit, label in enumerate(self._labels) if bits >> bit & 1])


@final
class _Handle(Loader):
    def __init__(self, resource: Any, is_own: bool) -> None:
        self._resource, self._is_own = resource, is_own

    def load(self, origin: Origin, data: bytes, at: i64) -> Any:
        take = origin.table.give_away if self._is_own else origin.table.lend
        rep, present = take(_unsigned(data, at), self._resource.number), origin.present
        return rep if present is None or self._resource.implementer is None else present(self._resource, rep)


@final
class _Bool(Loader):
    def load(self, origin: Origin, data: bytes, at: i64) -> Any:
        return data[at] != 0


@final
class _Char(Loader):
    def load(self, origin: Origin, data: bytes, at: i64) -> Any:
        code = _unsigned(data, at)
        if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
            raise Trap(f"invalid `char` bit pattern: {code:#x} is not a Unicode scalar value")
        return chr(code)


@final
class _String(Loader):
    def load(self, origin: Origin, data: bytes, at: i64) -> Any:
        start, size, encoding = _unsigned(data, at), _unsigned(data, at + 4), origin.encoding
        is_wide = encoding == "latin1+utf16" and size >= UTF_16_TAG
        if is_wide or encoding == "utf16":
            encoding, size = "utf16", 2 * (size - UTF_16_TAG if is_wide else size)
        _check_contents(origin.memory, "a string", start, size, 1 if encoding == "utf8" else 2)
        origin.count(size)
        contents = origin.memory.view[start : start + size]
        if encoding == "latin1+utf16":
            return latin_1_decode(contents)[0]
        try:
            text = (utf_8_decode if encoding == "utf8" else utf_16_le_decode)(contents, "strict", True)[0]
        except UnicodeDecodeError as error:
            problem = f"invalid {error.encoding[:6]} in a string, at {start + error.start:#x}: {error.reason}"
        else:
            if not text.isascii():  # one wide character makes Python keep four bytes for each
                origin.count(3 * len(text))
            return WideString(text) if is_wide and origin.is_for_guest else text
        raise Trap(problem)


_SIMPLE: Final[dict[str, Loader]] = {"bool": _Bool(), "char": _Char(), "string": _String()}

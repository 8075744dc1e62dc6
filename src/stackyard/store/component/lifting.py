"""From the canonical ABI's layout to Python's values. Each type is turned into a function once."""

from codecs import latin_1_decode, utf_8_decode, utf_16_le_decode
from collections.abc import Callable, Mapping
from struct import Struct
from typing import Any

from stackyard.base.errors import LimitError, Trap
from stackyard.base.limits import Limits, limit_message
from stackyard.frontends.component.names import python_name
from stackyard.frontends.component.plan import Resource
from stackyard.frontends.component.types import HANDLES, PRODUCTS, SUMS, Type
from stackyard.frontends.component.values import Case
from stackyard.store.component.handles import HandleTable

Buffer = memoryview | bytearray
Load = Callable[["Origin", Buffer, int], Any]
"""Reads a value at an offset in the guest's memory, or in a buffer that holds a call's core values."""

FORMATS = {"s8": "b", "u8": "B", "s16": "h", "u16": "H", "s32": "i", "u32": "I", "s64": "q", "u64": "Q"}
FORMATS |= {"f32": "f", "f64": "d"}
TAGS = {1: Struct("<B"), 2: Struct("<H"), 4: Struct("<I")}
"""By size."""
RANGE = Struct("<II")
UTF_16_TAG = 1 << 31
MOST_BYTES = (1 << 28) - 1
"""In a string or a list."""
_BYTES_PER_FUEL = 8
_BYTES_BETWEEN_PAYMENTS = 1 << 16


class WideString(str):
    """One that a guest has chosen to keep in UTF-16, when it could have used Latin-1 where that suffices."""

    __slots__ = ()


class Origin:
    """The guest that values are lifted from. Python's copy of them is counted before it is made, and costs fuel."""

    __slots__ = ("_limits", "_paid", "_pay", "encoding", "is_for_guest", "memory", "present", "table", "used")

    def __init__(
        self,
        memory: memoryview,
        encoding: str,
        table: HandleTable,
        is_for_guest: bool,
        present: Callable[[Resource, Any], Any] | None,
        limits: Limits,
        pay: Callable[[int], None],
    ) -> None:
        self.memory, self.encoding, self.table, self._limits, self._pay = memory, encoding, table, limits, pay
        self.is_for_guest, self.present = is_for_guest, present
        """Makes the host's object for a guest's resource."""
        self.used = self._paid = 0

    def expect(self, size: int) -> None:
        if self.used + size > self._limits._python_bytes:
            raise LimitError(f"the guest's value is too large: {limit_message(self._limits, 'memory')}", limit="memory")

    def count(self, size: int) -> None:
        self.used += size
        if self.used - self._paid > _BYTES_BETWEEN_PAYMENTS:
            self.expect(0)
            self.settle()

    def settle(self) -> None:
        if fuel := self.used // _BYTES_PER_FUEL - self._paid // _BYTES_PER_FUEL:
            self._pay(fuel)
        self._paid = self.used


def check_range(memory: memoryview, what: str, address: int, size: int, alignment: int) -> None:
    if address % alignment:
        raise Trap(f"unaligned pointer: {what} is at {address:#x}, and must be aligned to {alignment} bytes")
    if address + size > len(memory):
        raise Trap(f"out of bounds memory access: {what} has {size:,} bytes at {address:#x}, in {len(memory):,}")


def _check_contents(memory: memoryview, what: str, address: int, size: int, alignment: int) -> None:
    check_range(memory, what, address, size, alignment)
    if size > MOST_BYTES:
        raise Trap(f"{what} is too long: {size:,} bytes is over the canonical ABI's limit of {MOST_BYTES:,}")


def footprint(type_: Type) -> int:
    """About how many bytes Python needs for a value, without the contents of its strings and lists."""
    if type_.kind in PRODUCTS:
        return 120 + sum(24 + footprint(field) for field in type_.children)
    if type_.kind in SUMS:
        return 64 + max(map(footprint, type_.children), default=0)
    if type_.kind == "flags":
        return 224 + 64 * len(type_.labels)
    return 256 if type_.kind in HANDLES else 64 if type_.has_pointers else 40


class Loaders(dict[Type, Load]):
    """For the types of one guest."""

    def __init__(self, resources: Mapping[object, Resource]) -> None:
        self._resources = resources

    def __missing__(self, type_: Type) -> Load:
        return self.setdefault(type_, self._make(type_))

    def _make(self, type_: Type) -> Load:
        if type_.kind in FORMATS:
            unpack = Struct(f"<{FORMATS[type_.kind]}").unpack_from
            return lambda origin, data, at: unpack(data, at)[0]
        if type_.kind in PRODUCTS:
            return self._product(type_)
        if type_.kind in SUMS:
            return self._sum(type_)
        if type_.kind in HANDLES:
            return _handle(self._resources[type_.inner.identity], is_own=type_.kind == "own")
        if type_.kind == "list":
            return self._list(type_.inner)
        return _flags(type_) if type_.kind == "flags" else _SIMPLE[type_.kind]

    def _product(self, type_: Type) -> Load:
        fields = list(zip(map(self.__getitem__, type_.children), type_.offsets, strict=False))
        if type_.kind == "tuple":
            return lambda origin, data, at: tuple([load(origin, data, at + offset) for load, offset in fields])
        named = [(python_name(label), *field) for label, field in zip(type_.labels, fields, strict=True)]

        def load_record(origin: Origin, data: Buffer, at: int) -> dict[str, Any]:
            record = {}
            for key, load, offset in named:
                record[key] = load(origin, data, at + offset)
            return record

        return load_record

    def _sum(self, type_: Type) -> Load:
        labels, payloads = type_.labels, [part and self[part] for part in type_.parts]
        unpack, offset = TAGS[type_.tag_size].unpack_from, type_.payload_offset
        is_enum, is_option = type_.kind == "enum", type_.kind == "option"
        is_bare = is_option and type_.inner.kind != "option"

        def load_sum(origin: Origin, data: Buffer, at: int) -> Any:
            if (case := unpack(data, at)[0]) >= len(labels):
                raise invalid_case(case, type_)
            if load := payloads[case]:
                value = load(origin, data, at + offset)
                return value if is_bare else Case(labels[case], value)
            return labels[case] if is_enum else None if is_option else Case(labels[case])

        return load_sum

    def _list(self, element: Type) -> Load:
        size, alignment, load, format_ = element.size, element.alignment, self[element], FORMATS.get(element.kind)
        cost = 1 if format_ == "B" else footprint(element)

        def load_list(origin: Origin, data: Buffer, at: int) -> Any:
            start, length = RANGE.unpack_from(data, at)
            _check_contents(origin.memory, "a list", start, length * size, alignment)
            origin.expect(length * cost)
            memory, items = origin.memory, []
            if format_:
                origin.count(length * cost)
                contents: Any = memory[start : start + length * size]
                return contents.tobytes() if format_ == "B" else contents.cast(format_).tolist()
            for address in range(start, start + length * size, size):
                origin.count(cost)
                items.append(load(origin, memory, address))
            return items

        return load_list


def invalid_case(case: int, type_: Type) -> Trap:
    return Trap(f"invalid variant discriminant: {case}, where the {type_.kind} has {len(type_.labels)} cases")


def _flags(type_: Type) -> Load:
    unpack, labels = TAGS[type_.tag_size].unpack_from, list(enumerate(type_.labels))

    def load_flags(origin: Origin, data: Buffer, at: int) -> frozenset[str]:
        [bits] = unpack(data, at)
        return frozenset([label for bit, label in labels if bits >> bit & 1])

    return load_flags


def _handle(resource: Resource, *, is_own: bool) -> Load:
    take = HandleTable.give_away if is_own else HandleTable.lend

    def load_handle(origin: Origin, data: Buffer, at: int) -> Any:
        rep = take(origin.table, TAGS[4].unpack_from(data, at)[0], resource.number)
        return origin.present(resource, rep) if origin.present and resource.implementer is not None else rep

    return load_handle


def _load_char(origin: Origin, data: Buffer, at: int) -> str:
    [code] = TAGS[4].unpack_from(data, at)
    if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
        raise Trap(f"invalid `char` bit pattern: {code:#x} is not a Unicode scalar value")
    return chr(code)


def _load_string(origin: Origin, data: Buffer, at: int) -> str:
    start, size = RANGE.unpack_from(data, at)
    encoding = origin.encoding
    is_wide = encoding == "latin1+utf16" and size >= UTF_16_TAG
    if is_wide or encoding == "utf16":
        encoding, size = "utf16", 2 * (size - is_wide * UTF_16_TAG)
    _check_contents(origin.memory, "a string", start, size, 1 if encoding == "utf8" else 2)
    origin.count(size)
    contents = origin.memory[start : start + size]
    try:
        if encoding == "latin1+utf16":
            return latin_1_decode(contents)[0]
        text = (utf_8_decode if encoding == "utf8" else utf_16_le_decode)(contents, "strict", True)[0]
    except UnicodeDecodeError as error:
        raise Trap(f"invalid {error.encoding[:6]} in a string, at {start + error.start:#x}: {error.reason}") from None
    if not text.isascii():  # one wide character makes Python keep four bytes for each
        origin.count(3 * len(text))
    return WideString(text) if is_wide and origin.is_for_guest else text


_SIMPLE: dict[str, Load] = {"bool": lambda origin, data, at: data[at] != 0, "char": _load_char, "string": _load_string}

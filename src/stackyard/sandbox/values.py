"""Values as bytes, for both the host and the guest. Decoding builds only the types named here, and believes nothing."""

import dataclasses
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import partial
from struct import Struct
from struct import error as StructError
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

DEEPEST = 100
_MOST_COLLISIONS = 256  # keys with one hash take quadratic time to put in a dict
_BYTES_FOR_AN_ITEM = 64  # about what Python needs
_HEAD = Struct("<cI")
_HEAD_SIZE = _HEAD.size
_DOUBLE = Struct("<d")
_ZONE = re.compile(r"[\w+-]{1,40}(/[\w+-]{1,40}){0,3}", re.ASCII)


class Unfit(TypeError):
    """A value cannot cross. `path` leads to it."""

    path = ""

    def __str__(self) -> str:
        return f"{self.args[0]}, at {self.path}" if self.path else str(self.args[0])


def _zone_of(moment: datetime | time) -> str | timedelta | None:
    zone = moment.tzinfo
    return zone.key if isinstance(zone, ZoneInfo) and zone.key else moment.utcoffset()


def _clock_of(moment: datetime | time) -> tuple[object, ...]:
    return moment.hour, moment.minute, moment.second, moment.microsecond, moment.fold, _zone_of(moment)


def _zone(zone: str | timedelta | None) -> tzinfo | None:
    if not isinstance(zone, str):
        return None if zone is None else timezone(zone)
    try:
        if _ZONE.fullmatch(zone):
            return ZoneInfo(zone)
    except (KeyError, OSError, ImportError):
        pass
    raise ValueError(f"there is no time zone {zone[:100]!r}")


def _hashable(keys: Collection[Any]) -> Collection[Any]:
    if len(keys) > _MOST_COLLISIONS and max(Counter(map(hash, keys)).values()) > _MOST_COLLISIONS:
        raise ValueError("too many keys have the same hash")
    return keys


# For each type: its tag, how it is taken apart, and how it is put together. A subclass crosses as the first that fits.
_Form = tuple[bytes, Callable[[Any], Any], Callable[[Any], Any]]
_ATOMS: dict[type, _Form] = {
    type(None): (b"N", lambda value: b"", lambda data: None),
    bool: (b"?", lambda value: b"\1" * value, bool),
    int: (
        b"i",
        lambda value: int.to_bytes(value, int.bit_length(value) // 8 + 1, "little", signed=True),
        lambda data: int.from_bytes(data, "little", signed=True),
    ),
    float: (b"f", _DOUBLE.pack, lambda data: _DOUBLE.unpack(data)[0]),
    str: (
        b"s",
        lambda value: str.encode(value, "utf-8", "surrogatepass"),
        lambda data: data.decode("utf-8", "surrogatepass"),
    ),
    bytes: (b"b", bytes, bytes),
    bytearray: (b"B", bytes, bytearray),
    Decimal: (b"D", lambda value: Decimal.__str__(value).encode(), lambda data: Decimal(data.decode("ascii"))),
    UUID: (b"U", lambda value: value.bytes, lambda data: UUID(bytes=data)),
}
_COMPOUNDS: dict[type, _Form] = {
    list: (b"[", list, list),
    tuple: (b"(", tuple, tuple),
    set: (b"<", list, lambda parts: set(_hashable(parts))),
    frozenset: (b">", list, lambda parts: frozenset(_hashable(parts))),
    complex: (b"c", lambda value: (value.real, value.imag), lambda parts: complex(*map(float, parts))),
    datetime: (
        b"T",
        lambda value: (value.year, value.month, value.day, *_clock_of(value)),
        lambda parts: datetime(*parts[:7]).replace(fold=parts[7], tzinfo=_zone(parts[8])),
    ),
    date: (b"d", lambda value: (value.year, value.month, value.day), lambda parts: date(*parts)),
    time: (b"t", _clock_of, lambda parts: time(*parts[:4]).replace(fold=parts[4], tzinfo=_zone(parts[5]))),
    timedelta: (b"-", lambda value: (value.days, value.seconds, value.microseconds), lambda parts: timedelta(*parts)),
}
_StandIn = Callable[[object], str] | None
_DICT = b"{"
_READ_ATOM = {tag: read for tag, _, read in _ATOMS.values()}
_READ_COMPOUND = {tag: read for tag, _, read in _COMPOUNDS.values()}
_READ_COMPOUND[_DICT] = lambda parts: dict(zip(_hashable(parts[::2]), parts[1::2], strict=True)) if parts else {}
_TYPES = (*_ATOMS, *_COMPOUNDS)


def _fields_of(value: Any) -> Mapping[Any, Any] | None:
    """Of a mapping, a dataclass, or a model of pydantic's or attrs'."""
    kind = type(value)
    if isinstance(value, Mapping):
        return value
    if hasattr(kind, "__dataclass_fields__"):
        return {each.name: getattr(value, each.name) for each in dataclasses.fields(kind)}
    if hasattr(kind, "__attrs_attrs__"):
        return {each.name: getattr(value, each.name) for each in kind.__attrs_attrs__}
    return dict(value) if hasattr(kind, "model_fields") else None


def encode(value: object, stand_in: _StandIn = None) -> bytes:
    """What cannot cross raises Unfit, or is replaced by the text that `stand_in` gives for it."""
    pieces: list[bytes] = []
    _write(pieces, value, False, set(), stand_in)
    return b"".join(pieces)


def _write(pieces: list[bytes], value: Any, is_key: bool, enclosing: set[int], stand_in: _StandIn) -> None:
    if (kind := type(value)) not in _ATOMS and kind not in _COMPOUNDS and kind is not dict:
        kind = next(filter(partial(issubclass, kind), _TYPES), kind)
    if kind in _ATOMS:
        tag, take_apart, _ = _ATOMS[kind]
        data = take_apart(value)
        pieces += _HEAD.pack(tag, len(data)), data
        return None
    if (identity := id(value)) in enclosing or len(enclosing) >= DEEPEST:
        return _refuse(pieces, value, f"a value cannot contain itself, or be nested more than {DEEPEST} deep", stand_in)
    if has_keys := kind not in _COMPOUNDS:
        if is_key or (fields := value if kind is dict else _fields_of(value)) is None:
            problem = f"a value of type {kind.__name__} cannot cross the sandbox's boundary{' as a key' * is_key}"
            return _refuse(pieces, value, problem, stand_in)
        items: Any = list(fields.items())
        pieces.append(_HEAD.pack(_DICT, 2 * len(items)))
    else:
        tag, take_apart, _ = _COMPOUNDS[kind]
        pieces.append(_HEAD.pack(tag, len(parts := take_apart(value))))
        items, is_key = enumerate(parts), is_key or kind is set or kind is frozenset
    enclosing.add(identity)
    for key, item in items:
        try:
            if has_keys:
                _write(pieces, key, True, enclosing, stand_in)
            _write(pieces, item, is_key, enclosing, stand_in)
        except Unfit as error:
            error.path = f"[{key!r}]{error.path}"
            raise
    return enclosing.remove(identity)


def _refuse(pieces: list[bytes], value: object, problem: str, stand_in: _StandIn) -> None:
    if not stand_in:
        raise Unfit(problem)
    _write(pieces, stand_in(value), False, set(), None)


def decode(data: bytes, most_bytes: int = 2**62) -> Any:
    """Raises ValueError if it is malformed, and MemoryError if its items would take more room than that."""
    at, end, items_left = 0, len(data), most_bytes // _BYTES_FOR_AN_ITEM
    parts: list[Any] = []
    enclosing: list[tuple[bytes, list[Any], int]] = []
    missing = 1
    try:
        while True:
            tag, size = _HEAD.unpack_from(data, at)
            at += _HEAD_SIZE
            missing -= 1
            if size > end - at:
                raise ValueError("it is cut short")
            if tag in _READ_ATOM:
                at += size
                parts.append(_READ_ATOM[tag](data[at - size : at]))
            elif tag not in _READ_COMPOUND or len(enclosing) >= DEEPEST:
                raise ValueError("it is nested too deeply" if tag in _READ_COMPOUND else f"there is no tag {tag!r}")
            elif (items_left := items_left - size - 1) < 0:
                raise MemoryError
            else:
                enclosing.append((tag, parts, missing))
                parts, missing = [], size
            while not missing and enclosing:
                items, (tag, parts, missing) = parts, enclosing.pop()
                parts.append(_READ_COMPOUND[tag](items))
            if not missing:
                break
    except (StructError, TypeError, ValueError, ArithmeticError, IndexError) as error:
        raise ValueError(f"a value is malformed before byte {at}: {str(error)[:200]}") from None
    if at != end:
        raise ValueError(f"a value goes on past its end, at byte {at}")
    return parts[0]

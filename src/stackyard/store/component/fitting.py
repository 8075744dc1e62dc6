"""What lowering does with a value that is not in the plainest form for its type."""

import struct
from collections.abc import Mapping, Sequence
from enum import Enum
from reprlib import repr as short_repr
from typing import Any

from stackyard.base.wording import did_you_mean
from stackyard.conversion.models import read_field
from stackyard.frontends.component.names import python_name
from stackyard.frontends.component.types import Type

NUMBER_ERRORS = struct.error, OverflowError, TypeError
_MOST_LISTED = 12


class Unfit(Exception):
    """A value is not of its type. Each container around it adds a key."""

    def __init__(self, value: object, problem: str) -> None:
        self.type_name, self.problem = type(value).__name__, problem
        self.keys: list[Any] = []


def fields_of(value: Any, keys: list[str], readers: Mapping[type, Any]) -> dict[Any, Any]:
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return dict(value._asdict())
    if isinstance(reader := readers[type(value)], dict):
        fields = {key: read_field(value, key, reader[key]) for key in keys if key in reader}
        return dict.fromkeys(reader) | {key: field for key, field in fields.items() if field is not NotImplemented}
    if isinstance(plain := reader(value), dict):
        return plain
    raise Unfit(value, "expected a record: a mapping, a dataclass or a model")


def completed(record: Mapping[Any, Any], value: object, type_: Type) -> dict[str, Any]:
    """A key may have hyphens. An option may be left out, unless an unknown key could be a slip for it."""
    given = {python_name(str(key)): item for key, item in record.items()}
    fields = {python_name(label): field for label, field in type_.members.items()}
    unknown = [key for key in given if key not in fields]
    for key, field in fields.items():
        if key not in given and (unknown or field.kind != "option"):
            others = f"; it has {short_repr(unknown[0])}, which the record does not" if unknown else ""
            raise Unfit(value, f"the field {key!r} is missing{others}")
    return dict.fromkeys(fields) | given


def items_of(value: Any, *, is_of_bytes: bool) -> Sequence[Any]:
    if is_of_bytes and isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    items = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(items, str | bytes | bytearray) or not isinstance(items, Sequence):
        raise Unfit(value, "expected bytes" if is_of_bytes else "expected a list")
    return items


def packed(format_: str, numbers: Sequence[Any]) -> bytes | None:
    """None if any of them needs a closer look."""
    if not set(map(type, numbers)) <= ({float} if format_ in "fd" else {int}):
        return None
    try:
        return struct.pack(f"<{len(numbers)}{format_}", *numbers)
    except NUMBER_ERRORS:
        return None


def numbered(type_: Type) -> dict[str, int]:
    return {name: number for number, label in enumerate(type_.labels) for name in (label, python_name(label))}


def number_of(name: Any, numbers: dict[str, int], type_: Type) -> int:
    if isinstance(name, Enum):
        name = name.value if isinstance(name.value, str) else name.name.lower()
    if isinstance(name, str) and name in numbers:
        return numbers[name]
    listed = ", ".join(map(repr, type_.labels[:_MOST_LISTED])) + ", ..." * (len(type_.labels) > _MOST_LISTED)
    if isinstance(name, str):
        raise Unfit(name, f"{short_repr(name)} is not one of {listed}{did_you_mean(name, type_.labels)}")
    raise Unfit(name, f"expected {'a wasm.Case whose name is ' * bool(type_.children)}one of {listed}")


def out_of_range(number: object, kind: str) -> Unfit:
    is_huge = isinstance(number, int) and number.bit_length() > 256
    return Unfit(number, f"{'it' if is_huge else number} is out of range for {kind}")

"""What the host declares of its values: their types for the checker, and which attributes a guest may read."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from stackyard.checking.types import Record, Type
from stackyard.schemas.annotations import Reader, is_function
from stackyard.schemas.frames import columns_of

_MOST_REMEMBERED = 256


class Schema(NamedTuple):
    record: Record
    """It has a field for each name."""
    functions: dict[str, Callable[..., object]]
    """Those among the names that are the host's functions themselves."""
    declaration: object
    """What it was read from, or for a data frame a mapping that says the same."""


def read_schema(declared: Any) -> Schema:
    """Raises TypeError, which names the field that cannot be understood."""
    if isinstance(declared, Schema):
        return declared
    try:
        if isinstance(declared, type):
            return _of_class(declared)
        if type(declared) is dict:
            return _of_items(tuple(declared.items()))
    except TypeError:
        pass  # if it is only that it has no hash, the rest deals with that
    declared = columns_of(declared) or declared
    if isinstance(declared, type) or hasattr(declared, "__origin__"):
        return _of_class.__wrapped__(declared)
    if not isinstance(declared, Mapping):
        raise TypeError(
            "a schema must be a class with typed fields, a data frame, or a mapping of names to annotations, "
            f"not {type(declared).__name__}"
        )
    return _of_items.__wrapped__(tuple(declared.items()))


@lru_cache(_MOST_REMEMBERED)
def _of_class(class_: Any) -> Schema:
    record = Reader().read(class_, getattr(class_, "__name__", "")).record
    if record is None:
        raise TypeError(f"{class_!r} cannot be a schema, since it declares no fields")
    return Schema(record, {}, class_)


@lru_cache(_MOST_REMEMBERED)
def _of_items(items: tuple[tuple[str, Any], ...]) -> Schema:
    declared = dict(items)
    record = Reader().read(declared, "").record
    assert record
    return Schema(record, {name: each for name, each in items if is_function(each)}, declared)


def read_annotation(annotation: Any, what: str) -> Type:
    try:
        return _of_annotation(annotation, what)
    except TypeError:
        return _of_annotation.__wrapped__(annotation, what)


@lru_cache(_MOST_REMEMBERED)
def _of_annotation(annotation: Any, what: str) -> Type:
    return Reader().read(annotation, what)

"""What the runtime is told of a type: enough to allocate its objects, trace them and cast them."""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stackyard.bytecode.wasm_types import FUNC, HeapType, ValueType
from stackyard.frontends.wasm.translation import Translation
from stackyard.frontends.wasm.type_groups import lay_out_payload
from stackyard.store.wasm.values import spell_signature


class Described(NamedTuple):
    """What the runtime keeps with the type of a struct or an array, or with a tag."""

    type: HeapType
    home: Translation | None
    """The module that defines the type, for a snapshot. A tag that the host has made has none."""
    tag_name: str | None


def layout_of(types: Sequence[ValueType], offsets: Sequence[int]) -> tuple[int, bytes]:
    """The size of some fields, and where the references among them are."""
    references = [offset for each, offset in zip(types, offsets, strict=False) if each.is_reference]
    return offsets[-1], struct.pack(f"{len(references)}I", *references)


def describe_tag(described: Described) -> tuple[int, bytes, object]:
    return *layout_of(described.type.parameters, lay_out_payload(described.type)), described


def describe_types(types: Sequence[HeapType], home: Translation) -> Iterator[tuple[int, bytes, object]]:
    for defined in types:
        if defined.form is FUNC:
            yield 0, b"", spell_signature(defined)
        else:
            fields = [field.type for field in defined.fields]
            yield *layout_of(fields, defined.field_offsets), Described(defined, home, None)

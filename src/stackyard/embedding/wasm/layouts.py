"""What the runtime is told of a type: enough to allocate its objects, trace them and cast them."""

import struct
from collections.abc import Sequence

from stackyard.bytecode.wasm_types import FUNC, HeapType, ValueType
from stackyard.embedding.wasm.values import spell_signature


def layout_of(types: Sequence[ValueType], offsets: Sequence[int]) -> tuple[int, bytes]:
    """The size of some fields, and where the references among them are."""
    references = [offset for each, offset in zip(types, offsets, strict=False) if each.is_reference]
    return offsets[-1], struct.pack(f"{len(references)}I", *references)


def describe_type(defined: HeapType) -> tuple[int, bytes, object]:
    if defined.form is FUNC:
        return 0, b"", spell_signature(defined)
    return *layout_of([field.type for field in defined.fields], defined.field_offsets), defined

"""WebAssembly's types as the runtime's writer and reader of objects take them. binding/snapshot.h has these."""

from collections.abc import Callable
from struct import Struct

from stackyard.bytecode.wasm_types import ARRAY, ValueType
from stackyard.frontends.wasm.type_groups import lay_out_payload
from stackyard.runtime.tags import ObjectKind
from stackyard.store.wasm.layouts import Described

_NULL, _I31, _STRUCT, _ARRAY, _EXCEPTION, _ROUTINE, TABLE_SORT = (1 << bit for bit in range(7))
_SORTS = {"i31": _I31, "struct": _STRUCT, "array": _ARRAY, "exn": _EXCEPTION, "func": _ROUTINE}
_SORTS |= dict.fromkeys(("any", "eq", "extern"), _I31 | _STRUCT | _ARRAY)
_FIELD = Struct("IIP")

Addresses = Callable[[int], int]
"""From the index of a module's type to the VM's object for it."""


def wanted_by(type_: ValueType, addresses: Addresses) -> int:
    """0 for a number; the address of a defined type; or else the sorts of reference that will do."""
    if type_.heap is None:
        return 0
    return addresses(type_.heap.code) if type_.heap.code >= 0 else _NULL | _SORTS.get(type_.heap.name, 0)


def layout_of_objects(described: Described, addresses: Addresses) -> tuple[int, bytes]:
    """Their kind, and each field's offset, size and `wanted_by`."""
    defined = described.type
    if described.tag_name is not None:
        kind, types, offsets = ObjectKind.EXCEPTION, defined.parameters, lay_out_payload(defined)
    else:
        kind = ObjectKind.ARRAY if defined.form is ARRAY else ObjectKind.STRUCT
        types, offsets = tuple(field.type for field in defined.fields), defined.field_offsets
    fields = zip(types, offsets, strict=False)
    return kind, b"".join(_FIELD.pack(offset, each.size, wanted_by(each, addresses)) for each, offset in fields)

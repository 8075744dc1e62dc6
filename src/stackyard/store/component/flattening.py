"""Between a value's layout in memory and the core values that a call passes in its place.

Lifting and lowering know only the layout, so a call's core values go by way of a small buffer.
"""

from collections.abc import Callable, Iterator, Sequence
from struct import Struct
from typing import Any

from stackyard.frontends.component.types import PRODUCTS, SUMS, Type
from stackyard.store.component.lifting import FORMATS, invalid_case

Flatten = Callable[[bytes], Sequence[Any]]
Unflatten = Callable[[Sequence[Any]], bytes]

TAGS = {1: Struct("<B"), 2: Struct("<H"), 4: Struct("<I")}
"""By size."""
_CORE = {"i32": Struct("<I"), "i64": Struct("<Q"), "f32": Struct("<f"), "f64": Struct("<d")}
_SIGNED = {"s8": Struct("<b"), "s16": Struct("<h")}


def _leaves(type_: Type, at: int = 0) -> Iterator[tuple[int, Type]]:
    if type_.kind in PRODUCTS:
        for field, offset in zip(type_.children, type_.offsets, strict=False):
            yield from _leaves(field, at + offset)
    else:
        yield at, type_


def _layout(type_: Type) -> Struct | None:
    """If its fields are its core values, which is so unless it has a variant with a payload."""
    format_, end = "<", 0
    for at, leaf in _leaves(type_):
        if leaf.kind in SUMS and leaf.children:
            return None
        fields = "II" if leaf.has_pointers else FORMATS.get(leaf.kind) or TAGS[leaf.size].format[1:]
        format_, end = f"{format_}{at - end}x{fields}", at + leaf.size
    return Struct(f"{format_}{type_.size - end}x")


def _bits(value: Any, core: str) -> int:
    if core[0] == "i":
        return int(value % (1 << 8 * _CORE[core].size))
    return int.from_bytes(_CORE[core].pack(value), "little")


def flattener(type_: Type) -> Flatten:
    if layout := _layout(type_):
        return layout.unpack

    def flatten(data: bytes) -> tuple[Any, ...]:
        pairs = zip(type_.flat, _read_bits(type_, data, 0), strict=True)
        return tuple([_CORE[core].unpack_from(bits.to_bytes(8, "little"))[0] for core, bits in pairs])

    return flatten


def _read_bits(type_: Type, data: bytes, start: int) -> list[int]:
    """Those of each core value."""
    found = []
    for at, leaf in _leaves(type_, start):
        if leaf.kind in SUMS:
            [case] = TAGS[leaf.tag_size].unpack_from(data, at)
            payload = _read_bits(part, data, at + leaf.payload_offset) if (part := leaf.parts[case]) else []
            found += [case, *payload] + [0] * (len(leaf.flat) - 1 - len(payload))
        elif leaf.kind in _SIGNED:
            found.append(_bits(_SIGNED[leaf.kind].unpack_from(data, at)[0], "i32"))
        else:
            size = leaf.size // len(leaf.flat)
            found += [int.from_bytes(data[each : each + size], "little") for each in range(at, at + leaf.size, size)]
    return found


def unflattener(type_: Type) -> Unflatten:
    """The bits that are beyond a narrow type mean nothing, but in a bool or in the number of a case."""
    if all(leaf.size >= 4 and leaf.kind not in SUMS for _, leaf in _leaves(type_)) and (layout := _layout(type_)):
        pack = Struct(layout.format.lower()).pack  # core integers come signed
        return lambda values: pack(*values)

    def unflatten(values: Sequence[Any]) -> bytes:
        _write_bits(type_, map(_bits, values, type_.flat), data := bytearray(type_.size), 0)
        return bytes(data)

    return unflatten


def _write_bits(type_: Type, values: Iterator[int], data: bytearray, start: int) -> None:
    for at, leaf in _leaves(type_, start):
        own = [next(values) for _ in leaf.flat]
        if leaf.kind in SUMS:
            if (case := own[0] % 2**32) >= len(leaf.labels):
                raise invalid_case(case, leaf)
            TAGS[leaf.tag_size].pack_into(data, at, case)
            if part := leaf.parts[case]:
                _write_bits(part, iter(own[1:]), data, at + leaf.payload_offset)
        elif leaf.kind == "bool":
            data[at] = own[0] % 2**32 != 0
        else:
            size = leaf.size // len(own)
            data[at : at + leaf.size] = b"".join([bits.to_bytes(8, "little")[:size] for bits in own])

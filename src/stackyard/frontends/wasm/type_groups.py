"""Settles what a module's types are: how each stands to its supertype, its layout, and which others it is equal to."""

from collections.abc import Sequence
from typing import Final

from mypy_extensions import i64

from stackyard.base.loading import load
from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_types import (
    FUNC,
    HEAP_BY_CODE,
    TYPE_BY_CODE,
    Field,
    HeapType,
    Types,
    ValueType,
    all_match,
    heap_code_of,
    is_long_code,
    is_nullable_code,
)
from stackyard.frontends.wasm import limits
from stackyard.frontends.wasm.errors import Invalid

_LONGEST_PLAIN_KEY: Final = 96
_WORD: Final = 8


def heap_type_of(types: Sequence[HeapType], code: i64, offset: i64) -> HeapType:
    if code >= len(types):
        raise Invalid(offset, f"unknown type {code}")
    return types[code] if code >= 0 else HEAP_BY_CODE[code]


def value_type_of(types: Sequence[HeapType], code: i64, offset: i64) -> ValueType:
    if not is_long_code(code):
        return TYPE_BY_CODE[code]
    return heap_type_of(types, heap_code_of(code), offset).reference(is_nullable_code(code))


def function_type_of(parameters: Types, results: Types) -> HeapType:
    """One that stands alone, as the host's do."""
    defined = HeapType("0", 0)
    defined.form, defined.parameters, defined.results = FUNC, parameters, results
    settle_group([defined], 0, Watch())
    return defined


def settle_group(types: list[HeapType], start: int, watch: Watch) -> None:
    """The types from `start` on are a recursive group, and have just been read."""
    group = types[start:]
    spellings = []
    for defined in group:
        _place(defined, types)
        spellings.append(_spell(defined, start))
        watch.keep(2 * len(spellings[-1]))
    key = _key_of("".join(spellings))
    for defined in group:
        watch.work(16 * (len(defined.fields) + 1))
        defined.key = f"{key}{defined.code - start}"
        defined.field_offsets = lay_out([field.type for field in defined.fields], 1)
    for defined in group:
        watch.work(len(defined.fields) + len(defined.parameters) + len(defined.results))
        if defined.supertypes and not _extends(defined, parent := defined.above[-1]):
            raise Invalid(defined.offset, f"sub type {defined} does not match its supertype {parent}")


def lay_out(types: Sequence[ValueType], least_size: int) -> list[int]:
    """The offset of each, and then of the end. They stay in order, since a subtype's start as its supertype's do."""
    offsets, end = [], 0
    for each in types:
        size = max(int(each.size), least_size)
        offsets.append(end := end + -end % min(size, _WORD))
        end += size
    return [*offsets, end]


def lay_out_payload(tag_type: HeapType) -> list[int]:
    """An exception is a struct of its tag's parameters. Each takes whole words, as the host expects of a slot."""
    return lay_out(tag_type.parameters, _WORD)


def _place(defined: HeapType, types: list[HeapType]) -> None:
    parent = defined.form
    if len(defined.supertypes) > 1:
        raise Invalid(defined.offset, f"sub type {defined} has more than one supertype")
    if defined.supertypes:
        parent = heap_type_of(types, defined.supertypes[0], defined.offset)
        if parent.code >= defined.code:
            raise Invalid(defined.offset, f"sub type {defined} must come after its supertype {parent}")
        if parent.is_final:
            raise Invalid(defined.offset, f"sub type {defined} cannot extend type {parent}, which is final")
        limits.SUPERTYPES.check(len(parent.above) - len(parent.form.above), defined.offset, Invalid)
    defined.above = (*parent.above, parent)


def _extends(defined: HeapType, parent: HeapType) -> bool:
    if defined.form is not parent.form or len(defined.fields) < len(parent.fields):
        return False
    if not all_match(parent.parameters, defined.parameters) or not all_match(defined.results, parent.results):
        return False
    return all(_field_matches(field, wanted) for field, wanted in zip(defined.fields, parent.fields, strict=False))


def _field_matches(field: Field, wanted: Field) -> bool:
    is_same = field.type.equals(wanted.type) if wanted.mutable else field.type.matches(wanted.type)
    return is_same and field.mutable == wanted.mutable


def _key_of(text: str) -> str:
    """From a group spelled out, with nothing in it of where the group is."""
    if len(text) > _LONGEST_PLAIN_KEY:
        text = load("hashlib", "SHA-256").sha256(text.encode()).hexdigest()  # most modules need not wait for it
    return f"<{text}>"


def _spell(defined: HeapType, start: int) -> str:
    parameters = "".join([_spell_value(each, start) for each in defined.parameters])
    results = "".join([_spell_value(each, start) for each in defined.results])
    fields = "".join([_spell_value(field.type, start) + "!" * field.mutable for field in defined.fields])
    parent = _spell_heap(defined.above[-1], start)
    return f"{parent}{'.' if defined.is_final else '+'}{parameters}:{results}:{fields};"


def _spell_value(value_type: ValueType, start: int) -> str:
    if value_type.heap is None:
        return str(-value_type.code)
    return f"({_spell_heap(value_type.heap, start)}{'?' * value_type.is_nullable})"


def _spell_heap(heap: HeapType, start: int) -> str:
    return f"#{heap.code - start}" if heap.code >= start else heap.key

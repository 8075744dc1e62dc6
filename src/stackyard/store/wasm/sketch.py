"""WebAssembly's values as text, with what is inside its structs, arrays and exceptions."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from typing import Any

from stackyard._runtime import Reference, Run, read_object
from stackyard.base.escaping import escape
from stackyard.bytecode.wasm_types import F32, REFERENCE, V128, HeapType, ValueType
from stackyard.frontends.wasm.description import Names
from stackyard.frontends.wasm.fields import name_of_field, name_of_type
from stackyard.frontends.wasm.type_groups import lay_out_payload
from stackyard.runtime.tags import ObjectKind
from stackyard.store.wasm.layouts import Described
from stackyard.store.wasm.values import from_bits, shortest_single

UNUSED = ValueType("unused", 0, 0)
"""The type of a slot whose value is gone."""
_DEEPEST_SHOWN = 6
_WIDTH_IN_EXPRESSIONS = _WIDTH_IN_MESSAGES = 200
_WORD = 8

_Part = tuple[str, ValueType, bytes]
"""Of an object: a label, a type, and bytes that start with the value."""
_Reader = Callable[[int, int], tuple[int, Any, int, bytes]]
"""`read_object`, for one VM."""


def read_value(run: Run, names: Names, type_: ValueType, data: bytes, width: int) -> object:
    """As text. With a width of 0, a number that a script can hold is given as a number."""
    if not (width or _is_pointer(type_) or type_ in (V128, UNUSED)):
        value = from_bits(type_, _bits(type_, data))
        if isinstance(value, float) or float(value) == value:
            return value
    if not _is_pointer(type_):
        return _spell_number(type_, data)
    width = width or _WIDTH_IN_EXPRESSIONS
    return _join(_Sketch(partial(read_object, run), width).value(names, type_, data, 0), width)


def spell_exception(exception: Reference, tag: Described) -> str:
    """Its tag and its values, for a message."""

    def read(address: int, most_elements: int) -> tuple[int, Any, int, bytes]:
        # The runtime finds the heap through a run, and the one that threw may be over. This one is never resumed.
        return read_object(exception._engine.start(None, ()), address, most_elements)

    words = (exception._get("I", offset) for offset in range(0, lay_out_payload(tag.type)[-1], _WORD))
    contents = b"".join(word.to_bytes(_WORD, "little", signed=True) for word in words)
    return escape(_join(_Sketch(read, _WIDTH_IN_MESSAGES).exception(tag, contents, 0), _WIDTH_IN_MESSAGES))


def _join(pieces: Iterable[str], width: int) -> str:
    text = ""
    for piece in pieces:
        if len(text := text + piece) > width:
            return text[: width - 1] + "…"
    return text


def _is_pointer(type_: ValueType) -> bool:
    return type_.erased() is REFERENCE


def _bits(type_: ValueType, data: bytes) -> int:
    return int.from_bytes(data[: type_.size], "little")


@lru_cache(1024)  # most slots are as they were a step ago
def _spell_number(type_: ValueType, data: bytes) -> str:
    bits = _bits(type_, data)
    if type_ is UNUSED:
        return "?"
    if type_ is V128:
        return "i32x4 " + " ".join(f"{bits >> shift & 0xFFFF_FFFF:#x}" for shift in range(0, 128, 32))
    value = from_bits(type_.unpacked(), bits)
    return repr(float(shortest_single(value)) if type_ is F32 else value)


class _Sketch:
    """It gives the text in pieces, so that no more of a large value is read than is shown."""

    def __init__(self, read: _Reader, width: int) -> None:
        self._read, self._width = read, width

    def value(self, names: Names, type_: ValueType, data: bytes, depth: int) -> Iterable[str]:
        """The names are those of the module that declares the type."""
        if not _is_pointer(type_):
            return [_spell_number(type_, data[: type_.size])]
        address = _bits(type_, data)
        if address & 1:
            return [f"<i31 {int.from_bytes(data[:4], 'little', signed=True) >> 1}>"]
        if not address:
            return ["null"]
        kind, owner, number, contents = self._read(address, self._width)
        if kind == ObjectKind.ROUTINE:
            name = owner.name_of(number)
            return [name if name.startswith("<function ") else f"<fn {name}>"]
        if not isinstance(owner, Described):
            return ["<extern>" if kind == ObjectKind.HOST else "?"]
        if kind == ObjectKind.EXCEPTION:
            return self.exception(owner, contents, depth)
        defined = owner.type
        # Types of the same structure are one type at run time, so only the declaration can tell which name is meant.
        if type_.heap and type_.heap.key == defined.key:
            defined = type_.heap
        else:
            names = _names_of(owner)
        title = name_of_type(names, defined.code)
        if kind == ObjectKind.ARRAY:
            return self._enclose(f"{title} [", _elements(defined, contents), "]", names, depth)
        return self._enclose(f"{title} {{", _fields(defined, contents, names), "}", names, depth)

    def exception(self, tag: Described, contents: bytes, depth: int) -> Iterator[str]:
        name = tag.tag_name or ""
        opening = f"{name}(" if name.startswith("<tag") else f"${name}("
        return self._enclose(opening, _payload(tag.type, contents), ")", _names_of(tag), depth)

    def _enclose(self, opening: str, parts: Iterable[_Part], closing: str, names: Names, depth: int) -> Iterator[str]:
        yield opening
        if depth == _DEEPEST_SHOWN:
            yield "..."
        else:
            for index, (label, type_, data) in enumerate(parts):
                yield f", {label}" if index else label
                yield from self.value(names, type_, data, depth + 1)
        yield closing


def _names_of(owner: Described) -> Names:
    return owner.home.description.names if owner.home else Names()


def _fields(struct: HeapType, contents: bytes, names: Names) -> Iterator[_Part]:
    for index, (field, offset) in enumerate(zip(struct.fields, struct.field_offsets, strict=False)):
        yield f"{name_of_field(names, struct.code, index)}: ", field.type, contents[offset:]


def _elements(array: HeapType, contents: bytes) -> Iterator[_Part]:
    type_ = array.fields[0].type
    return (("", type_, contents[offset:]) for offset in range(0, len(contents), type_.size))


def _payload(tag: HeapType, contents: bytes) -> Iterator[_Part]:
    return (("", type_, contents[at:]) for type_, at in zip(tag.parameters, lay_out_payload(tag), strict=False))

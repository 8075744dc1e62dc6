"""Decodes the type section, and the types that other sections name."""

from typing import Final, final

from stackyard.bytecode.wasm_types import ARRAY, FUNC, PACKED_TYPES, Field, HeapType, Types, ValueType
from stackyard.frontends.wasm import features, limits
from stackyard.frontends.wasm.binary import layout
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.errors import Malformed
from stackyard.frontends.wasm.type_groups import settle_group, value_type_of

_BYTES_FOR_A_TYPE: Final = 1536
_BYTES_FOR_A_PART: Final = 48
_BYTES_FOR_A_FIELD: Final = 256
_PACKED_BY_BYTE: Final = {packed.code & 0x7F: packed for packed in PACKED_TYPES}


@final
class TypeReader:
    def __init__(self) -> None:
        self.types: list[HeapType] = []
        self._lists: dict[Types, Types] = {}

    def value_type(self, reader: Reader) -> ValueType:
        offset = reader.position
        return value_type_of(self.types, reader.type_code(), offset)

    def reference_type(self, reader: Reader) -> ValueType:
        found = self.value_type(reader)
        if not found.is_reference:
            raise Malformed(reader.position - 1, f"expected a reference type, found {found}")
        return found

    def section(self, reader: Reader) -> None:
        for _ in range(reader.count(limits.TYPES)):
            self.group(reader)

    def group(self, reader: Reader) -> None:
        """Its members may name each other, so all exist before any is read."""
        offset, start, count = reader.position, len(self.types), 1
        if reader.peek() == layout.RECURSIVE_GROUP:
            reader.byte()
            count = reader.count(limits.TYPES)
        limits.TYPES.check(start + count, offset)
        reader.watch.work(1)
        for index in range(start, start + count):
            reader.watch.keep(_BYTES_FOR_A_TYPE)
            self.types.append(HeapType(str(index), index))
        for defined in self.types[start:]:
            defined.group_size = count if defined.code == start else 0
            self._definition(reader, defined)
        settle_group(self.types, start, reader.watch)

    def _definition(self, reader: Reader, defined: HeapType) -> None:
        defined.offset, byte = reader.position, reader.byte()
        if byte in (layout.SUBTYPE, layout.FINAL_SUBTYPE):
            defined.is_final = byte == layout.FINAL_SUBTYPE
            defined.supertypes = tuple([int(reader.unsigned()) for _ in range(reader.count(limits.SUPERTYPES))])
            byte = reader.byte()
        if byte not in layout.FORMS:
            raise features.unknown(reader.position - 1, f"type form {byte:#04x}", features.BY_TYPE_BYTE.get(byte))
        defined.form = layout.FORMS[byte]
        if defined.form is FUNC:
            defined.parameters = self._list(reader, limits.PARAMETERS)
            defined.results = self._list(reader, limits.RESULTS)
        else:
            count = 1 if defined.form is ARRAY else int(reader.count(limits.FIELDS))
            reader.watch.keep(count * _BYTES_FOR_A_FIELD)
            defined.fields = tuple([self._field(reader) for _ in range(count)])

    def _list(self, reader: Reader, limit: limits.Limit) -> Types:
        """Equal lists are one object, which lets the validator check a `br_table` once for each."""
        count = reader.count(limit)
        reader.watch.keep(count * _BYTES_FOR_A_PART)
        reader.watch.work(16 * count)
        types = tuple([self.value_type(reader) for _ in range(count)])
        return self._lists.setdefault(types, types)

    def _field(self, reader: Reader) -> Field:
        stored = _PACKED_BY_BYTE[reader.byte()] if reader.peek() in _PACKED_BY_BYTE else self.value_type(reader)
        return Field(stored, read_mutability(reader))


def read_mutability(reader: Reader) -> bool:
    if (mutability := reader.byte()) > 1:
        raise Malformed(reader.position - 1, f"unknown mutability {mutability}")
    return mutability == 1

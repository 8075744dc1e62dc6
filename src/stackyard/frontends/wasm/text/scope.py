"""What the `$names` of a module stand for, and its types."""

from collections.abc import Callable
from itertools import groupby
from typing import TypeVar

from stackyard.bytecode.wasm_operators import NO_RESULT
from stackyard.bytecode.wasm_types import (
    ARRAY,
    FUNC,
    HEAP_BY_NAME,
    PACKED_TYPES,
    STRUCT,
    TYPE_BY_NAME,
    Field,
    HeapType,
    Types,
    ValueType,
)
from stackyard.frontends.wasm.description import FunctionType, signature_of
from stackyard.frontends.wasm.errors import Malformed, quoted
from stackyard.frontends.wasm.text.cursor import Cursor, is_index

_Item = TypeVar("_Item")


class Space:
    """One index space."""

    def __init__(self, what: str) -> None:
        self.what = what
        self.count = 0
        self._indices: dict[str, int] = {}

    def declare(self, cursor: Cursor) -> None:
        """Add an entry, under the name that comes next if one does."""
        offset, name = cursor.offset, cursor.identifier()
        if name and self._indices.setdefault(name, self.count) != self.count:
            raise Malformed(offset, f"duplicate {self.what} {quoted(name)}")
        self.count += 1

    def index(self, cursor: Cursor) -> int:
        """Read a name or a number. Whether a number is in range is for the validator to say."""
        offset, name = cursor.offset, cursor.identifier()
        if name is None:
            return cursor.unsigned(f"the {self.what}'s name or number")
        if name not in self._indices:
            raise Malformed(offset, f"unknown {self.what} {quoted(name)}")
        return self._indices[name]

    def names(self) -> dict[int, str]:
        return {index: name[1:] for name, index in self._indices.items()}


class Scope:
    def __init__(self) -> None:
        self.spaces = {
            "type": Space("type"),
            "func": Space("function"),
            "table": Space("table"),
            "memory": Space("memory"),
            "global": Space("global"),
            "elem": Space("element segment"),
            "data": Space("data segment"),
            "tag": Space("tag"),
        }
        self.types: list[HeapType] = []
        self.fields: dict[int, Space] = {}
        """By the index of a struct type."""
        self.has_all_types = False
        self.missed_a_type = False
        """Whether a number named a type that was not there yet. A later inline signature may still add it."""
        self._first_indices: dict[FunctionType, int] = {}
        self._numbered: dict[int, HeapType] = {}

    # ---- Naming types

    def _defined(self, index: int) -> HeapType:
        """It may be named before it is defined. Whether it ever is, is for the decoder to say."""
        if index not in self._numbered:
            self._numbered[index] = HeapType(str(index), index)
        return self._numbered[index]

    def heap_type(self, cursor: Cursor) -> HeapType:
        if is_index(cursor.peek()):
            return self._defined(self.spaces["type"].index(cursor))
        if (heap := HEAP_BY_NAME.get(cursor.peek())) is None:
            raise cursor.expected("a heap type such as func or extern")
        cursor.position += 1
        return heap

    def value_type(self, cursor: Cursor) -> ValueType:
        if cursor.enter("ref"):
            is_nullable = cursor.accept("null")
            heap = self.heap_type(cursor)
            cursor.close()
            return heap.reference(is_nullable)
        if (type := TYPE_BY_NAME.get(cursor.peek())) is None:
            raise cursor.expected("a type")
        cursor.position += 1
        return type

    def reference_type(self, cursor: Cursor) -> ValueType:
        if not at_reference_type(cursor):
            raise cursor.expected("a reference type such as funcref")
        return self.value_type(cursor)

    def read_signature(self, cursor: Cursor, locals: Space | None) -> FunctionType:
        return FunctionType(self.read_types(cursor, "param", locals), self.read_types(cursor, "result", None))

    def read_types(self, cursor: Cursor, keyword: str, space: Space | None) -> Types:
        return _read_list(cursor, keyword, space, self.value_type)

    # ---- Defining types

    def define_group(self, cursor: Cursor) -> None:
        """Read `(rec ...)`, or one `(type ...)`."""
        start = len(self.types)
        if cursor.enter("rec"):
            while not cursor.accept(")"):
                self._define(cursor)
        else:
            self._define(cursor)
        group = self.types[start:]
        for defined in group:
            defined.group_size = len(group) if defined is group[0] else 0
        if len(group) == 1 and group[0].form is FUNC and group[0].is_final and not group[0].supertypes:
            self._first_indices.setdefault(signature_of(group[0]), start)

    def _add_type(self, offset: int) -> HeapType:
        self.types.append(defined := self._defined(len(self.types)))
        defined.offset = offset
        return defined

    def _define(self, cursor: Cursor) -> None:
        defined = self._add_type(cursor.offset)
        cursor.open("type")
        cursor.identifier()
        if is_subtype := cursor.enter("sub"):
            defined.is_final, supertypes = cursor.accept("final"), []
            while is_index(cursor.peek()):
                supertypes.append(self.spaces["type"].index(cursor))
            defined.supertypes = tuple(supertypes)
        if cursor.enter("struct"):
            names = self.fields[defined.code] = Space("field")
            defined.form, defined.fields = STRUCT, _read_list(cursor, "field", names, self._field)
        elif cursor.enter("array"):
            defined.form, defined.fields = ARRAY, (self._field(cursor),)
        elif cursor.enter("func"):
            defined.form = FUNC
            defined.parameters, defined.results = self.read_signature(cursor, Space("parameter"))
        else:
            raise cursor.expected("'(func', '(struct' or '(array'")
        for _ in range(2 + is_subtype):
            cursor.close()

    def _field(self, cursor: Cursor) -> Field:
        is_mutable = cursor.enter("mut")
        stored = next((packed for packed in PACKED_TYPES if cursor.accept(packed.name)), None) or self.value_type(
            cursor
        )
        if is_mutable:
            cursor.close()
        return Field(stored, is_mutable)

    # ---- Using function types

    def type_index(self, signature: FunctionType, offset: int) -> int:
        if signature not in self._first_indices:
            defined = self._add_type(offset)
            defined.form, (defined.parameters, defined.results) = FUNC, signature
            self._first_indices[signature] = defined.code
        return self._first_indices[signature]

    def type_use(self, cursor: Cursor, locals: Space | None = None) -> int:
        """Read `(type ...)`, a signature or both. The parameters are declared in `locals`, or else have no names."""
        offset = cursor.offset
        if not cursor.enter("type"):
            return self.type_index(self.read_signature(cursor, locals), offset)
        index = self.spaces["type"].index(cursor)
        cursor.close()
        inline = self.read_signature(cursor, locals)
        if index >= len(self.types):
            if self.has_all_types and any(inline):
                raise Malformed(offset, f"unknown type {index}")
            self.missed_a_type = True
        elif any(inline) and inline != (named := signature_of(self.types[index])):
            raise Malformed(offset, f"the inline function type {inline} differs from its type, {named}")
        elif locals:
            locals.count = len(self.types[index].parameters)
        return index

    def block_type(self, cursor: Cursor) -> int:
        if cursor.form() == "type":
            return self.type_use(cursor)
        offset = cursor.offset
        return self.block_type_of(self.read_signature(cursor, None), offset)

    def block_type_of(self, signature: FunctionType, offset: int) -> int:
        if signature.parameters or len(signature.results) > 1:
            return self.type_index(signature, offset)
        return signature.results[0].code if signature.results else NO_RESULT


def at_reference_type(cursor: Cursor) -> bool:
    return cursor.form() == "ref" or (cursor.peek() in TYPE_BY_NAME and TYPE_BY_NAME[cursor.peek()].is_reference)


def _read_list(cursor: Cursor, keyword: str, space: Space | None, read: Callable[[Cursor], _Item]) -> tuple[_Item, ...]:
    """Any number of `(keyword item...)`, or of `(keyword $name item)` if there is a space to declare them in."""
    items = []
    while cursor.enter(keyword):
        if space and cursor.peek()[:1] == "$":
            space.declare(cursor)
            items.append(read(cursor))
        else:
            while cursor.peek() != ")":
                items.append(read(cursor))
                if space:
                    space.count += 1
        cursor.close()
    return tuple(items)


def runs(types: Types) -> tuple[tuple[int, ValueType], ...]:
    return tuple((len(list(run)), type) for type, run in groupby(types))

"""What the `$names` of a module stand for, and its types."""

from itertools import groupby

from stackyard.bytecode.wasm_operators import NO_RESULT, ValueType
from stackyard.frontends.wasm.description import FunctionType, Types
from stackyard.frontends.wasm.errors import Malformed, quoted
from stackyard.frontends.wasm.text.cursor import Cursor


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
        }
        self.types: list[FunctionType] = []
        self.type_offsets: list[int] = []
        self.has_all_types = False
        self.missed_a_type = False
        """Whether a number named a type that was not there yet. A later inline signature may still add it."""
        self._first_indices: dict[FunctionType, int] = {}

    def add_type(self, signature: FunctionType, offset: int) -> None:
        self._first_indices.setdefault(signature, len(self.types))
        self.types.append(signature)
        self.type_offsets.append(offset)

    def type_index(self, signature: FunctionType, offset: int) -> int:
        if signature not in self._first_indices:
            self.add_type(signature, offset)
        return self._first_indices[signature]

    def type_use(self, cursor: Cursor, locals: Space | None = None) -> int:
        """Read `(type ...)`, a signature or both. The parameters are declared in `locals`, or else have no names."""
        offset = cursor.offset
        if not cursor.enter("type"):
            return self.type_index(read_signature(cursor, locals), offset)
        index = self.spaces["type"].index(cursor)
        cursor.close()
        inline = read_signature(cursor, locals)
        if index >= len(self.types):
            if self.has_all_types and any(inline):
                raise Malformed(offset, f"unknown type {index}")
            self.missed_a_type = True
        elif any(inline) and inline != self.types[index]:
            raise Malformed(offset, f"the inline function type {inline} differs from its type, {self.types[index]}")
        elif locals:
            locals.count = len(self.types[index].parameters)
        return index

    def block_type(self, cursor: Cursor) -> int:
        if cursor.form() == "type":
            return self.type_use(cursor)
        offset = cursor.offset
        return self.block_type_of(read_signature(cursor, None), offset)

    def block_type_of(self, signature: FunctionType, offset: int) -> int:
        if signature.parameters or len(signature.results) > 1:
            return self.type_index(signature, offset)
        return signature.results[0].code if signature.results else NO_RESULT


def read_signature(cursor: Cursor, locals: Space | None) -> FunctionType:
    return FunctionType(read_types(cursor, "param", locals), read_types(cursor, "result", None))


def read_types(cursor: Cursor, keyword: str, space: Space | None) -> Types:
    """Any number of `(keyword type...)`, or of `(keyword $name type)` if there is a space to declare them in."""
    types = []
    while cursor.enter(keyword):
        if space and cursor.peek()[:1] == "$":
            space.declare(cursor)
            types.append(cursor.value_type())
        else:
            while cursor.peek() != ")":
                types.append(cursor.value_type())
                if space:
                    space.count += 1
        cursor.close()
    return tuple(types)


def runs(types: Types) -> tuple[tuple[int, ValueType], ...]:
    return tuple((len(list(run)), type) for type, run in groupby(types))

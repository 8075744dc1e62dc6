"""Memories, tables and globals: what instances export and import, besides functions."""

import operator
from typing import TYPE_CHECKING, Any, Protocol, Self

from stackyard._runtime import (
    Engine,
    Function,
    MemoryHandle,
    Pages,
    TableHandle,
    VariableHandle,
    make_memory,
    make_table,
    make_variable,
)
from stackyard.base.errors import Error, LimitError
from stackyard.bytecode.wasm_operators import MOST_PAGES, MOST_PAGES_64, MOST_USABLE_PAGES_64, PAGE_SIZE
from stackyard.bytecode.wasm_types import I32, I64, TYPE_BY_NAME, ValueType
from stackyard.frontends.wasm.description import Size
from stackyard.frontends.wasm.errors import OutOfBounds
from stackyard.runtime.traps import MESSAGES, Reason
from stackyard.store.wasm.values import UNCHECKED, checked, letter_of

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

NO_MAXIMUM = (1 << 64) - 1
"""What the runtime is told, and tells back, for a memory or a table that has none."""
_MOST_PAGES = {I32: MOST_PAGES, I64: MOST_PAGES_64}
_MOST_ELEMENTS = {I32: (1 << 32) - 1, I64: NO_MAXIMUM}
_LARGEST_GROWTH = 1 << 40  # that the runtime is asked for; it refuses far less


class Owner(Protocol):
    """A `VM`, as much of it as the parts of an instance need."""

    _engine: Engine


def type_named(name: str, *, references_only: bool = False) -> ValueType:
    names = [each for each, type_ in TYPE_BY_NAME.items() if type_.is_reference or not references_only]
    if name not in names:
        raise ValueError(f"the type must be one of {', '.join(names)}, not {name!r}")
    return TYPE_BY_NAME[name]


def _address_type_named(name: str) -> ValueType:
    if name not in ("i32", "i64"):
        raise ValueError(f"address_type must be 'i32' or 'i64', not {name!r}")
    return TYPE_BY_NAME[name]


def _size(size: int, maximum: int) -> Size:
    return Size(size, None if maximum == NO_MAXIMUM else maximum)


def _check_size(minimum: int, maximum: int | None, most: int, what: str) -> None:
    if not 0 <= operator.index(minimum) <= (most if maximum is None else operator.index(maximum)) <= most:
        raise ValueError(f"{what} needs 0 <= minimum <= maximum <= {most:,}, but got {minimum} and {maximum}")


def _check_growth(size: Size, more: int, most: int, unit: str) -> None:
    old, maximum = size.minimum, most if size.maximum is None else size.maximum
    if operator.index(more) < 0:
        raise ValueError(f"cannot grow by {more} {unit}")
    if old + more > maximum:
        raise OutOfBounds(f"cannot grow from {old:,} to {old + more:,} {unit}: the maximum is {maximum:,}")


def outside_memory(offset: int, length: int, size: int) -> OutOfBounds:
    return OutOfBounds(f"{MESSAGES[Reason.OUTSIDE_MEMORY]}: {length:,} bytes at {offset:,}, in {size:,}")


class External:
    __slots__ = ("_handle",)
    _handle: Function

    @classmethod
    def _of(cls, handle: Function, **details: object) -> Self:
        """One that exists already."""
        external = cls.__new__(cls)
        external._handle = handle
        for name, value in details.items():
            setattr(external, name, value)
        return external

    def __eq__(self, other: object) -> bool:
        return isinstance(other, External) and self._handle == other._handle

    def __hash__(self) -> int:
        return hash(self._handle)

    def __bool__(self) -> bool:
        return True  # even when it is empty


class Memory(External):
    """A linear memory, whose `len` is in bytes. An instance's own is among its exports; make one only to import it.

    Args:
        minimum, maximum: In pages of 64 KiB.
        address_type: "i64" for a 64-bit memory.
        shared: For a module that imports a shared memory. It needs a maximum.
    """

    __slots__ = ("_address_type", "_is_shared", "_pages")
    _address_type: ValueType
    _handle: MemoryHandle
    _pages: Pages

    def __init__(
        self, vm: Owner, minimum: int, maximum: int | None = None, address_type: str = "i32", *, shared: bool = False
    ) -> None:
        self._address_type, self._is_shared = _address_type_named(address_type), bool(shared)
        if shared and maximum is None:
            raise ValueError("a shared memory needs a maximum")
        _check_size(minimum, maximum, _MOST_PAGES[self._address_type], "a memory")
        most = NO_MAXIMUM if maximum is None else operator.index(maximum)
        usable = min(most, _MOST_PAGES[self._address_type], MOST_USABLE_PAGES_64)
        self._handle = make_memory(vm._engine, most, usable)
        self._pages = self._handle._describe()[0]
        self._grow(0, minimum)

    def __len__(self) -> int:
        return len(memoryview(self._pages))

    def __repr__(self) -> str:
        return f"<Memory of {len(self):,} bytes>"

    def read(self, offset: int, length: int) -> bytes:
        """A copy of a range. Raises OutOfBounds unless it is all inside the memory."""
        return self._range(offset, length).tobytes()

    def write(self, offset: int, data: "ReadableBuffer") -> None:
        """Raises OutOfBounds, and writes nothing, unless it all fits."""
        view = memoryview(data)
        self._range(offset, view.nbytes)[:] = view.cast("B") if view.c_contiguous and view.nbytes else view.tobytes()

    def view(self) -> memoryview:
        """The bytes themselves, up to the present size. It stays valid whatever happens to the memory or the VM."""
        return memoryview(self._pages)

    def grow(self, pages: int) -> int:
        """Add pages and return how many there were. Raises OutOfBounds past the maximum, or else LimitError."""
        _check_growth(size := self._size(), pages, _MOST_PAGES[self._address_type], "pages")
        return self._grow(size.minimum, pages)

    def _grow(self, old: int, pages: int) -> int:
        if old + pages > MOST_USABLE_PAGES_64:
            problem = f"a memory of {old + pages:,} pages is over the limit of {MOST_USABLE_PAGES_64:,} (16 GiB)"
            raise LimitError(problem, limit="memory")
        return self._handle._grow(pages)

    def _size(self) -> Size:
        return _size(len(self) // PAGE_SIZE, self._handle._describe()[1])

    def _range(self, offset: int, length: int) -> memoryview:
        view = memoryview(self._pages)
        if offset < 0 or length < 0 or offset + length > len(view):
            raise outside_memory(offset, length, len(view))
        return view[offset : offset + length]


def new_table(vm: Owner, size: Size, filler: object = None) -> TableHandle:
    handle = make_table(vm._engine, NO_MAXIMUM if size.maximum is None else operator.index(size.maximum))
    handle._grow(min(size.minimum, _LARGEST_GROWTH), UNCHECKED, filler)
    return handle


class Table(External):
    """A table of references, indexed like a list. Null is None.

    Args:
        type: "funcref" for WebAssembly functions of the same VM, "externref" for any Python objects, and so on.
        address_type: "i64" for a 64-bit table.
    """

    __slots__ = ("_address_type", "_type")
    _address_type: ValueType
    _handle: TableHandle
    _type: ValueType

    def __init__(
        self, vm: Owner, type: str, minimum: int, maximum: int | None = None, address_type: str = "i32"
    ) -> None:
        self._type, self._address_type = type_named(type, references_only=True), _address_type_named(address_type)
        _check_size(minimum, maximum, _MOST_ELEMENTS[self._address_type], "a table")
        self._handle = new_table(vm, Size(minimum, maximum))

    def __len__(self) -> int:
        return self._size().minimum

    def __repr__(self) -> str:
        return f"<Table of {self._type}>"

    def __getitem__(self, index: int) -> Any:
        return self._handle._get(letter_of(self._type), self._checked(index, 1))

    def __setitem__(self, index: int, value: object) -> None:
        self._handle._set(*checked(self._handle._engine, value, self._type), self._checked(index, 1))

    def grow(self, count: int, value: object = None) -> int:
        """Add copies of `value` and return the old length. Raises OutOfBounds past the maximum, or else LimitError."""
        _check_growth(self._size(), count, _MOST_ELEMENTS[self._address_type], "elements")
        return self._handle._grow(min(count, _LARGEST_GROWTH), *checked(self._handle._engine, value, self._type))

    def _size(self) -> Size:
        return _size(*self._handle._describe())

    def _checked(self, start: int, count: int) -> int:
        start = operator.index(start)
        if not 0 <= start <= len(self) - count:
            raise OutOfBounds(f"{MESSAGES[Reason.OUTSIDE_TABLE]}: {count:,} elements at {start:,}, in {len(self):,}")
        return start


class Global(External):
    """A global variable, read and written through `value`.

    Args:
        type: "i32", "i64", "f32", "f64", "v128", or a reference type such as "funcref" or "externref".
    """

    __slots__ = ("_is_mutable", "_type")
    _handle: VariableHandle
    _type: ValueType

    def __init__(self, vm: Owner, type: str, value: object, mutable: bool = False) -> None:
        self._type, self._is_mutable = type_named(type), bool(mutable)
        self._handle = make_variable(vm._engine, self._type.is_reference)
        self._handle._set(*checked(self._handle._engine, value, self._type))

    @classmethod
    def _holding(cls, vm: Owner, type_: ValueType, value: object) -> VariableHandle:
        """An immutable one, of any type."""
        handle = make_variable(vm._engine, type_.is_reference)
        handle._set(*checked(vm._engine, value, type_))
        return handle

    def __repr__(self) -> str:
        return f"<Global of {self._type}>"

    @property
    def value(self) -> Any:
        return self._handle._get(letter_of(self._type))

    @value.setter
    def value(self, value: object) -> None:
        if not self._is_mutable:
            raise Error("the global is immutable")
        self._handle._set(*checked(self._handle._engine, value, self._type))

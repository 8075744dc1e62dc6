"""Structures that are declared once, in Python. Generated code reads their fields; C gets them as a header."""

from collections.abc import Callable
from typing import ClassVar, Generic, Protocol, Self, TypeVar, cast, overload

from stackyard.ir.builder import STEADY, Unreachable
from stackyard.ir.terms import Int, Pointer, Term
from stackyard.ir.virtual import is_virtual

T = TypeVar("T")
R = TypeVar("R", bound="Record")
WORD = 8


class Storable(Protocol):
    def as_term(self) -> Term: ...


class Kind(Generic[T]):
    """The type of a field or of an array's items."""

    def __init__(self, c_type: str, size: int, wrap: Callable[[Int], T]) -> None:
        self.c_type = c_type
        self.size = size
        self.wrap = wrap
        """Makes the symbolic value out of its bits."""

    def load(self, at: Pointer, alias_class: str) -> T:
        if is_virtual(at.text) and at.ir.reachable and (content := at.ir.virtual.read(at.text)) is not None:
            return self._wrap_term(content) if isinstance(content, Term) else cast(T, content)
        return self._wrap_term(self._load_term(at, alias_class))

    def _load_term(self, at: Pointer, alias_class: str) -> Term:
        return Int(at.ir, at.load(f"i{8 * self.size}", alias_class), 8 * self.size)

    def _wrap_term(self, term: Term) -> T:
        assert isinstance(term, Int)
        return self.wrap(term)

    def store(self, at: Pointer, value: Storable | Term | int, alias_class: str) -> None:
        if isinstance(value, int):
            value = Int.of(at.ir, value)
        if isinstance(value, Int):
            value = value.resize(8 * self.size)
        if is_virtual(at.text) and (
            not isinstance(value, Term) or value.constant is not None or is_virtual(value.text)
        ):
            if not at.ir.reachable:
                raise Unreachable
            at.ir.virtual.write(at.text, value)
            at.ir.has_stored = True
        else:
            at.store(value if isinstance(value, Term) else value.as_term(), alias_class)


class PointerKind(Kind[T]):
    def __init__(self, c_type: str, wrap: Callable[[Pointer], T]) -> None:
        super().__init__(c_type + " *", WORD, lambda bits: wrap(Pointer.from_int(bits)))
        self.wrap_pointer = wrap

    def _load_term(self, at: Pointer, alias_class: str) -> Term:
        return Pointer(at.ir, at.load("ptr", alias_class))

    def _wrap_term(self, term: Term) -> T:
        return self.wrap_pointer(term) if isinstance(term, Pointer) else super()._wrap_term(term)


# Narrow fields are read as 64 bits, so that sizes and indices mix freely.
U8, U16, U32, U64 = (Kind(f"uint{8 * size}_t", size, lambda bits: bits.resize(64)) for size in (1, 2, 4, 8))
I64 = Kind("int64_t", 8, lambda bits: bits.signed)


def opaque(c_type: str) -> Kind[Pointer]:
    """A pointer that generated code only passes along."""
    return PointerKind(c_type, lambda pointer: pointer)


def pointer_to(record: type[R]) -> Kind[R]:
    return PointerKind(record.__name__, lambda pointer: pointer.as_(record))


class Array(Generic[T]):
    def __init__(self, start: Pointer, kind: Kind[T], alias_class: str) -> None:
        self.start, self.kind, self.alias_class = start, kind, alias_class

    def as_term(self) -> Term:
        return self.start

    def __getitem__(self, index: Int | int) -> T:
        return self.kind.load(self.start.plus(index * self.kind.size), self.alias_class)

    def __setitem__(self, index: Int | int, value: Storable | Term | int) -> None:
        self.kind.store(self.start.plus(index * self.kind.size), value, self.alias_class)


def array_of(kind: Kind[T], alias_class: str) -> Kind[Array[T]]:
    """A pointer to the first of some items."""
    return PointerKind(kind.c_type, lambda start: Array(start, kind, alias_class))


class Member:
    """A named part of a record."""

    def __init__(self, c_type: str, size: int, dimension: str = "") -> None:
        self.c_type, self.size, self.dimension = c_type, size, dimension

    def __set_name__(self, owner: type["Record"], name: str) -> None:
        alignment = WORD if self.dimension else self.size
        self.name, self.alias_class = name, f"{owner.__name__}.{name}"
        self.offset = -(-owner.SIZE // alignment) * alignment
        owner.SIZE = self.offset + self.size


class Field(Member, Generic[T]):
    """A `frozen` field never changes, so the JIT reads it while compiling if it knows the record.

    A `steady` one is the same for as long as any one generated function is running.
    """

    def __init__(self, kind: Kind[T], *, frozen: bool = False, steady: bool = False) -> None:
        super().__init__(kind.c_type, kind.size)
        self.kind, self.frozen, self.steady = kind, frozen, steady

    @overload
    def __get__(self, record: None, owner: type) -> Self: ...
    @overload
    def __get__(self, record: "Record", owner: type) -> T: ...
    def __get__(self, record: "Record | None", owner: type) -> Self | T:
        if record is None:
            return self
        peek = record.ir.module.peek
        if self.frozen and peek and record.constant and record.ir.reachable:
            return self.kind.wrap(Int.of(record.ir, peek(record.constant + self.offset, self.size), 8 * self.size))
        return self.kind.load(record.plus(self.offset), STEADY if self.steady else self.alias_class)

    def __set__(self, record: "Record", value: Storable | Term | int) -> None:
        self.kind.store(record.plus(self.offset), value, self.alias_class)


class Items(Member, Generic[T]):
    """An array inside the record. With no length, it runs on past the record's end."""

    def __init__(self, kind: Kind[T], length: int = 0) -> None:
        super().__init__(kind.c_type, kind.size * length, f"[{length or ''}]")
        self.kind = kind

    def __get__(self, record: "Record", owner: type) -> Array[T]:
        return Array(record.plus(self.offset), self.kind, self.alias_class)


class Records(Member, Generic[R]):
    """A fixed number of records inside the record."""

    def __init__(self, record: type[R], length: int) -> None:
        super().__init__(record.__name__, record.SIZE * length, f"[{length}]")
        self.record, self.length = record, length

    def __get__(self, record: "Record", owner: type) -> list[R]:
        return [record.plus(self.offset + i * self.record.SIZE).as_(self.record) for i in range(self.length)]


class Record(Pointer):
    """A pointer to a structure. A subclass lists the fields; its own subclass starts with it, as `header`."""

    SIZE: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        cls.SIZE = -(-cls.SIZE // WORD) * WORD

    @classmethod
    def members(cls) -> list[Member]:
        return [member for member in vars(cls).values() if isinstance(member, Member)]

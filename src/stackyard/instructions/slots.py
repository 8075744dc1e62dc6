"""The types that a slot of the frame can be read as. Nothing in the slot says which it holds."""

from typing import Generic, TypeVar

from stackyard.ir.terms import Float, Int, Numeric, Pointer
from stackyard.runtime.values import Value

T = TypeVar("T")
N = TypeVar("N", Int, Float)
Content = Value | Int | Float
_ALIAS_CLASS = "slot"


class SlotType(Generic[T]):
    def load(self, at: Pointer) -> T:
        raise NotImplementedError

    def view(self, content: Content) -> T:
        """The same as storing `content` and loading it again."""
        raise NotImplementedError


class _Boxed(SlotType[Value]):
    def load(self, at: Pointer) -> Value:
        return Value(Int(at.ir, at.load("i64", _ALIAS_CLASS), 64))

    def view(self, content: Content) -> Value:
        return content if isinstance(content, Value) else Value(I64.view(content))


class _Anything(SlotType[Content]):
    """For instructions that only move a value about."""

    def load(self, at: Pointer) -> Content:
        return BOXED.load(at)

    def view(self, content: Content) -> Content:
        return content


class Raw(SlotType[N]):
    """One of WebAssembly's numbers, or a vector of them."""

    def __init__(self, term: type[N], bits: int, lanes: int = 1) -> None:
        self.term: type[N] = term
        self.bits, self.lanes, self.type = bits, lanes, term.type_of(bits, lanes)

    def load(self, at: Pointer) -> N:
        text = at.load(self.type, _ALIAS_CLASS)
        return self.term(at.ir, text, self.bits, self.lanes)

    def load_unaligned(self, at: Pointer, *, is_volatile: bool = False) -> N:
        """From linear memory."""
        how = f"load {'volatile ' * is_volatile}{self.type}, {at}, align 1{at.ir.module.alias_class('linear')}"
        return self.term(at.ir, at.ir.compute(how), self.bits, self.lanes)

    def view(self, content: Content) -> N:
        term: Numeric = content.bits if isinstance(content, Value) else content
        size, wanted = term.bits * term.lanes, self.bits * self.lanes
        if size != wanted:
            term = term.reinterpret(Int, size).resize(wanted)
        term = term.reinterpret(self.term, self.bits)
        return self.term(term.ir, term.text, self.bits, self.lanes, term.constant)  # a new one, in case it was `signed`


def store(at: Pointer, content: Content) -> None:
    """Writes at least 64 bits: a move reads that many, and would stall after a narrower store."""
    term = content.as_term() if isinstance(content, Value) else content
    at.store(I64.view(term) if term.bits * term.lanes < 64 else term, _ALIAS_CLASS)


BOXED = _Boxed()
ANYTHING = _Anything()
I64 = Raw(Int, 64)
VECTOR = Raw(Int, 64, 2)

"""A MiniLang value in generated code. It stays unboxed for as long as nothing needs its bits."""

from typing import TypeVar

from stackyard.bytecode.steps import bits_number
from stackyard.ir.builder import Builder
from stackyard.ir.records import Kind
from stackyard.ir.terms import Float, Int, Pointer
from stackyard.ir.virtual import is_virtual
from stackyard.runtime.numbers import Number
from stackyard.runtime.tags import POINTER_MASK, TAG_SHIFT, Special, Tag

P = TypeVar("P", bound=Pointer)


class Value:
    """Holds a Number, a condition (an Int of one bit), or the boxed bits of anything."""

    def __init__(self, content: Number | Int, tag: int | None = None) -> None:
        self.ir = content.term.ir if isinstance(content, Number) else content.ir
        if isinstance(content, Int) and content.bits == 64 and content.constant is not None:
            tag = content.constant >> TAG_SHIFT
            if tag < Tag.OBJECT:
                content = Number.of(self.ir, bits_number(content.constant))
        self.content = content
        self._tag = Tag.NUMBER if isinstance(content, Number) else Tag.SPECIAL if content.bits == 1 else tag

    @staticmethod
    def special(ir: Builder, which: int) -> "Value":
        return Value(Int.of(ir, which))

    @staticmethod
    def pointing(to: Pointer, tag: int) -> "Value":
        return Value(Int(to.ir, to.text, 64) if is_virtual(to.text) else to.address | tag << TAG_SHIFT, tag)

    def as_term(self) -> Int | Float:
        """The 64 bits to store, in whichever kind of register has them."""
        return self.content.float if isinstance(self.content, Number) else self.bits

    @property
    def bits(self) -> Int:
        if isinstance(self.content, Number):
            return self.content.float.reinterpret(Int, 64)
        if self.content.bits == 1:
            return self.content.select(Int.of(self.ir, Special.TRUE), Int.of(self.ir, Special.FALSE))
        return self.content

    @property
    def tag(self) -> int | None:
        """The tag, where it is known now."""
        if self._tag is None and isinstance(self.content, Int):
            learned = self.ir.facts.get(self.content.text)
            return learned if isinstance(learned, int) else None
        return self._tag

    def has_tag(self, tag: int) -> Int:
        if self.tag is not None:
            return Int.of(self.ir, self.tag == tag, 1)
        bits = self.bits
        test = bits < Tag.OBJECT << TAG_SHIFT if tag == Tag.NUMBER else bits >> TAG_SHIFT == tag
        return test.implying([(bits.text, tag)])

    def is_(self, special: int) -> Int:
        return self.bits == special if self.tag in (None, Tag.SPECIAL) else Int.of(self.ir, False, 1)

    @property
    def is_number(self) -> Int:
        return self.has_tag(Tag.NUMBER)

    @property
    def is_positive(self) -> Int:
        """Whether it is a number above 0. Any other value is a NaN, so one comparison tells."""
        if self.tag is not None:
            return self.number > Number.of(self.ir, 0) if self.tag == Tag.NUMBER else Int.of(self.ir, False, 1)
        return (self.number > Number.of(self.ir, 0)).implying([(self.bits.text, Tag.NUMBER)])

    @property
    def is_falsy(self) -> Int:
        if isinstance(self.content, Int) and self.content.bits == 1:
            return ~self.content
        return self.bits >= Special.FALSE if self.tag in (None, Tag.SPECIAL) else Int.of(self.ir, False, 1)

    @property
    def is_builtin(self) -> Int:
        return self.has_tag(Tag.SPECIAL) & (self.bits <= Special.FIRST_BUILTIN)

    @property
    def has_content(self) -> Int:
        """Whether it is a string, a list or a map, which can equal a value with other bits."""
        if self.tag is not None:
            return Int.of(self.ir, Tag.STRING <= self.tag <= Tag.MAP, 1)
        return (self.bits >> TAG_SHIFT) - Tag.STRING <= Tag.MAP - Tag.STRING

    @property
    def number(self) -> Number:
        """The number; NaN for any other value."""
        return self.content if isinstance(self.content, Number) else Number(self.bits.reinterpret(Float, 64))

    def as_(self, record: type[P]) -> P:
        """The object that it points to, once its tag has been checked."""
        bits = self.bits
        return record(self.ir, bits.text) if is_virtual(bits.text) else record.from_int(bits & POINTER_MASK)


VALUE = Kind("Value", 8, Value)

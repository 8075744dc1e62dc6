"""How a slot's value is held where paths meet: what is known about it, and in which kind of register."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from stackyard.instructions.slots import BOXED, I64, Content, Raw
from stackyard.ir.builder import Builder
from stackyard.ir.terms import Float, Int
from stackyard.ir.variables import Variable
from stackyard.runtime.numbers import Number, Span
from stackyard.runtime.tags import Special, Tag
from stackyard.runtime.values import Value

Register = Int | Float
Require = Callable[[Int], None]
"""Leaves compiled code unless a condition holds."""

_COUNTER_LIMIT = 2**31
_SUM_LIMIT = 2**52
_COUNTER_STEP = 2**16
_BOOLEANS = (Special.TRUE % 2**64, Special.FALSE % 2**64)


class SlotForm(ABC):
    term: type[Int] | type[Float] = Int
    bits = 64
    lanes = 1
    tag: int | None = None
    """That of every value of this form, if they share one."""
    may_point = False

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def register(self, ir: Builder, name: str) -> Register:
        return self.term(ir, name, self.bits, self.lanes)

    def variable(self, ir: Builder) -> Variable[Register]:
        return Variable(ir, self.term, self.bits, self.lanes)

    @abstractmethod
    def hold(self, content: Content, require: Require) -> Register:
        """The register for `content`, requiring whatever its own form does not guarantee."""

    @abstractmethod
    def content(self, register: Register) -> Content:
        """The opposite of `hold`."""


class Boxed(SlotForm):
    """A script's value as it is in memory. Its tag may be known, or even all of its bits."""

    def __init__(self, tag: int | None = None, constant: int | None = None) -> None:
        self.tag, self.constant = tag, constant
        self.may_point = tag != Tag.SPECIAL

    def hold(self, content: Content, require: Require) -> Register:
        value = BOXED.view(content)
        if self.constant is not None:
            require(value.bits == self.constant)
        elif self.tag is not None:
            require(value.has_tag(self.tag))
        return value.bits

    def content(self, register: Register) -> Content:
        return Value(I64.view(register) if self.constant is None else Int.of(register.ir, self.constant), self.tag)


class Boolean(SlotForm):
    bits, tag = 1, Tag.SPECIAL

    def hold(self, content: Content, require: Require) -> Register:
        value = BOXED.view(content)
        if form_of(value) != self:
            require(value.is_(Special.TRUE) | value.is_(Special.FALSE))
        return ~value.is_falsy

    def content(self, register: Register) -> Content:
        assert isinstance(register, Int)
        return Value(register)


class Floating(SlotForm):
    """Any number."""

    term, tag = Float, Tag.NUMBER

    def hold(self, content: Content, require: Require) -> Register:
        value = BOXED.view(content)
        require(value.is_number)
        return value.number.float

    def content(self, register: Register) -> Content:
        return Value(Number(register))


class Whole(SlotForm):
    """A whole number within a span, held as an integer."""

    tag = Tag.NUMBER

    def __init__(self, span: Span) -> None:
        self.span = span

    def hold(self, content: Content, require: Require) -> Register:
        value = BOXED.view(content)
        number = value.number
        integer, known, wanted = number.integer, number.span, self.span
        if not known:  # comparing bits also refuses negative zero and everything that is no number
            require(I64.view(integer.signed.to_float()) == value.bits)
        may_be_below, may_be_above = not known or known.low < wanted.low, not known or known.high > wanted.high
        if may_be_below and may_be_above:
            require(integer - wanted.low <= wanted.high - wanted.low)
        elif may_be_below:
            require(integer.signed >= wanted.low)
        elif may_be_above:
            require(integer.signed <= wanted.high)
        return integer

    def content(self, register: Register) -> Content:
        is_constant = self.span.low == self.span.high
        return Value(Number(Int.of(register.ir, self.span.low) if is_constant else register, self.span))


class Plain(SlotForm):
    """One of WebAssembly's values, which is nothing but its register."""

    def __init__(self, term: type[Int] | type[Float], bits: int, lanes: int) -> None:
        self.term, self.bits, self.lanes = term, bits, lanes

    def hold(self, content: Content, require: Require) -> Register:
        register: Register = Raw(self.term, self.bits, self.lanes).view(content)  # type: ignore[type-var]
        return register

    def content(self, register: Register) -> Content:
        return register


ANY = Boxed()
BOOL = Boolean()
FLOAT = Floating()


def form_of(content: Content) -> SlotForm:
    if not isinstance(content, Value):
        return Plain(type(content), content.bits, content.lanes)
    held = content.content
    if isinstance(held, Number):
        return Whole(held.span) if held.span else FLOAT
    if held.bits == 1 or held.constant in _BOOLEANS:
        return BOOL
    tag = content.tag
    return FLOAT if tag == Tag.NUMBER else Boxed(tag, held.constant)


def join(first: SlotForm, second: SlotForm) -> SlotForm:
    """The narrowest form that holds both."""
    if first == second:
        return first
    if isinstance(first, Plain):
        # Validation has proved that both are one type, so the wider is only a slot or a zero that was copied whole.
        return min(first, second, key=lambda form: (form.bits * form.lanes, form.term is Int))
    if isinstance(first, Whole) and isinstance(second, Whole):
        return Whole(Span(min(first.span.low, second.span.low), max(first.span.high, second.span.high)))
    if first.tag != second.tag:
        return ANY
    return FLOAT if first.tag == Tag.NUMBER else Boxed(first.tag)


def loosen(form: SlotForm, *, may_speculate: bool) -> SlotForm:
    """For a value that changes each round, one of a few forms, so that a loop's forms soon stop changing.

    It speculates that a whole number stays small. A counter steps just outside its span, and is checked to be back in
    it at the end of the round.
    """
    if not isinstance(form, Whole):
        return form
    if not may_speculate:
        return FLOAT
    is_counter = max(form.span.high, -form.span.low) <= _COUNTER_LIMIT + _COUNTER_STEP
    limit = _COUNTER_LIMIT if is_counter else _SUM_LIMIT
    return Whole(Span(0 if form.span.low >= 0 else -limit, limit))

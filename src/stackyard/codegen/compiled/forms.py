"""How a slot's value is held where paths meet: what is known about it, and in which kind of register."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from stackyard.instructions.slots import BOXED, I64, Content, Raw
from stackyard.ir.builder import Builder
from stackyard.ir.terms import Float, Int
from stackyard.runtime.numbers import Number, Span
from stackyard.runtime.tags import Special, Tag
from stackyard.runtime.values import Value

Require = Callable[[Int], None]
"""Leaves compiled code unless a condition holds."""

_COUNTER_LIMIT = 2**31
_SUM_LIMIT = 2**52
_COUNTER_STEP = 2**16
_BOOLEANS = (Special.TRUE % 2**64, Special.FALSE % 2**64)


class SlotForm(NamedTuple):
    kind: Literal["whole", "float", "bool", "boxed", "raw"]
    span: Span | None = None
    tag: int | None = None
    constant: int | None = None
    raw: tuple[type[Int] | type[Float], int, int] = (Int, 64, 1)
    """For WebAssembly: the class, bits and lanes of the term."""

    @property
    def type(self) -> str:
        term, bits, lanes = self.raw
        return {"float": "double", "bool": "i1"}.get(self.kind) or term.type_of(bits, lanes)

    @property
    def may_point(self) -> bool:
        return self.kind == "boxed" and self.tag != Tag.SPECIAL

    def hold(self, content: Content, require: Require) -> Int | Float:
        """The register for `content`, requiring whatever its own form does not guarantee."""
        if self.kind == "raw":
            term: Int | Float = Raw(*self.raw).view(content)  # type: ignore[type-var]
            return term
        value = BOXED.view(content)
        if self.span:
            return _hold_whole(value, self.span, require)
        if self.kind == "bool":
            if form_of(value).kind != "bool":
                require(value.is_(Special.TRUE) | value.is_(Special.FALSE))
            return ~value.is_falsy
        if self.constant is not None:
            require(value.bits == self.constant)
        elif self.tag is not None:
            require(value.has_tag(self.tag))
        return value.number.float if self.kind == "float" else value.bits

    def content(self, ir: Builder, register: str) -> Content:
        """The opposite of `hold`."""
        if self.kind == "raw":
            term, bits, lanes = self.raw
            return term(ir, register, bits, lanes)
        if self.span:
            low, high = self.span
            return Value(Number(Int.of(ir, low) if low == high else Int(ir, register, 64), self.span))
        if self.kind == "float":
            return Value(Number(Float(ir, register, 64)))
        if self.constant is not None:
            return Value(Int.of(ir, self.constant))
        return Value(Int(ir, register, 1 if self.kind == "bool" else 64), self.tag)


ANY = SlotForm("boxed")
FLOAT = SlotForm("float", tag=Tag.NUMBER)
BOOL = SlotForm("bool", tag=Tag.SPECIAL)


def whole(span: Span) -> SlotForm:
    return SlotForm("whole", span, Tag.NUMBER)


def form_of(content: Content) -> SlotForm:
    if not isinstance(content, Value):
        return SlotForm("raw", raw=(type(content), content.bits, content.lanes))
    held = content.content
    if isinstance(held, Number):
        return whole(held.span) if held.span else FLOAT
    if held.bits == 1 or held.constant in _BOOLEANS:
        return BOOL
    return FLOAT if content.tag == Tag.NUMBER else SlotForm("boxed", None, content.tag, held.constant)


def join(a: SlotForm, b: SlotForm) -> SlotForm:
    """The narrowest form that holds both."""
    if a == b:
        return a
    if a.kind == "raw":
        # Validation has proved that both are one type, so the wider is only a slot or a zero that was copied whole.
        return min(a, b, key=lambda form: (form.raw[1] * form.raw[2], form.raw[0] is Int))
    if a.span and b.span:
        return whole(Span(min(a.span.low, b.span.low), max(a.span.high, b.span.high)))
    if a.tag != b.tag:
        return ANY
    return FLOAT if a.tag == Tag.NUMBER else SlotForm("boxed", tag=a.tag)


def loosen(form: SlotForm) -> SlotForm:
    """For a value that changes each round, one of a few spans, so that a loop's forms soon stop changing.

    A counter steps just outside its span, and is checked to be back in it at the end of the round.
    """
    if not form.span:
        return form
    limit = _COUNTER_LIMIT if max(form.span.high, -form.span.low) <= _COUNTER_LIMIT + _COUNTER_STEP else _SUM_LIMIT
    return whole(Span(0 if form.span.low >= 0 else -limit, limit))


def _hold_whole(value: Value, span: Span, require: Require) -> Int:
    number = value.number
    integer, known = number.integer, number.span
    if not known:  # comparing bits also refuses negative zero and everything that is no number
        require(I64.view(integer.signed.to_float()) == value.bits)
    if not known or (known.low < span.low and known.high > span.high):
        require(integer - span.low <= span.high - span.low)
    elif known.low < span.low:
        require(integer.signed >= span.low)
    elif known.high > span.high:
        require(integer.signed <= span.high)
    return integer

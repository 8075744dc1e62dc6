"""MiniLang's numbers in generated code: doubles, kept in integer registers where that gives the same result."""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from stackyard.ir.builder import Builder
from stackyard.ir.terms import Float, Int

EXACT = 2**53
"""Doubles hold every integer up to here."""


class Span(NamedTuple):
    """The least and the greatest value that a whole number can have. Negative zero is not whole."""

    low: int
    high: int


def _arithmetic(
    apply: Callable[[Any, Any], Any], span: Callable[[Span, Span], Span | None]
) -> Callable[["Number", "Number"], "Number"]:
    def method(left: "Number", right: "Number") -> "Number":
        result = left.span and right.span and span(left.span, right.span)
        if result and result.low >= -EXACT and result.high <= EXACT:
            return Number(apply(left.term, right.term), result)
        return Number(apply(left.float, right.float))

    return method


def _product(a: Span, b: Span) -> Span | None:
    if (a.low < 0 and b.low <= 0 <= b.high) or (b.low < 0 and a.low <= 0 <= a.high):
        return None  # it could be negative zero
    corners = [x * y for x in a for y in b]
    return Span(min(corners), max(corners))


def _comparison(apply: Callable[[Any, Any], Int]) -> Callable[["Number", "Number"], Int]:
    def method(left: "Number", right: "Number") -> Int:
        if left.span and right.span:
            return apply(left.integer.signed, right.integer)
        return apply(left.float, right.float)

    return method


class Number:
    """A Float, or an Int with its `span`."""

    def __init__(self, term: Float | Int, span: Span | None = None) -> None:
        self.term = term
        self.span = span

    @staticmethod
    def of(ir: Builder, number: float) -> "Number":
        if abs(number) <= EXACT and number == int(number) and (number != 0 or math.copysign(1, number) > 0):
            return Number(Int.of(ir, int(number)), Span(int(number), int(number)))
        return Number(Float.of(ir, number))

    @staticmethod
    def counting(count: Int, most: int = 2**32 - 1) -> "Number":
        return Number(count, Span(0, most))

    @property
    def integer(self) -> Int:
        """The value as an integer, which means something only where `is_index_below` holds."""
        return self.term if isinstance(self.term, Int) else self.term.to_int()

    def is_index_below(self, limit: Int | int) -> Int:
        """Whether this is one of 0, 1, ... limit - 1. A boxed value that is no number is a NaN, so it never is."""
        integer = self.integer
        if not self.span:  # `==` would take two branches
            return (integer.signed.to_float() >= self.float.intrinsic("fabs")) & (integer < limit)
        if isinstance(limit, int) and self.span.low >= 0 and self.span.high < limit:
            return Int.of(integer.ir, True, 1)
        return integer < limit

    __add__ = _arithmetic(operator.add, lambda a, b: Span(a.low + b.low, a.high + b.high))
    __sub__ = _arithmetic(operator.sub, lambda a, b: Span(a.low - b.high, a.high - b.low))
    __mul__ = _arithmetic(operator.mul, _product)
    __truediv__ = _arithmetic(operator.truediv, lambda a, b: None)

    __eq__ = _comparison(operator.eq)  # type: ignore[assignment]
    __lt__ = _comparison(operator.lt)
    __le__ = _comparison(operator.le)
    __gt__ = _comparison(operator.gt)
    __ge__ = _comparison(operator.ge)

    def __neg__(self) -> "Number":
        return self * Number.of(self.term.ir, -1) if self.span else Number(-self.float)

    @property
    def float(self) -> Float:
        if isinstance(self.term, Float):
            return self.term
        if self.term.constant is not None:
            return Float.of(self.term.ir, self.term.signed.number)
        return self.term.signed.to_float()

"""The bit operators, and the exact arithmetic around them. The runtime has whatever goes past 2^53."""

import operator
from collections.abc import Callable
from typing import Any

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.instructions.arithmetic import packed
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.ir.terms import Int
from stackyard.runtime.numbers import EXACT, Number, Span
from stackyard.runtime.values import Value

_SAFE = Span(-EXACT, EXACT - 1)
"""Combining the bits of two of these gives a third."""
_SAFE_BITS = 53
_WORD_MASK = 2**32 - 1


def _is_within(integer: Int, span: Span) -> Int:
    return integer - span.low <= span.high - span.low


def _is_safe(vm: Machine, value: Value) -> Int:
    """Whether it is a whole number in that span. Any other value is a NaN, so it never is."""
    number = value.number
    if not number.span:
        return (number.integer.signed.to_float() == number.float) & _is_within(number.integer, _SAFE)
    return Int.of(vm.ir, True, 1) if number.span.high < EXACT else _is_within(number.integer, _SAFE)


def _span(value: Value) -> Span:
    """Given that it is safe."""
    return _safe_part_of(list(value.number.span or _SAFE))


def _safe_part_of(ends: list[int]) -> Span:
    return Span(*(min(max(end, _SAFE.low), _SAFE.high) for end in (min(ends), max(ends))))


def _span_of_either(a: Span, b: Span) -> Span:
    bits = max((~end if end < 0 else end).bit_length() for end in (*a, *b))
    return Span(0 if min(a.low, b.low) >= 0 else -(2**bits), 2**bits - 1)


def _span_of_both(a: Span, b: Span) -> Span:
    bounds = [span.high for span in (a, b) if span.low >= 0]
    return Span(0, min(bounds)) if bounds else _span_of_either(a, b)


def _define_logic(
    op: Opcode, symbol: str, apply: Callable[[Int, Int], Int], span: Callable[[Span, Span], Span]
) -> None:
    @handler(op)
    def logic(vm: Machine) -> None:
        right, left = vm.pop(), vm.pop()
        with vm.rarely(~(_is_safe(vm, left) & _is_safe(vm, right))):
            vm.push(vm.runtime("operate", packed(symbol), left, right))
        vm.push(Number(apply(left.number.integer, right.number.integer), span(_span(left), _span(right))))


_define_logic(Op.BIT_AND, "&", operator.and_, _span_of_both)
_define_logic(Op.BIT_OR, "|", operator.or_, _span_of_either)
_define_logic(Op.BIT_XOR, "^", operator.xor, _span_of_either)


@handler(Op.BIT_NOT)
def bit_not(vm: Machine) -> None:
    value = vm.pop()
    with vm.rarely(~_is_safe(vm, value)):
        vm.push(vm.runtime("operate", packed("~"), value, Value(vm.number(-1))))
    vm.push(Number(~value.number.integer, Span(~_span(value).high, ~_span(value).low)))


def _distances(count: Value) -> Span:
    """Given that it is below `_SAFE_BITS`."""
    span = count.number.span or Span(0, _SAFE_BITS)
    return Span(*(min(max(end, 0), _SAFE_BITS) for end in span))


@handler(Op.SHIFT_RIGHT)
def shift_right(vm: Machine) -> None:
    count, value = vm.pop(), vm.pop()
    with vm.rarely(~(_is_safe(vm, value) & count.number.is_index_below(_SAFE_BITS))):
        vm.push(vm.runtime("operate", packed(">>"), value, count))
    ends = [end >> distance for end in _span(value) for distance in _distances(count)]
    vm.push(Number(value.number.integer.signed >> (count.number.integer & 63), Span(min(ends), max(ends))))


@handler(Op.SHIFT_LEFT)
def shift_left(vm: Machine) -> None:
    count, value = vm.pop(), vm.pop()
    integer, distance = value.number.integer, count.number.integer & 63
    ends = [end << distance for end in _span(value) for distance in _distances(count)]
    span = _safe_part_of(ends)
    fits = _is_safe(vm, value) & count.number.is_index_below(_SAFE_BITS)
    if span != (min(ends), max(ends)):
        room = Int.of(vm.ir, EXACT) >> distance
        fits &= integer + room < room * 2
    with vm.rarely(~fits):
        vm.push(vm.runtime("operate", packed("<<"), value, count))
    vm.push(Number(integer << distance, span))


def _give_low_bits(
    vm: Machine, symbol: str, may_wrap: Callable[[Value], Int], apply: Callable[[Int, Int], Int]
) -> None:
    mask, right, left = vm.pop(), vm.pop(), vm.pop()
    with vm.rarely(~(_is_safe(vm, left) & may_wrap(right) & mask.number.is_index_below(_WORD_MASK + 1))):
        vm.push(vm.runtime("operate_for_mask", packed(symbol), left, right, mask))
    vm.push(Number.counting(apply(left.number.integer, right.number.integer) & _WORD_MASK, _WORD_MASK))


@handler(Op.MULTIPLY_FOR_MASK)
def multiply_for_mask(vm: Machine) -> None:
    _give_low_bits(vm, "*", lambda factor: _is_safe(vm, factor), operator.mul)


@handler(Op.SHIFT_FOR_MASK)
def shift_for_mask(vm: Machine) -> None:
    _give_low_bits(vm, "<<", lambda count: count.number.is_index_below(64), operator.lshift)


def _define_exact(op: Opcode, symbol: str, apply: Callable[[Any, Any], Any]) -> None:
    @handler(op)
    def exactly(vm: Machine) -> None:
        right, left = vm.pop(), vm.pop()
        a, b = left.number, right.number
        if a.span and b.span:
            ends = [apply(x, y) for x in a.span for y in b.span]
            result = Number(apply(a.integer, b.integer), _safe_part_of(ends))
            may_wrap = max(map(abs, ends)) >= 2**63
        else:
            result, may_wrap = Number(apply(a.float, b.float) + 0.0), True  # which leaves no negative zero
        fits = apply(a.float, b.float).intrinsic("fabs") < EXACT if may_wrap else _is_within(result.integer, _SAFE)
        with vm.rarely(~fits):
            vm.push(vm.runtime("operate", packed(symbol), left, right))
        vm.push(result)


_define_exact(Op.ADD_EXACTLY, "+", operator.add)
_define_exact(Op.SUBTRACT_EXACTLY, "-", operator.sub)
_define_exact(Op.MULTIPLY_EXACTLY, "*", operator.mul)

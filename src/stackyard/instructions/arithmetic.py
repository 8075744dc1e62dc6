"""Arithmetic and comparison. Numbers are handled here, and the runtime deals with everything else."""

import operator
from collections.abc import Callable

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.instructions.machine import Machine, Path
from stackyard.instructions.registry import handler
from stackyard.ir.terms import Int
from stackyard.runtime.layout import String
from stackyard.runtime.numbers import EXACT, Number
from stackyard.runtime.tags import Special, Tag


def packed(symbol: str) -> int:
    """An operator's characters as one integer, which is how the runtime knows it."""
    return int.from_bytes(symbol.encode(), "little")


@handler(Op.ADD)
def add(vm: Machine) -> None:
    right, left = vm.pop(), vm.pop()
    with vm.unless_numbers(left, right):
        vm.push(vm.runtime("join", left, right))
    vm.push(left.number + right.number)


def _define_arithmetic(op: Opcode, symbol: str, apply: Callable[[Number, Number], Number]) -> None:
    @handler(op)
    def arithmetic(vm: Machine) -> None:
        right, left = vm.pop(), vm.pop()
        with vm.unless_numbers(left, right):
            vm.push(vm.runtime("operate", packed(symbol), left, right))
        vm.push(apply(left.number, right.number))


_define_arithmetic(Op.SUBTRACT, "-", operator.sub)
_define_arithmetic(Op.MULTIPLY, "*", operator.mul)
_define_arithmetic(Op.DIVIDE, "/", operator.truediv)


@handler(Op.MODULO)
def modulo(vm: Machine) -> None:
    right, left = vm.pop(), vm.pop()
    dividend, divisor = left.number, right.number
    # Integer division is exact for any double that fits, and much faster than fmod.
    with vm.rarely(~(dividend.is_index_below(2**63 - 512) & divisor.is_index_below(EXACT) & (divisor.integer != 0))):
        with vm.rarely(~(left.is_number & right.is_number), Path.CONTAINER):
            vm.push(vm.runtime("operate", packed("%"), left, right))
        vm.push(vm.runtime("modulo", left, right).number)
    vm.push(
        Number.counting(dividend.integer % divisor.integer, max(divisor.span.high - 1, 0) if divisor.span else EXACT)
    )


@handler(Op.POWER)
def power(vm: Machine) -> None:
    right, left = vm.pop(), vm.pop()
    with vm.unless_numbers(left, right):
        vm.push(vm.runtime("operate", packed("**"), left, right))
    vm.push(Number(left.number.float.libm("pow", right.number.float)))


@handler(Op.NEGATE)
def negate(vm: Machine) -> None:
    value = vm.pop()
    with vm.unless_numbers(value):
        vm.push(vm.runtime("negate", value))
    vm.push(-value.number)


@handler(Op.NOT)
def not_(vm: Machine) -> None:
    vm.push(vm.pop().is_falsy)


def _define_order(op: Opcode, symbol: str, holds: Callable[[Number, Number], Int]) -> None:
    @handler(op)
    def order(vm: Machine) -> None:
        right, left = vm.pop(), vm.pop()
        with vm.unless_numbers(left, right):
            with vm.inside(left.has_tag(Tag.STRING) & right.has_tag(Tag.STRING)):
                first, second = left.as_(String), right.as_(String)
                with vm.when(first.is_narrow_character & second.is_narrow_character):
                    vm.push(holds(Number.counting(first.characters[0]), Number.counting(second.characters[0])))
            vm.push(holds(vm.runtime("order", packed(symbol), left, right).number, vm.number(0)))
        vm.push(holds(left.number, right.number))


_define_order(Op.LESS, "<", operator.lt)
_define_order(Op.LESS_EQUAL, "<=", operator.le)
_define_order(Op.GREATER, ">", operator.gt)
_define_order(Op.GREATER_EQUAL, ">=", operator.ge)


def _define_equality(op: Opcode, answer: Callable[[Int], Int]) -> None:
    @handler(op)
    def equality(vm: Machine) -> None:
        right, left = vm.pop(), vm.pop()

        def ask_runtime() -> None:
            vm.push(answer(vm.runtime("equal", left, right).is_(Special.TRUE)))

        with vm.when(right.is_number):
            with vm.rarely(left.has_tag(Tag.OBJECT), Path.FIELD):  # it may be an exact number or a decimal
                ask_runtime()
            vm.push(answer(left.number == right.number))
        with vm.when(~(left.has_content & right.has_content)):
            may_be_date_and_text = left.has_tag(Tag.OBJECT) & right.has_tag(Tag.STRING)
            with vm.rarely(right.has_tag(Tag.OBJECT) | may_be_date_and_text, Path.FIELD):
                ask_runtime()
            vm.push(answer(left.bits == right.bits))
        with vm.when(left.has_tag(Tag.STRING) & right.has_tag(Tag.STRING)):
            first, second = left.as_(String), right.as_(String)
            with vm.rarely(first.flags & second.flags & String.UNIQUE == 0):
                with vm.when(first.length != second.length):
                    vm.push(answer(Int.of(vm.ir, False, 1)))
                ask_runtime()
            vm.push(answer(left.bits == right.bits))
        with vm.rarely(path=Path.CONTAINER):
            ask_runtime()


_define_equality(Op.EQUAL, lambda equal: equal)
_define_equality(Op.NOT_EQUAL, operator.invert)

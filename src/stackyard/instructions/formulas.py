"""The operators of formulas. Doubles are handled here, and `library/formulas.c` has NULL and all other types."""

import operator
from collections.abc import Callable

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.instructions.arithmetic import packed
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.ir.terms import Float, Int
from stackyard.runtime.numbers import EXACT, Number
from stackyard.runtime.values import Value


def _define_arithmetic(op: Opcode, symbol: str, apply: Callable[[Float, Float], Float]) -> None:
    @handler(op)
    def arithmetic(vm: Machine) -> None:
        right, left = vm.pop(), vm.pop()
        result = apply(left.number.float, right.number.float)  # what is no number is a NaN
        with vm.rarely(~(result.intrinsic("fabs") < EXACT)):
            vm.push(vm.runtime("operate_in_formula", packed(symbol), left, right))
        vm.push(Number(result + 0.0))  # which leaves no negative zero


_define_arithmetic(Op.SQL_ADD, "+", operator.add)
_define_arithmetic(Op.SQL_SUBTRACT, "-", operator.sub)
_define_arithmetic(Op.SQL_MULTIPLY, "*", operator.mul)
_define_arithmetic(Op.SQL_DIVIDE, "/", operator.truediv)


def _define_comparison(op: Opcode, symbol: str, holds: Callable[[Number, Number], Int]) -> None:
    @handler(op)
    def comparison(vm: Machine) -> None:
        right, left = vm.pop(), vm.pop()
        with vm.rarely(~((left.number < right.number) | (left.number >= right.number))):
            vm.push(vm.runtime("operate_in_formula", packed(symbol), left, right))
        vm.push(holds(left.number, right.number))


_define_comparison(Op.SQL_EQUAL, "=", operator.eq)
_define_comparison(Op.SQL_NOT_EQUAL, "<>", lambda left, right: ~(left == right))
_define_comparison(Op.SQL_LESS, "<", operator.lt)
_define_comparison(Op.SQL_LESS_EQUAL, "<=", operator.le)
_define_comparison(Op.SQL_GREATER, ">", operator.gt)
_define_comparison(Op.SQL_GREATER_EQUAL, ">=", operator.ge)


def _has_fraction(value: Value) -> Int:
    return value.number.float.intrinsic("floor") < value.number.float


@handler(Op.APPROXIMATE)
def approximate(vm: Machine) -> None:
    """In `price * 1.2` the runtime would convert the decimal for each row. The compiler has done that once."""
    nearest, right, left = vm.pop(), vm.pop(), vm.pop()
    with vm.when(_has_fraction(left), likely=True):
        vm.push(left, nearest)
    with vm.when(_has_fraction(right), likely=True):
        vm.push(nearest, right)
    vm.push(left, right)

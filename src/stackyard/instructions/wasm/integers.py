"""Integer arithmetic, on scalars and lane by lane."""

import operator
from collections.abc import Callable

from stackyard.bytecode.opcode import Opcode
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import VECTOR, Raw
from stackyard.instructions.wasm.families import (
    I32,
    INTEGER_VECTORS,
    INTEGERS,
    define,
    define_all,
    define_comparisons,
    family,
    intrinsic,
)
from stackyard.ir import vectors
from stackyard.ir.terms import Int
from stackyard.runtime.traps import Reason

_OWNERS = {**INTEGERS, **INTEGER_VECTORS, "v128": VECTOR}
_TOTAL = "i1 false"  # asks LLVM for a result even from zero, or from the most negative number


def _rounded_average(a: Int, b: Int) -> Int:
    return ((a.resize(2 * a.bits) + b.resize(2 * b.bits) + 1) >> 1).resize(a.bits)


def _rounded_fraction_product(a: Int, b: Int) -> Int:
    product = (a.signed.resize(32) * b.signed.resize(32) + 0x4000).signed >> 15
    return product.intrinsic("smin", product.coerce(0x7FFF)).resize(16)


define_all(
    _OWNERS,
    {
        "add": operator.add,
        "sub": operator.sub,
        "mul": operator.mul,
        "neg": operator.neg,
        "abs": intrinsic("abs", _TOTAL),
        "and": operator.and_,
        "or": operator.or_,
        "xor": operator.xor,
        "not": operator.invert,
        "andnot": lambda a, b: a & ~b,
        "bitselect": lambda a, b, mask: (a & mask) | (b & ~mask),
        "clz": intrinsic("ctlz", _TOTAL),
        "ctz": intrinsic("cttz", _TOTAL),
        "popcnt": intrinsic("ctpop"),
        "rotl": lambda a, count: a.intrinsic("fshl", a, count),
        "rotr": lambda a, count: a.intrinsic("fshr", a, count),
        "extend8_s": lambda a: a.resize(8).signed.resize(a.bits),
        "extend16_s": lambda a: a.resize(16).signed.resize(a.bits),
        "extend32_s": lambda a: a.resize(32).signed.resize(a.bits),
        **{f"{action}_{sign}": intrinsic(sign + action) for action in ("min", "max") for sign in "su"},
        **{f"{action}_sat_{sign}": intrinsic(f"{sign}{action}.sat") for action in ("add", "sub") for sign in "su"},
        "avgr_u": _rounded_average,
        "q15mulr_sat_s": _rounded_fraction_product,
        "any_true": lambda a: (vectors.mask_bits(a != 0) != 0).resize(32),
        "all_true": lambda a: (vectors.mask_bits(a == 0) == 0).resize(32),
        "bitmask": lambda a: vectors.mask_bits(a.signed < 0).resize(32),
    },
)


def _signed(apply: Callable[[Int, Int], Int]) -> Callable[[Int, Int], Int]:
    return lambda a, b: apply(a.signed, b)


_ORDERS = {"lt": operator.lt, "gt": operator.gt, "le": operator.le, "ge": operator.ge}
define_comparisons(
    _OWNERS,
    {
        "eqz": lambda a: a == 0,
        "eq": operator.eq,
        "ne": operator.ne,
        **{f"{name}_u": test for name, test in _ORDERS.items()},
        **{f"{name}_s": _signed(test) for name, test in _ORDERS.items()},
    },
)


def _define_shift(op: Opcode, type_: Raw[Int], shift: Callable[[Int, Int], Int]) -> None:
    def compute(value: Int, count: Int) -> Int:
        count = (count & type_.bits - 1).resize(type_.bits)
        return shift(value, count if type_.lanes == 1 else vectors.splat(count, type_.lanes))

    define(op, compute, type_, type_ if type_.lanes == 1 else I32)


def _define_division(op: Opcode, type_: Raw[Int], divide: Callable[[Machine, Int, Int], Int]) -> None:
    @handler(op)
    def division(vm: Machine) -> None:
        divisor, dividend = vm.pop(type_), vm.pop(type_)
        vm.trap_if(divisor == 0, Reason.DIVISION_BY_ZERO)
        vm.push(divide(vm, dividend, divisor))


def _signed_quotient(vm: Machine, dividend: Int, divisor: Int) -> Int:
    vm.trap_if((divisor == -1) & (dividend == 1 << dividend.bits - 1), Reason.INTEGER_OVERFLOW)
    return dividend.signed // divisor


_SHIFTS = {"shl": operator.lshift, "shr_u": operator.rshift, "shr_s": _signed(operator.rshift)}
_DIVISIONS: dict[str, Callable[[Machine, Int, Int], Int]] = {
    "div_u": lambda vm, a, b: a // b,
    "rem_u": lambda vm, a, b: a % b,
    "div_s": _signed_quotient,
    "rem_s": lambda vm, a, b: a.signed % (b == -1).select(b.coerce(1), b),  # the same remainder, and no overflow
}
for _shift in family(_OWNERS, _SHIFTS):
    _define_shift(*_shift)
for _division in family(INTEGERS, _DIVISIONS):
    _define_division(*_division)

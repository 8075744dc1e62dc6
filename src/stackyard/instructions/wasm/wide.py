"""Arithmetic on 128 bits. Such a number is two values on the stack, with the low half under the high one."""

import operator
from collections.abc import Callable

from stackyard.bytecode.wasm_opcodes import DERIVED
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import I64
from stackyard.instructions.wasm.families import SIGNS
from stackyard.ir.terms import Int


def _pop_wide(vm: Machine) -> Int:
    high, low = vm.pop(I64), vm.pop(I64)
    return high.resize(128) << 64 | low.resize(128)


def _push_wide(vm: Machine, number: Int) -> None:
    vm.push(number.resize(64))
    vm.push((number >> 64).resize(64))


def _define_sum(name: str, combine: Callable[[Int, Int], Int]) -> None:
    @handler(DERIVED[name])
    def wide_sum(vm: Machine) -> None:
        right, left = _pop_wide(vm), _pop_wide(vm)
        _push_wide(vm, combine(left, right))


def _define_product(name: str, signed: bool) -> None:
    @handler(DERIVED[name])
    def wide_product(vm: Machine) -> None:
        right, left = vm.pop(I64), vm.pop(I64)
        _push_wide(vm, left.as_signed(signed).resize(128) * right.as_signed(signed).resize(128))


_define_sum("i64.add128", operator.add)
_define_sum("i64.sub128", operator.sub)
for _sign, _signed in SIGNS.items():
    _define_product(f"i64.mul_wide_{_sign}", _signed)

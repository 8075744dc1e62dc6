"""Jumps, fuel, errors and output."""

from stackyard.bytecode.opcodes import Op, Private
from stackyard.instructions.machine import Machine, Target
from stackyard.instructions.registry import handler
from stackyard.ir.terms import Int


@handler(Op.JUMP)
def jump(vm: Machine, target: Target) -> None:
    vm.jump(target)


@handler(Op.JUMP_IF_FALSE)
def jump_if_false(vm: Machine, target: Target) -> None:
    with vm.when(vm.peek().is_falsy):
        vm.jump(target)


@handler(Op.POP_JUMP_IF_FALSE)
def pop_jump_if_false(vm: Machine, target: Target) -> None:
    with vm.when(vm.pop().is_falsy):
        vm.jump(target)


@handler(Op.POP_JUMP_IF_TRUE)
def pop_jump_if_true(vm: Machine, target: Target) -> None:
    with vm.when(~vm.pop().is_falsy):
        vm.jump(target)


@handler(Private.CHARGE)
def charge(vm: Machine, weight: Int) -> None:
    vm.charge(weight)


@handler(Private.STEP)
def step(vm: Machine) -> None:
    vm.runtime("step", vm.next_ip)


@handler(Op.THROW)
def throw(vm: Machine) -> None:
    vm.fail("throw", vm.pop())


@handler(Op.PRINT)
def print_(vm: Machine) -> None:
    vm.runtime("print", vm.pop())

"""Jumps on what is nil or missing, for `?.`, `??` and parameters with defaults."""

from stackyard.bytecode.opcodes import Op
from stackyard.instructions.machine import Machine, Target
from stackyard.instructions.registry import handler
from stackyard.runtime.builtins import BUILTINS
from stackyard.runtime.layout import Global, String
from stackyard.runtime.tags import Special
from stackyard.runtime.values import Value


@handler(Op.JUMP_IF_NIL)
def jump_if_nil(vm: Machine, target: Target) -> None:
    with vm.when(vm.peek().is_(Special.NIL)):
        vm.jump(target)


@handler(Op.JUMP_IF_NOT_NIL)
def jump_if_not_nil(vm: Machine, target: Target) -> None:
    with vm.when(~vm.peek().is_(Special.NIL)):
        vm.jump(target)


@handler(Op.POP_JUMP_IF_GIVEN)
def pop_jump_if_given(vm: Machine, target: Target) -> None:
    with vm.when(~vm.pop().is_(BUILTINS["_left_out"])):
        vm.jump(target)


@handler(Op.EXPECT_GIVEN)
def expect_given(vm: Machine, name: String) -> None:
    argument = vm.pop()
    with vm.rarely(argument.is_(BUILTINS["_left_out"])):
        vm.fail("refuse_absence", name)
    vm.push(argument)


@handler(Op.JUMP_IF_NO_GLOBAL)
def jump_if_no_global(vm: Machine, variable: Global, target: Target) -> None:
    """A built-in does not count, since `count ?? 0` hardly means the function."""
    with vm.when(variable.is_declared == 0):
        vm.push(vm.special(Special.NIL))
        vm.jump(target)


@handler(Op.ENSURE_GLOBAL)
def ensure_global(vm: Machine, variable: Global) -> None:
    with vm.when(variable.is_declared == 0):
        variable.value, variable.is_declared, variable.is_writable = vm.special(Special.NIL), True, True


@handler(Op.JUMP_IF_NO_ITEM)
def jump_if_no_item(vm: Machine, target: Target) -> None:
    give_nil_unless(vm, vm.runtime("has_item", vm.peek(1), vm.peek()), target)


def give_nil_unless(vm: Machine, is_found: Value, target: Target) -> None:
    """In place of the instruction's inputs."""
    with vm.when(is_found.is_(Special.FALSE)):
        for _ in range(vm.op.pops):
            vm.pop()
        vm.push(vm.special(Special.NIL))
        vm.jump(target)

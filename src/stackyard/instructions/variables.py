"""Constants, the stack itself, and variables of each kind."""

from stackyard.bytecode.opcodes import Op, Private
from stackyard.instructions.allocation import allocate
from stackyard.instructions.machine import Machine, Slot
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import ANYTHING
from stackyard.ir.terms import Int
from stackyard.runtime.layout import Box, Global, Object
from stackyard.runtime.tags import ObjectKind, Special, Tag
from stackyard.runtime.values import Value


@handler(Op.CONSTANT)
def constant(vm: Machine, string: Value) -> None:
    vm.push(Value(string.bits, Tag.STRING))


@handler(Private.NUMBER)
def number(vm: Machine, literal: Value) -> None:
    vm.push(literal.number)


@handler(Private.EXACT_NUMBER)
def exact_number(vm: Machine, datum: Value) -> None:
    vm.push(Value(datum.bits, Tag.OBJECT))


@handler(Op.NIL)
def nil(vm: Machine) -> None:
    vm.push(vm.special(Special.NIL))


@handler(Op.TRUE)
def true(vm: Machine) -> None:
    vm.push(vm.special(Special.TRUE))


@handler(Op.FALSE)
def false(vm: Machine) -> None:
    vm.push(vm.special(Special.FALSE))


@handler(Op.POP)
def pop(vm: Machine) -> None:
    vm.pop(ANYTHING)


@handler(Op.DUP)
def dup(vm: Machine) -> None:
    top = vm.pop(ANYTHING)
    vm.push(top, top)


@handler(Op.DUP2)
def dup2(vm: Machine) -> None:
    vm.push(vm.peek(1), vm.peek())


@handler(Op.GET_LOCAL)
def get_local(vm: Machine, slot: Slot) -> None:
    vm.push(vm.read(slot, ANYTHING))


@handler(Op.SET_LOCAL)
def set_local(vm: Machine, slot: Slot) -> None:
    value = vm.pop(ANYTHING)
    vm.write(slot, value)
    vm.push(value)


@handler(Op.GET_UPVALUE)
def get_upvalue(vm: Machine, index: Int) -> None:
    vm.push(vm.closure.upvalues[index])


@handler(Op.BOX)
def box(vm: Machine) -> None:
    new = allocate(vm, Box, ObjectKind.BOX)
    new.value = vm.pop()
    vm.push(Value.pointing(new, Tag.OBJECT))


def _pop_box(vm: Machine) -> Box:
    value = vm.pop()
    with vm.rarely(~value.has_tag(Tag.OBJECT)):
        vm.fail("refuse_unboxing", value)
    with vm.rarely(value.as_(Object).kind != ObjectKind.BOX):
        vm.fail("refuse_unboxing", value)
    return value.as_(Box)


@handler(Op.UNBOX)
def unbox(vm: Machine) -> None:
    vm.push(_pop_box(vm).value)


@handler(Op.SET_BOX)
def set_box(vm: Machine) -> None:
    target = _pop_box(vm)
    target.value = vm.peek()


@handler(Op.GET_GLOBAL)
def get_global(vm: Machine, variable: Global) -> None:
    value = vm.read_global(variable)
    with vm.rarely(value.is_(Special.UNDEFINED)):
        vm.push(vm.runtime("get_global", variable))
    vm.push(value)


@handler(Op.SET_GLOBAL)
def set_global(vm: Machine, variable: Global) -> None:
    with vm.rarely(variable.is_writable == 0):
        vm.fail("refuse_assignment", variable)
    variable.value = vm.peek()


@handler(Op.DEFINE_GLOBAL)
def define_global(vm: Machine, variable: Global) -> None:
    variable.value, variable.is_declared, variable.is_writable = vm.pop(), True, True


@handler(Op.DEFINE_LET)
def define_let(vm: Machine, variable: Global) -> None:
    variable.value, variable.is_declared, variable.is_writable = vm.pop(), True, False

"""Branches, calls and returns. A frame starts at the first argument, and its results are left in the same place."""

from stackyard.bytecode.typed_opcodes import Typed
from stackyard.instructions.calls import check_room
from stackyard.instructions.machine import Machine, Target
from stackyard.instructions.registry import handler
from stackyard.instructions.wasm.families import I32
from stackyard.ir.terms import Int
from stackyard.runtime.layout import String
from stackyard.runtime.traps import Reason
from stackyard.runtime.wasm_layout import Routine, Table


@handler(Typed.UNREACHABLE)
def unreachable(vm: Machine) -> None:
    vm.trap_if(Int.of(vm.ir, True, 1), Reason.UNREACHABLE)


@handler(Typed.JUMP_IF_ZERO)
def jump_if_zero(vm: Machine, target: Target) -> None:
    with vm.when(vm.pop(I32) == 0):
        vm.jump(target)


@handler(Typed.JUMP_IF_NONZERO)
def jump_if_nonzero(vm: Machine, target: Target) -> None:
    with vm.when(vm.pop(I32) != 0):
        vm.jump(target)


@handler(Typed.JUMP_TABLE)
def jump_table(vm: Machine, table_length: Int) -> None:
    vm.switch(vm.pop(I32), table_length)


@handler(Typed.CALL_DIRECT)
def call_direct(vm: Machine, routine: Routine, count: Int, results: Int) -> None:
    code = routine.code
    check_room(vm, code, vm.window, is_tail=False)
    vm.call(code, count, results)


@handler(Typed.RETURN_CALL)
def return_call(vm: Machine, routine: Routine, count: Int) -> None:
    code = routine.code
    check_room(vm, code, vm.frame, is_tail=True)
    vm.call_instead(code, count)


@handler(Typed.CALL_INDIRECT)
def call_indirect(vm: Machine, signature: String, table: Table, count: Int, results: Int) -> None:
    call_direct(vm, _look_up(vm, signature, table, count), count, results)


@handler(Typed.RETURN_CALL_INDIRECT)
def return_call_indirect(vm: Machine, signature: String, table: Table, count: Int) -> None:
    return_call(vm, _look_up(vm, signature, table, count), count)


def _look_up(vm: Machine, signature: String, table: Table, count: Int) -> Routine:
    index = vm.read(vm.window.slot(count), I32).resize(64)
    vm.trap_if(index >= table.size, Reason.UNDEFINED_ELEMENT)
    routine = table.items[index].as_(Routine)
    vm.trap_if(routine.is_null, Reason.NULL_ELEMENT)
    vm.trap_if(~routine.signature.is_(signature), Reason.WRONG_SIGNATURE)
    return routine


@handler(Typed.CALL_HOST)
def call_host(vm: Machine, routine: Routine, count: Int, results: Int) -> None:
    vm.runtime("call_import", routine, vm.window.address, vm.next_ip)


@handler(Typed.RETURN_VALUES)
def return_values(vm: Machine, results: Int) -> None:
    vm.leave(results)

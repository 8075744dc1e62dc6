"""Branches, calls, returns and throws. A frame starts at the first argument, and its results are left there too."""

from stackyard.bytecode.wasm_opcodes import TABLE_CALLEE, Wasm
from stackyard.bytecode.wasm_types import ValueType
from stackyard.instructions.calls import lacks_room
from stackyard.instructions.machine import Machine, Target
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import I64
from stackyard.instructions.wasm.families import I32, INTEGERS
from stackyard.instructions.wasm.references import is_subtype, non_null
from stackyard.instructions.wasm.tables import make_pending_items
from stackyard.ir.terms import Int
from stackyard.runtime.layout import Code, Linkage
from stackyard.runtime.tags import ObjectKind
from stackyard.runtime.traps import Reason
from stackyard.runtime.wasm_layout import Aggregate, DefinedType, Routine, Table


@handler(Wasm.UNREACHABLE)
def unreachable(vm: Machine) -> None:
    vm.trap_if(Int.of(vm.ir, True, 1), Reason.UNREACHABLE)


@handler(Wasm.JUMP_IF_ZERO)
def jump_if_zero(vm: Machine, target: Target) -> None:
    with vm.when(vm.pop(I32) == 0):
        vm.jump(target)


@handler(Wasm.JUMP_IF_NONZERO)
def jump_if_nonzero(vm: Machine, target: Target) -> None:
    with vm.when(vm.pop(I32) != 0):
        vm.jump(target)


@handler(Wasm.JUMP_TABLE)
def jump_table(vm: Machine, table_length: Int) -> None:
    vm.switch(vm.pop(I32), table_length)


def _check_room(vm: Machine, code: Code, linkage: Linkage, *, is_tail: bool) -> None:
    frame = vm.frame if is_tail else vm.window
    with vm.interpreted(lacks_room(vm, code, frame, is_tail=is_tail)):
        vm.fail("prepare_call", code, linkage, frame.address, not is_tail)


def _call(vm: Machine, code: Code, linkage: Linkage, count: Int, results: Int) -> None:
    if not vm.callee_checks_room:
        _check_room(vm, code, linkage, is_tail=False)
    vm.call(code, count, results, linkage)


def _call_instead(vm: Machine, code: Code, linkage: Linkage, count: Int) -> None:
    _check_room(vm, code, linkage, is_tail=True)
    vm.call_instead(code, count, linkage)


@handler(Wasm.CALL_DIRECT)
def call_direct(vm: Machine, code: Code, count: Int, results: Int) -> None:
    _call(vm, code, vm.linkage, count, results)


@handler(Wasm.RETURN_CALL)
def return_call(vm: Machine, code: Code, count: Int) -> None:
    _call_instead(vm, code, vm.linkage, count)


@handler(Wasm.CALL_INDIRECT)
def call_indirect(vm: Machine, signature: DefinedType, table: Table, count: Int, results: Int) -> None:
    routine = _look_up(vm, signature, table, count)
    _call(vm, routine.code, routine.linkage, count, results)


@handler(Wasm.RETURN_CALL_INDIRECT)
def return_call_indirect(vm: Machine, signature: DefinedType, table: Table, count: Int) -> None:
    routine = _look_up(vm, signature, table, count)
    _call_instead(vm, routine.code, routine.linkage, count)


def _look_up(vm: Machine, signature: DefinedType, table: Table, count: Int) -> Routine:
    routine = _element(vm, table, index := vm.read(vm.window.slot(count), I32))
    with vm.interpreted(~routine.heap_type.is_(signature)):
        vm.trap_if(routine.kind == ObjectKind.ROUTINE, Reason.WRONG_SIGNATURE)
        vm.fail("make_element", table, index.resize(64))  # it is pending
    return routine


def _element(vm: Machine, table: Table, index: Int) -> Routine:
    index = index.resize(64)
    vm.trap_if(index >= table.size, Reason.UNDEFINED_ELEMENT)
    routine = table.items[index].as_(Routine)
    vm.trap_if(routine.is_null, Reason.NULL_ELEMENT)
    return routine


def _define_callee(address_type: ValueType) -> None:
    @handler(TABLE_CALLEE[address_type])
    def table_callee(vm: Machine, signature: DefinedType, table: Table) -> None:
        make_pending_items(vm, table)
        routine = _element(vm, table, vm.pop(INTEGERS[address_type.name]))
        vm.trap_if(~is_subtype(routine.heap_type, signature), Reason.WRONG_SIGNATURE)
        vm.push(routine.address)


for _address_type in TABLE_CALLEE:
    _define_callee(_address_type)


@handler(Wasm.CALL_REF)
def call_ref(vm: Machine, signature: DefinedType, count: Int, results: Int) -> None:
    routine = _referenced(vm, count)
    _call(vm, routine.code, routine.linkage, count, results)


@handler(Wasm.RETURN_CALL_REF)
def return_call_ref(vm: Machine, signature: DefinedType, count: Int) -> None:
    routine = _referenced(vm, count)
    _call_instead(vm, routine.code, routine.linkage, count)


def _referenced(vm: Machine, count: Int) -> Routine:
    return non_null(vm, vm.read(vm.window.slot(count), I64), Routine, Reason.NULL_FUNCTION)


@handler(Wasm.CALL_HOST)
def call_host(vm: Machine, link: Int, count: Int, results: Int) -> None:
    vm.runtime("call_import", vm.linkage.link_at(link), vm.window.address, vm.next_ip)


@handler(Wasm.RETURN_VALUES)
def return_values(vm: Machine, results: Int) -> None:
    vm.leave(results)


@handler(Wasm.THROW_REF)
def throw_ref(vm: Machine) -> None:
    vm.fail("throw_exception", non_null(vm, vm.pop(I64), Aggregate, Reason.NULL_EXCEPTION))


@handler(Wasm.HAS_TAG)
def has_tag(vm: Machine, tag: DefinedType) -> None:
    vm.push(Aggregate.from_int(vm.pop(I64)).heap_type.is_(tag).resize(32))

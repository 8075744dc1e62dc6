"""References and tables. In a slot, a reference is its address."""

from stackyard.bytecode.typed_opcodes import DERIVED, Typed
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import I64
from stackyard.instructions.wasm.families import I32
from stackyard.instructions.wasm.memory import pop_sizes
from stackyard.ir.terms import Int, Pointer
from stackyard.runtime.traps import Reason
from stackyard.runtime.wasm_layout import Routine, Table


@handler(Typed.REF_NULL)
def ref_null(vm: Machine) -> None:
    vm.push(Int.of(vm.ir, 0))


@handler(Typed.REF_IS_NULL)
def ref_is_null(vm: Machine) -> None:
    vm.push((vm.pop(I64) == 0).resize(32))


@handler(DERIVED["ref.func"])
def ref_func(vm: Machine, routine: Routine) -> None:
    vm.push(routine.address)


def _pop_reference(vm: Machine) -> Pointer:
    return Pointer.from_int(vm.pop(I64))


def _pop_index(vm: Machine, table: Table) -> Int:
    index = vm.pop(I32).resize(64)
    vm.trap_if(index >= table.size, Reason.OUTSIDE_TABLE)
    return index


@handler(Typed.TABLE_GET)
def table_get(vm: Machine, table: Table) -> None:
    vm.push(table.items[_pop_index(vm, table)].address)


@handler(Typed.TABLE_SET)
def table_set(vm: Machine, table: Table) -> None:
    reference = _pop_reference(vm)
    table.items[_pop_index(vm, table)] = reference


@handler(DERIVED["table.size"])
def table_size(vm: Machine, table: Table) -> None:
    vm.push(table.size.resize(32))


@handler(Typed.TABLE_GROW)
def table_grow(vm: Machine, table: Table) -> None:
    [count], reference = pop_sizes(vm, 1), _pop_reference(vm)
    vm.push(I32.view(vm.runtime("table_grow", table, reference, count)))


@handler(Typed.TABLE_FILL)
def table_fill(vm: Machine, table: Table) -> None:
    [count], reference, [start] = pop_sizes(vm, 1), _pop_reference(vm), pop_sizes(vm, 1)
    vm.runtime("table_fill", table, start, reference, count)


@handler(DERIVED["table.copy"])
def table_copy(vm: Machine, target: Table, source: Table) -> None:
    vm.runtime("table_copy", target, source, *pop_sizes(vm, 3))


@handler(DERIVED["table.init"])
def table_init(vm: Machine, source: Table, target: Table) -> None:
    table_copy(vm, target, source)


@handler(DERIVED["elem.drop"])
def elem_drop(vm: Machine, segment: Table) -> None:
    segment.size = 0

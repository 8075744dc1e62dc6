"""Tables, with indices of either width."""

from stackyard.bytecode.wasm_opcodes import DERIVED, TABLE_FILL, TABLE_GET, TABLE_GROW, TABLE_SET
from stackyard.bytecode.wasm_types import ValueType
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import I64
from stackyard.instructions.wasm.families import ADDRESSES, I32, INTEGERS
from stackyard.instructions.wasm.memory import old_size, pop_sizes
from stackyard.ir.terms import Int, Pointer
from stackyard.runtime.traps import Reason
from stackyard.runtime.wasm_layout import Table


def _pop_reference(vm: Machine) -> Pointer:
    return Pointer.from_int(vm.pop(I64))


def make_pending_items(vm: Machine, table: Table) -> None:
    """If there may be any, the instruction then starts again."""
    with vm.interpreted(~table.origins.is_null):
        vm.fail("make_elements", table)


def _define(key: ValueType) -> None:
    address = INTEGERS[key.name]
    ops = ADDRESSES[address]

    def pop_index(vm: Machine, table: Table) -> Int:
        [index] = pop_sizes(vm, address)
        vm.trap_if(index >= table.size, Reason.OUTSIDE_TABLE)
        return index

    @handler(TABLE_GET[key])
    def table_get(vm: Machine, table: Table) -> None:
        make_pending_items(vm, table)
        vm.push(table.items[pop_index(vm, table)].address)

    @handler(TABLE_SET[key])
    def table_set(vm: Machine, table: Table) -> None:
        reference = _pop_reference(vm)
        table.items[pop_index(vm, table)] = reference

    @handler(ops["table.size"])
    def table_size(vm: Machine, table: Table) -> None:
        vm.push(table.size.resize(address.bits))

    @handler(TABLE_GROW[key])
    def table_grow(vm: Machine, table: Table) -> None:
        [count], reference = pop_sizes(vm, address), _pop_reference(vm)
        vm.push(old_size(vm.runtime("table_grow", table, reference, count), address))

    @handler(TABLE_FILL[key])
    def table_fill(vm: Machine, table: Table) -> None:
        [count], reference, [start] = pop_sizes(vm, address), _pop_reference(vm), pop_sizes(vm, address)
        vm.runtime("table_fill", table, start, reference, count)

    @handler(ops["table.copy"])
    def table_copy(vm: Machine, target: Table, source: Table) -> None:
        make_pending_items(vm, source)
        vm.runtime("table_copy", target, source, *pop_sizes(vm, address, address, address))

    @handler(ops["table.init"])
    def table_init(vm: Machine, source: Table, target: Table) -> None:
        make_pending_items(vm, source)
        vm.runtime("table_copy", target, source, *pop_sizes(vm, address, I32, I32))


for _address_type in TABLE_GET:
    _define(_address_type)


@handler(DERIVED["elem.drop"])
def elem_drop(vm: Machine, segment: Table) -> None:
    segment.size = 0

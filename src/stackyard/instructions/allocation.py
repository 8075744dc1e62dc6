"""Making small objects without calling the runtime."""

from typing import TypeVar

from stackyard.instructions.machine import Machine
from stackyard.ir.records import WORD
from stackyard.ir.terms import Int
from stackyard.runtime.layout import LARGEST_CELL, FreeCell, Object

R = TypeVar("R", bound=Object)


def fits_in_a_cell(record: type[Object], values: Int) -> Int:
    return values <= (LARGEST_CELL - record.SIZE) // WORD


def allocate(vm: Machine, record: type[R], kind: int, values: Int | int = 0) -> R:
    """An object with room for some values after it. Its fields must all be set before anything else allocates."""
    words = Int.of(vm.ir, record.SIZE // WORD) + values
    virtual = vm.allocate_virtually(words)
    new = (take_cell(vm, words) if virtual is None else virtual).as_(record)
    new.kind = kind
    return new


def take_cell(vm: Machine, words: Int) -> FreeCell:
    with vm.detour(vm.state.free_cells[words].is_null):
        vm.runtime("refill", words * WORD)
    cell = vm.state.free_cells[words]
    vm.state.free_cells[words] = cell.next.as_(FreeCell)
    return cell

"""Structs and arrays. An exception is a struct whose type is its tag."""

from typing import Any

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.wasm_opcodes import (
    ARRAY_FILL,
    ARRAY_GET,
    ARRAY_NEW,
    ARRAY_SET,
    DERIVED,
    FIELD_GET,
    FIELD_SET,
    STORED_TYPES,
    Wasm,
)
from stackyard.bytecode.wasm_types import ValueType
from stackyard.instructions.allocation import fits_in_a_cell
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import I64, VECTOR, Raw
from stackyard.instructions.wasm.families import I32, TYPES
from stackyard.instructions.wasm.memory import pop_sizes
from stackyard.instructions.wasm.references import non_null
from stackyard.ir import vectors
from stackyard.ir.records import WORD
from stackyard.ir.terms import Int, Pointer
from stackyard.runtime.tags import ObjectKind
from stackyard.runtime.traps import Reason
from stackyard.runtime.wasm_layout import Aggregate, DefinedType, Segment, Table, TypedArray

_FIELDS, _ELEMENTS = "struct field", "array element"  # alias classes


def _define_allocation(op: Opcode, kind: int) -> None:
    @handler(op)
    def new_struct(vm: Machine, type_: DefinedType, words: Int) -> None:
        fits = fits_in_a_cell(Aggregate, words)
        size_class = fits.select(words + Aggregate.SIZE // WORD, words.coerce(0))
        cell = vm.state.free_cells[size_class].as_(Aggregate)
        with vm.detour(cell.is_null), vm.when(Int.of(vm.ir, True, 1)):
            vm.push(I64.view(vm.runtime("new_struct", type_, kind)))
        vm.state.free_cells[size_class] = cell.heap_type  # a free cell has the next one there
        cell.kind, cell.heap_type = kind, type_
        in_cell = fits.select(words, words.coerce(0))  # or the JIT would write out stores that never run
        vm.repeat(in_cell, lambda word: cell.plus(word * WORD + Aggregate.SIZE).store(Int.of(vm.ir, 0), _FIELDS))
        vm.push(cell.address)


_define_allocation(Wasm.NEW_STRUCT, ObjectKind.STRUCT)
_define_allocation(Wasm.NEW_EXCEPTION, ObjectKind.EXCEPTION)


def _load(at: Pointer, stored: Raw[Any], alias_class: str) -> Any:
    if stored is VECTOR:  # it is aligned only as its halves are
        return vectors.join(_load(at, I64, alias_class), _load(at.plus(WORD), I64, alias_class))
    value = stored.term(at.ir, at.load(stored.type, alias_class), stored.bits)
    return value if stored.bits >= 32 else value.resize(32)


def _store(at: Pointer, value: Any, alias_class: str) -> None:
    for index, part in enumerate([value] if value.lanes == 1 else _halves(value)):
        at.plus(index * WORD).store(part, alias_class)


def _halves(value: Any) -> list[Int]:
    if value.lanes == 1:
        return [I64.view(value), Int.of(value.ir, 0)]
    return [vectors.extract(value, 0), vectors.extract(value, 1)]


def _pop_field(vm: Machine, offset: Int) -> Pointer:
    return non_null(vm, vm.pop(I64), Pointer, Reason.NULL_STRUCT).plus(offset + Aggregate.SIZE)


def _pop_array(vm: Machine) -> TypedArray:
    return non_null(vm, vm.pop(I64), TypedArray, Reason.NULL_ARRAY)


def _pop_element(vm: Machine, size: int) -> Pointer:
    index, array = vm.pop(I32).resize(64), _pop_array(vm)
    vm.trap_if(index >= array.length, Reason.OUTSIDE_ARRAY)
    return array.elements.start.plus(index * size)


def _define_accesses(key: ValueType) -> None:
    stored = TYPES.get(key.name) or Raw(Int, 8 * key.size)

    @handler(FIELD_GET[key])
    def field_get(vm: Machine, offset: Int) -> None:
        vm.push(_load(_pop_field(vm, offset), stored, _FIELDS))

    @handler(FIELD_SET[key])
    def field_set(vm: Machine, offset: Int) -> None:
        value = vm.pop(stored)
        _store(_pop_field(vm, offset), value, _FIELDS)

    @handler(ARRAY_GET[key])
    def array_get(vm: Machine) -> None:
        vm.push(_load(_pop_element(vm, key.size), stored, _ELEMENTS))

    @handler(ARRAY_SET[key])
    def array_set(vm: Machine) -> None:
        value = vm.pop(stored)
        _store(_pop_element(vm, key.size), value, _ELEMENTS)

    @handler(ARRAY_NEW[key])
    def array_new(vm: Machine, type_: DefinedType) -> None:
        [length], value = pop_sizes(vm, I32), vm.pop(stored)
        vm.push(I64.view(vm.runtime("new_array", type_, *_halves(value), length)))

    @handler(ARRAY_FILL[key])
    def array_fill(vm: Machine) -> None:
        [count], value, [start] = pop_sizes(vm, I32), vm.pop(stored), pop_sizes(vm, I32)
        vm.runtime("array_fill", _pop_array(vm), start, *_halves(value), count)


for _stored in STORED_TYPES:
    _define_accesses(_stored)


@handler(DERIVED["array.len"])
def array_len(vm: Machine) -> None:
    vm.push(_pop_array(vm).length.resize(32))


@handler(Wasm.ARRAY_NEW_DEFAULT)
def array_new_default(vm: Machine, type_: DefinedType) -> None:
    vm.push(I64.view(vm.runtime("new_array", type_, 0, 0, *pop_sizes(vm, I32))))


@handler(Wasm.ARRAY_NEW_DATA)
def array_new_data(vm: Machine, type_: DefinedType, source: Segment) -> None:
    vm.push(I64.view(vm.runtime("new_array_of_data", type_, source, *pop_sizes(vm, I32, I32))))


@handler(Wasm.ARRAY_NEW_ELEM)
def array_new_elem(vm: Machine, type_: DefinedType, source: Table) -> None:
    vm.push(I64.view(vm.runtime("new_array_of_elements", type_, source, *pop_sizes(vm, I32, I32))))


@handler(Wasm.ARRAY_COPY)
def array_copy(vm: Machine) -> None:
    (start, count), source, [to] = pop_sizes(vm, I32, I32), _pop_array(vm), pop_sizes(vm, I32)
    vm.runtime("array_copy", _pop_array(vm), source, to, start, count)


@handler(Wasm.ARRAY_INIT_DATA)
def array_init_data(vm: Machine, type_: DefinedType, source: Segment) -> None:
    sizes = pop_sizes(vm, I32, I32, I32)
    vm.runtime("array_init_data", _pop_array(vm), source, *sizes)


@handler(Wasm.ARRAY_INIT_ELEM)
def array_init_elem(vm: Machine, type_: DefinedType, source: Table) -> None:
    sizes = pop_sizes(vm, I32, I32, I32)
    vm.runtime("array_init_elements", _pop_array(vm), source, *sizes)

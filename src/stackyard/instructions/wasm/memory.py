"""Linear memory."""

from collections.abc import Callable
from typing import Any

from stackyard.bytecode.typed_opcodes import DERIVED
from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import Raw
from stackyard.instructions.wasm.families import I32, INTEGERS, SIGNS, TYPES
from stackyard.ir import vectors
from stackyard.ir.terms import Float, Int
from stackyard.runtime.layout import Memory
from stackyard.runtime.wasm_layout import Segment


def _define_load(name: str, stored: Raw[Any], finish: Callable[[Any], Int | Float]) -> None:
    @handler(DERIVED[name])
    def load(vm: Machine, offset: Int, memory: Memory) -> None:
        vm.push(finish(vm.load_linear(memory, vm.pop(I32), offset, stored)))


def _define_store(name: str, stored: Raw[Any]) -> None:
    @handler(DERIVED[name])
    def store(vm: Machine, offset: Int, memory: Memory) -> None:
        value = vm.pop(stored)
        vm.store_linear(memory, vm.pop(I32), offset, value)


def _extension(bits: int, signed: bool) -> Callable[[Int], Int]:
    return lambda value: value.as_signed(signed).resize(bits)


def _define_narrow_accesses(bits: int) -> None:
    for owner, type_ in INTEGERS.items():
        if bits < type_.bits:
            _define_store(f"{owner}.store{bits}", Raw(Int, bits))
            for sign, signed in SIGNS.items():
                _define_load(f"{owner}.load{bits}_{sign}", Raw(Int, bits), _extension(type_.bits, signed))
    for sign, signed in SIGNS.items():
        _define_load(f"v128.load{bits}x{64 // bits}_{sign}", Raw(Int, bits, 64 // bits), _extension(2 * bits, signed))


def _define_lane_accesses(bits: int) -> None:
    scalar, shape = Raw(Int, bits), Raw(Int, bits, 128 // bits)
    _define_load(f"v128.load{bits}_splat", scalar, lambda a: vectors.splat(a, shape.lanes))
    if bits >= 32:
        _define_load(f"v128.load{bits}_zero", scalar, lambda a: vectors.insert(vectors.zeros(a, shape.lanes), 0, a))

    @handler(DERIVED[f"v128.load{bits}_lane"])
    def load_lane(vm: Machine, offset: Int, memory: Memory, lane: Int) -> None:
        vector = vm.pop(shape)
        vm.push(vectors.insert(vector, lane, vm.load_linear(memory, vm.pop(I32), offset, scalar)))

    @handler(DERIVED[f"v128.store{bits}_lane"])
    def store_lane(vm: Machine, offset: Int, memory: Memory, lane: Int) -> None:
        value = vectors.extract(vm.pop(shape), lane)
        vm.store_linear(memory, vm.pop(I32), offset, value)


for _owner in ("i32", "i64", "f32", "f64", "v128"):
    _define_load(f"{_owner}.load", TYPES[_owner], lambda value: value)
    _define_store(f"{_owner}.store", TYPES[_owner])
for _bits in (8, 16, 32):
    _define_narrow_accesses(_bits)
for _bits in (8, 16, 32, 64):
    _define_lane_accesses(_bits)


def pop_sizes(vm: Machine, count: int) -> list[Int]:
    """That many i32 operands, the deepest first, as the runtime takes them."""
    return [vm.pop(I32).resize(64) for _ in range(count)][::-1]


@handler(DERIVED["memory.size"])
def memory_size(vm: Machine, memory: Memory) -> None:
    vm.push((memory.size // PAGE_SIZE).resize(32))


@handler(DERIVED["memory.grow"])
def memory_grow(vm: Machine, memory: Memory) -> None:
    vm.push(I32.view(vm.runtime("memory_grow", memory, *pop_sizes(vm, 1))))


@handler(DERIVED["memory.fill"])
def memory_fill(vm: Machine, memory: Memory) -> None:
    vm.runtime("memory_fill", memory, *pop_sizes(vm, 3))


@handler(DERIVED["memory.copy"])
def memory_copy(vm: Machine, target: Memory, source: Memory) -> None:
    vm.runtime("memory_copy", target, source, *pop_sizes(vm, 3))


@handler(DERIVED["memory.init"])
def memory_init(vm: Machine, source: Segment, target: Memory) -> None:
    vm.runtime("memory_init", target, source, *pop_sizes(vm, 3))


@handler(DERIVED["data.drop"])
def data_drop(vm: Machine, segment: Segment) -> None:
    segment.size = 0

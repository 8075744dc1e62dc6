"""Linear memory, with addresses of either width."""

from collections.abc import Callable
from typing import Any

from stackyard.bytecode.wasm_opcodes import DERIVED
from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import Raw
from stackyard.instructions.wasm.families import ADDRESSES, I32, INTEGERS, SIGNS, TYPES
from stackyard.ir import vectors
from stackyard.ir.terms import Float, Int
from stackyard.runtime.layout import Memory
from stackyard.runtime.tags import BYTES_PER_FUEL
from stackyard.runtime.values import Value
from stackyard.runtime.wasm_layout import Segment

_OUT_OF_REACH = 1 << 60


def _pop_address(vm: Machine, address: Raw[Int]) -> Int:
    """One that is far outside any memory is brought in to where adding an offset cannot wrap."""
    value = vm.pop(address)
    return value if address is I32 else value.intrinsic("umin", value.coerce(_OUT_OF_REACH))


def _define_load(address: Raw[Int], name: str, stored: Raw[Any], finish: Callable[[Any], Int | Float]) -> None:
    @handler(ADDRESSES[address][name])
    def load(vm: Machine, offset: Int, memory: Memory) -> None:
        vm.push(finish(vm.load_linear(memory, _pop_address(vm, address), offset, stored)))


def _define_store(address: Raw[Int], name: str, stored: Raw[Any]) -> None:
    @handler(ADDRESSES[address][name])
    def store(vm: Machine, offset: Int, memory: Memory) -> None:
        value = vm.pop(stored)
        vm.store_linear(memory, _pop_address(vm, address), offset, value)


def _extension(bits: int, signed: bool) -> Callable[[Int], Int]:
    return lambda value: value.as_signed(signed).resize(bits)


def _define_narrow_accesses(address: Raw[Int], bits: int) -> None:
    for owner, type_ in INTEGERS.items():
        if bits < type_.bits:
            _define_store(address, f"{owner}.store{bits}", Raw(Int, bits))
            for sign, signed in SIGNS.items():
                _define_load(address, f"{owner}.load{bits}_{sign}", Raw(Int, bits), _extension(type_.bits, signed))
    for sign, signed in SIGNS.items():
        _define_load(
            address, f"v128.load{bits}x{64 // bits}_{sign}", Raw(Int, bits, 64 // bits), _extension(2 * bits, signed)
        )


def _define_lane_accesses(address: Raw[Int], bits: int) -> None:
    scalar, shape = Raw(Int, bits), Raw(Int, bits, 128 // bits)
    _define_load(address, f"v128.load{bits}_splat", scalar, lambda a: vectors.splat(a, shape.lanes))
    if bits >= 32:
        _define_load(
            address, f"v128.load{bits}_zero", scalar, lambda a: vectors.insert(vectors.zeros(a, shape.lanes), 0, a)
        )

    @handler(ADDRESSES[address][f"v128.load{bits}_lane"])
    def load_lane(vm: Machine, offset: Int, memory: Memory, lane: Int) -> None:
        vector = vm.pop(shape)
        vm.push(vectors.insert(vector, lane, vm.load_linear(memory, _pop_address(vm, address), offset, scalar)))

    @handler(ADDRESSES[address][f"v128.store{bits}_lane"])
    def store_lane(vm: Machine, offset: Int, memory: Memory, lane: Int) -> None:
        value = vectors.extract(vm.pop(shape), lane)
        vm.store_linear(memory, _pop_address(vm, address), offset, value)


def pop_sizes(vm: Machine, *types: Raw[Int]) -> list[Int]:
    """Operands of those types, the deepest first, as the runtime takes them."""
    return [vm.pop(type_).resize(64) for type_ in reversed(types)][::-1]


def old_size(grown: Value, address: Raw[Int]) -> Int:
    """Or -1, if the runtime refused the growth."""
    return I32.view(grown).signed.resize(64).resize(address.bits)


def _try_inline(vm: Machine, count: Int, ranges: list[tuple[Memory, Int]], do: Callable[..., None]) -> None:
    """Ends the instruction without the runtime, if the ranges are in their memories and the slice has the fuel."""
    fuel_left = vm.fuel - count // BYTES_PER_FUEL
    can_do = fuel_left.signed >= 0
    for memory, start in ranges:
        can_do &= start + count <= memory.size
    with vm.when(can_do, likely=True):
        vm.fuel = fuel_left
        do(*(memory.base.plus(start) for memory, start in ranges))


def _define_bulk(address: Raw[Int]) -> None:
    ops = ADDRESSES[address]

    @handler(ops["memory.size"])
    def memory_size(vm: Machine, memory: Memory) -> None:
        vm.push((memory.size // PAGE_SIZE).resize(address.bits))

    @handler(ops["memory.grow"])
    def memory_grow(vm: Machine, memory: Memory) -> None:
        vm.push(old_size(vm.runtime("memory_grow", memory, *pop_sizes(vm, address)), address))

    @handler(ops["memory.fill"])
    def memory_fill(vm: Machine, memory: Memory) -> None:
        start, byte, count = pop_sizes(vm, address, I32, address)
        if vm.inlines_bulk_memory and address is I32:
            _try_inline(vm, count, [(memory, start)], lambda at: at.fill(byte, count))
        vm.runtime("memory_fill", memory, start, byte, count)

    @handler(ops["memory.copy"])
    def memory_copy(vm: Machine, target: Memory, source: Memory) -> None:
        to, start, count = pop_sizes(vm, address, address, address)
        if vm.inlines_bulk_memory and address is I32:
            _try_inline(vm, count, [(target, to), (source, start)], lambda at, original: at.copy_from(original, count))
        vm.runtime("memory_copy", target, source, to, start, count)

    @handler(ops["memory.init"])
    def memory_init(vm: Machine, source: Segment, target: Memory) -> None:
        vm.runtime("memory_init", target, source, *pop_sizes(vm, address, I32, I32))


for _address in ADDRESSES:
    for _owner in ("i32", "i64", "f32", "f64", "v128"):
        _define_load(_address, f"{_owner}.load", TYPES[_owner], lambda value: value)
        _define_store(_address, f"{_owner}.store", TYPES[_owner])
    for _bits in (8, 16, 32):
        _define_narrow_accesses(_address, _bits)
    for _bits in (8, 16, 32, 64):
        _define_lane_accesses(_address, _bits)
    _define_bulk(_address)


@handler(DERIVED["data.drop"])
def data_drop(vm: Machine, segment: Segment) -> None:
    segment.size = 0

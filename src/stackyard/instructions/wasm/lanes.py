"""Making vectors, and moving their lanes about."""

from typing import Any

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.wasm_opcodes import DERIVED
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import Raw
from stackyard.instructions.wasm.families import FLOAT_VECTORS, INTEGER_VECTORS, define, family
from stackyard.ir import vectors
from stackyard.ir.terms import Int

_SHAPES: dict[str, Raw[Any]] = {**INTEGER_VECTORS, **FLOAT_VECTORS}
_BYTES = INTEGER_VECTORS["i8x16"]


@handler(DERIVED["v128.const"])
def constant(vm: Machine, low: Int, high: Int) -> None:
    vm.push(vectors.join(low, high))


@handler(DERIVED["i8x16.shuffle"])
def shuffle(vm: Machine, low: Int, high: Int) -> None:
    second, first, indices = vm.pop(_BYTES), vm.pop(_BYTES), _BYTES.view(vectors.join(low, high))
    vm.push((indices < 16).select(vectors.permute(first, indices), vectors.permute(second, indices)))


@handler(DERIVED["i8x16.swizzle"])
def swizzle(vm: Machine) -> None:
    indices, vector = vm.pop(_BYTES), vm.pop(_BYTES)
    vm.push((indices < 16).select(vectors.permute(vector, indices), vector.coerce(0)))


def _define_shape(name: str, shape: Raw[Any]) -> None:
    lane_type = Raw(shape.term, shape.bits)
    define(DERIVED[f"{name}.splat"], lambda scalar: vectors.splat(scalar, shape.lanes), lane_type)

    @handler(DERIVED[f"{name}.replace_lane"])
    def replace_lane(vm: Machine, lane: Int) -> None:
        scalar = vm.pop(lane_type)
        vm.push(vectors.insert(vm.pop(shape), lane, scalar))


def _define_extraction(op: Opcode, shape: Raw[Any], signed: bool) -> None:
    @handler(op)
    def extract_lane(vm: Machine, lane: Int) -> None:
        scalar = vectors.extract(vm.pop(shape), lane)
        vm.push(scalar if shape.bits >= 32 else scalar.as_signed(signed).resize(32))


for _shape in _SHAPES.items():
    _define_shape(*_shape)
for _extraction in family(_SHAPES, {"extract_lane": False, "extract_lane_u": False, "extract_lane_s": True}):
    _define_extraction(*_extraction)

"""Constants, locals, globals and `select`."""

from stackyard.bytecode.opcode import MANY_LOCALS
from stackyard.bytecode.wasm_opcodes import DERIVED, GLOBAL_GET, GLOBAL_SET, SELECT, Wasm
from stackyard.bytecode.wasm_types import TYPE_BY_NAME
from stackyard.instructions.machine import Machine, Slot
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import I64, VECTOR
from stackyard.instructions.wasm.families import FLOATS, I32, INTEGERS, TYPES, define
from stackyard.ir import vectors
from stackyard.ir.terms import Int
from stackyard.runtime.wasm_layout import Variable


@handler(Wasm.LOCALS)
def locals_(vm: Machine, count: Int) -> None:
    with vm.detour(count > MANY_LOCALS):
        vm.runtime("mind_clock", count)
    window, zero = vm.window, Int.of(vm.ir, 0, VECTOR.bits, VECTOR.lanes)
    vm.repeat(count, lambda index: vm.write(window.slot(index), zero))


@handler(Wasm.GET_VECTOR)
def get_vector(vm: Machine, slot: Slot) -> None:
    vm.push(vm.read(slot, VECTOR))


@handler(Wasm.SET_VECTOR)
def set_vector(vm: Machine, slot: Slot) -> None:
    vector = vm.pop(VECTOR)
    vm.write(slot, vector)
    vm.push(vector)


def _define_constant(name: str) -> None:
    @handler(DERIVED[f"{name}.const"])
    def constant(vm: Machine, bits: Int) -> None:
        vm.push(TYPES[name].view(bits))


def _define_moves(name: str) -> None:
    key, type_ = TYPE_BY_NAME[name], TYPES[name]
    define(SELECT[key], lambda first, second, condition: (condition != 0).select(first, second), type_, type_, I32)

    @handler(GLOBAL_GET[key])
    def global_get(vm: Machine, variable: Variable) -> None:
        vm.push(vectors.join(variable.low, variable.high) if type_ is VECTOR else type_.view(variable.low))

    @handler(GLOBAL_SET[key])
    def global_set(vm: Machine, variable: Variable) -> None:
        value = vm.pop(type_)
        if type_ is VECTOR:
            variable.low, variable.high = vectors.extract(value, 0), vectors.extract(value, 1)
        else:
            variable.low = I64.view(value)


for _name in (*INTEGERS, *FLOATS):
    _define_constant(_name)
    _define_moves(_name)
_define_moves("v128")

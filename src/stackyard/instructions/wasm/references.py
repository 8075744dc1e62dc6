"""Making, comparing and testing references. In a slot, one is an address, or odd for an i31."""

from typing import TypeVar

from stackyard.bytecode.wasm_opcodes import DERIVED, Sort, Wasm
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import I64
from stackyard.instructions.wasm.families import I32, SIGNS, define
from stackyard.ir.records import WORD
from stackyard.ir.terms import Int, Pointer
from stackyard.runtime.layout import Object
from stackyard.runtime.tags import ObjectKind
from stackyard.runtime.traps import Reason
from stackyard.runtime.wasm_layout import Aggregate, DefinedType

P = TypeVar("P", bound=Pointer)


def non_null(vm: Machine, reference: Int, record: type[P], reason: Reason) -> P:
    vm.trap_if(reference == 0, reason)
    return record.from_int(reference)


def is_subtype(found: DefinedType, wanted: DefinedType) -> Int:
    """A type that is not deep enough is compared itself, which cannot match."""
    return found.lineage[found.depth.intrinsic("umin", wanted.depth)].is_(wanted)


@handler(Wasm.REF_NULL)
def ref_null(vm: Machine) -> None:
    vm.push(Int.of(vm.ir, 0))


@handler(Wasm.REF_FUNC)
def ref_func(vm: Machine, link: Int) -> None:
    routine = vm.linkage.links[link // WORD]
    with vm.detour(routine.is_null), vm.when(Int.of(vm.ir, True, 1)):
        vm.push(I64.view(vm.runtime("routine", link // WORD)))
    vm.push(routine.address)


@handler(Wasm.REF_AS_NON_NULL)
def ref_as_non_null(vm: Machine) -> None:
    reference = vm.pop(I64)
    vm.trap_if(reference == 0, Reason.NULL_REFERENCE)
    vm.push(reference)


define(Wasm.REF_IS_NULL, lambda reference: (reference == 0).resize(32), I64)
define(DERIVED["ref.eq"], lambda a, b: (a == b).resize(32), I64)
define(DERIVED["ref.i31"], lambda number: (number << 1 | 1).resize(64), I32)


def _define_i31_get(sign: str) -> None:
    @handler(DERIVED[f"i31.get_{sign}"])
    def i31_get(vm: Machine) -> None:
        reference = vm.pop(I64)
        vm.trap_if(reference == 0, Reason.NULL_I31)
        vm.push(reference.resize(32).as_signed(SIGNS[sign]) >> 1)


for _sign in SIGNS:
    _define_i31_get(_sign)


@handler(Wasm.HAS_TYPE)
def has_type(vm: Machine, wanted: DefinedType, is_nullable: Int) -> None:
    reference, no = vm.pop(I64), Int.of(vm.ir, 0, 32)
    with vm.when(reference == 0):
        vm.push(is_nullable.resize(32))
    with vm.when(reference & 1 != 0):
        vm.push(no)
    found = Aggregate.from_int(reference)
    with vm.when(found.kind == ObjectKind.HOST, likely=False):
        vm.push(no)
    with vm.when(found.heap_type.is_(wanted)):
        vm.push(no + 1)
    vm.push(is_subtype(found.heap_type, wanted).resize(32))


@handler(Wasm.HAS_SORT)
def has_sort(vm: Machine, sorts: Int) -> None:
    def admits(sort: int) -> Int:
        return (sorts & sort != 0).resize(32)

    reference = vm.pop(I64)
    with vm.when(reference == 0):
        vm.push(admits(Sort.NULL))
    with vm.when(reference & 1 != 0):
        vm.push(admits(Sort.I31))
    kind = Object.from_int(reference).kind
    unless_struct = (kind == ObjectKind.ARRAY).select(admits(Sort.ARRAY), admits(Sort.OTHER))
    vm.push((kind == ObjectKind.STRUCT).select(admits(Sort.STRUCT), unless_struct))


@handler(Wasm.CHECK_CAST)
def check_cast(vm: Machine) -> None:
    vm.trap_if(vm.pop(I32) == 0, Reason.FAILED_CAST)

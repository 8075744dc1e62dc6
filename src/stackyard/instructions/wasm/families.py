"""Defines regular instructions from tables. A scalar is a vector of one lane, so one row serves `i32` and `i8x16`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.wasm_opcodes import DERIVED, DERIVED_64
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.instructions.slots import I64, VECTOR, Raw
from stackyard.ir.terms import Float, Int

T = TypeVar("T")

I32 = Raw(Int, 32)
INTEGERS = {"i32": I32, "i64": I64}
FLOATS = {"f32": Raw(Float, 32), "f64": Raw(Float, 64)}
INTEGER_VECTORS = {f"i{bits}x{128 // bits}": Raw(Int, bits, 128 // bits) for bits in (8, 16, 32, 64)}
FLOAT_VECTORS = {f"f{bits}x{128 // bits}": Raw(Float, bits, 128 // bits) for bits in (32, 64)}
TYPES: dict[str, Raw[Any]] = {**INTEGERS, **FLOATS, **INTEGER_VECTORS, **FLOAT_VECTORS, "v128": VECTOR}
SIGNS = {"s": True, "u": False}
ADDRESSES = {I32: DERIVED, I64: DERIVED_64}
"""The opcodes for each type of address."""


def family(owners: Mapping[str, Raw[Any]], actions: Mapping[str, T]) -> Iterator[tuple[Opcode, Raw[Any], T]]:
    """Each `owner.action` that WebAssembly has, with the owner's type and the action's row."""
    for owner, type_ in owners.items():
        for action, row in actions.items():
            if op := DERIVED.get(f"{owner}.{action}"):
                yield op, type_, row


def define(op: Opcode, compute: Callable[..., Int | Float], *types: Raw[Any]) -> None:
    """An instruction that only computes. One type stands for all of its inputs."""

    @handler(op)
    def pure(vm: Machine) -> None:
        inputs = [vm.pop(type_) for type_ in reversed(types * (op.pops // len(types)))]
        vm.push(compute(*reversed(inputs)))


def define_all(owners: Mapping[str, Raw[Any]], actions: Mapping[str, Callable[..., Int | Float]]) -> None:
    for op, type_, compute in family(owners, actions):
        define(op, compute, type_)


def define_comparisons(owners: Mapping[str, Raw[Any]], tests: Mapping[str, Callable[..., Int]]) -> None:
    """Scalars give 1 or 0, and vectors a lane of ones or of zeros."""

    def widened(test: Callable[..., Int], type_: Raw[Any]) -> Callable[..., Int]:
        if type_.lanes == 1:
            return lambda *inputs: test(*inputs).resize(32)
        return lambda *inputs: test(*inputs).signed.resize(type_.bits)

    for op, type_, test in family(owners, tests):
        define(op, widened(test, type_), type_)


def intrinsic(name: str, *flags: str) -> Callable[..., Any]:
    return lambda first, *others: first.intrinsic(name, *others, *flags)

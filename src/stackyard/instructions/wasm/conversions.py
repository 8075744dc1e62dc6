"""From one type of number to another, and from one shape of vector to another."""

from collections.abc import Callable
from itertools import pairwise, product

from stackyard.bytecode.wasm_opcodes import DERIVED
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import handler
from stackyard.instructions.wasm.families import FLOATS, INTEGER_VECTORS, INTEGERS, SIGNS, TYPES, define
from stackyard.instructions.wasm.floats import opaque
from stackyard.ir import vectors
from stackyard.ir.terms import Float, Int
from stackyard.ir.vectors import N
from stackyard.runtime.traps import Reason


def _convert(name: str, source: str, compute: Callable[..., Int | Float]) -> None:
    define(DERIVED[name], compute, TYPES[source])


def _range(bits: int, signed: bool) -> range:
    """Its ends are powers of two, which any float holds exactly."""
    return range(-(1 << bits - 1), 1 << bits - 1) if signed else range(1 << bits)


def _saturate(value: Float, bits: int, signed: bool) -> Int:
    fitting, result = _range(bits, signed), value.to_int(bits, signed=signed)
    result = (value < fitting.start).select(result.coerce(fitting.start), result)
    result = (value >= fitting.stop).select(result.coerce(fitting.stop - 1), result)
    return value.is_ordered_with(value).select(result, result.coerce(0))


def _demote(value: Float) -> Float:
    return opaque(value).cast("fptrunc", Float, 32)


def _promote(value: Float) -> Float:
    return opaque(value).cast("fpext", Float, 64)


def _with_zeros(half: N) -> N:
    return vectors.join(half, vectors.zeros(half, half.lanes))


def _define_between(integer: str, real: str, sign: str) -> None:
    bits, signed = INTEGERS[integer].bits, SIGNS[sign]
    _convert(f"{real}.convert_{integer}_{sign}", integer, lambda a: a.as_signed(signed).to_float(FLOATS[real].bits))
    _convert(f"{integer}.trunc_sat_{real}_{sign}", real, lambda a: _saturate(a, bits, signed))

    @handler(DERIVED[f"{integer}.trunc_{real}_{sign}"])
    def truncate(vm: Machine) -> None:
        value, fitting = vm.pop(FLOATS[real]), _range(bits, signed)
        whole = value.intrinsic("trunc")
        vm.trap_if(~value.is_ordered_with(value), Reason.NAN_TO_INTEGER)
        vm.trap_if((whole < fitting.start) | (whole >= fitting.stop), Reason.INTEGER_OVERFLOW)
        vm.push(value.to_int(bits, signed=signed))


def _define_for_sign(sign: str) -> None:
    signed = SIGNS[sign]
    _convert(f"i64.extend_i32_{sign}", "i32", lambda a: a.as_signed(signed).resize(64))
    _convert(f"f32x4.convert_i32x4_{sign}", "i32x4", lambda a: a.as_signed(signed).to_float(32))
    _convert(f"f64x2.convert_low_i32x4_{sign}", "i32x4", lambda a: vectors.low(a).as_signed(signed).to_float(64))
    _convert(f"i32x4.trunc_sat_f32x4_{sign}", "f32x4", lambda a: _saturate(a, 32, signed))
    _convert(f"i32x4.trunc_sat_f64x2_{sign}_zero", "f64x2", lambda a: _with_zeros(_saturate(a, 32, signed)))


def _sum_of_pairs(vector: Int) -> Int:
    return vectors.pick(range(0, vector.lanes, 2), vector) + vectors.pick(range(1, vector.lanes, 2), vector)


def _define_between_shapes(narrow: str, wide: str, sign: str) -> None:
    bits, signed = INTEGER_VECTORS[narrow].bits, SIGNS[sign]

    def widen(vector: Int) -> Int:
        return vector.as_signed(signed).resize(2 * bits)

    def squeeze(first: Int, second: Int) -> Int:
        both, fitting = vectors.join(first, second), _range(bits, signed)
        return both.intrinsic("smax", both.coerce(fitting[0])).intrinsic("smin", both.coerce(fitting[-1])).resize(bits)

    def define_for_half(half: Callable[[Int], Int]) -> None:
        _convert(f"{wide}.extend_{half.__name__}_{narrow}_{sign}", narrow, lambda a: widen(half(a)))
        _convert(f"{wide}.extmul_{half.__name__}_{narrow}_{sign}", narrow, lambda a, b: widen(half(a)) * widen(half(b)))

    define_for_half(vectors.low)
    define_for_half(vectors.high)
    if bits < 32:
        _convert(f"{narrow}.narrow_{wide}_{sign}", wide, squeeze)
        _convert(f"{wide}.extadd_pairwise_{narrow}_{sign}", narrow, lambda a: _sum_of_pairs(widen(a)))


def _dot_of_bytes(a: Int, b: Int) -> Int:
    products = a.signed.resize(16) * b.signed.resize(16)
    return vectors.pick(range(0, 16, 2), products).intrinsic("sadd.sat", vectors.pick(range(1, 16, 2), products))


for _sign in SIGNS:
    _define_for_sign(_sign)
    for _integer, _real in product(INTEGERS, FLOATS):
        _define_between(_integer, _real, _sign)
    for _narrow, _wide in pairwise(INTEGER_VECTORS):
        _define_between_shapes(_narrow, _wide, _sign)
for _integer, _real in zip(INTEGERS, FLOATS, strict=True):
    _convert(f"{_integer}.reinterpret_{_real}", _real, TYPES[_integer].view)
    _convert(f"{_real}.reinterpret_{_integer}", _integer, TYPES[_real].view)

_convert("i32.wrap_i64", "i64", lambda a: a.resize(32))
_convert("f32.demote_f64", "f64", _demote)
_convert("f64.promote_f32", "f32", _promote)
_convert("f32x4.demote_f64x2_zero", "f64x2", lambda a: _with_zeros(_demote(a)))
_convert("f64x2.promote_low_f32x4", "f32x4", lambda a: _promote(vectors.low(a)))
_convert("i32x4.dot_i16x8_s", "i16x8", lambda a, b: _sum_of_pairs(a.signed.resize(32) * b.signed.resize(32)))
_convert("i16x8.relaxed_dot_i8x16_i7x16_s", "i8x16", _dot_of_bytes)
define(
    DERIVED["i32x4.relaxed_dot_i8x16_i7x16_add_s"],
    lambda a, b, c: _sum_of_pairs(_dot_of_bytes(a, b).signed.resize(32)) + c,
    *(TYPES[shape] for shape in ("i8x16", "i8x16", "i32x4")),
)

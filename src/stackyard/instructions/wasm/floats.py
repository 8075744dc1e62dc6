"""Float arithmetic, on scalars and lane by lane."""

import operator
from collections.abc import Callable

from stackyard.instructions.wasm.families import FLOAT_VECTORS, FLOATS, define_all, define_comparisons, intrinsic
from stackyard.ir.terms import Float, Int

Binary = Callable[[Float, Float], Float]
_OWNERS = {**FLOATS, **FLOAT_VECTORS}


def opaque(value: Float) -> Float:
    """Hides a value from LLVM, which would turn `x * 1.0` into `x` although the product must quiet a signalling NaN."""
    return value.intrinsic("arithmetic.fence")


def _arithmetic(apply: Binary) -> Binary:
    return lambda a, b: apply(opaque(a), opaque(b))


_add, _multiply = _arithmetic(operator.add), _arithmetic(operator.mul)


def _extreme(wins: Callable[[Float, Float], Int], merge_zeros: Callable[[Int, Int], Int]) -> Binary:
    """NaN if either is, and -0 counts as less than 0."""

    def choose(a: Float, b: Float) -> Float:
        tie = merge_zeros(a.reinterpret(Int, a.bits), b.reinterpret(Int, b.bits)).reinterpret(Float, a.bits)
        ordered = (a == b).select(tie, wins(a, b).select(a, b))
        return a.is_ordered_with(b).select(ordered, opaque(a) + opaque(b))

    return choose


define_all(
    _OWNERS,
    {
        "add": _add,
        "sub": _arithmetic(operator.sub),
        "mul": _multiply,
        "div": _arithmetic(operator.truediv),
        "neg": operator.neg,
        "abs": intrinsic("fabs"),
        "nearest": intrinsic("roundeven"),
        **{name: intrinsic(name) for name in ("ceil", "floor", "trunc", "sqrt", "copysign")},
        "min": _extreme(operator.lt, operator.or_),
        "max": _extreme(operator.gt, operator.and_),
        "pmin": lambda a, b: (b < a).select(b, a),
        "pmax": lambda a, b: (a < b).select(b, a),
        "relaxed_madd": lambda a, b, c: _add(_multiply(a, b), c),  # never fused, since not every processor can
        "relaxed_nmadd": lambda a, b, c: _add(_multiply(-a, b), c),
    },
)
define_comparisons(_OWNERS, {name: getattr(operator, name) for name in ("eq", "ne", "lt", "gt", "le", "ge")})

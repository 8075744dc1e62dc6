"""The functions of formulas for numbers. Where there is no answer, as for the root of -1, they give NULL."""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_DOWN, ROUND_FLOOR, ROUND_HALF_UP, ROUND_UP, Decimal
from typing import Any

from stackyard.runtime.library.calling import Refusal, whole
from stackyard.runtime.library.formulas.values import as_number
from stackyard.runtime.library.numbers import CONTEXT, ROOMY, Number, as_operand, attempt, int_

_MOST_PLACES = 100


def count_of(number: Number, what: str) -> int:
    return whole(number if isinstance(number, int) else float(number), what)


def _like(result: Decimal, *operands: Number) -> Number:
    """A double makes a double of the result, and otherwise a decimal makes a decimal."""
    types = set(map(type, operands))
    return (
        float(result) + 0.0 if float in types else (result or result.copy_abs()) if Decimal in types else int_(result)
    )


def _rounded(number: Number, places: Number, rounding: str) -> Number:
    """A double is first rounded to 15 digits, as in a spreadsheet, so that 2.675 counts as a half."""
    count = max(-_MOST_PLACES, min(count_of(places, "the number of places"), _MOST_PLACES))
    if not (exact := as_operand(number)).is_finite():
        return number
    rounded = attempt("rounding", lambda value: value.quantize(Decimal((0, (1,), -count)), rounding, ROOMY), exact)
    return _like(rounded.quantize(1, context=ROOMY) if count < 0 else rounded, number)


def round_(number: Number, places: Number = 0) -> Number:
    return _rounded(number, places, ROUND_HALF_UP)


def roundup(number: Number, places: Number = 0) -> Number:
    return _rounded(number, places, ROUND_UP)


def rounddown(number: Number, places: Number = 0) -> Number:
    return _rounded(number, places, ROUND_DOWN)


def _to_multiple(number: Number, step: Number | None, rounding: str) -> Number | None:
    if step is None:
        return (
            (math.floor if rounding == ROUND_FLOOR else math.ceil)(number) + 0.0
            if isinstance(number, float) and math.isfinite(number)
            else _rounded(number, 0, rounding)
        )
    if not step:
        return None
    size = as_operand(step).copy_abs()
    steps = attempt("rounding", CONTEXT.divide, as_operand(number), size).to_integral_value(rounding, ROOMY)
    return _like(attempt("rounding", CONTEXT.multiply, steps, size), number, step)


def floor(number: Number, step: Number | None = None) -> Number | None:
    return _to_multiple(number, step, ROUND_FLOOR)


def ceiling(number: Number, step: Number | None = None) -> Number | None:
    return _to_multiple(number, step, ROUND_CEILING)


def abs_(number: Number) -> Number:
    return number.copy_abs() if isinstance(number, Decimal) else abs(number)


def sign(number: Number) -> int:
    return (float(number) > 0) - (float(number) < 0)


def mod(number: Number, divisor: Number) -> Number | None:
    if not divisor:
        return None
    if float in (type(number), type(divisor)):
        return _on_doubles(math.fmod, number, divisor)
    return _like(attempt("MOD", ROOMY.remainder, Decimal(number), Decimal(divisor)), number, divisor)


def _on_doubles(function: Callable[..., float], *operands: Number) -> float | None:
    try:
        return function(*map(float, operands))
    except ValueError:
        return None
    except OverflowError:
        raise Refusal("the result is too large for a number") from None


def power(base: Number, exponent: Number) -> float | None:
    return _on_doubles(math.pow, base, exponent)


def sqrt(number: Number) -> float | None:
    return _on_doubles(math.sqrt, number)


def exp(number: Number) -> float | None:
    return _on_doubles(math.exp, number)


def ln(number: Number) -> float | None:
    return _on_doubles(math.log, number)


def log10(number: Number) -> float | None:
    return _on_doubles(math.log10, number)


def pi() -> float:
    return math.pi


def value(text: Number | str) -> Any:
    return as_number(text)

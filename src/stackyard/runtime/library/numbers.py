"""Decimals and exact numbers, where C has no quick way. The host's own decimal context plays no part."""

import math
from collections.abc import Callable
from decimal import (
    MAX_EMAX,
    MIN_EMIN,
    ROUND_CEILING,
    ROUND_DOWN,
    ROUND_FLOOR,
    ROUND_HALF_EVEN,
    ROUND_HALF_UP,
    Context,
    Decimal,
    DecimalException,
    DivisionByZero,
    InvalidOperation,
    Overflow,
    localcontext,
)

from stackyard.runtime.library.calling import Refusal, sample, whole

Number = int | float | Decimal

CONTEXT = Context(28, ROUND_HALF_EVEN, -999_999, 999_999, 1, 0, [], [InvalidOperation, DivisionByZero, Overflow])
"""Python's default. Every setting is given, since a host can change `DefaultContext`."""
LONGEST_DECIMAL = 1000
"""Characters, as it prints. The conversions in python/ have the same limit."""
ROOMY = Context(LONGEST_DECIMAL - 30, ROUND_HALF_EVEN, MIN_EMIN, MAX_EMAX, 1, 0, [], [InvalidOperation])
_TRUSTED = Context(15, ROUND_HALF_EVEN, MIN_EMIN, MAX_EMAX, 1, 0, [], [])
_LARGEST_NOISY = 1e12
_EXACT_BITS = 127
_EXACT_DIGITS = 39
_MOST_PLACES = 400
_FIRST_WITH_AN_EXPONENT = 1e21


def as_decimal(number: Number) -> Decimal:
    """With the digits that it prints."""
    if not isinstance(number, float):
        return Decimal(number)
    return Decimal(int(number) if number.is_integer() and abs(number) < _FIRST_WITH_AN_EXPONENT else repr(number))


def as_operand(number: Number) -> Decimal:
    """Without the noise in the last digits of a double, as in decimals.c."""
    printed = as_decimal(number)
    if isinstance(number, float) and abs(number) < _LARGEST_NOISY and not number.is_integer():
        trusted = _TRUSTED.normalize(printed)
        return trusted if trusted != int(trusted) else Decimal(int(trusted))
    return printed


def as_compared(number: Number) -> Decimal:
    """A double that could equal an exact number is compared as that number, as in decimals.c."""
    is_large = isinstance(number, float) and _FIRST_WITH_AN_EXPONENT <= abs(number) < 2.0**_EXACT_BITS
    return as_decimal(int(number) if is_large else number)


def decimal(value: Number | str) -> Decimal:
    if not isinstance(value, str):
        return as_decimal(value)
    try:
        if (
            len(value) <= LONGEST_DECIMAL
            and len(CONTEXT.to_sci_string(result := Decimal(value, CONTEXT))) <= LONGEST_DECIMAL
        ):
            return result
    except DecimalException:
        raise Refusal(f"decimal cannot read {sample(value)} as a number") from None
    raise Refusal(f"a decimal cannot be longer than {LONGEST_DECIMAL:,} characters")


def to_double(number: Decimal) -> float:
    return math.nan if number.is_nan() else float(number)


def simplest_equal(number: Decimal) -> int | float | str:
    """For a map's key: the number that equals it, if there is one, or else a text that equal decimals share."""
    if not number.is_finite() or not number:
        return to_double(number) + 0.0
    if number.adjusted() < _EXACT_DIGITS and number == (integer := int(number)) and integer.bit_length() <= _EXACT_BITS:
        return integer
    if as_compared(float(number)) == number:
        return float(number)
    sign, digits, _ = number.as_tuple()
    return f"{sign} {''.join(map(str, digits)).rstrip('0')} {number.adjusted()}"


def abs_(number: Decimal) -> Decimal:
    return attempt("abs", CONTEXT.abs, number)


def attempt(operation: str, apply: Callable[..., Decimal], *operands: Decimal) -> Decimal:
    try:
        return apply(*operands)
    except Overflow:
        raise Refusal(f"the result of {operation} is too large for a decimal") from None
    except DecimalException:
        shown = " and ".join(sample(CONTEXT.to_sci_string(operand))[1:-1] for operand in operands)
        raise Refusal(f"{operation} has no decimal result for {shown}") from None


def _as_number(integer: int) -> int | float:
    try:
        return integer if integer.bit_length() <= _EXACT_BITS else float(integer)
    except OverflowError:
        return math.inf if integer > 0 else -math.inf


def _to_whole(number: Number, rounding: str, caller: str) -> int | float:
    if isinstance(number, int):
        return number
    if not (number.is_finite() if isinstance(number, Decimal) else math.isfinite(number)):
        raise Refusal(f"{caller} needs a finite number, but got {number}")
    if isinstance(number, float):
        return _as_number(int(number))
    if number and number.adjusted() >= _EXACT_DIGITS:
        return float(number)
    return _as_number(int(number.to_integral_value(rounding, ROOMY)))


def floor(number: Number) -> int | float:
    return _to_whole(number, ROUND_FLOOR, "floor")


def ceil(number: Number) -> int | float:
    return _to_whole(number, ROUND_CEILING, "ceil")


def int_(value: Number | str) -> int | float:
    if not isinstance(value, str):
        return _to_whole(value, ROUND_DOWN, "int")
    try:
        if len(value) <= LONGEST_DECIMAL:
            return _as_number(int(value, 16 if "x" in value.lower() else 10))
    except ValueError:
        pass
    raise Refusal(f"int cannot read {sample(value)} as a whole number")


def round_(number: Number, digits: float | None = None) -> Number:
    if digits is None:
        return _to_whole(number, ROUND_HALF_UP, "round")
    places = whole(digits, "the digits of round")
    if abs(places) > _MOST_PLACES:
        raise Refusal(f"round takes from -{_MOST_PLACES} to {_MOST_PLACES} digits, but got {digits}")
    if isinstance(number, float) and not math.isfinite(number):
        return number
    exact = Decimal.from_float(number) if isinstance(number, float) else Decimal(number)
    rounded = attempt("round", lambda value: value.quantize(Decimal((0, (1,), -places)), ROUND_HALF_UP, ROOMY), exact)
    if isinstance(number, Decimal):
        return rounded
    return float(rounded) if isinstance(number, float) else _as_number(int(rounded))


def fixed(number: int | Decimal, digits: float) -> str:
    return format_decimal(Decimal(number), f".{int(digits)}f")  # it may be negative zero


def format_decimal(number: Decimal, specification: str) -> str:
    if number.is_finite() and abs(number.adjusted()) > LONGEST_DECIMAL and specification.endswith(("f", "F", "%")):
        raise Refusal(f"cannot write out a decimal in full when its exponent is past {LONGEST_DECIMAL:,}")
    with localcontext(CONTEXT):
        return format(number, specification)

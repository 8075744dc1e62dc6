"""The oracle's arithmetic. A double is a float, an exact number an int past 2^53, and a decimal a Decimal."""

import ctypes
import math
import operator
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal

from fuzzing.oracle_errors import Unsure, need, of_type

NUMBERS = (float, int, Decimal)
_C_LIBRARY = ctypes.CDLL(getattr(math, "__file__", None))
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "%": operator.mod, "/": operator.truediv}
_ROUNDINGS = {"floor": ROUND_FLOOR, "ceil": ROUND_CEILING, "round": ROUND_HALF_UP}
_BITS = {"&": operator.and_, "|": operator.or_, "^": operator.xor, "<<": operator.lshift, ">>": operator.rshift}


def from_c(name, *numbers):
    """Python's own versions raise errors where IEEE 754 has an answer."""
    function = getattr(_C_LIBRARY, name)
    function.restype = ctypes.c_double
    return function(*(ctypes.c_double(float(of_type(number, *NUMBERS))) for number in numbers))


def is_whole(number):
    return type(number) is int or (type(number) is float and number.is_integer() and abs(number) < 2**127)


def from_whole(whole):
    return whole if 2**53 < abs(whole) < 2**127 else float(whole)


def as_decimal(number):
    if type(number) is float and not math.isfinite(number):
        raise Unsure
    is_written_out = type(of_type(number, *NUMBERS)) is not float or (number.is_integer() and abs(number) < 1e21)
    return Decimal(number if is_written_out else repr(number))


def _as_operand(number):
    is_noisy = type(number) is float and abs(number) < 1e12 and not number.is_integer()
    return Decimal(f"{Context(15).normalize(as_decimal(number)):f}") if is_noisy else as_decimal(number)


def _as_compared(number):
    return as_decimal(int(number) if type(number) is float and 1e21 <= abs(number) < 2**127 else number)


def comparable(a, b):
    return (_as_compared(a), _as_compared(b)) if Decimal in (type(a), type(b)) else (a, b)


def arithmetic(symbol, a, b, is_exact=False):
    types = {type(of_type(each, *NUMBERS)) for each in (a, b)}
    if Decimal in types:
        return _on_decimals(symbol, _as_operand(a), _as_operand(b))
    stays_whole = is_whole(a) and is_whole(b) and (symbol in "+-*" or (symbol == "%" and b))
    if (is_exact or int in types) and stays_whole and abs(result := _ARITHMETIC[symbol](int(a), int(b))) < 2**127:
        return from_whole(result)
    a, b = float(a), float(b)
    if symbol == "**":
        return from_c("pow", a, b)
    if symbol in "/%" and not b:
        return a * math.copysign(math.inf, b) if symbol == "/" else math.nan
    return _ARITHMETIC[symbol](a, b) + 0.0 if is_exact else _ARITHMETIC[symbol](a, b)


def _on_decimals(symbol, a, b):
    try:
        result = a**b if symbol == "**" else _ARITHMETIC[symbol](a, b)
    except ArithmeticError:
        result = None
    need(result is not None and result.is_finite())
    if abs(result.adjusted()) > 300:
        raise Unsure
    return result


def on_bits(symbol, a, b):
    need(is_whole(a) and is_whole(b) and (b >= 0 or symbol in "&|^"))
    result = _BITS[symbol](int(a), int(b if symbol in "&|^" else min(b, 200)))
    need(symbol != "<<" or abs(result) < 2**127)
    return from_whole(result)


def for_mask(symbol, a, b):
    """The product or the shift that a mask of at most 64 bits is about to be applied to."""
    if not (is_whole(a) and is_whole(b)) or (symbol == "<<" and b < 0):
        return arithmetic("*", a, b, is_exact=True) if symbol == "*" else on_bits(symbol, a, b)
    return from_whole((int(a) * int(b) if symbol == "*" else int(a) << int(min(b, 64))) % 2**64)


def rounding(name):
    def apply(number):
        if type(number) is not Decimal:
            return number if type(number) is int else from_c(name, number)
        return from_whole(int(number.to_integral_value(_ROUNDINGS[name])))

    return apply

"""The arithmetic of long decimals, dates and durations."""

import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from stackyard.runtime.library.calling import Paying, Refusal
from stackyard.runtime.library.numbers import CONTEXT, Number, as_compared, as_operand, attempt
from stackyard.runtime.library.real_datetime import at_fixed_offset, python

_ON_DECIMALS: dict[str, Callable[[Decimal, Decimal], Decimal]] = {
    "+": CONTEXT.add,
    "-": CONTEXT.subtract,
    "*": CONTEXT.multiply,
    "/": CONTEXT.divide,
    "%": CONTEXT.remainder,
    "**": CONTEXT.power,
}
_ON_TIMES = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "%": operator.mod}
_SYMBOLS = {int.from_bytes(symbol.encode(), "little"): symbol for symbol in _ON_DECIMALS}
_TIMES = {python.date, python.datetime, python.timedelta}
_NAMES = {
    int: "number",
    float: "number",
    Decimal: "decimal",
    python.date: "date",
    python.datetime: "datetime",
    python.timedelta: "duration",
}
_POWER_FUEL = 5000  # a fractional one takes a logarithm


def operate(packed_symbol: int, left: Any, right: Any) -> object:
    symbol = _SYMBOLS[packed_symbol]
    if type(left) in _TIMES or type(right) in _TIMES:
        return _operate_on_times(symbol, left, right)
    return _operate_on_decimals(symbol, as_operand(left), as_operand(right))


def operate_on_instant(packed_symbol: int, left: Any, right: Any) -> object:
    """One of them is a datetime that moves by elapsed time, and not by its wall clock."""
    moment: Any = left if isinstance(left, python.datetime) else right
    fixed = at_fixed_offset(moment)
    moved: Any = operate(packed_symbol, *(fixed if each is moment else each for each in (left, right)))
    try:
        return moved.astimezone(moment.tzinfo)
    except OverflowError:
        raise Refusal("the result is out of range for a date or a duration") from None


def _operate_on_decimals(symbol: str, left: Decimal, right: Decimal) -> Paying[Decimal]:
    if (symbol in "/%" and right.is_zero()) or (symbol == "**" and left.is_zero() and right.is_signed() and right):
        raise Refusal("division by zero")
    if symbol == "**":
        yield _POWER_FUEL, 0
    return attempt(f"'{symbol}'", _ON_DECIMALS[symbol], left, right)


def _operate_on_times(symbol: str, left: Any, right: Any) -> object:
    try:
        return _ON_TIMES[symbol](
            float(left) if type(left) is Decimal else left, float(right) if type(right) is Decimal else right
        )
    except ZeroDivisionError:
        raise Refusal("division by zero") from None
    except (OverflowError, ValueError):
        raise Refusal(f"the result of '{symbol}' is out of range for a date or a duration") from None
    except (KeyError, TypeError):
        names = _NAMES[type(left)], _NAMES[type(right)]
        if symbol == "-" and names == ("datetime", "datetime"):
            raise Refusal("'-' cannot mix a datetime that has a zone with one that has none") from None
        wants_duration = "number" in (names if symbol == "+" else names[1:] if symbol == "-" else ())
        advice = "; write days(n) or hours(n)" * wants_duration
        raise Refusal(f"'{symbol}' cannot be used on a {names[0]} and a {names[1]}{advice}") from None


def negate(value: Decimal | python.timedelta) -> object:
    return attempt("'-'", CONTEXT.minus, value) if isinstance(value, Decimal) else _operate_on_times("*", value, -1)


def order(packed_symbol: int, left: Number, right: Number) -> float:
    """The sign of their difference. A decimal that is not a number equals nothing, and cannot be ordered."""
    compare = CONTEXT.compare if packed_symbol == ord("=") else CONTEXT.compare_signal
    return float(attempt("comparing", compare, as_compared(left), as_compared(right)))

"""The arithmetic of long decimals, dates and durations."""

import operator
from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from stackyard.runtime.library.calling import Paying, Refusal
from stackyard.runtime.library.numbers import CONTEXT, Number, as_decimal, attempt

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
_TIMES = {date, datetime, timedelta}
_NAMES = {int: "number", float: "number", Decimal: "decimal", date: "date", datetime: "datetime", timedelta: "duration"}
_POWER_FUEL = 5000  # a fractional one takes a logarithm


def operate(packed_symbol: int, left: Any, right: Any) -> object:
    symbol = _SYMBOLS[packed_symbol]
    if type(left) in _TIMES or type(right) in _TIMES:
        return _operate_on_times(symbol, left, right)
    return _operate_on_decimals(symbol, as_decimal(left), as_decimal(right))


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
        advice = "; write days(n) or hours(n)" if "number" in names and symbol in "+-" else ""
        raise Refusal(f"'{symbol}' cannot be used on a {names[0]} and a {names[1]}{advice}") from None


def negate(value: Decimal | timedelta) -> object:
    return attempt("'-'", CONTEXT.minus, value) if isinstance(value, Decimal) else _operate_on_times("*", value, -1)


def order(packed_symbol: int, left: Number, right: Number) -> float:
    """The sign of their difference. A decimal that is not a number equals nothing, and cannot be ordered."""
    compare = CONTEXT.compare if packed_symbol == ord("=") else CONTEXT.compare_signal
    return float(attempt("comparing", compare, as_decimal(left), as_decimal(right)))

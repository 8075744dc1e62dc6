"""The arithmetic of long decimals, dates and durations."""

import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from stackyard.runtime.data_types import data_type_of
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
_NUMBERS = (int, float, Decimal)
_ANY_DAY = python.date(2000, 1, 1)
_DAY = python.timedelta(days=1)
_POWER_FUEL = 5000  # a fractional one takes a logarithm


def operate(packed_symbol: int, left: Any, right: Any) -> object:
    symbol = _SYMBOLS[packed_symbol]
    if type(left) not in _NUMBERS or type(right) not in _NUMBERS:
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
        if python.time in (type(left), type(right)):
            return _move_round_the_clock(symbol, left, right)
        return _ON_TIMES[symbol](
            float(left) if type(left) is Decimal else left, float(right) if type(right) is Decimal else right
        )
    except ZeroDivisionError:
        raise Refusal("division by zero") from None
    except (OverflowError, ValueError):
        raise Refusal(f"the result of '{symbol}' is out of range for a date or a duration") from None
    except (KeyError, TypeError):
        names = _name_of(left), _name_of(right)
        if symbol == "-" and names == ("datetime", "datetime"):
            raise Refusal("'-' cannot mix a datetime that has a zone with one that has none") from None
        wants_duration = "number" in (names if symbol == "+" else names[1:] if symbol == "-" else ())
        advice = "; write days(n) or hours(n)" * wants_duration
        raise Refusal(f"'{symbol}' cannot be used on a {names[0]} and a {names[1]}{advice}") from None


def _move_round_the_clock(symbol: str, left: Any, right: Any) -> python.time:
    """23:00 and two hours is 01:00."""
    operands = [
        python.datetime.combine(_ANY_DAY, each) if type(each) is python.time else each % _DAY for each in (left, right)
    ]
    moved: python.datetime = _ON_TIMES[symbol](*operands)
    return moved.time()


def _name_of(value: object) -> str:
    data_type = data_type_of(type(value))
    return data_type.shown if data_type else "number"


def negate(value: Decimal | python.timedelta) -> object:
    return attempt("'-'", CONTEXT.minus, value) if isinstance(value, Decimal) else _operate_on_times("*", value, -1)


def order(packed_symbol: int, left: Number, right: Number) -> float:
    """The sign of their difference. A decimal that is not a number equals nothing, and cannot be ordered."""
    compare = CONTEXT.compare if packed_symbol == ord("=") else CONTEXT.compare_signal
    return float(attempt("comparing", compare, as_compared(left), as_compared(right)))

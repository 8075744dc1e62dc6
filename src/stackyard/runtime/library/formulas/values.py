"""The functions of formulas that take any type of value, and the casts."""

import re
from decimal import Decimal
from functools import cmp_to_key, partial, reduce
from typing import Any

from stackyard.runtime.library.calling import Paying, Refusal, sample
from stackyard.runtime.library.formatting import show
from stackyard.runtime.library.formulas.operators import Zone, compare, describe, in_zone, kind_of, read_as
from stackyard.runtime.library.numbers import (
    CONTEXT,
    Number,
    as_operand,
    attempt,
    decimal,
    format_decimal,
    int_,
    round_,
)

_FUEL_FOR_AN_ITEM = 30
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_TRUTHS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0"], False),
}


def is_same(zone: Zone, left: Any, right: Any) -> bool:
    return left is right if left is None or right is None else not compare(zone, left, right)


def nullif(zone: Zone, value: Any, other: Any) -> Any:
    return None if is_same(zone, value, other) else value


def isblank(value: Any) -> bool:
    return value is None or value == ""


def isnumber(value: Any) -> bool:
    return kind_of(value) == "number"


def istext(value: Any) -> bool:
    return isinstance(value, str)


# ---- Several values


def present(values: tuple[Any, ...]) -> Paying[list[Any]]:
    """With each list's items in its place, and no NULLs."""
    yield _FUEL_FOR_AN_ITEM * sum(len(each) if isinstance(each, list) else 1 for each in values), 0
    return [item for each in values for item in (each if isinstance(each, list) else [each]) if item is not None]


def _extreme(zone: Zone, sign: int, values: tuple[Any, ...]) -> Paying[Any]:
    found = yield from present(values)
    best = max(found, key=cmp_to_key(lambda left, right: sign * compare(zone, left, right)), default=None)
    other = next((kind_of(each) for each in found if not isinstance(each, str)), "")
    return read_as(other, best) if isinstance(best, str) and other else best


def min_(zone: Zone, *values: Any) -> Paying[Any]:
    return _extreme(zone, -1, values)


def max_(zone: Zone, *values: Any) -> Paying[Any]:
    return _extreme(zone, 1, values)


def count(*values: Any) -> Paying[int]:
    return len((yield from present(values)))


def _total(name: str, numbers: list[Any]) -> Any:
    if odd := [each for each in numbers if kind_of(each) not in ("number", "bool")]:
        raise Refusal(f"{name} needs numbers, but got {describe(odd[0])}")
    if any(isinstance(each, float) for each in numbers):
        return sum(map(float, numbers))
    if any(isinstance(each, Decimal) for each in numbers):
        return reduce(partial(attempt, name, CONTEXT.add), map(Decimal, numbers))
    return int_(sum(numbers))


def sum_(*values: Any) -> Paying[Any]:
    return _total("SUM", (yield from present(values)))


def average(*values: Any) -> Paying[Any]:
    numbers = yield from present(values)
    total = _total("AVERAGE", numbers)
    if isinstance(total, Decimal):
        return attempt("AVERAGE", CONTEXT.divide, total, Decimal(len(numbers)))
    return total / len(numbers) if numbers else None


# ---- Casts


def to_text(zone: Zone, value: Any) -> str:
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else str(value).lower()
    if kind_of(value) in ("list", "map", "other"):
        raise Refusal(f"{describe(value)} cannot be made into text")
    if isinstance(value, Decimal):
        return format_decimal(value, "f")
    return show(in_zone(zone, value)).replace("T", " ") if kind_of(value) == "datetime" else show(value)


def to_bool(value: Any) -> bool:
    if not isinstance(value, str):
        return bool(value)
    if value.strip().lower() not in _TRUTHS:
        raise Refusal(f"{sample(value)} is neither TRUE nor FALSE")
    return _TRUTHS[value.strip().lower()]


def as_number(value: Number | str) -> Number | None:
    """Text that is blank is an empty cell."""
    if not isinstance(value, str):
        return value
    if value.strip() and not _NUMBER.fullmatch(value.strip()):
        raise Refusal(f"{sample(value)} is not a number such as 1500 or 0.25")
    return decimal(value.strip()) if value.strip() else None


def to_integer(value: Number | str) -> Number | None:
    return None if (number := as_number(value)) is None else round_(as_operand(number))


def to_double(value: Number | str) -> float | None:
    return None if (number := as_number(value)) is None else float(number)


def to_decimal(value: Number | str, places: int | None = None) -> Number | None:
    if (number := as_number(value)) is None:
        return None
    return as_operand(number) if places is None else round_(as_operand(number), places)

"""Numbers that have two readings: with a comma, beside a '%', or spelt like a date."""

import re
from itertools import pairwise
from typing import Final

from stackyard.frontends.formula.cursor import Cursor
from stackyard.frontends.formula.terms import Term, constant
from stackyard.frontends.formula.tokens import Token
from stackyard.runtime.library.real_datetime import python

_THOUSANDS: Final = re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?(?![0-9])")
_FRACTION: Final = re.compile(r"[0-9]+,[0-9]+")
_BARE_DATE: Final = re.compile(
    r"(?:([0-9]{4})([-/])([0-9]{1,2})\2([0-9]{1,2})|([0-9]{1,2})([-/])([0-9]{1,2})\6([0-9]{4}))(?![\w.])"
)


def is_remainder(cursor: Cursor) -> bool:
    """Of a `%` with a sign after it: `a % -5` is a remainder, and `10% - 5` has a percentage."""
    before, mark, sign, after = cursor.previous, cursor.token, cursor.peek(), cursor.peek(2)
    is_attached, is_sign = before.end == mark.start, sign.end == after.start
    if is_attached == is_sign:
        left, right = cursor.text[before.start : before.end], cursor.text[after.start : after.end]
        readings = (
            ("for a percentage", f"{left}% {sign.value} {right}"),
            ("for a remainder", f"{left} % ({sign.value}{right})"),
        )
        cursor.refuse(mark.start, "this '%' has two readings", *readings)
    return is_sign and not is_attached


def refuse_bare_date(cursor: Cursor) -> Term | None:
    """`2026-03-01` and `01/03/2026`."""
    at = cursor.token.start
    if cursor.peek().kind not in ("-", "/") or not (found := _BARE_DATE.match(cursor.text, at)):
        return None
    orders = [(1, 3, 4)] if found[1] else [(8, 7, 5), (8, 5, 7)]
    readings = [_day(int(found[year]), int(found[month]), int(found[day])) for year, month, day in orders]
    days = dict.fromkeys(filter(None, readings))
    if not days:
        return None
    arithmetic = re.sub("([-/])", r" \1 ", found[0])
    cursor.refuse(
        at,
        f"{found[0]} has no quotes",
        *[("for a date", f"'{day}'") for day in days],
        ("for arithmetic", arithmetic),
    )
    while cursor.token.start < found.end():
        cursor.advance()
    return constant("error", "", at)


def _day(year: int, month: int, day: int) -> str:
    """Nothing if there is no such day."""
    try:
        return str(python.date(year, month, day)) if 1900 <= year < 2200 else ""
    except ValueError:
        return ""


def _refuse_comma(cursor: Cursor, at: int, otherwise: str = "") -> bool:
    """If a number that has a comma in it starts there."""
    thousands, fraction = _THOUSANDS.match(cursor.text, at), _FRACTION.match(cursor.text, at)
    if not (found := thousands or fraction):
        return False
    readings = [("for thousands", found[0].replace(",", ""))] if thousands else []
    readings += [("for a fraction", found[0].replace(",", "."))] if fraction and fraction[0] == found[0] else []
    readings += [("for separate values", found[0].replace(",", otherwise))] if otherwise else []
    cursor.refuse(at, "a number cannot have a comma in it", *readings)
    return True


def refuse_comma_outside_brackets(cursor: Cursor) -> bool:
    """`x > 1,000`. It passes all but the last comma of the number."""
    if cursor.token.kind != "," or cursor.previous.kind != "number" or not _refuse_comma(cursor, cursor.previous.start):
        return False
    while cursor.peek(2).kind == "," and cursor.peek(2).end == cursor.peek(3).start:
        cursor.advance()
        cursor.advance()
    return True


def check_separators(cursor: Cursor, values: list[Term], separators: list[Token]) -> list[Term]:
    """Gives the values, less any that are really the end of a number, as in `MAX(x, 1,500)` and `IF(x > 1,5; a; b)`."""
    has_semicolon = any(each.kind == ";" for each in separators)
    has_space = any(cursor.text[each.end : each.end + 1].isspace() for each in separators)
    kept, has_comma_inside = values[:1], False
    for (before, value), separator in zip(pairwise(values), separators, strict=False):
        while before.kind in ("call", "logic") and before.operands and before.operands[-1].end == separator.start:
            before = before.operands[-1]
        digits = cursor.text[separator.end : separator.end + 4]
        is_tight = (
            separator.kind == "," and before.kind == "number" and before.end == separator.start and digits[:1].isdigit()
        )
        is_thousand = digits[:3].isdigit() and not digits[3:].isdigit() and (has_space or digits[0] == "0")
        start = before.start + int(before.value.startswith("-"))
        has_comma_inside = (
            is_tight
            and (has_semicolon or is_thousand)
            and (has_comma_inside or _refuse_comma(cursor, start, "; " if has_semicolon else ", "))
        )
        if has_comma_inside:
            continue
        if separator.kind == "," and has_semicolon:
            cursor.faults.add(separator.start, "values are separated by ',' or by ';', and not by both")
        kept.append(value)
    return kept

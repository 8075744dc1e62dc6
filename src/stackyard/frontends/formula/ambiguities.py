"""Text that has two readings. It is refused, and the message spells out both."""

import re
from itertools import pairwise
from typing import Final

from stackyard.base.wording import shorten
from stackyard.frontends.formula.cursor import Cursor
from stackyard.frontends.formula.terms import Term, constant
from stackyard.frontends.formula.tokens import KEYWORDS, Token
from stackyard.runtime.library.real_datetime import python

_LONGEST_READING: Final = 120
_THOUSANDS: Final = re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?(?![0-9])")
_FRACTION: Final = re.compile(r"[0-9]+,[0-9]+")
_BARE_DATE: Final = re.compile(
    r"(?:([0-9]{4})([-/])([0-9]{1,2})\2([0-9]{1,2})|([0-9]{1,2})([-/])([0-9]{1,2})\6([0-9]{4}))(?![\w.])"
)
_AFTER_A_CALL: Final = {"AND", "OR", ")", ",", ";", "THEN", "end"}


def _refuse(cursor: Cursor, at: int, reason: str, *readings: tuple[str, str]) -> None:
    spelled = "; or ".join(f"{purpose} write {shorten(text, _LONGEST_READING)}".lstrip() for purpose, text in readings)
    cursor.faults.add(at, f"{reason}; {spelled}")


# ---- Conditions


def refuse_chain(cursor: Cursor, first: Term, second: Term) -> Term:
    """`100 < x < 500`."""
    if first.kind == "call" and second.kind == "call":
        left, middle, right = cursor.source(first), cursor.source(first.operands[1]), cursor.source(second.operands[1])
        both, nested = f"{left} AND {middle} {second.value} {right}", f"({left}) {second.value} {right}"
        _refuse(
            cursor,
            second.at,
            "comparisons cannot be chained",
            ("to test both", both),
            ("to compare the first one's result", nested),
        )
    return Term("error", "", (first,), second.at)


def as_tests(cursor: Cursor, operator: str, left: Term, right: Term) -> tuple[Term, Term]:
    """The sides of AND or OR, of which neither may be a bare value, as in `a = 'FR' OR 'DE'`."""
    value = right
    while value.kind == "logic":
        value = value.operands[0].operands[0] if value.operands[0].value == "?" else value.operands[0]
    if not value.is_literal or (value is not right and value.kind != "text"):
        return left, right
    test = left
    while test.kind == "logic":
        test = test.operands[1]
    written, reason = (
        cursor.source(value),
        f"{cursor.source(value)} is a value, and each side of {operator} must be a condition",
    )
    if test.kind == "call" and test.value in ("=", "<>", "LIKE", "ILIKE", "<", "<=", ">", ">="):
        subject, first = map(cursor.source, test.operands[:2])
        readings = [("", f"{cursor.source(test)} {operator} {subject} {test.value} {written}")]
        if test.value in ("=", "<>"):
            readings.insert(0, ("", f"{subject} {'IN' if test.value == '=' else 'NOT IN'} ({first}, {written})"))
        _refuse(cursor, value.start, reason, *readings)
    elif test.kind != "error":
        cursor.faults.add(value.start, reason)
    return left, constant("error", "", right.at)


def is_function_not(cursor: Cursor) -> bool:
    """Whether `NOT(...)` is a whole operand. In `NOT(a) + 1` SQL would deny the sum, and a spreadsheet only `a`."""
    distance, depth = 2, 1
    while depth and cursor.peek(distance).kind != "end":
        depth += {"(": 1, ")": -1}.get(cursor.peek(distance).kind, 0)
        distance += 1
    after = cursor.peek(distance)
    is_attached = cursor.token.end == cursor.peek().start
    if is_attached and after.kind in ("+", "-", "*", "/", "<", "<=", ">", ">=", "||"):
        inner = cursor.text[cursor.peek().start : cursor.peek(distance - 1).end]
        readings = (
            ("to deny only that", f"(NOT {inner}) {after.value} ..."),
            ("to deny it all", f"NOT ({inner} {after.value} ...)"),
        )
        _refuse(cursor, cursor.token.start, "it is unclear how much this NOT covers", *readings)
    return after.kind in _AFTER_A_CALL


def _is_null(term: Term) -> bool:
    return term.kind == "keyword" and term.value == "nil"


def check_operands(cursor: Cursor, operator: str, left: Term, right: Term) -> None:
    if (
        operator != "^"
        and not _is_null(left)
        and not _is_null(right)
        and right.kind != "decimal"
        and left.kind != "text"
    ):
        return
    first, second = cursor.source(left) if left.end - left.start < 1000 else "...", cursor.source(right)
    if operator in ("=", "<>") and (_is_null(left) or _is_null(right)):
        subject = second if left.kind == "keyword" else first
        reason = f"nothing is {'equal' if operator == '=' else 'unequal'} to NULL, so this is never true"
        _refuse(cursor, right.start, reason, ("", f"{subject} IS {'NOT ' * (operator == '<>')}NULL"))
    elif operator == "^" and first.startswith("-"):
        readings = ("", f"({first}) ^ {second}"), ("", f"-({first[1:].lstrip()} ^ {second})")
        _refuse(cursor, left.start, "it is unclear whether the sign is raised to the power too", *readings)
    elif operator in ("+", "-") and second.endswith("%") and right.kind == "decimal" and left.kind == "path":
        advice = f"to change it by that share, write {first} * (1 {operator} {second})"
        cursor.warnings.append(
            (right.start, f"this {'adds' if operator == '+' else 'subtracts'} just {right.value}; {advice}")
        )
    elif operator in ("=", "<>", "<", "<=", ">", ">=") and first.startswith('"') and left.kind == "text" == right.kind:
        readings = ("for the column", f"[{left.value}]"), ("for the text", f"'{left.value}'")
        _refuse(cursor, left.start, "this compares two fixed texts", *readings)


# ---- Numbers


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
        _refuse(cursor, mark.start, "this '%' has two readings", *readings)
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
    _refuse(
        cursor,
        at,
        f"{found[0]} has no quotes",
        *(("for a date", f"'{day}'") for day in days),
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
    _refuse(cursor, at, "a number cannot have a comma in it", *readings)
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


# ---- Names


def on_extra_word(cursor: Cursor) -> str:
    """The end of a message about what follows a whole value."""
    before, words = cursor.previous, 0
    while cursor.peek(words).kind == "word":
        words += 1
    if before.kind == "word" and words:
        name = shorten(cursor.text[before.start : cursor.peek(words - 1).end], _LONGEST_READING)
        return f"; a name with spaces goes in square brackets, as in [{name}], and text goes in quotes"
    return (
        "; a quote inside text is written twice, as in 'O''Brien'"
        if before.kind == "text" and before.end == cursor.token.start
        else ""
    )


def on_keyword_as_name(cursor: Cursor) -> str:
    is_keyword = cursor.token.kind in KEYWORDS and cursor.token.kind not in ("AND", "OR")
    return f"; if it is a column, write [{cursor.token.value}]" if is_keyword else ""

"""Dates, percentages and thousands, written as on paper, which read as arithmetic or as several numbers."""

import re

from stackyard.checking.slips.slip import Slip, mending
from stackyard.checking.slips.statement import Statement
from stackyard.frontends.minilang.syntax import Node

_ALONE = r"(?<![\w.])(?<!\d[-/,])(?:{})(?![\w.]|[-/]\d)"
_YEAR_FIRST = _ALONE.format(r"\d{4}([-/])\d\d?\1\d\d?")
_YEAR_LAST = _ALONE.format(r"(\d\d?)([-/])(\d\d?)\2((?:19|20)?\d\d)")
_MONTH = _ALONE.format(r"(?:19|20)\d\d-0[1-9]")
_THOUSANDS = _ALONE.format(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_PERCENTAGE = r"([\d.]+)% +- "
_USUAL_YEARS = range(1900, 2100)
_LAST_YEAR = "9999"
_DAYS_IN_MONTHS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def judge_numeral(statement: Statement, node: int) -> Slip | None:
    at = statement.place(node)

    def look_for(pattern: str) -> re.Match[str] | None:
        return re.compile(pattern, re.ASCII).match(statement.source, at)

    if match := look_for(_YEAR_FIRST) or look_for(_YEAR_LAST):
        message = _on_date(statement, node, match)
    elif match := look_for(_MONTH):
        message = mending(f"{match[0]} is a subtraction, since text needs quotes", f'"{match[0]}"')
    elif match := look_for(_THOUSANDS):
        message = mending("a comma separates two values, and not thousands", match[0].replace(",", ""))
    elif match := look_for(_PERCENTAGE):
        message = mending("'%' gives a remainder, and makes no percentage", f"({match[1]} / 100)")
    else:
        return None
    return Slip(at, message, range(node, _past(statement, node, match.end()))) if message else None


def _on_date(statement: Statement, node: int, match: re.Match[str]) -> str:
    parts = re.split("[-/]", match[0])
    is_padded = any(part.startswith("0") for part in parts)
    if match.re.pattern == _YEAR_FIRST:
        is_usual = int(parts[0]) in _USUAL_YEARS and not ("/" in match[0] and parts[0].endswith("00"))  # 2000/10/2
        days = [_day(*parts)] if is_padded or is_usual or parts[0] == _LAST_YEAR else []
    else:
        is_short = len(parts[2]) < len(_LAST_YEAR)
        year = f"20{parts[2]}" if is_short else parts[2]
        days = [_day(year, parts[1], parts[0]), _day(year, parts[0], parts[1])] if is_padded or not is_short else []
    is_argument = statement.kind(node - 1) == Node.OPEN and statement.tree.texts[node - 2] in ("date", "datetime")
    readings = [f'"{day}"' if is_argument else f'date("{day}")' for day in dict.fromkeys(days) if day]
    if not readings:
        return ""
    reason = f"{match[0]} is arithmetic, since a date needs quotes"
    if len(readings) > 1:
        return mending(reason, readings[0], "if the month comes first", readings[1])
    is_subtracted = statement.kind(node - 1) == Node.INFIX and statement.tree.texts[node - 1] == "-"
    return mending(reason, readings[0], "for text", "" if is_argument or is_subtracted else f'"{match[0]}"')


def _day(year: str, month: str, day: str) -> str:
    """In ISO 8601, if there is such a day."""
    is_real = 1 <= int(month) <= len(_DAYS_IN_MONTHS) and 1 <= int(day) <= _DAYS_IN_MONTHS[int(month) - 1]
    return f"{year}-{month:0>2}-{day:0>2}" if is_real else ""


def _past(statement: Statement, node: int, end: int) -> int:
    """The node after those that come before that offset, which takes in any operator that has them as its operand."""
    while node < statement.tree.size and statement.place(node) < end:
        node += 1
    return node

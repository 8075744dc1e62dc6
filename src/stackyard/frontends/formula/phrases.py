"""The parts of the grammar that have a shape of their own: numbers, calls, CASE, CAST and INTERVAL."""

import re
from abc import ABC, abstractmethod
from decimal import Decimal
from typing import Final

from stackyard.base.wording import did_you_mean, quote
from stackyard.frontends.formula import ambiguities, numerals
from stackyard.frontends.formula.cursor import Cursor
from stackyard.frontends.formula.terms import Term, call, choice, constant
from stackyard.frontends.formula.tokens import Token

_LONGEST_NUMBER: Final = 100  # characters
_NUMBER: Final = re.compile(r"([0-9]*)(\.[0-9]*)?([eE][-+]?[0-9]+)?")
_TYPES: Final = {
    **dict.fromkeys(["INTEGER", "INT", "BIGINT", "SMALLINT"], "INTEGER"),
    **dict.fromkeys(["DOUBLE", "FLOAT", "REAL"], "DOUBLE"),
    **dict.fromkeys(["DECIMAL", "NUMERIC", "NUMBER"], "DECIMAL"),
    **dict.fromkeys(["TEXT", "VARCHAR", "CHAR", "STRING"], "TEXT"),
    **dict.fromkeys(["TIMESTAMP", "DATETIME"], "TIMESTAMP"),
    **dict.fromkeys(["BOOLEAN", "BOOL"], "BOOLEAN"),
    **{name: name for name in ("DATE", "TIME", "TIMESTAMPTZ")},
}
_CLOCK: Final = {"CURRENT_DATE": "TODAY", "CURRENT_TIMESTAMP": "NOW"}
_UNITS: Final[tuple[str, ...]] = ("year", "quarter", "month", "week", "day", "hour", "minute", "second")
_MONTHS_IN: Final = {"year": 12, "quarter": 3, "month": 1}
_BY_THE_CALENDAR: Final = _UNITS[:5]
_PART_OF_AN_INTERVAL: Final = re.compile(r"\s*([-+]?[0-9]{1,15}(?:\.[0-9]{1,9})?)\s*([A-Za-z]*)\s*")


class Parse(ABC):
    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor

    @abstractmethod
    def expression(self, tighter_than: str | None = None) -> Term: ...


# ---- Numbers


def number(cursor: Cursor) -> Term:
    digits, at = cursor.token.value, cursor.advance().start
    if digits.isascii() and digits.isdigit() and len(digits) <= _LONGEST_NUMBER:
        return constant("number", digits, at)
    if not (parts := _NUMBER.fullmatch(digits)) or len(digits) > _LONGEST_NUMBER:
        cursor.faults.add(
            at, f"{quote(digits)} is not a number; write one such as 1500 or 0.25, or put a name in square brackets"
        )
        return constant("error", "", at)
    return constant("decimal" if parts[2] and not parts[3] else "number", digits, at)


def percentage(at: int, term: Term) -> Term:
    if term.kind in ("number", "decimal") and "e" not in term.value.lower():
        sign, digits, exponent = Decimal(term.value).as_tuple()
        return constant("decimal", f"{Decimal((sign, digits, int(exponent) - 2)):f}", term.at)
    return call("*", at, term, constant("decimal", "0.01", at))


def signed(at: int, sign: str, term: Term) -> Term:
    if term.kind in ("number", "decimal") and term.value[0] != "-":
        return constant(term.kind, sign.strip("+") + term.value, at)
    if term.kind == "interval":
        parts = [signed(at, sign, each) if index % 2 else each for index, each in enumerate(term.operands)]
        return Term("interval", "", tuple(parts), term.at, term.start, term.end)
    return call("*", at, term, constant("number", sign + "1", at))


# ---- What starts with a word


def phrase(parse: Parse) -> Term | None:
    """None if the word is just a name."""
    cursor = parse.cursor
    word, at, after = cursor.token.word, cursor.token.start, cursor.peek().kind
    if word == "INTERVAL" and (after in ("number", "text", "(") or (after == "-" and cursor.peek(3).kind == "word")):
        return _interval(parse)
    if after == "(":
        return function(parse)
    if word in _CLOCK:
        cursor.advance()
        return Term("function", _CLOCK[word], (), at)
    if after == "text" and _TYPES.get(word, "").startswith(("DATE", "TIME")):
        cursor.advance()
        return call(f"CAST AS {_TYPES[word]}", at, constant("text", cursor.token.value, cursor.advance().start))
    return None


def function(parse: Parse) -> Term:
    cursor = parse.cursor
    name, at = cursor.token.value, cursor.advance().start
    cursor.advance()
    word = name.upper()
    if word in ("CAST", "TRY_CAST"):
        value = parse.expression()
        cursor.expect("AS", "before the type, as in CAST(x AS INTEGER)")
        converted = cast(cursor, value, at)
        cursor.expect(")", "after the type")
        return converted if word == "CAST" else Term("attempt", "", (converted,), at)
    if word == "EXTRACT" and cursor.peek().value.upper() == "FROM":
        unit = constant("text", cursor.token.value, cursor.advance().start)
        cursor.advance()
        return Term("function", "DATE_PART", (unit, *arguments(parse)), at)
    if word == "POSITION":
        part = parse.expression("=")
        cursor.expect("IN", "between the two texts, as in POSITION('a' IN name)")
        return Term("function", "STRPOS", (*arguments(parse), part), at)
    values = arguments(parse, ("FROM", "FOR") if word == "SUBSTRING" else ())
    for index in range(1, len(values)):
        if word == "AND" or word == "OR":
            values[index] = ambiguities.as_tests(cursor, word, values[index - 1], values[index])[1]
        elif word == "SWITCH" and index % 2 and index + 1 < len(values):
            ambiguities.check_case(cursor, values[index])
    return Term("function", name, tuple(values), at)


def arguments(parse: Parse, words: tuple[str, ...] = ()) -> list[Term]:
    """Up to the closing bracket. Those words may stand for commas."""
    cursor = parse.cursor
    found: list[Term] = []
    separators: list[Token] = []
    while not cursor.is_at(")") or (found and cursor.previous.kind in (",", ";")):
        found.append(parse.expression())
        if cursor.token.kind not in (",", ";", ")", "end") and cursor.token.word not in words:
            cursor.stumble("',' or ')'", ambiguities.on_extra_word(cursor))
            while cursor.token.kind not in (",", ";", ")", "end"):
                cursor.advance()
                cursor.skip()
        if cursor.token.kind in (")", "end"):
            break
        separators.append(cursor.advance())
    cursor.expect(")", "after the last value")
    return numerals.check_separators(cursor, found, separators)


def cast(cursor: Cursor, value: Term, at: int) -> Term:
    word = cursor.token.value.upper()
    if word not in _TYPES:
        return cursor.stumble(
            "a type",
            did_you_mean(word, _TYPES)
            or "; the types are INTEGER, DECIMAL, DOUBLE, TEXT, BOOLEAN, DATE, TIME and TIMESTAMP",
        )
    cursor.advance()
    type_ = "TIMESTAMPTZ" if cursor.accept("WITH", "TIME", "ZONE") else _TYPES[word]
    sizes: list[Term] = []
    cursor.accept("PRECISION")
    if cursor.accept("("):
        while cursor.token.kind == "number" and len(sizes) < 2:
            sizes.append(number(cursor))
            cursor.accept(",")
        cursor.expect(")", "after the size of the type")
    places = [*sizes[1:], constant("number", "0", at)][:1] if sizes and type_ == "DECIMAL" else []
    return call(f"CAST AS {type_}", at, value, *places)


def case(parse: Parse, at: int) -> Term:
    cursor, cases = parse.cursor, []
    subject = None if cursor.is_at("WHEN") else parse.expression()
    if not cursor.is_at("WHEN"):
        cursor.stumble("WHEN after CASE")
    while cursor.accept("WHEN"):
        test = parse.expression()
        if subject:
            ambiguities.check_case(cursor, test)
        cursor.expect("THEN", "after the condition")
        cases.append((call("=", test.at, subject, test) if subject else test, parse.expression()))
    otherwise = parse.expression() if cursor.accept("ELSE") else None
    cursor.expect("END", "to finish the CASE")
    return choice(at, cases, otherwise) if cases else constant("error", "", at)


# ---- Intervals


def _interval(parse: Parse) -> Term:
    """`INTERVAL 3 DAY`, `INTERVAL '3' DAY` or `INTERVAL '1 day 12 hours'`."""
    cursor = parse.cursor
    at = cursor.advance().start
    if cursor.token.kind != "text":
        parts = [(parse.expression("sign"), "")]
    else:
        text = cursor.advance().value
        found = list(_PART_OF_AN_INTERVAL.finditer(text))
        is_whole = found and "".join([each[0] for each in found]) == text
        parts = (
            [(constant("number", each[1], at), each[2]) for each in found]
            if is_whole
            else [(constant("error", "", at), "?")]
        )
    if len(parts) == 1 and not parts[0][1] and cursor.token.kind == "word":
        parts = [(parts[0][0], cursor.advance().value)]
    units = [unit.lower().removesuffix("s") for _, unit in parts]
    if not set(units) <= set(_UNITS):
        cursor.faults.add(
            at, f"an interval is a number and a unit, as in INTERVAL 3 DAY; the units are {', '.join(_UNITS)}"
        )
        return constant("error", "", at)
    return Term("interval", "", _longest_first(at, units, [count for count, _ in parts]), at)


def _longest_first(at: int, units: list[str], counts: list[Term]) -> tuple[Term, ...]:
    """Each unit, and then its count. As in SQL, the years and the months make one move, which comes before the days."""
    pairs = list(zip(units, counts, strict=True))
    if len(pairs) == 1:  # only then can a count be other than a number
        return constant("text", units[0], at), counts[0]
    months = [float(count.value) * _MONTHS_IN[unit] for unit, count in pairs if unit in _MONTHS_IN]
    parts = [constant("text", "month", at), constant("number", repr(sum(months)), at)] if months else []
    for longest in _UNITS[len(_MONTHS_IN) :]:
        for unit, count in pairs:
            parts += [constant("text", unit, at), count] if unit == longest else []
    return tuple(parts)


def moved(at: int, operator: str, left: Term, right: Term) -> Term | None:
    """An interval that is written out moves a date by the calendar, since months and days differ in length."""
    if operator == "+" and left.ungrouped().kind == "interval":
        left, right = right, left
    if operator not in ("+", "-") or right.ungrouped().kind != "interval" or left.ungrouped().kind == "interval":
        return None
    parts = signed(at, operator, right.ungrouped()).operands if operator == "-" else right.ungrouped().operands
    for unit, count in zip(parts[::2], parts[1::2], strict=True):
        if unit.value in _BY_THE_CALENDAR:
            left = call("DATEADD", at, unit, count, left)
        else:
            left = call("+", at, left, call("INTERVAL", at, unit, count))
    return left

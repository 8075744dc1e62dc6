"""An expression that the checker accepts, with no "any" in it, never fails on a type for rows that fit the schema."""

import re
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from random import Random
from typing import TypedDict

import pytest

from stackyard import CompileError, Expression, ScriptError
from stackyard.checking.types import Kind
from stackyard.expressions.rule import Reading
from stackyard.frontends.minilang.syntax import Node
from stackyard.runtime.builtins import PUBLIC

ATTEMPTS = 4000
VALUES = (
    Node.NAME,
    Node.FIELD,
    Node.FIELD_OR_NIL,
    Node.INDEX,
    Node.INDEX_OR_NIL,
    Node.CALL,
    Node.TAIL_CALL,
    Node.COLLECTION,
    Node.JOIN,
)


class Part(TypedDict):
    price: Decimal
    note: str | None


NUMBERS, TEXTS = [0, 1, 2, -3], ["", "a", "12", "2026-03-01", "day"]
PARTS = [{"price": Decimal(2), "note": None}, {"price": Decimal("0.5"), "note": "a"}]
COLUMNS = {
    "n": (int, NUMBERS),
    "m": (float | None, [1.5, 2, None]),
    "d": (Decimal, [Decimal("1.5"), Decimal(2)]),
    "s": (str, TEXTS),
    "t": (str | None, [*TEXTS, None]),
    "b": (bool, [True, False]),
    "u": (int | str, [1, "a"]),
    "day": (date, [date(2026, 3, 1)]),
    "at": (datetime | None, [datetime(2026, 3, 1, 9), None]),
    "opens": (time, [time(9)]),
    "wait": (timedelta, [timedelta(1)]),
    "raw": (bytes, [b"ab"]),
    "ns": (list[int], [[1], [2, 0, 1]]),
    "ts": (list[str | None], [["a"], [None, "a"]]),
    "parts": (list[Part], [PARTS, PARTS[:1]]),
    "part": (Part | None, [*PARTS, None]),
    "rates": (dict[str, int], [{"a": 1, "price": 2, "note": 3}]),
}
SCHEMA = {name: type_ for name, (type_, _) in COLUMNS.items()}
OPERATORS = [*"+-*/%<>&", "<=", "**", "==", "!=", "in", *["&&", "||", "??"] * 3]
FUNCTIONS = [builtin for name, builtin in PUBLIC.items() if name not in ("push", "pop", "insert", "remove", "assert")]
# What a value, and not its type, is to blame for.
ON_A_VALUE = re.compile(
    r"out of range|division by zero|cannot read \"|has no key|empty|whole number|no decimal result"
    r"|cannot be negative|is not a (code|unit)|no zone|that has a zone|cannot format|there is no (date|time|zone)"
    r"|^(date|datetime|time|normalize) takes|one character|not UTF-8"
    r"|JSON|finite|too large|needs a year|Unicode character|step|to unpack|nan cannot|from 0 to|is not a format|a byte"
)


def generate(chance, depth, names):
    def inner(*more):
        return generate(chance, depth - 1, [*names, *more * 12])

    roll = chance.random()
    if depth <= 0 or roll < 0.1:
        return chance.choice([*names, "1", "'a'", "nil", "part?.note", "part.price"])
    if roll < 0.4:
        return f"({inner()} {chance.choice(OPERATORS)} {inner()})"
    if roll < 0.55:
        tested = chance.choice(["m", "t", "at", "part", "part?.note", "u", names[-1]])
        test = chance.choice(["{} != nil", "{} == nil", "{}", "!{}", "type({}) == 'string'", "{} == 'a'"]).format(
            tested
        )
        shape = chance.choice(
            ["({} && {})", "({} || {})", "({} ? {} : {})", "(!({}) ? {} : {})", "(({}) || b ? {} : {})"]
        )
        return shape.format(test, inner(tested.replace("?", "")), inner(tested.replace("?", "")))
    if roll < 0.68:
        shape = [
            "{}.price",
            "{}?.note",
            "{}.year",
            "{}[{}]",
            "{}?.[{}]",
            "(-{})",
            "[{}, {}]",
            "[...{}]",
            "{{'price': {}}}",
        ]
        return chance.choice(shape).format(inner(), inner())
    builtin = chance.choice(FUNCTIONS)
    parameters = builtin.parameters[: chance.randint(builtin.least, len(builtin.parameters))]
    likely = {
        "list": ["ns", "ts", "parts"],
        "string": ["s", "t"],
        "map": ["rates", "part"],
        "num": ["n", "m"],
        "date": ["day", "at"],
    }
    arguments = [
        f"x => {inner('x', 'x.price', 'x.note')}"
        if each.notation.startswith("fn")
        else inner(*(name for kind in likely if kind in each.notation for name in likely[kind]))
        for each in parameters
    ]
    return f"{builtin.name}({', '.join(arguments)})"


def has_any(rule):
    reading = Reading(rule._rule.source, rule._rule.terms)
    types = reading.types(rule._rule.terms.scope(True)).types
    values = [node for node in range(reading.tree.size) if reading.tree.kinds[node] in VALUES]
    return any(is_unknown(types[node]) for node in values)


def is_unknown(type_):
    is_container = type_.kinds & Kind.CONTAINER and type_.record is None
    return type_.is_vague or bool(is_container and (type_.item is None or is_unknown(type_.item)))


@pytest.mark.parametrize("seed", range(4))
def test_what_is_accepted_fails_on_no_type(seed):
    chance, accepted = Random(seed), 0
    rows = [{name: chance.choice(values) for name, (_, values) in COLUMNS.items()} for _ in range(24)]
    for _ in range(ATTEMPTS):
        text = generate(chance, chance.choice([1, 2, 2, 3]), list(COLUMNS))
        try:
            rule = Expression(text, schema=SCHEMA)
        except CompileError:
            continue
        if has_any(rule):
            continue
        accepted += 1
        for row in rows:
            try:
                rule(row)
            except ScriptError as error:
                assert ON_A_VALUE.search(error.message), (text, error.message)
    assert accepted > ATTEMPTS // 10

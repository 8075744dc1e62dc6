"""The types of a formula's operators, functions and choices. An empty value fits anywhere, so nil plays no part."""

import re
from typing import Final

from mypy_extensions import i64

from stackyard.checking.calls import Call
from stackyard.checking.notation import signature_of
from stackyard.checking.operators import ARITHMETIC, apply_rules, check_equality, field_in, read_rules
from stackyard.checking.scope import Fault, Scope, Typing
from stackyard.checking.types import ANY, BOOL, NOTHING, NUMBER, Kind, Type, container_of, union
from stackyard.frontends.minilang.syntax import Node

_RULES: Final = read_rules(
    [
        *ARITHMETIC,
        *[
            f"{left} {operator} {right} -> number"
            for left, right in (("bool", "number"), ("number", "bool"), ("bool", "bool"))
            for operator in "+-*/%"
        ],
        *[f"{moment} {operator} number -> {moment}" for moment in ("date", "datetime") for operator in "+-"],
        *("date - date -> number", "date - datetime -> duration", "datetime - date -> duration"),
        *("date + duration -> datetime", "date - duration -> datetime", "date + time -> datetime"),
    ]
)
_COMPARISONS: Final = {"=", "<>", "<", "<=", ">", ">=", "..", "IN"}
_COUNTABLE: Final[i64] = Kind.NUMBER | Kind.BOOL
_IN_TIME: Final[i64] = Kind.MOMENT | Kind.TIME
_START_OF_A_TIME: Final = re.compile(" *[0-9]+[-/:]")
_SINGLE: Final[i64] = Kind.ANY & ~Kind.CONTAINER


def type_of_operation(typing: Typing, node: i64, scope: Scope) -> Type:
    name, operands = typing.tree.texts[typing.operands.callee(node)], typing.operands.items(node)
    if name in _COMPARISONS:
        for other in operands[1:]:
            _check_comparison(typing, node, operands[0], other, name)
        return BOOL
    if name in ("+", "-", "*", "/", "%"):
        if name == "-":
            _read_as_time(typing, operands[0], operands[1], False)
            _read_as_time(typing, operands[1], operands[0], False)
        return apply_rules(typing, node, operands[0], operands[1], _RULES[name])
    if name == ".":
        return _type_of_field(typing, node, operands[0], typing.tree.texts[operands[1]])
    if name == "#":
        return NUMBER
    if name == "[]":
        return typing.expect(node, operands[0], Kind.LIST)
    if name == "~":
        for operand in operands:
            typing.expect(node, operand, Kind.STRING)
        return BOOL
    if name == "?" or name == "!":
        typing.expect(node, operands[0], _COUNTABLE)
        return BOOL
    if name not in scope.builtins:
        return ANY
    signature = signature_of(scope.builtins[name])
    for operand, wanted in zip(operands, signature.parameters, strict=False):
        if typing.tree.kinds[operand] == Node.STRING and wanted.kinds & _IN_TIME and not wanted.kinds & Kind.STRING:
            typing.types[operand] = Type(wanted.kinds & _IN_TIME, True)
        elif typing.types[operand].kinds == Kind.BOOL and wanted.kinds & _COUNTABLE == Kind.NUMBER and name != "||":
            typing.types[operand] = NUMBER
    if name == "NULLIF" or name == "IS NOT DISTINCT FROM":
        _check_comparison(typing, node, operands[0], operands[1], "=")
    elif name == "MIN" or name == "MAX":
        return _type_of_extreme(typing, node, operands)
    return Call(typing, node, signature, False).result().only(~Kind.NIL)


def _type_of_extreme(typing: Typing, node: i64, operands: list[int]) -> Type:
    whole = NOTHING
    for operand in operands:
        _read_as_time(typing, operand, operands[0] if operand != operands[0] else operands[-1])
        type_ = typing.types[operand]
        type_ = (type_.item or ANY).only(~Kind.NIL) if type_.kinds == Kind.LIST else type_
        if whole.kinds and type_.kinds and not _family_of(whole.kinds) & type_.kinds:
            typing.report(Fault.UNEQUAL, node, operand, whole)
        whole = union(whole, type_)
    return whole


def _read_as_time(typing: Typing, text: i64, other: i64, takes_text: bool = True) -> None:
    """Text that is written beside a date or a time is one. Whether it can be read is checked later."""
    beside = typing.types[other]
    if typing.tree.kinds[text] != Node.STRING or not beside.kinds & _IN_TIME:
        return
    may_be_text = takes_text and beside.kinds & Kind.STRING != 0
    if not beside.kinds & ~_IN_TIME or (not may_be_text and _START_OF_A_TIME.match(typing.tree.texts[text])):
        typing.types[text] = Type(beside.kinds & _IN_TIME, beside.is_vague)


def _check_comparison(typing: Typing, node: i64, left: i64, right: i64, operator: str) -> None:
    _read_as_time(typing, left, right)
    _read_as_time(typing, right, left)
    first, second = typing.expect(node, left, _SINGLE), typing.types[right]
    second = (
        (second.item or ANY) if operator == "IN" and second.kinds == Kind.LIST else typing.expect(node, right, _SINGLE)
    )
    kinds, others = _family_of(first.kinds), _family_of(second.kinds & ~Kind.NIL)
    is_guesswork = first.is_vague or second.is_vague or not typing.is_strict
    if kinds and others and (not kinds & others if is_guesswork else kinds != others):
        typing.report(Fault.UNEQUAL, node, right, first)
    elif operator in ("=", "<>", "IN") and first.kinds == second.kinds and typing.types[right].kinds != Kind.LIST:
        check_equality(typing, node, left, right)


def _family_of(kinds: i64) -> i64:
    """All that can be compared with those."""
    return kinds | (_COUNTABLE if kinds & _COUNTABLE else i64(0)) | (Kind.MOMENT if kinds & Kind.MOMENT else i64(0))


def _type_of_field(typing: Typing, node: i64, owner: i64, name: str) -> Type:
    """Of a list, it is a list of that field of each item."""
    type_ = typing.types[owner]
    is_many = type_.kinds == Kind.LIST
    holder = (type_.item or ANY).only(~Kind.NIL) if is_many else type_
    found = field_in(holder, name) if holder.kinds & Kind.MAP else None
    if found is None:
        typing.report(Fault.FIELD, node, owner, holder)
        return ANY
    found = found.only(~Kind.NIL)
    return container_of(Kind.LIST, found) if is_many and found.kinds != Kind.LIST else found

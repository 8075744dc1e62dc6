"""Defaults that take in more, or less, than their author expected, since `??` binds loosely."""

from stackyard.checking.slips.slip import (
    COMPARING,
    EQUALITIES,
    LOGICAL,
    Slip,
    mending,
)
from stackyard.checking.slips.statement import Statement
from stackyard.checking.types import Kind
from stackyard.frontends.minilang.syntax import Node

_POINTLESS_AFTER = {  # a constant, and the operators that nobody would put after it
    "0": {"+", "-", "*", "/", "%", "**", "&", "|", "^", "<<", ">>"},
    "1": {"*", "**"},
    '""': {"+"},
    "''": {"+"},
    "[]": {"+"},
}
_QUANTITIES = {"decimal", "days", "hours", "minutes", "seconds"}
_LOOSE = "'??' binds more loosely than"


def judge_default(statement: Statement, join: int) -> Slip | None:
    return _swallowing_after(statement, join) or _swallowing_before(statement, join)


def _swallowing_after(statement: Statement, join: int) -> Slip | None:
    """`discount ?? 0 > 5`. A default that does not start with a constant may be meant, as in `flag ?? a > 5`."""
    left, default = statement.operands(join)
    while len(operands := statement.operands(default)) == 2:
        default = operands[0]
    while (swallowed := statement.parent(default) or join) != join and statement.is_constant(default):
        operator = statement.operator(swallowed)
        if operator in COMPARING or operator in LOGICAL or _is_pointless(statement, swallowed):
            start, (middle, end) = _start_of_subject(statement, left), statement.span(swallowed)
            subject, split = statement.between(start, middle), statement.span(default)[1]
            mended = f"({statement.between(start, split)}) {statement.between(split, end)}"
            may_be_meant = operator in COMPARING and not statement.is_constant(swallowed)
            other = f"{subject} ({statement.between(middle, end)})" if may_be_meant else ""
            message = mending(f"{_LOOSE} '{operator}'", mended, "if the comparison is the default", other)
            return Slip(statement.place(join), message, range(left + 1, swallowed + 2))
        default = swallowed
    return None


def _is_pointless(statement: Statement, operation: int) -> bool:
    """As `0 + x` is. A product of constants such as `1 * 60 * 60` is a way to show units."""
    constant, parent = statement.operands(operation)[0], statement.parent(operation)
    if parent is not None and statement.operator(parent) == "*" and statement.is_constant(parent):
        return False
    if statement.builtin(constant) in _QUANTITIES and statement.items(constant):
        constant = statement.items(constant)[0]
        digits = statement.string(constant)
        if digits and not digits.strip("0."):
            return statement.operator(operation) in _POINTLESS_AFTER["0"]
    number = statement.number(constant)
    spelling = statement.text(constant) if number not in (0, 1) else str(int(number or 0))
    return statement.operator(operation) in _POINTLESS_AFTER.get(spelling, ())


def _swallowing_before(statement: Statement, join: int) -> Slip | None:
    """`total > limit ?? 0`, whose default is never used."""
    left, default = statement.operands(join)
    subject = _last_operand(statement, left)
    operation = statement.parent(subject) or join
    operator = statement.operator(operation)
    if operator in ("??", *LOGICAL) or not statement.kinds(subject) & Kind.NIL or statement.operands(default)[1:]:
        return None
    (start, _), (middle, _), (_, end) = map(statement.span, (left, subject, default))
    gap = "" if len(statement.operands(operation)) == 1 else " "
    mended = f"{statement.between(start, middle)}{gap}({statement.between(middle, end)})"
    takes_nil = operator in (*EQUALITIES, "!") and statement.text(default) not in ("false", "nil")
    message = mending(f"{_LOOSE} '{operator}', so this default is never used", mended)
    return Slip(statement.place(join), message, is_harmless=not takes_nil)


def _last_operand(statement: Statement, node: int) -> int:
    while operands := statement.operands(node):
        node = operands[-1]
    return node


def _start_of_subject(statement: Statement, left: int) -> int:
    """Of what a default is for: the last operand on its left, with any others that `??` joins to that."""
    subject = _last_operand(statement, left)
    while subject == left:
        logic = statement.first(left) - 1
        if statement.kind(logic) != Node.LOGIC or statement.tree.texts[logic] != "??":
            break
        left = logic - 1
        subject = _last_operand(statement, left)
    return statement.span(subject)[0]

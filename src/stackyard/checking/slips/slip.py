"""A slip, and the wording that the judges of slips share."""

from collections.abc import Iterable
from typing import NamedTuple

from stackyard.base.wording import shorten
from stackyard.checking.operators import COMPARISONS
from stackyard.checking.slips.statement import Statement
from stackyard.checking.types import names_of
from stackyard.frontends.minilang.syntax import Node
from stackyard.runtime.data_types import with_article

LOGICAL = ("&&", "||")
EQUALITIES = ("==", "!=")
COMPARING = {*COMPARISONS, "not in"}
_LONGEST_MENDING = 240


class Slip(NamedTuple):
    at: int
    message: str
    nodes: Iterable[int] = ()
    """Those that it accounts for."""
    is_harmless: bool = False
    """It may be meant, or gives the right answer or an error, so it is worth a warning and no more."""


def mending(reason: str, mended: str, condition: str = "", otherwise: str = "") -> str:
    """A message that spells out what to write, and perhaps a second reading that holds on some condition."""
    if not mended:
        return reason
    message = f"{reason}; write {shorten(mended, _LONGEST_MENDING)}"
    return f"{message}; or, {condition}, write {shorten(otherwise, _LONGEST_MENDING)}" if otherwise else message


def a_value_of(kinds: int) -> str:
    """Named for the most usual of those kinds."""
    return with_article(names_of(kinds)[0])


def nodes_of(statement: Statement, node: int) -> range:
    return range(statement.first(node), node + 1)


def spelled(statement: Statement, operator: str) -> str:
    """`&&` or `||` as the dialect has it, between spaces."""
    return f" {next((word for word, kind in statement.dialect.keywords.items() if kind == operator), operator)} "


def with_any_not(statement: Statement, comparison: int) -> int:
    """The whole of a `not in`, given its `in`."""
    is_denied = statement.kind(comparison + 1) == Node.UNARY and statement.operator(comparison + 1) == "not in"
    return comparison + is_denied


def as_operand(statement: Statement, node: int) -> str:
    """Its text, in brackets if it would not otherwise stay whole beside a comparison."""
    is_loose = statement.kind(node) == Node.JOIN and statement.tree.texts[statement.tree.details[node]] != "?."
    return f"({statement.text(node)})" if is_loose or statement.is_comparison(node) else statement.text(node)


def chain(statement: Statement, node: int, operators: Iterable[str]) -> list[int]:
    """The operands and the operators of a run of those, as they are written: `a | b & c` has five."""
    found, waiting = [], [(node, False)]
    while waiting:
        statement.watch.work(64)
        each, is_opened = waiting.pop()
        if is_opened or statement.operator(each) not in operators:
            found.append(each)
        else:
            left, right = statement.operands(each)
            waiting += [(right, False), (each, True), (left, False)]
    return found


def outermost(statement: Statement, node: int, operators: Iterable[str]) -> int:
    """The whole run of those operators that it is in."""
    while (parent := statement.parent(node)) is not None and statement.operator(parent) in operators:
        statement.watch.work(64)
        node = parent
    return node


def membership(statement: Statement, subject: int, operator: str, values: Iterable[int]) -> str:
    """What `subject == a || b` was meant to be, or the same with `!=`."""
    text, options = statement.text(subject), map(statement.text, values)
    if not statement.dialect.extended:
        return (" or " if operator == "==" else " and ").join(f"{text} {operator} {each}" for each in options)
    return f"{text} {'in' if operator == '==' else 'not in'} [{', '.join(options)}]"

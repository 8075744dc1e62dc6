"""Comparisons whose answer does not depend on the values."""

import re
from typing import NamedTuple

from stackyard.checking.operators import COMPARISONS
from stackyard.checking.slips.slip import (
    COMPARING,
    EQUALITIES,
    Slip,
    a_value_of,
    chain,
    mending,
    nodes_of,
    outermost,
    spelled,
    with_any_not,
)
from stackyard.checking.slips.statement import Statement
from stackyard.checking.types import Kind
from stackyard.frontends.minilang.syntax import Node

_ORDERINGS = {"<", "<=", ">", ">="}
_TYPE_NAMES = "nil bool number decimal date datetime time duration bytes string list map function class instance module"
_OWN_TYPE_NAMES = {
    **dict.fromkeys(["int", "integer", "float", "double"], "number"),
    **dict.fromkeys(["str", "text"], "string"),
    **dict.fromkeys(["dict", "object"], "map"),
    **dict.fromkeys(["none", "nonetype", "null"], "nil"),
    "boolean": "bool",
    "array": "list",
    "timedelta": "duration",
    **{name: name for name in _TYPE_NAMES.split()},
}
_DAY = r"(?a)\d{4}-\d\d-\d\d"
_MOMENT = r"(?a)\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[-+]\d\d:\d\d)?"
_TIME = r"(?a)\d\d?:\d\d(?::\d\d)?"
_NUMBER = r"(?a)-?\d+(?:\.\d+)?"


class _Mismatch(NamedTuple):
    """Two values that can never be equal: the one to mend, and the arguments for `mending`."""

    node: int
    reason: str
    mended: str
    condition: str = ""
    otherwise: str = ""

    def as_slip(self, statement: Statement) -> Slip:
        return Slip(statement.span(self.node)[0], mending(*self[1:]))


def judge_comparison(statement: Statement, node: int) -> Slip | None:
    left, right = statement.operands(node)
    if slip := _chained(statement, node) or _negated(statement, node) or _quoted_name(statement, node):
        return slip
    if statement.operator(node) == "in":
        return _judge_membership(statement, node)
    mismatch = _mismatch(statement, statement.operator(node), left, right)
    return mismatch.as_slip(statement) if mismatch else None


def _chained(statement: Statement, node: int) -> Slip | None:
    """`1 < x < 5` and `a == b == c`. To compare a comparison with a bool, as in `a < b == flag`, is meant."""
    (left, right), operator = statement.operands(node), statement.operator(node)
    if operator in _ORDERINGS:
        is_chain = statement.operator(left) in _ORDERINGS
    elif operator in EQUALITIES:
        is_of_equalities = statement.operator(left) in EQUALITIES and statement.kinds(right) != Kind.BOOL
        is_mismatch = not statement.kinds(left) & statement.kinds(right)
        is_chain = is_of_equalities or (is_mismatch and any(map(statement.is_comparison, (left, right))))
    else:
        return None
    if not is_chain:
        return None
    whole = outermost(statement, node, COMPARISONS)
    parts = chain(statement, whole, COMPARING)
    words = [statement.operator(each) if index % 2 else statement.text(each) for index, each in enumerate(parts)]
    mended = spelled(statement, "&&").join(" ".join(words[index : index + 3]) for index in range(0, len(words) - 1, 2))
    may_be_meant = operator in EQUALITIES and len(parts) == 5 and statement.kinds(left) & statement.kinds(right)
    other = f"({statement.text(left)}) {operator} {statement.text(right)}" if may_be_meant else ""
    message = mending("comparisons do not chain", mended, "to compare the first one's result", other)
    return Slip(statement.place(node), message, nodes_of(statement, whole))


def _negated(statement: Statement, node: int) -> Slip | None:
    """`!a == 5` and `!a in xs`."""
    (left, right), operator = statement.operands(node), statement.operator(node)
    if statement.operator(left) != "!":
        return None
    if operator == "in" and any(statement.kinds(item) == Kind.BOOL for item in _items(statement, right)):
        return None
    whole = with_any_not(statement, node)
    message = mending(f"'!' binds more tightly than '{operator}'", f"!({statement.text(whole)[1:]})")
    return Slip(statement.place(left), message, nodes_of(statement, whole))


def _quoted_name(statement: Statement, node: int) -> Slip | None:
    """`"unit price" > 5` and `"status" == 'paid'`, as in SQL."""
    left, right = statement.operands(node)
    name = statement.string(left)
    if not (statement.dialect.is_expression and name and name[0].isalpha() and statement.is_constant(right)):
        return None
    values = _items(statement, right) if statement.operator(node) == "in" else [right]
    is_sql = statement.text(left).startswith('"') and any(statement.text(each).startswith("'") for each in values)
    if not is_sql and (not values or any(statement.kinds(each) & Kind.STRING for each in values)):
        return None
    mended = "`" + name.replace("`", "``") + "`"
    return Slip(statement.place(left), mending("this is text, since a name is quoted with backticks", mended))


def _items(statement: Statement, node: int) -> list[int]:
    """None, unless it is a list that is written out."""
    is_list = statement.kind(node) == Node.COLLECTION and statement.kinds(node) == Kind.LIST
    return statement.items(node) if is_list else []


def _judge_membership(statement: Statement, node: int) -> Slip | None:
    left, right = statement.operands(node)
    if statement.kind(right) == Node.GROUP and statement.kind(right - 1) == Node.STRING:
        text = statement.text(right - 1)
        message = mending("round brackets make no list", f"[{text}]", "to look for part of the text", text)
        return Slip(statement.place(right), message, is_harmless=True)
    items = _items(statement, right)
    found = {item: mismatch for item in items if (mismatch := _mismatch(statement, "in", left, item))}
    if not found:
        return None
    first, texts = next(iter(found.values())), [statement.text(item) for item in items]
    if any(each.mended and each.node == left for each in found.values()):
        return first.as_slip(statement)
    mended = [found[item].mended or text if item in found else text for item, text in zip(items, texts, strict=True)]
    # An item is only padding if what it was meant to be is there too, as in `lower(s) in ["a", "A"]`.
    is_padding = len(found) < len(items) and _in_double_quotes(mended) <= _in_double_quotes(texts)
    message = mending(first.reason, f"[{', '.join(dict.fromkeys(mended))}]" if mended != texts else "")
    return Slip(statement.span(first.node)[0], message, is_harmless=is_padding)


def _in_double_quotes(texts: list[str]) -> set[str]:
    return {text.replace("'", '"') for text in texts}


def _mismatch(statement: Statement, operator: str, left: int, right: int) -> _Mismatch | None:
    """A needless test for nil is none."""
    if Kind.NIL in (statement.kinds(left), statement.kinds(right)):
        return None
    value, literal = sorted((left, right), key=lambda each: _rank(statement, each))
    kinds, others = statement.kinds(value), statement.kinds(literal)
    kinds &= ~Kind.NIL if not kinds & others else Kind.ANY
    if kinds & others:
        return _outside_results(statement, value, literal) if operator not in _ORDERINGS else None
    verb = "cannot be ordered with" if operator in _ORDERINGS else "never equals"
    reason = f"{a_value_of(kinds)} {verb} {a_value_of(others)}"
    if kinds != Kind.DATETIME or not (others == Kind.DATE or re.fullmatch(_DAY, statement.string(literal) or "")):
        return _Mismatch(literal, reason, *_converted(statement, literal, kinds))
    days = [
        ("{}" if statement.kinds(each) == Kind.DATE else "date({})").format(statement.text(each))
        for each in (left, right)
    ]
    return _Mismatch(value, reason, days[0] if operator == "in" else f" {operator} ".join(days))


def _rank(statement: Statement, node: int) -> tuple[bool, bool, bool]:
    """The side that ranks higher is the one to mend."""
    is_literal = statement.kind(node) in (Node.STRING, Node.NUMBER, Node.KEYWORD)
    return is_literal, statement.kinds(node) == Kind.DATE, statement.is_constant(node)


def _converted(statement: Statement, literal: int, kinds: int) -> tuple[str, ...]:
    """What to write in its place so that it has one of those kinds, as arguments for `mending`."""
    text, string, number = statement.text(literal), statement.string(literal), statement.number(literal)
    if kinds == Kind.BOOL:
        meant = {"true": "true", "false": "false", "1": "true", "0": "false"}
        return (meant.get(text if string is None else string.lower(), ""),)
    if number is not None:
        return (f'"{text}"' if kinds & Kind.STRING else f"days({text})" if kinds == Kind.DURATION else "",)
    if string is None:
        return ("",)
    if kinds & Kind.NUMBER and re.fullmatch(_NUMBER, string):
        return (string,)
    if kinds & Kind.DATE and re.fullmatch(_DAY, string):
        return (f'date("{string}")',)
    if kinds & Kind.TIME and re.fullmatch(_TIME, string):
        return (f'time("{string}")',)
    if kinds == Kind.DATETIME and (moment := re.fullmatch(_MOMENT, string)):
        return f'datetime("{string}")', "for that time in UTC", "" if moment[1] else f'datetime("{string}Z")'
    return ("",)


def _outside_results(statement: Statement, call: int, literal: int) -> _Mismatch | None:
    """`lower(country) == "FR"` and `type(x) == "int"`."""
    builtin, text = statement.builtin(call), statement.string(literal)
    if text is None or builtin not in ("type", "lower", "upper"):
        return None
    if builtin == "type":
        meant = _OWN_TYPE_NAMES.get(text.lower(), "")
    elif builtin == "lower":
        meant = text.lower() if re.search("[A-Z]", text) else text
    else:
        meant = text.upper() if re.search("[a-z]", text) else text
    if meant == text:
        return None
    mended = f'"{meant}"' if meant and statement.text(literal)[1:-1] == text and '"' not in text else ""
    return _Mismatch(literal, f"'{builtin}' never gives {statement.text(literal)}", mended)

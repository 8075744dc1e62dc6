"""The grammar of expressions, by precedence climbing, after Pratt."""

from typing import Final

from mypy_extensions import i64

from stackyard.base.wording import quote
from stackyard.frontends.minilang.parser import Parser
from stackyard.frontends.minilang.syntax import Node

_LOOSEST_FIRST: Final = ["||", "&&", "== !=", "< <= > >= in", "+ -", "* / %", "( . ["]
_POWERS: Final = {operator: power + 1 for power, level in enumerate(_LOOSEST_FIRST) for operator in level.split()}
_LOOSEST: Final = 1
_POSTFIX: Final = len(_LOOSEST_FIRST)
_ASSIGNMENTS: Final = {"=", "+=", "-=", "*=", "/=", "%="}
_ASSIGNED: Final = {Node.NAME: Node.ASSIGNED_NAME, Node.FIELD: Node.ASSIGNED_FIELD, Node.INDEX: Node.ASSIGNED_INDEX}
_CALLED: Final = {Node.FIELD: Node.METHOD, Node.SUPER_FIELD: Node.SUPER_METHOD}


def expression(parser: Parser, _: i64 = 0) -> None:
    parser.later(_after_operation, parser.tree.size)
    _operation(parser, _LOOSEST)


def _after_operation(parser: Parser, start: i64) -> None:
    if parser.kind == "?":
        parser.later(_after_operation, start)
        _conditional(parser, 0)
    elif parser.kind in _ASSIGNMENTS:
        _assignment(parser, start)


# ---- Assignments and conditionals


def _assignment(parser: Parser, start: i64) -> None:
    tree, operator, at = parser.tree, parser.kind[:-1], parser.at
    target = tree.last
    if tree.kinds[target] in _ASSIGNED and (tree.kinds[target] != Node.NAME or tree.texts[target] != "this"):
        tree.kinds[target], tree.details[target] = _ASSIGNED[tree.kinds[target]], len(operator)
        parser.later(_store, target)
        if operator:
            parser.later(_combine, parser.token)
    else:
        tree.take_back(start)
        parser.later(_refuse_target, at)
    parser.advance()
    parser.nested(expression)


def _combine(parser: Parser, token: i64) -> None:
    parser.tree.add(Node.BINARY, parser.tokens.starts[token], parser.tokens.kinds[token][:-1])


def _store(parser: Parser, target: i64) -> None:
    parser.tree.add(Node.STORE, parser.tree.places[target], "", target)


def _refuse_target(parser: Parser, at: i64) -> None:
    parser.faults.add(at, "invalid assignment target: only a variable, a field or an item can be assigned to")


def _conditional(parser: Parser, _: i64) -> None:
    if parser.kind == "?":
        parser.later(_otherwise, parser.take(Node.THEN))
        parser.nested(expression)


def _otherwise(parser: Parser, then: i64) -> None:
    parser.expect(":", "between the two values of '?'")
    start_else(parser, then, parser.tree.places[then])
    parser.later(_conditional)
    _operation(parser, _LOOSEST)


def start_else(parser: Parser, then: i64, end_of_first: i64) -> None:
    """End the first way of a choice. What is parsed next is the second."""
    parser.later(join, parser.tree.add(Node.SKIP_ELSE, end_of_first))
    parser.tree.add_landing(Node.ELSE, parser.tree.places[then], then)


def join(parser: Parser, jump: i64) -> None:
    parser.tree.add_landing(Node.JOIN, parser.tree.places[jump], jump)


# ---- Operators


def _operation(parser: Parser, weakest: i64) -> None:
    """An operand, and every operator after it that binds at least as tightly as `weakest`."""
    if not _atom(parser):
        parser.later(_operators, weakest)
        _compound(parser)
    elif _next_power(parser) >= weakest:
        parser.later(_operators, weakest)


def _next_power(parser: Parser) -> i64:
    """That of the next operator, once any fields have been read."""
    while parser.accept("."):
        parser.member(Node.FIELD, "a field name after '.'")
    return _POWERS.get(parser.kind, 0)


def _operators(parser: Parser, weakest: i64) -> None:
    if (power := _next_power(parser)) < weakest:
        return
    operator = parser.kind
    parser.later(_operators, weakest)
    if operator == "(":
        parser.callee = parser.previous_at, parser.tokens.ends[parser.token - 1]
        if (callee := parser.tree.kinds[parser.tree.last]) in _CALLED:
            parser.tree.kinds[parser.tree.last] = _CALLED[callee]
        parser.nested(_arguments, parser.take(Node.OPEN))
    elif operator == "[":
        parser.later(_index, parser.advance())
        parser.nested(expression)
    elif operator == "&&" or operator == "||":
        parser.later(join, parser.tree.add(Node.LOGIC, parser.advance(), operator))
        _operation(parser, power + 1)
    else:
        parser.later(_binary, parser.token)
        parser.advance()
        _operation(parser, power + 1)


def _binary(parser: Parser, token: i64) -> None:
    parser.tree.add(Node.BINARY, parser.tokens.starts[token], parser.tokens.kinds[token])


def _unary(parser: Parser, token: i64) -> None:
    parser.tree.add(Node.UNARY, parser.tokens.starts[token], parser.tokens.kinds[token])


def _index(parser: Parser, at: i64) -> None:
    parser.tree.add(Node.INDEX, at)
    parser.expect("]", "after the index")


def _arguments(parser: Parser, opening: i64) -> None:
    tree = parser.tree
    if parser.has_item(tree.details[opening], ")", "argument"):
        tree.details[opening] += 1
        parser.later(_arguments, opening)
        expression(parser)
    else:
        has_receiver = tree.kinds[opening - 1] in (Node.METHOD, Node.SUPER_METHOD)
        tree.add(Node.CALL, tree.places[opening], "", tree.details[opening] + int(has_receiver))


# ---- Operands


def _atom(parser: Parser) -> bool:
    """An operand with no expression inside it, if one comes next."""
    kind = parser.kind
    if kind == "name" or kind == "this":
        parser.take(Node.NAME)
    elif kind == "number":
        parser.tree.numbers.append(_number(parser))
        parser.take(Node.NUMBER, len(parser.tree.numbers) - 1)
    elif kind == "string":
        parser.take(Node.STRING)
    elif kind == "nil" or kind == "true" or kind == "false":
        parser.take(Node.KEYWORD)
    elif kind == "super":
        parser.take(Node.SUPER)
        parser.expect(".", "after 'super'")
        parser.member(Node.SUPER_FIELD, "a method name after 'super.'")
    else:
        return False
    return True


def _number(parser: Parser) -> float:
    text = parser.text
    try:
        if text.isascii():
            return float(int(text, 16)) if text.startswith("0x") or text.startswith("0X") else float(text)
    except OverflowError:
        return float("inf")
    except ValueError:
        pass
    parser.abandon(parser.at, f"malformed number {quote(text)}: numbers look like 12, 1.5, 1e9, 0xff or 1_000")


def _compound(parser: Parser) -> None:
    kind = parser.kind
    if kind == "-" or kind == "!":
        parser.later(_unary, parser.token)
        parser.advance()
        parser.nested(_operation, _POSTFIX)
    elif kind == "(":
        parser.later(_group, parser.advance())
        parser.nested(expression)
    elif kind == "[":
        parser.nested(_items, parser.take(Node.OPEN))
    elif kind == "head":
        _interpolation(parser, parser.tree.add(Node.OPEN, parser.at, '"'))
    elif kind == "{" and parser.dialect.extended:
        parser.open_braces += 1
        parser.nested(_entries, parser.take(Node.OPEN))
    elif kind == "fn" and parser.dialect.extended:
        parser.function(parser, parser.tree.add(Node.FUNCTION, parser.advance(), "anonymous"))
    elif kind == "." and parser.peek(1) == "number":
        parser.abandon(parser.at, "a number needs a digit before its point, as in 0.5")
    else:
        parser.fail("an expression")


def _group(parser: Parser, at: i64) -> None:
    parser.expect(")", "after the expression")
    parser.tree.add(Node.GROUP, at)


def _end_collection(parser: Parser, opening: i64) -> None:
    tree = parser.tree
    tree.add(Node.COLLECTION, tree.places[opening], tree.texts[opening], tree.details[opening])


def _items(parser: Parser, opening: i64) -> None:
    if parser.has_item(parser.tree.details[opening], "]", "item"):
        parser.tree.details[opening] += 1
        parser.later(_items, opening)
        expression(parser)
    else:
        _end_collection(parser, opening)


def _entries(parser: Parser, opening: i64) -> None:
    if parser.has_item(parser.tree.details[opening], "}", "entry"):
        parser.tree.details[opening] += 1
        parser.later(_value_of_entry, opening)
        expression(parser)
    else:
        parser.open_braces -= 1
        _end_collection(parser, opening)


def _value_of_entry(parser: Parser, opening: i64) -> None:
    parser.expect(":", "after the key")
    parser.later(_entries, opening)
    expression(parser)


def _interpolation(parser: Parser, opening: i64) -> None:
    """A piece of the string, and the expression after it."""
    if parser.text:
        parser.tree.add(Node.STRING, parser.at, parser.text)
        parser.tree.details[opening] += 1
    if parser.accept("tail"):
        _end_collection(parser, opening)
    else:
        parser.advance()
        parser.tree.details[opening] += 1
        parser.later(_after_interpolated, opening)
        parser.nested(expression)


def _after_interpolated(parser: Parser, opening: i64) -> None:
    if parser.kind != "middle" and parser.kind != "tail":
        parser.fail("'}' to close '${'", belongs_to_previous=True)
    _interpolation(parser, opening)

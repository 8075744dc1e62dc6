"""The grammar of expressions, by precedence climbing, after Pratt."""

from typing import Final

from mypy_extensions import i64

from stackyard.base.wording import quote
from stackyard.bytecode.chunk import needs_exactness
from stackyard.frontends.minilang.characters import is_digit
from stackyard.frontends.minilang.exactness import note_binary, note_unary
from stackyard.frontends.minilang.parser import Parser
from stackyard.frontends.minilang.syntax import Node, Old, Tree

_LOOSEST_FIRST: Final = [
    "??",
    "||",
    "&&",
    "== !=",
    "< <= > >= in",
    "|",
    "^",
    "&",
    "<< >>",
    "+ -",
    "* / %",
    "**",
    "( . [ ?.",
]
POWERS: Final = {operator: power + 1 for power, level in enumerate(_LOOSEST_FIRST) for operator in level.split()}
_LOOSEST: Final = 1
_LAST_LOGIC: Final[i64] = POWERS["&&"]
_POSTFIX: Final[i64] = len(_LOOSEST_FIRST)
ASSIGNMENTS: Final = {"=", "+=", "-=", "*=", "/=", "%=", "**=", "&=", "|=", "^=", "<<=", ">>=", "??="}
_ASSIGNED: Final = {Node.NAME: Node.ASSIGNED_NAME, Node.FIELD: Node.ASSIGNED_FIELD, Node.INDEX: Node.ASSIGNED_INDEX}
_OR_NIL: Final = {Node.NAME: Node.NAME_OR_NIL, Node.FIELD: Node.FIELD_OR_NIL, Node.INDEX: Node.INDEX_OR_NIL}
_CALLED: Final = {Node.FIELD: Node.METHOD, Node.SUPER_FIELD: Node.SUPER_METHOD}
NO_KEYWORD_ARGUMENTS: Final = "arguments have no names: give every value in the order that the function takes them"
_LONGEST_SAFE_NUMBER: Final = 15  # characters, which a double holds whatever they are
_LONGEST_EXACT_NUMBER: Final = 200


def expression(parser: Parser, _: i64 = 0) -> None:
    parser.later(_after_operation, parser.tree.size)
    _operation(parser, _LOOSEST)


def _after_operation(parser: Parser, start: i64) -> None:
    if parser.kind == "?":
        parser.later(_after_operation, start)
        _conditional(parser, 0)
    elif parser.kind in ASSIGNMENTS:
        _assignment(parser, start)


# ---- Assignments and conditionals


def _assignment(parser: Parser, start: i64) -> None:
    tree, operator, at = parser.tree, parser.kind[:-1], parser.at
    target = tree.last
    if parser.dialect.is_expression:
        _refuse_assignment(parser)
    if tree.kinds[target] in _ASSIGNED and (tree.kinds[target] != Node.NAME or tree.texts[target] != "this"):
        old = Old.VALUE_OR_NIL if operator == "??" else Old.VALUE if operator else Old.NOTHING
        tree.kinds[target], tree.details[target] = _ASSIGNED[tree.kinds[target]], old
        parser.later(_store, target)
        if operator == "??":
            parser.later(join, tree.add(Node.LOGIC, at, operator))
        elif operator:
            parser.later(_binary, tree.add(Node.INFIX, at, operator))
    else:
        tree.take_back(start)
        parser.later(_refuse_target, at)
    parser.advance()
    parser.nested(expression)


def _refuse_assignment(parser: Parser) -> None:
    after = parser.tokens.text[parser.at + 1 : parser.at + 2]
    meant = parser.kind[:-1] or (after + "=" if after in ("<", "!") else "==")
    parser.abandon(parser.at, f"an expression cannot assign; did you mean '{meant}'?")


def _refuse_keyword_argument(parser: Parser) -> None:
    if parser.peek(2) != "<" and parser.peek(2) != "!":
        message = f"an expression cannot assign, and {NO_KEYWORD_ARGUMENTS}; to compare, write '=='"
        parser.abandon(parser.tokens.starts[parser.token + 1], message)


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
    while parser.kind == ".":
        parser.advance()
        parser.member(Node.FIELD, "a field name after '.'")
    if parser.kind == "name" and parser.text == "not" and parser.peek(1) == "in":
        return POWERS["in"]
    return POWERS.get(parser.kind, 0)


def _operators(parser: Parser, weakest: i64) -> None:
    """A right operand is usually an atom, and then nothing need be left for later."""
    power = _next_power(parser)
    while weakest <= power < _POSTFIX and parser.kind != "name":
        operator = parser.kind
        is_logic = power <= _LAST_LOGIC
        if operator == "??":
            _allow_missing(parser.tree)
        tighter = power if operator == "??" or operator == "**" else power + 1
        node = parser.tree.add(Node.LOGIC if is_logic else Node.INFIX, parser.advance(), operator)
        is_atom = _atom(parser)
        if not is_atom or (power := _next_power(parser)) >= tighter:
            parser.later(_operators, weakest)
            parser.later(join if is_logic else _binary, node)
            parser.later(_operators, tighter)
            return None if is_atom else _compound(parser)
        if is_logic:
            join(parser, node)
        else:
            _binary(parser, node)
    if power >= weakest:
        parser.later(_operators, weakest)
        _other_operator(parser, power)


def _other_operator(parser: Parser, power: i64) -> None:
    """A call, an index, `?.` or `not in`."""
    if parser.kind == "(":
        if (callee := parser.tree.kinds[parser.tree.last]) in _CALLED:
            parser.tree.kinds[parser.tree.last] = _CALLED[callee]
        parser.nested(_arguments, parser.take(Node.OPEN))
    elif parser.kind == "[":
        parser.later(_index, parser.advance())
        parser.nested(expression)
    elif parser.kind == "?.":
        _optional_link(parser)
    else:
        parser.later(_negate, parser.advance())
        parser.later(_binary, parser.take(Node.INFIX))
        _operation(parser, power + 1)


def _binary(parser: Parser, infix: i64) -> None:
    tree = parser.tree
    note_binary(tree, tree.add(Node.BINARY, tree.places[infix], tree.texts[infix], infix))


def _unary(parser: Parser, token: i64) -> None:
    note_unary(parser.tree, parser.tree.add(Node.UNARY, parser.tokens.starts[token], parser.tokens.kinds[token]))


def _negate(parser: Parser, at: i64) -> None:
    parser.tree.add(Node.UNARY, at, "!")


def _allow_missing(tree: Tree) -> None:
    """If the expression that has just ended reads a variable, a field or an item, it gives nil where there is none."""
    end = tree.inside_groups(tree.last)
    while tree.kinds[end] == Node.JOIN and tree.texts[tree.details[end]] in ("?.", "??"):
        end = tree.inside_groups(end - 1)
    if tree.kinds[end] in _OR_NIL and (end == 0 or tree.kinds[end - 1] != Node.GUARD):
        tree.kinds[end] = _OR_NIL[tree.kinds[end]]


def _optional_link(parser: Parser) -> None:
    """And the rest of its chain, which it may skip."""
    if parser.peek(1) == "(":
        _allow_missing(parser.tree)
    optional = parser.take(Node.OPTIONAL)
    parser.later(join, optional)
    parser.later(_operators, _POSTFIX)
    if parser.kind == "[":
        parser.later(_index, parser.advance())
        parser.later(_guard, optional)
        parser.nested(expression)
    elif parser.kind != "(":
        _guard(parser, optional)
        parser.member(Node.FIELD, "a field name after '?.'")


def _guard(parser: Parser, optional: i64) -> None:
    parser.tree.add(Node.GUARD, parser.tree.places[optional], "", optional)


def _index(parser: Parser, at: i64) -> None:
    if parser.kind == ":":
        parser.abandon(parser.at, "unexpected ':': write '.slice(start, stop)'")
    parser.tree.add(Node.INDEX, at)
    parser.expect("]", "after the index")


def _arguments(parser: Parser, opening: i64) -> None:
    tree = parser.tree
    if parser.has_item(tree.details[opening], ")", "argument"):
        if parser.kind == "...":
            parser.abandon(parser.at, "'...' works only in [...] and {...}: pass the list itself, as in max(xs)")
        if parser.dialect.is_expression and parser.kind == "name" and parser.peek(1) == "=":
            _refuse_keyword_argument(parser)
        tree.details[opening] += 1
        parser.later(_arguments, opening)
        expression(parser)
    else:
        parser.callee = opening - 1
        has_receiver = tree.kinds[opening - 1] in (Node.METHOD, Node.SUPER_METHOD)
        tree.add(Node.CALL, tree.places[opening], "", tree.details[opening] + int(has_receiver))


# ---- Operands


def _atom(parser: Parser) -> bool:
    """An operand with no expression inside it, if one comes next."""
    kind = parser.kind
    if (kind == "name" and parser.peek(1) != "=>") or kind == "this":
        parser.take(Node.NAME)
    elif kind == "number":
        parser.tree.add_number(_number(parser), parser.at)
        parser.advance()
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


def _number(parser: Parser) -> int | float:
    text = parser.text
    if (digits := _plain_digits(text)) >= 0:
        return float(digits)
    try:
        if text.isascii():
            is_hex = text.startswith("0x") or text.startswith("0X")
            may_round = _LONGEST_SAFE_NUMBER < len(text) < _LONGEST_EXACT_NUMBER and parser.dialect.extended
            if not is_hex and not (may_round and text.replace("_", "").isdigit()):
                return float(text)
            whole = int(text, 16 if is_hex else 10)
            if needs_exactness(whole):
                return whole
            return float(whole)
    except OverflowError:
        return float("inf")
    except ValueError:
        pass
    parser.abandon(parser.at, f"malformed number {quote(text)}: numbers look like 12, 1.5, 1e9, 0xff or 1_000")


def _plain_digits(text: str) -> i64:
    """Their value, or -1 if there is anything else or a double might round it."""
    if len(text) > _LONGEST_SAFE_NUMBER:
        return -1
    value: i64 = 0
    for index in range(i64(len(text))):
        if not is_digit(character := i64(ord(text[index]))):
            return -1
        value = 10 * value + character - ord("0")
    return value


def _compound(parser: Parser) -> None:
    kind = parser.kind
    if kind == "name" or (kind == "(" and _starts_arrow(parser)):
        parser.arrow(parser, parser.tree.add(Node.FUNCTION, parser.at, "anonymous"))
    elif kind == "-" or kind == "!" or kind == "~":
        parser.later(_unary, parser.token)
        parser.advance()
        parser.nested(_operation, POWERS["**"])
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


def _starts_arrow(parser: Parser) -> bool:
    """Most brackets can be told from parameters without looking for their other end."""
    first = parser.peek(1)
    may_be = first in (")", "[", "{") or (first == "name" and parser.peek(2) in (",", ")", "="))
    return may_be and parser.dialect.extended and parser.peek(parser.past_brackets(0)) == "=>"


def _group(parser: Parser, at: i64) -> None:
    if parser.kind == "," and parser.dialect.is_expression:
        parser.abandon(parser.at, "unexpected ',': a list goes in square brackets, as in [1, 2]")
    parser.expect(")", "after the expression")
    parser.tree.add(Node.GROUP, at)


def _end_collection(parser: Parser, opening: i64) -> None:
    """Or the part of one that comes before a spread."""
    tree, at = parser.tree, parser.tree.places[opening]
    if tree.kinds[opening] == Node.REOPEN and not tree.details[opening]:
        tree.size -= 1
        return
    tree.add(Node.COLLECTION, at, tree.texts[opening], tree.details[opening])
    if tree.kinds[opening] == Node.REOPEN:
        tree.add(Node.SPREAD, at)


def _has_element(parser: Parser, opening: i64, closer: str, what: str) -> bool:
    """Whether a plain one comes next. If a spread does, this sees to that and to all that follows."""
    tree = parser.tree
    if not parser.has_item(tree.details[opening] + int(tree.kinds[opening] == Node.REOPEN), closer, what):
        parser.open_braces -= int(closer == "}")
    elif parser.kind == "...":
        parser.later(_spread_entries if closer == "}" else _spread_items, parser.advance())
        parser.later(expression)
    else:
        tree.details[opening] += 1
        return True
    _end_collection(parser, opening)
    return False


def _spread_items(parser: Parser, at: i64) -> None:
    parser.tree.add(Node.SPREAD, at)
    _items(parser, parser.tree.add(Node.REOPEN, at, "["))


def _spread_entries(parser: Parser, at: i64) -> None:
    parser.tree.add(Node.SPREAD, at)
    _entries(parser, parser.tree.add(Node.REOPEN, at, "{"))


def _items(parser: Parser, opening: i64) -> None:
    if _has_element(parser, opening, "]", "item"):
        parser.later(_items, opening)
        expression(parser)


def _entries(parser: Parser, opening: i64) -> None:
    if _has_element(parser, opening, "}", "entry"):
        parser.later(_value_of_entry, opening)
        expression(parser)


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

"""Picks out the few places in a tree that may be slips. It is quick, so that judging them can take its time."""

from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

from stackyard.checking.operators import COMPARISONS
from stackyard.checking.scope import Typing
from stackyard.checking.types import Kind
from stackyard.frontends.minilang.characters import is_digit
from stackyard.frontends.minilang.operands import is_call
from stackyard.frontends.minilang.syntax import Node, Old, Tree


class Sign:
    """In the order in which they are judged, since one slip can look like a later kind. Each comes with a node."""

    NUMERAL: Final = 0  # a NUMBER in what may be a date, a percentage or a group of thousands
    DEFAULT: Final = 1  # a `??` with an operator on one side
    BITS: Final = 2  # a bit operator between comparisons, or on what is no number
    POWER: Final = 3  # a `^`
    ALTERNATIVE: Final = 4  # a `&&` or a `||` whose right side is never falsy
    COMPARISON: Final = 5
    CONDITION: Final = 6  # what tests the expression before it
    ARGUMENT: Final = 7  # an assignment that may be one
    SEARCH: Final = 8  # a call of `find` with a function
    DECREMENT: Final = 9  # two unary operators that touch
    OPTIONAL_NUMBER: Final = 10  # as CONDITION, of what the schema says is a number or nil


ON_BITS: Final = {"&", "|", "^"}
_TAKING_TESTS: Final = {"filter", "any", "all", "count", "first"}
_STARTING_OPERANDS: Final = {
    *(Node.NAME, Node.NAME_OR_NIL, Node.ASSIGNED_NAME, Node.NUMBER, Node.STRING, Node.KEYWORD),
    *(Node.SUPER, Node.OPEN, Node.FUNCTION),
}

Suspects = list[tuple[int, int]]
"""Signs and their nodes."""


def find_suspects(typing: Typing, text: str) -> Suspects:
    found: Suspects = []
    tree, kinds = typing.tree, typing.kinds()
    for node in range(tree.size):
        kind = tree.kinds[node]
        if kind == Node.NUMBER:
            if _runs_into_punctuation(text, tree.places[node]):
                found.append((Sign.NUMERAL, node))
        elif kind == Node.BINARY:
            _look_at_binary(tree, node, kinds, typing, found)
        elif kind == Node.UNARY:
            _look_at_unary(tree, node, kinds, typing, found)
        elif kind == Node.JOIN:
            _look_at_join(tree, node, kinds, found)
        elif kind == Node.THEN or kind == Node.LOOP_TEST or (kind == Node.LOGIC and tree.texts[node] != "??"):
            _look_at_test(tree, node, kinds, typing, found)
        elif kind == Node.STORE:
            if _is_keyword_argument(tree, node):
                found.append((Sign.ARGUMENT, node))
        elif is_call(kind) and kinds[node - 1] == Kind.FUNCTION:
            _look_at_callback(tree, node, kinds, typing, found)
    return found


def is_comparison(tree: Tree, node: i64) -> bool:
    """With no brackets round it."""
    node -= int(is_not_in(tree, node))
    return tree.kinds[node] == Node.BINARY and tree.texts[node] in COMPARISONS


def is_not_in(tree: Tree, node: i64) -> bool:
    """No other unary operator has an `in` for its operand without brackets."""
    return tree.kinds[node] == Node.UNARY and tree.kinds[node - 1] == Node.BINARY and tree.texts[node - 1] == "in"


def _is_operation(tree: Tree, node: i64) -> bool:
    kind = tree.kinds[node]
    if kind == Node.JOIN:
        return tree.kinds[tree.details[node]] == Node.LOGIC
    return kind in (Node.BINARY, Node.EXACT, Node.FOR_MASK, Node.UNARY)


def _runs_into_punctuation(text: str, at: i64) -> bool:
    end, length = at, i64(len(text))
    while end < length and (is_digit(ord(text[end])) or ord(text[end]) == ord(".")):
        end += 1
    if end + 1 >= length:
        return False
    mark, after = ord(text[end]), ord(text[end + 1])
    if mark == ord("-") or mark == ord("/"):
        return is_digit(after)
    return (mark == ord("%") and after == ord(" ")) or (mark == ord(",") and after == ord("0"))


def _look_at_binary(tree: Tree, node: i64, kinds: vec[i64], typing: Typing, found: Suspects) -> None:
    operator, left, right = tree.texts[node], tree.left_operand(node), tree.right_operand(node)
    if operator in COMPARISONS:
        if is_comparison(tree, left) or is_comparison(tree, right):
            found.append((Sign.BITS, node))
            found.append((Sign.COMPARISON, node))
        elif operator == "in":
            is_bracketed_text = tree.kinds[right] == Node.GROUP and tree.kinds[right - 1] == Node.STRING
            if is_bracketed_text or (kinds[left] != Kind.ANY and not _may_be_among(tree, left, right, kinds)):
                found.append((Sign.COMPARISON, node))
        elif not kinds[left] & kinds[right] or _limits_text(tree, left, right, typing):
            found.append((Sign.COMPARISON, node))
    elif operator in ON_BITS:
        if not kinds[left] & kinds[right] & Kind.NUMBER:
            found.append((Sign.BITS, node))
        elif operator == "^":
            found.append((Sign.POWER, node))


def _may_be_among(tree: Tree, item: i64, collection: i64, kinds: vec[i64]) -> bool:
    """Whether a variable or a field is looked for among literals of its own kind."""
    if tree.kinds[item] not in (Node.NAME, Node.FIELD) or tree.kinds[collection] != Node.COLLECTION:
        return False
    node = collection - 1
    while tree.kinds[node] in (Node.STRING, Node.NUMBER) and kinds[node] & kinds[item]:
        node -= 1
    return tree.kinds[node] == Node.OPEN


def _limits_text(tree: Tree, left: i64, right: i64, typing: Typing) -> bool:
    """Whether one is a literal string, and the other cannot be just any string."""
    if tree.kinds[left] != Node.STRING and tree.kinds[right] != Node.STRING:
        return False
    literal, other = (left, right) if tree.kinds[left] == Node.STRING else (right, left)
    if not is_call(tree.kinds[other]):
        return tree.kinds[other] == Node.STRING
    builtin, text = typing.builtin(other), tree.texts[literal]
    if builtin == "lower" or builtin == "upper":
        return literal == left or text != (text.lower() if builtin == "lower" else text.upper())
    return builtin == "type"


def _look_at_unary(tree: Tree, node: i64, kinds: vec[i64], typing: Typing, found: Suspects) -> None:
    operator = tree.texts[node]
    if operator == "!":
        _look_at_test(tree, node, kinds, typing, found)
    elif operator == "~" and kinds[node - 1] == Kind.BOOL:
        found.append((Sign.BITS, node))
    elif tree.kinds[node - 1] == Node.UNARY and tree.places[node - 1] == tree.places[node] + 1:
        found.append((Sign.DECREMENT, node))


def _look_at_join(tree: Tree, node: i64, kinds: vec[i64], found: Suspects) -> None:
    logic = tree.details[node]
    if tree.kinds[logic] != Node.LOGIC:
        return
    if tree.texts[logic] == "??":
        if _is_operation(tree, logic - 1) or _is_operation(tree, node - 1):
            found.append((Sign.DEFAULT, node))
    elif not kinds[node - 1] & Kind.FALSY or tree.kinds[logic + 1] in (Node.STRING, Node.NUMBER):
        found.append((Sign.ALTERNATIVE, node))


def last_tested(tree: Tree, test: i64) -> i64:
    """The expression before a test, or else its last operand if it is a `&&`, a `||` or a `??`."""
    last = tree.inside_groups(test - 1)
    while tree.kinds[last] == Node.JOIN and tree.kinds[tree.details[last]] == Node.LOGIC:
        last = tree.inside_groups(last - 1)
    return last


def _look_at_test(tree: Tree, test: i64, kinds: vec[i64], typing: Typing, found: Suspects) -> None:
    last = last_tested(tree, test)
    if not kinds[last] & Kind.FALSY:
        found.append((Sign.CONDITION, test))
    elif kinds[last] == Kind.NUMBER | Kind.NIL and typing.is_strict:
        found.append((Sign.OPTIONAL_NUMBER, test))


def _look_at_callback(tree: Tree, call: i64, kinds: vec[i64], typing: Typing, found: Suspects) -> None:
    builtin, last = typing.builtin(call), call - 2
    if builtin == "find":
        found.append((Sign.SEARCH, call))
    elif builtin in _TAKING_TESTS and tree.kinds[last] == Node.RETURN and tree.details[last]:
        _look_at_test(tree, last, kinds, typing, found)


def _is_keyword_argument(tree: Tree, store: i64) -> bool:
    """Or an item of a collection, since those are told apart later."""
    target = tree.details[store]
    if tree.kinds[target] != Node.ASSIGNED_NAME or tree.details[target] != Old.NOTHING or store == tree.last:
        return False
    return is_call(tree.kinds[store + 1]) or tree.kinds[store + 1] in _STARTING_OPERANDS

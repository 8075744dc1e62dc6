"""Works out which types each expression in a tree may have."""

from collections.abc import Container
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from stackyard.base.arrays import filled
from stackyard.frontends.minilang.syntax import Node, Tree, Variable

Binding = Variable | str
"""A local, or the name of a global."""


class Type:
    """Each is a bit, so that a number stands for a set of them. A decimal is a number here."""

    NUMBER: Final = 1
    STRING: Final = 2
    LIST: Final = 4
    MAP: Final = 8
    DATE: Final = 16
    DATETIME: Final = 32
    DURATION: Final = 64
    BYTES: Final = 128
    BOOL: Final = 256
    NIL: Final = 512
    FUNCTION: Final = 1024
    OTHER: Final = 2048

    ANY: Final = 4095
    FALSY: Final = BOOL | NIL
    MOMENT: Final = DATE | DATETIME
    AMOUNT: Final = NUMBER | DURATION
    SEQUENCE: Final = STRING | LIST | BYTES


COMPARISONS: Final = {"==", "!=", "<", "<=", ">", ">=", "in"}
_COLLECTIONS: Final = {"[": Type.LIST, "{": Type.MAP, '"': Type.STRING}


@final
class Scope:
    """What is known of the names in a text."""

    def __init__(
        self, results: dict[str, int], variables: dict[Binding, int], hidden: Container[str], methods: Container[int]
    ) -> None:
        self.results = results  # of every built-in
        self.variables = variables
        self.hidden = hidden  # the names that are not those of built-ins here
        self.methods = methods  # the places of the calls of methods that may not be built-ins

    def builtin(self, tree: Tree, call: i64) -> str:
        """The name of the one that is called there, if one is."""
        callee = opening_of(tree, call) - 1
        kind, name = tree.kinds[callee], tree.texts[callee]
        if name not in self.results:
            return ""
        if kind == Node.METHOD:
            return "" if tree.places[callee] in self.methods else name
        return name if kind == Node.NAME and tree.variables[callee] is None and name not in self.hidden else ""


def opening_of(tree: Tree, end: i64) -> i64:
    """The OPEN or the REOPEN of a call or a collection."""
    node = end - 1
    while node > 0 and not (tree.kinds[node] in (Node.OPEN, Node.REOPEN) and tree.places[node] == tree.places[end]):
        node -= 1
    return node


def is_call(kind: i64) -> bool:
    return kind in (Node.CALL, Node.TAIL_CALL, Node.RANGE_CALL)


def infer(tree: Tree, scope: Scope) -> vec[i64]:
    """By the last node of each expression."""
    types = filled(tree.size, Type.ANY)
    for node in range(tree.size):
        kind = tree.kinds[node]
        if kind == Node.NAME:
            if scope.variables:
                variable = tree.variables[node]
                types[node] = scope.variables.get(tree.texts[node] if variable is None else variable, Type.ANY)
        elif kind == Node.NUMBER or kind == Node.FOR_MASK:
            types[node] = Type.NUMBER
        elif kind == Node.STRING:
            types[node] = Type.STRING
        elif kind == Node.BINARY or kind == Node.EXACT:
            types[node] = (
                _of_binary(tree.texts[node], types[tree.left_operand(node)], types[tree.right_operand(node)])
                or Type.ANY
            )
        elif kind == Node.JOIN:
            types[node] = _of_join(tree, node, types) or Type.ANY
        elif kind == Node.UNARY:
            types[node] = Type.BOOL if tree.texts[node] == "!" else types[node - 1] & Type.AMOUNT or Type.ANY
        elif kind == Node.KEYWORD:
            types[node] = Type.NIL if tree.texts[node] == "nil" else Type.BOOL
        elif kind == Node.GROUP and node:
            types[node] = types[node - 1]
        elif kind == Node.COLLECTION:
            types[node] = _COLLECTIONS[tree.texts[node]]
        elif kind == Node.FIELD and not types[node - 1] & ~(Type.MOMENT | Type.DURATION):
            types[node] = Type.NUMBER
        elif kind == Node.END_FUNCTION:
            types[node] = Type.FUNCTION
        elif kind == Node.SPREAD:
            types[node] = Type.LIST | Type.MAP
        elif is_call(kind) and scope.results:
            types[node] = scope.results.get(scope.builtin(tree, node), Type.ANY)
    return types


def _of_binary(operator: str, left: i64, right: i64) -> i64:
    """No type at all, if it can only fail."""
    if operator in COMPARISONS:
        return Type.BOOL
    shared = left & right
    moved = left & Type.MOMENT if right & Type.DURATION else i64(0)
    if operator == "+":
        return shared & (Type.AMOUNT | Type.SEQUENCE) | moved | (right & Type.MOMENT if left & Type.DURATION else 0)
    if operator == "-":
        return shared & Type.AMOUNT | moved | (Type.DURATION if shared & Type.MOMENT else 0)
    if operator == "%":
        return shared & Type.AMOUNT
    if operator == "*" or operator == "/":
        return Type.NUMBER | (left | right) & Type.DURATION
    return Type.NUMBER


def _of_join(tree: Tree, node: i64, types: vec[i64]) -> i64:
    jump = tree.details[node]
    if tree.kinds[jump] == Node.SKIP_ELSE:
        return types[jump - 1] | types[node - 1]
    if tree.kinds[jump] != Node.LOGIC:
        return Type.ANY
    return types[jump - 1] & (Type.FALSY if tree.texts[jump] == "&&" else ~Type.NIL) | types[node - 1]

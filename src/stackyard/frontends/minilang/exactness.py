"""Keeps the arithmetic that touches a bit operator exact, so that `h * 16777619 & 0xffffffff` means what it says."""

from typing import Final

from mypy_extensions import i64

from stackyard.base.arrays import Stack
from stackyard.frontends.minilang.syntax import Node, Tree

_ON_BITS: Final = {"&", "|", "^", "<<", ">>", "~"}
_ARITHMETIC: Final = {"+", "-", "*"}


def note_unary(tree: Tree, node: i64) -> None:
    if tree.texts[node] == "~":
        _make_exact(tree, node - 1)


def note_binary(tree: Tree, node: i64) -> None:
    operator, infix = tree.texts[node], tree.details[node]
    if operator in _ON_BITS:
        _make_exact(tree, infix - 1)
        _make_exact(tree, node - 1)
        if operator == "&" and node == infix + 2 and tree.kinds[node - 1] in (Node.NUMBER, Node.NAME):
            _mask_product(tree, tree.inside_groups(infix - 1), node)
    elif operator in _ARITHMETIC and (_is_exact(tree, infix - 1) or _is_exact(tree, node - 1)):
        _make_exact(tree, node)


def _is_exact(tree: Tree, end: i64) -> bool:
    end = tree.inside_groups(end)
    kind = tree.kinds[end]
    return kind == Node.EXACT or (kind in (Node.BINARY, Node.UNARY, Node.MASK) and tree.texts[end] in _ON_BITS)


def _make_exact(tree: Tree, operand: i64) -> None:
    ends = Stack()
    ends.push(operand)
    while ends.size:
        end = tree.inside_groups(ends.pop())
        if tree.kinds[end] == Node.UNARY and tree.texts[end] == "-":
            ends.push(end - 1)
        elif tree.kinds[end] == Node.BINARY and tree.texts[end] in _ARITHMETIC:
            tree.kinds[end] = Node.EXACT
            ends.push(end - 1)
            ends.push(tree.details[end] - 1)


def _mask_product(tree: Tree, left: i64, node: i64) -> None:
    """One instruction does both, and so never has to hold the whole product."""
    if tree.kinds[left] == Node.EXACT and tree.texts[left] == "*":
        tree.kinds[left], tree.kinds[node] = Node.MASKED_PRODUCT, Node.MASK

"""Keeps the arithmetic that touches a bit operator exact, so that `h * 16777619 & 0xffffffff` means what it says."""

from typing import Final

from mypy_extensions import i64

from stackyard.base.arrays import Stack
from stackyard.frontends.minilang.syntax import Node, Tree

_ON_BITS: Final = {"&", "|", "^", "<<", ">>", "~"}
_ARITHMETIC: Final = {"+", "-", "*"}
_KEEP_LOW_BITS: Final = {"+", "-", "|", "^", "~"}  # those of the result depend on no higher ones of the operands
_LONGEST_LOOK: Final = 64  # nodes before a mask


def note_unary(tree: Tree, node: i64) -> None:
    if tree.texts[node] == "~":
        _make_exact(tree, node - 1)


def note_binary(tree: Tree, node: i64) -> None:
    operator, infix = tree.texts[node], tree.details[node]
    if operator in _ON_BITS:
        _make_exact(tree, infix - 1)
        _make_exact(tree, node - 1)
        if operator == "&" and node == infix + 2:
            _note_mask(tree, infix - 1, node - 1)
    elif (
        tree.has_bit_operator and operator in _ARITHMETIC and (_is_exact(tree, infix - 1) or _is_exact(tree, node - 1))
    ):
        _make_exact(tree, node)


def _is_exact(tree: Tree, end: i64) -> bool:
    end = tree.inside_groups(end)
    kind = tree.kinds[end]
    return kind == Node.EXACT or (kind in (Node.BINARY, Node.UNARY) and tree.texts[end] in _ON_BITS)


def _make_exact(tree: Tree, operand: i64) -> None:
    tree.has_bit_operator = True
    ends = Stack()
    ends.push(operand)
    while ends.size:
        end = tree.inside_groups(ends.pop())
        if tree.kinds[end] == Node.UNARY and tree.texts[end] == "-":
            ends.push(tree.right_operand(end))
        elif tree.kinds[end] == Node.BINARY and tree.texts[end] in _ARITHMETIC:
            tree.kinds[end] = Node.EXACT
            ends.push(tree.right_operand(end))
            ends.push(tree.left_operand(end))


def _note_mask(tree: Tree, operand: i64, mask: i64) -> None:
    """Products and shifts under a mask are shown it early, so that they need not outgrow a double."""
    first, ends = _first_to_see(tree, mask), Stack()
    ends.push(operand)
    while ends.size:
        end = tree.inside_groups(ends.pop())
        kind, operator = tree.kinds[end], tree.texts[end]
        if end < first or kind not in (Node.UNARY, Node.BINARY, Node.EXACT):
            continue
        if operator == "*" or operator == "<<":
            tree.kinds[end], tree.details[end] = Node.FOR_MASK, mask
        elif operator in _KEEP_LOW_BITS:
            ends.push(tree.right_operand(end))
            if kind != Node.UNARY:
                ends.push(tree.left_operand(end))


def _first_to_see(tree: Tree, mask: i64) -> i64:
    """The earliest node at which the mask is sure to have the value that it will have when it is applied."""
    if tree.kinds[mask] != Node.NAME:
        return i64(0) if tree.kinds[mask] == Node.NUMBER else mask
    first = mask
    while first > 0 and mask - first < _LONGEST_LOOK and tree.kinds[first - 1] not in (Node.CALL, Node.STORE):
        first -= 1
    return first

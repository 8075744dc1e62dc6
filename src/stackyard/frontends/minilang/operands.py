"""Finds the operands of a node. A node stands for the expression that ends with it."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import filled
from stackyard.frontends.minilang.syntax import Node, Tree


def is_call(kind: i64) -> bool:
    return kind == Node.CALL or kind == Node.TAIL_CALL or kind == Node.RANGE_CALL


@final
@mypyc_attr(acyclic=True)
class Operands:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._firsts = firsts = filled(tree.size, 0)
        self._partners = filled(tree.size, 0)  # of each opening, its call or its collection, and the other way round
        innermost: i64 = 0  # until an opening is closed, its partner is the one around it
        for node in range(tree.size):
            kind = tree.kinds[node]
            last = firsts[node - 1] if node else node
            if kind == Node.OPEN or kind == Node.REOPEN:
                firsts[node], self._partners[node], innermost = node, innermost, node
            elif is_call(kind) or kind == Node.COLLECTION:
                opening, innermost = innermost, self._partners[innermost]
                self._partners[node], self._partners[opening] = opening, node
                firsts[node] = opening if kind == Node.COLLECTION else firsts[max(opening - 1, 0)]
            elif _SHAPES[kind] == _FROM_DETAIL:
                firsts[node] = firsts[tree.details[node]]
            elif _SHAPES[kind] == _TWO_OPERANDS and tree.kinds[node - 1] != Node.GUARD:
                firsts[node] = firsts[max(last - 1, 0)]
            else:
                firsts[node] = last if _SHAPES[kind] else node

    def first(self, node: i64) -> i64:
        return self._firsts[node]

    def left(self, node: i64) -> i64:
        """Of an operator, which has an INFIX or a LOGIC between its operands."""
        return max(self._firsts[node - 1] - 2, 0)

    def container(self, node: i64) -> i64:
        """Of an index, or the target of a spread."""
        is_guarded = self._tree.kinds[node - 1] == Node.GUARD
        return self._tree.details[node - 1] if is_guarded else max(self._firsts[node - 1] - 1, 0)

    def index(self, node: i64) -> i64:
        return node - 2 if self._tree.kinds[node - 1] == Node.GUARD else node - 1

    def opening(self, node: i64) -> i64:
        """The OPEN or the REOPEN of a call or a collection."""
        return self._partners[node]

    def closing(self, opening: i64) -> i64:
        return self._partners[opening]

    def callee(self, call: i64) -> i64:
        return self._partners[call] - 1

    def items(self, node: i64) -> list[int]:
        """Of a collection, or the arguments between a call's brackets."""
        found: list[int] = []
        opening, item = self._partners[node], node - 1
        while item > opening:
            found.append(item)
            item = self._firsts[item] - 1
        found.reverse()
        return found

    def arguments(self, call: i64) -> list[int]:
        """With the receiver first, if there is one."""
        found, callee = self.items(call), self.callee(call)
        if self._tree.kinds[callee] == Node.METHOD:
            found.insert(0, callee - 1)
        return found


_ONE_OPERAND: Final = 1
_TWO_OPERANDS: Final = 2
_FROM_DETAIL: Final = 3
_KINDS_BY_SHAPE: Final = {
    _ONE_OPERAND: (
        *(Node.GROUP, Node.UNARY, Node.INFIX, Node.LOGIC, Node.THEN, Node.OPTIONAL),
        *(Node.FIELD, Node.FIELD_OR_NIL, Node.ASSIGNED_FIELD, Node.METHOD, Node.SUPER_FIELD, Node.SUPER_METHOD),
    ),
    _TWO_OPERANDS: (
        *(Node.BINARY, Node.EXACT, Node.FOR_MASK, Node.SKIP_ELSE, Node.SPREAD, Node.END_TRY),
        *(Node.INDEX, Node.INDEX_OR_NIL, Node.ASSIGNED_INDEX),
    ),
    _FROM_DETAIL: (Node.JOIN, Node.STORE, Node.GUARD, Node.END_FUNCTION),
}
_SHAPES: Final = filled(Node.OPERATION + 1, 0)
for _shape, _kinds in _KINDS_BY_SHAPE.items():
    for _kind in _kinds:
        _SHAPES[_kind] = _shape

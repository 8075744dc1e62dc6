"""The part of the type checker that follows choices and loops, and so knows what the tests so far have proved."""

from mypy_extensions import i64, mypyc_attr

from stackyard.checking.narrowing import NO_FACTS, Facts, Tests, both, either
from stackyard.checking.operators import (
    item_of,
)
from stackyard.checking.scope import Scope, Typing
from stackyard.checking.types import (
    ANY,
    NIL,
    NUMBER,
    Kind,
    Type,
    union,
)
from stackyard.frontends.minilang.operands import Operands
from stackyard.frontends.minilang.syntax import Node, Tree


@mypyc_attr(acyclic=True)
class Flow:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._facts = NO_FACTS
        self._is_reached = True  # no `return`, `throw`, `break` or `continue` comes just before

    def _start(self, tree: Tree, operands: Operands) -> Typing:
        """On the next statement."""
        self._tree, self._operands = tree, operands
        self._typing = typing = Typing(tree, operands, self._scope.is_strict)
        self._types = typing.types
        self._tests = Tests(typing, self._scope)
        self._saved: dict[int, tuple[Facts, bool]] = {}  # by node, for where its other way begins
        self._open: list[int] = []  # classes, loops and patterns
        return typing

    def _is_certain(self, link: i64) -> bool:
        """Whether it is sure to find a field."""
        is_field = self._tree.kinds[link] in (Node.FIELD, Node.FIELD_OR_NIL, Node.METHOD)
        return is_field and (self._types[link - 1].record is not None or not self._types[link - 1].kinds & Kind.MAP)

    # ---- Choices

    def _save(self, node: i64) -> None:
        self._saved[node] = self._facts, self._is_reached

    def _restore(self, node: i64) -> None:
        self._facts, self._is_reached = self._saved[node]

    def _assume(self, test: i64, is_true: bool) -> None:
        proof = self._tests.proof(test)
        self._facts = both(self._facts, proof[0] if is_true else proof[1])

    def on_optional(self, node: i64) -> None:
        self._types[node] = self._types[node - 1].only(~Kind.NIL)

    def on_logic(self, node: i64) -> None:
        if not self._scope.looks_inside:
            return
        self._save(node)
        if (operator := self._tree.texts[node]) == "&&" or operator == "||":
            self._assume(node - 1, operator == "&&")

    def on_then(self, node: i64) -> None:
        self._save(node)
        self._assume(node - 1, True)

    def on_skip_else(self, node: i64) -> None:
        self._save(node)

    def on_else(self, node: i64) -> None:
        start = self._tree.details[node]
        self._restore(start)
        if self._tree.kinds[node] == Node.ELSE:
            self._assume(start - 1, False)

    def on_join(self, node: i64) -> None:
        jump = self._tree.details[node]
        kind, first, second = self._tree.kinds[jump], self._types[jump - 1], self._types[node - 1]
        if kind == Node.OPTIONAL:
            may_skip = (
                first.kinds & Kind.NIL != 0
                or self._tree.kinds[jump + 1] != Node.GUARD
                or not self._is_certain(jump + 2)
            )
            self._types[node] = union(second, NIL) if may_skip else second
        elif kind == Node.LOGIC:
            operator = self._tree.texts[jump]
            if self._scope.looks_inside:
                self._restore(jump)
                self._tests.note_logic(node, operator)
            self._types[node] = self._one_of(first.only(Kind.FALSY if operator == "&&" else ~Kind.NIL), second)
        else:
            facts, is_reached = self._saved[jump]
            if is_reached:
                self._facts, self._is_reached = either(facts, self._facts) if self._is_reached else facts, True
            self._types[node] = self._one_of(first, second)

    def _one_of(self, first: Type, second: Type) -> Type:
        """A script may well know which it has, in ways that the checker does not follow."""
        whole = union(first, second)
        is_unsure = self._scope.is_script and whole.kinds != first.kinds and whole.kinds != second.kinds
        return whole.vague() if is_unsure else whole

    # ---- Loops

    def on_loop(self, node: i64) -> None:
        self._save(node)
        self._open.append(node)

    def on_loop_test(self, node: i64) -> None:
        self._assume(node - 1, True)

    def on_for_in(self, node: i64) -> None:
        self.on_loop(node)
        walked = self._typing.expect(node, node - 1, Kind.SEQUENCE | Kind.MAP)
        key = ANY if walked.kinds & Kind.MAP and walked.kinds != Kind.MAP else (walked.key or ANY)
        if self._tree.kinds[node + 2] == Node.PAIR:
            self._types[node + 3], self._types[node + 4] = key if walked.kinds & Kind.MAP else NUMBER, item_of(walked)
        else:
            self._types[node + 2] = key if walked.kinds & Kind.MAP else item_of(walked)

    def on_end_loop(self, node: i64) -> None:
        self._restore(self._open.pop())

    def on_leave_round(self, node: i64) -> None:
        self._is_reached = False

"""Notes what a script declares and assigns. None of it is judged until the whole has been seen."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64

from stackyard.base.watch import Watch
from stackyard.checking.scope import Binding, Scope
from stackyard.checking.slips.statement import Statement
from stackyard.frontends.minilang.comments import floor_divisions
from stackyard.frontends.minilang.parser import Parser
from stackyard.frontends.minilang.syntax import Node, Old, rules_of

Dropped = list[tuple[int, Statement, int]]
"""The place of each expression statement that has the last word in a body, and the node of its value."""

_ADDING: Final = {"push", "insert"}
_COLON: Final = re.compile(r"\s*:")


@final
class Survey:
    """The method `on_name` visits each NAME, and so on. A place is an offset in the source."""

    def __init__(self, scope: Scope, watch: Watch) -> None:
        self._scope = scope
        self._watch = watch
        self.declared: dict[Binding, int] = {}  # with the place of the first declaration
        self.parameters: list[tuple[int, str]] = []  # and loops' variables
        self.globals_used: list[tuple[int, str]] = []
        self.perhaps_declared: set[str] = set()  # by `??=`, or in a statement that is malformed
        self.statements: list[Statement] = []
        self.assigning_conditions: list[int] = []
        self.bare_keys: list[tuple[int, str]] = []
        self.floor_divisions: list[tuple[int, str]] = []
        self.ends_of_functions: list[Dropped] = []
        self.end_of_script: tuple[int, Dropped] | None = None  # with the place of its `if`
        self.is_complete = False

    def add_statement(self, parser: Parser) -> None:
        self._tokens, self._token_count, self._tree = parser.tokens, parser.token, parser.tree
        tree = parser.tree
        self._kinds, self._places, self._details, self._texts = tree.kinds, tree.places, tree.details, tree.texts
        self.statements.append(Statement(parser, self._watch))
        for node in range(tree.size):
            self._watch.work(8)
            if (rule := _RULES[tree.kinds[node]]) is not None:
                rule(self, node)
        self.floor_divisions += floor_divisions(parser.tokens, parser.token)
        self.is_complete = parser.kind == "end"
        if self.is_complete and tree.size and self._is_choice(tree.last) and parser.dialect.extended:
            self.end_of_script = self._places[self._details[tree.last] + 1], list(self._dropped_values(tree.last))

    def _binding(self, node: i64) -> Binding:
        return self._tree.variables[node] or self._texts[node]

    def _is_choice(self, node: i64) -> bool:
        return self._kinds[node] == Node.JOIN and self._kinds[self._details[node]] == Node.SKIP_ELSE

    # ---- Variables

    def on_name(self, node: i64) -> None:
        at, name = self._places[node], self._texts[node]
        if self._tree.variables[node] is None and name != "this":
            self.globals_used.append((at, name))
        self._note_name(name)
        if _COLON.match(self._tokens.text, at + len(name)):
            token = bisect_left(self._tokens.starts, at, 1, self._token_count)
            if self._tokens.kinds[token - 1] in ("{", ","):
                self.bare_keys.append((at, name))

    def on_assigned_name(self, node: i64) -> None:
        self._scope.reassigned.add(self._binding(node))
        if self._tree.variables[node] is None and self._details[node] == Old.VALUE_OR_NIL:
            self.perhaps_declared.add(self._texts[node])
        elif self._tree.variables[node] is None:
            self.globals_used.append((self._places[node], self._texts[node]))

    def on_define(self, node: i64) -> None:
        binding = self._binding(self._details[node])
        (self._scope.reassigned if binding in self.declared else self._scope.declared).add(binding)
        self.declared.setdefault(binding, self._places[node])

    def on_parameter(self, node: i64) -> None:
        self.parameters.append((self._places[node], self._texts[node]))

    def on_group(self, node: i64) -> None:
        """One with a text is what remains of a malformed statement."""
        if self._texts[node]:
            self.perhaps_declared.add(self._texts[node])

    # ---- Members

    def on_add_method(self, node: i64) -> None:
        self._scope.members.add(self._texts[node])

    def on_import(self, node: i64) -> None:
        self._scope.changes_containers = True

    def on_method(self, node: i64) -> None:
        self._note_name(self._texts[node])

    def _note_name(self, name: str) -> None:
        self._scope.changes_containers = self._scope.changes_containers or name in _ADDING

    def on_assigned_field(self, node: i64) -> None:
        self._scope.changes_containers = True
        key = node if self._kinds[node] == Node.ASSIGNED_FIELD else node - 1
        if key == node or self._kinds[key] == Node.STRING:
            self._scope.members.add(self._texts[key])
            self._scope.assigned_fields.add(self._texts[key])

    # ---- Values that are dropped

    def on_end_function(self, node: i64) -> None:
        self.ends_of_functions.append(list(self._dropped_values(node - 1)))

    def _dropped_values(self, last: i64) -> Iterator[tuple[int, Statement, int]]:
        ends = [last]
        while ends:
            kind = self._kinds[end := ends.pop()]
            if kind == Node.END_BLOCK or kind == Node.JOIN:
                ends += (
                    [self._tree.right_operand(end), self._tree.left_operand(end)] if kind == Node.JOIN else [end - 1]
                )
            elif kind == Node.DISCARD:
                value = end - 1
                while self._kinds[value] in (Node.GROUP, Node.JOIN) and value:
                    value -= 1
                if self._kinds[value] != Node.STORE:
                    yield self._places[end], self.statements[-1], value

    # ---- Conditions

    def on_then(self, node: i64) -> None:
        if self._kinds[node - 1] == Node.STORE:
            self.assigning_conditions.append(self._places[node - 1])


_RULES: Final = rules_of(
    Survey,
    (Node.PARAMETER, Node.GIVEN),
    (Node.ADD_METHOD, Node.STRING),
    (Node.ASSIGNED_FIELD, Node.ASSIGNED_INDEX),
    (Node.THEN, Node.LOOP_TEST),
)

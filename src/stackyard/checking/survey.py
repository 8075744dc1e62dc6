"""Notes what a script declares, assigns and calls. None of it is judged until the whole has been seen."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from typing import Final, NamedTuple, final

from mypy_extensions import i64

from stackyard.base.watch import Watch
from stackyard.checking.slips.inference import Binding, Scope, Type, infer
from stackyard.checking.slips.statement import Statement
from stackyard.frontends.minilang.comments import floor_divisions
from stackyard.frontends.minilang.parser import Parser
from stackyard.frontends.minilang.syntax import Node, Old, Role, rules_of


class Signature(NamedTuple):
    least: int
    most: int


@final
class Use:
    def __init__(self, binding: Binding) -> None:
        self.binding = binding


@final
class Call:
    """Of a variable or a method."""

    def __init__(self, at: int, name: str, binding: Binding | None, arguments: int, receiver: "Known") -> None:
        self.at = at
        self.name = name
        self.binding = binding  # None for a method
        self.arguments = arguments
        self.receiver = receiver


Known = int | Signature | Use | Call
"""What the text shows of a value: the types that it may have, a function or a class, a variable's, or a call's."""

_NOTHING_KNOWN: Final = Scope({}, {}, (), ())
_COLON: Final = re.compile(r"\s*:")


@final
class Survey:
    """The method `on_name` visits each NAME, and so on. A place is an offset in the source."""

    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self.declared: dict[Binding, int] = {}  # with the place of the first declaration
        self.parameters: list[tuple[int, str]] = []  # and loops' variables, of which nothing is known
        self.values: dict[Binding, list[Known]] = defaultdict(list)  # all that each is ever given
        self.globals_used: list[tuple[int, str]] = []
        self.perhaps_declared: set[str] = set()  # by `??=`, or in a statement that is malformed
        self.members: set[str] = set()  # of the script's own classes and maps
        self.calls: list[Call] = []
        self.modules: set[Binding] = set()
        self.statements: list[Statement] = []
        self.assigning_conditions: list[int] = []
        self.bare_keys: list[tuple[int, str]] = []
        self.floor_divisions: list[tuple[int, str]] = []
        self.ends_of_functions: list[list[tuple[int, Known]]] = []  # the values that their last statements drop
        self.end_of_script: tuple[int, list[tuple[int, Known]]] | None = None  # likewise, with the place of its `if`
        self.is_complete = False

    def add_statement(self, parser: Parser) -> None:
        self._tokens, self._token_count, self._tree = parser.tokens, parser.token, parser.tree
        tree = parser.tree
        self._kinds, self._places, self._details, self._texts = tree.kinds, tree.places, tree.details, tree.texts
        self.statements.append(Statement(parser, self._watch))
        self._types = infer(tree, _NOTHING_KNOWN)
        self._made: dict[int, Known] = {}  # by the last node of a call, a function or a class
        self._open_calls: list[int] = []
        self._initialisers: list[Known] = []  # of the open classes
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

    def _known(self, end: i64) -> Known:
        """Of the expression that ends at that node."""
        end = self._tree.inside_groups(end)
        if self._kinds[end] == Node.NAME:
            return Use(self._binding(end))
        return self._made.get(end, self._types[end])

    # ---- Variables

    def on_name(self, node: i64) -> None:
        at, name = self._places[node], self._texts[node]
        if self._tree.variables[node] is None and name != "this":
            self.globals_used.append((at, name))
        if _COLON.match(self._tokens.text, at + len(name)):
            token = bisect_left(self._tokens.starts, at, 1, self._token_count)
            if self._tokens.kinds[token - 1] in ("{", ","):
                self.bare_keys.append((at, name))

    def on_assigned_name(self, node: i64) -> None:
        if self._tree.variables[node] is None and self._details[node] == Old.VALUE_OR_NIL:
            self.perhaps_declared.add(self._texts[node])
        elif self._tree.variables[node] is None:
            self.globals_used.append((self._places[node], self._texts[node]))

    def on_store(self, node: i64) -> None:
        if self._kinds[target := self._details[node]] == Node.ASSIGNED_NAME:
            self.values[self._binding(target)].append(self._known(node - 1))

    def on_define(self, node: i64) -> None:
        binding = self._binding(self._details[node])
        self.declared.setdefault(binding, self._places[node])
        self.values[binding].append(self._known(node - 1))
        if self._kinds[node - 1] == Node.IMPORT:
            self.modules.add(binding)

    def on_parameter(self, node: i64) -> None:
        self.parameters.append((self._places[node], self._texts[node]))

    def on_group(self, node: i64) -> None:
        """One with a text is what remains of a malformed statement."""
        if self._texts[node]:
            self.perhaps_declared.add(self._texts[node])

    def on_add_method(self, node: i64) -> None:
        self.members.add(self._texts[node])

    # ---- Functions, classes and calls

    def on_end_function(self, node: i64) -> None:
        function = self._details[node]
        self._made[node] = signature = self._signature(function)
        if self._details[function] == Role.INITIALISER and self._initialisers:
            self._initialisers[-1] = signature
        self.ends_of_functions.append(list(self._dropped_values(node - 1)))

    def _signature(self, function: i64) -> Signature:
        parameters = defaults = 0
        node = function + 1 + (self._details[function] != Role.FUNCTION)
        while (kind := self._kinds[node]) != Node.BODY:
            parameters, defaults = parameters + (kind == Node.PARAMETER), defaults + (kind == Node.DEFAULT)
            node = self._details[node] if kind == Node.DEFAULT else node + 1
        return Signature(parameters - defaults, parameters)

    def on_methods(self, node: i64) -> None:
        self._initialisers.append(Type.ANY if self._details[node] else Signature(0, 0))

    def on_end_class(self, node: i64) -> None:
        self._made[node] = self._initialisers.pop()

    def on_open(self, node: i64) -> None:
        if self._texts[node] == "(":
            self._open_calls.append(node)

    def on_call(self, node: i64) -> None:
        callee = self._open_calls.pop() - 1
        if (kind := self._kinds[callee]) in (Node.NAME, Node.METHOD):
            at, name, count = self._places[callee], self._texts[callee], self._details[node]
            binding, receiver = (
                (self._binding(callee), Type.ANY) if kind == Node.NAME else (None, self._known(callee - 1))
            )
            self._made[node] = call = Call(at, name, binding, count, receiver)
            self.calls.append(call)

    def _dropped_values(self, last: i64) -> Iterator[tuple[int, Known]]:
        """Those of the expression statements that have the last word in a body, less any that plainly do something."""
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
                if value in self._made or self._kinds[value] not in (Node.CALL, Node.STORE):
                    yield self._places[end], self._made.get(value, Type.ANY)

    # ---- Conditions

    def on_then(self, node: i64) -> None:
        if self._kinds[node - 1] == Node.STORE:
            self.assigning_conditions.append(self._places[node - 1])


_RULES: Final = rules_of(
    Survey,
    (Node.PARAMETER, Node.GIVEN),
    (Node.ADD_METHOD, Node.ASSIGNED_FIELD, Node.STRING),
    (Node.CALL, Node.TAIL_CALL, Node.RANGE_CALL),
    (Node.THEN, Node.LOOP_TEST),
)

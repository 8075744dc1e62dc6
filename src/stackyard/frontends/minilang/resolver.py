"""Ties each name to its variable, works out what closures capture, and finds what is out of place."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import Stack
from stackyard.base.watch import Watch
from stackyard.base.wording import quote
from stackyard.frontends.minilang import limits
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.syntax import Node, Role, Tree, Variable, rules_of


@final
@mypyc_attr(acyclic=True)
class Resolver:
    """The method `on_name` visits each NAME, and so on.

    In an `Expression`, a name that is neither declared nor called is no global: it is added to the `inputs`.
    """

    def __init__(self, tree: Tree, faults: Faults, watch: Watch, inputs: dict[str, Variable] | None = None) -> None:
        self._inputs = inputs
        self._tree = tree
        self._faults = faults
        self._watch = watch
        self._visible: dict[str, Variable | None] = {}
        self._scopes: list[dict[str, Variable | None]] = []  # for each name that a scope declares, what it hides
        self._global_is_constant: dict[str, bool] = {}
        self._early_assignments: dict[str, list[int]] = {}  # the places of those to globals not declared so far
        self._functions: list[int] = []  # the open FUNCTION nodes
        self._classes: list[int] = []  # the open METHODS nodes
        self._loops: list[int] = []  # for each open loop, how many functions it is in
        self._captures: i64 = 0

    def statement(self) -> None:
        for node in range(self._tree.size):
            self._watch.work(2)
            if (kind := self._tree.kinds[node]) == Node.NAME:  # as in the compiler
                self.on_name(node)
            elif (rule := _RULES[kind]) is not None:
                rule(self, node)

    def _fault(self, node: i64, message: str) -> None:
        self._faults.add(self._tree.places[node], message)

    # ---- Uses

    def on_name(self, node: i64) -> None:
        self._use(node, self._tree.texts[node])

    def on_assigned_name(self, node: i64) -> None:
        self.on_name(node)
        self._assign(self._tree.variables[node], self._tree.texts[node], self._tree.places[node])

    def on_super(self, node: i64) -> None:
        if not self._classes:
            self._fault(node, "'super' is only allowed inside a method")
        elif not self._tree.details[self._classes[-1]]:
            self._fault(node, f"'super' needs a base class, and {quote(self._tree.texts[self._classes[-1]])} has none")
        else:
            self._use(node, "this")
            self._use(node + 1, "super")

    def _use(self, node: i64, name: str) -> None:
        variable = self._visible.get(name)
        if variable is None and self._inputs is not None and not self._tree.opens_call(node + 1):
            variable = self._inputs[name] = self._inputs.get(name) or Variable(name, 0, True)
            variable.initialised = True
        self._tree.variables[node] = variable
        if variable is None:
            if name == "this":
                self._fault(node, "'this' is only allowed inside a method")
        elif variable.function_depth < len(self._functions):
            self._capture(variable, node)
        elif not variable.initialised:
            self._fault(node, f"cannot use the local variable {quote(name)} in its own initialiser")

    def _assign(self, variable: Variable | None, name: str, at: i64) -> None:
        if variable is not None:
            variable.assigned = True
        elif name not in self._global_is_constant:
            self._early_assignments.setdefault(name, []).append(at)
        if variable.constant if variable is not None else self._global_is_constant.get(name):
            self._faults.add(at, f"cannot assign to {quote(name)}, which is declared with 'let': use 'var'")

    def _capture(self, variable: Variable, node: i64) -> None:
        """Hand `variable` down through every function between its own and this one."""
        variable.captured = True
        variable.captured_early = variable.captured_early or not variable.initialised
        for depth in range(len(self._functions) - 1, variable.function_depth - 1, -1):
            captures = self._tree.captures[self._functions[depth]]
            if variable in captures:
                break
            captures[variable] = len(captures)
            self._captures += 1
            self._watch.work(4)
        if self._captures > limits.CAPTURES:
            message = f"closures capture too many variables: the limit is {limits.CAPTURES:,} in a script"
            self._faults.stop(self._tree.places[node], message)

    # ---- Declarations and scopes

    def on_declare(self, node: i64) -> None:
        name, is_constant = self._tree.texts[node], self._tree.details[node] != 0
        if self._scopes:
            self._declare(node, name, is_constant)
            return
        self._tree.variables[node], self._global_is_constant[name] = None, is_constant
        if name in self._early_assignments:
            for at in self._early_assignments.pop(name):
                self._assign(None, name, at)

    def on_define(self, node: i64) -> None:
        if (variable := self._tree.variables[self._tree.details[node]]) is not None:
            variable.initialised = True

    def on_given(self, node: i64) -> None:
        self._declare(node, self._tree.texts[node], False).initialised = True

    def on_default(self, node: i64) -> None:
        if (variable := self._tree.variables[node - 1]) is not None:
            variable.initialised = False

    def on_end_default(self, node: i64) -> None:
        if (variable := self._tree.variables[self._tree.parameter_of(node)]) is not None:
            variable.initialised = True

    def _declare(self, node: i64, name: str, is_constant: bool) -> Variable:
        if name in self._scopes[-1]:
            self._fault(node, f"{quote(name)} is already declared in this scope")
        self._scopes[-1].setdefault(name, self._visible.get(name))
        variable = Variable(name, len(self._functions), is_constant)
        self._tree.variables[node] = self._visible[name] = variable
        return variable

    def on_block(self, node: i64) -> None:
        self._scopes.append({})

    def on_end_block(self, node: i64) -> None:
        self._visible.update(self._scopes.pop())

    def on_function(self, node: i64) -> None:
        self._tree.captures[node] = {}
        self._functions.append(node)
        self.on_block(node)

    def on_end_function(self, node: i64) -> None:
        self.on_end_block(node)
        self._functions.pop()

    def on_methods(self, node: i64) -> None:
        self._classes.append(node)
        self.on_block(node)
        self._declare(node, "super", False).initialised = True

    def on_end_class(self, node: i64) -> None:
        self.on_end_block(node)
        self._classes.pop()

    # ---- Leaving

    def on_loop(self, node: i64) -> None:
        self._loops.append(len(self._functions))

    def on_end_loop(self, node: i64) -> None:
        self._loops.pop()

    def on_leave_round(self, node: i64) -> None:
        if not self._loops or self._loops[-1] != len(self._functions):
            self._fault(node, f"'{self._tree.texts[node]}' is only allowed inside a loop")

    def on_return(self, node: i64) -> None:
        if not self._functions:
            self._fault(node, "'return' is only allowed inside a function")
        elif self._tree.details[node] and self._tree.details[self._functions[-1]] == Role.INITIALISER:
            self._fault(node, "'init' cannot return a value: it always gives 'this'")
        elif self._tree.details[node]:
            self._mark_tail_calls(node - 1)

    def _mark_tail_calls(self, value: i64) -> None:
        """Find the calls that have the last word on a value."""
        tree, ends = self._tree, Stack()
        ends.push(value)
        while ends.size:
            end = ends.pop()
            if tree.kinds[end] == Node.CALL:
                tree.kinds[end] = Node.TAIL_CALL
            elif tree.kinds[end] == Node.GROUP or tree.kinds[end] == Node.JOIN:
                ends.push(tree.right_operand(end))
            if tree.kinds[end] == Node.JOIN and tree.kinds[tree.details[end]] == Node.SKIP_ELSE:
                ends.push(tree.left_operand(end))


_RULES: Final = rules_of(
    Resolver,
    (Node.NAME, Node.NAME_OR_NIL),
    (Node.GIVEN, Node.PARAMETER),
    (Node.LOOP, Node.FOR_IN),
    (Node.END_LOOP, Node.END_FOR_IN),
)

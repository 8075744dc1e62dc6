"""The type checker, for scripts, expressions and formulas. It visits each node once, in the order of the tree."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.watch import Watch
from stackyard.checking.callees import find_call, result_of
from stackyard.checking.calls import Call
from stackyard.checking.flow import Flow
from stackyard.checking.formulas import type_of_operation
from stackyard.checking.operators import (
    type_of_binary,
    type_of_collection,
    type_of_field,
    type_of_index,
    type_of_spread,
    type_of_unary,
)
from stackyard.checking.scope import Scope, Typing
from stackyard.checking.types import (
    ANY,
    BOOL,
    MODULE,
    NIL,
    NOTHING,
    NUMBER,
    STRING,
    Kind,
    Signature,
    Type,
    function_type,
    union,
)
from stackyard.checking.variables import Variables
from stackyard.frontends.minilang.operands import Operands
from stackyard.frontends.minilang.syntax import Node, Role, Tree, rules_of


@final
class _Function:
    """One whose end has not been reached."""

    def __init__(self, given: list[Type], first_parameter: i64) -> None:
        self.given = given  # the types of its arguments, if it is passed to a built-in
        self.first_parameter = first_parameter
        self.has_body = False
        self.signature = Signature([], 0, 0, NOTHING)


@final
@mypyc_attr(acyclic=True)
class Checker(Flow):
    """The method `on_name` visits each NAME, and so on. It is given a script's statements in order."""

    def __init__(self, scope: Scope, watch: Watch) -> None:
        super().__init__(scope)
        self._watch = watch
        self.variables = Variables(scope)

    def check(self, tree: Tree, operands: Operands) -> Typing:
        typing = self._start(tree, operands)
        self._calls: dict[int, Call] = {}  # by the node that ends each
        self._passed_to: dict[int, tuple[Call, int]] = {}  # by FUNCTION, with its position
        self._functions: list[_Function] = []
        for node in range(tree.size):
            self._watch.work(8)
            kind = tree.kinds[node]
            if kind == Node.NAME:  # as in the compiler
                self.on_name(node)
            elif kind == Node.NUMBER:
                self.on_number(node)
            elif kind == Node.STRING:
                self.on_string(node)
            elif kind == Node.BINARY:
                self.on_binary(node)
            elif (rule := _RULES[kind]) is not None:
                rule(self, node)
        return typing

    # ---- Operands and operators

    def on_number(self, node: i64) -> None:
        self._types[node] = NUMBER

    def on_string(self, node: i64) -> None:
        self._types[node] = STRING

    def on_keyword(self, node: i64) -> None:
        self._types[node] = BOOL if self._tree.texts[node] != "nil" else NOTHING if self._scope.is_formula else NIL

    def on_import(self, node: i64) -> None:
        self._types[node] = MODULE

    def on_group(self, node: i64) -> None:
        if node:
            self._types[node] = self._types[node - 1]

    def on_name(self, node: i64) -> None:
        type_ = self.variables.type_of(self._tree, node)
        self._read(node, type_, self._tree.kinds[node] == Node.NAME_OR_NIL and self._scope.is_script)

    def on_field(self, node: i64) -> None:
        name, may_be_missing = self._tree.texts[node], self._may_be_missing(node, Node.FIELD_OR_NIL)
        if name in self._scope.assigned_fields:
            self._typing.expect(node, node - 1, Kind.ANY & ~Kind.NIL)
        else:
            self._read_part(
                node, node - 1, type_of_field(self._typing, node, node - 1, name, may_be_missing), may_be_missing
            )

    def on_index(self, node: i64) -> None:
        may_be_missing = self._may_be_missing(node, Node.INDEX_OR_NIL)
        if self._tree.texts[self._operands.index(node)] not in self._scope.assigned_fields:
            self._read_part(
                node, self._operands.container(node), type_of_index(self._typing, node, may_be_missing), may_be_missing
            )

    def _may_be_missing(self, node: i64, excused: i64) -> bool:
        return self._tree.kinds[node] == excused or self._tree.kinds[node - 1] == Node.GUARD

    def _read_part(self, node: i64, owner: i64, type_: Type, may_be_missing: bool) -> None:
        is_of_a_date = not self._types[owner].kinds & (Kind.SEQUENCE | Kind.MAP)
        if self._scope.looks_inside or is_of_a_date:
            self._read(
                node, type_, may_be_missing and self._tree.kinds[node - 1] != Node.GUARD and not self._is_certain(node)
            )

    def _read(self, node: i64, type_: Type, may_be_missing: bool) -> None:
        if self._facts and type_ is not ANY:
            type_ = type_.only(self._facts.get(self._tests.path_of(node), Kind.ANY))
        self._types[node] = (
            union(type_, NIL) if may_be_missing else type_.only(~Kind.NIL) if self._scope.is_formula else type_
        )

    def on_unary(self, node: i64) -> None:
        self._types[node] = type_of_unary(self._typing, node)
        if self._tree.texts[node] == "!":
            self._tests.note_not(node)

    def on_binary(self, node: i64) -> None:
        self._types[node], operator = type_of_binary(self._typing, node), self._tree.texts[node]
        if not self._scope.looks_inside:
            return  # each variable may be anything, and no test narrows that
        if operator == "==" or operator == "!=":
            self._tests.note_equality(node)
        elif operator == "in":
            self._tests.note_membership(node)

    def on_collection(self, node: i64) -> None:
        self._types[node] = type_of_collection(self._typing, node)

    def on_spread(self, node: i64) -> None:
        self._types[node] = type_of_spread(self._typing, node)

    # ---- Variables

    def on_given(self, node: i64) -> None:
        self.variables.give(self._tree, node, self._types[node])

    def on_define(self, node: i64) -> None:
        self.variables.give(self._tree, self._tree.details[node], self._types[node - 1])

    def on_store(self, node: i64) -> None:
        if self._tree.kinds[self._tree.details[node]] == Node.ASSIGNED_NAME:
            self.on_define(node)

    def on_unpack(self, node: i64) -> None:
        self._open.append(node)
        self._types[node] = self._typing.expect(
            node, node - 1, Kind.ANY & ~Kind.NIL if self._tree.texts[node] == "{" else Kind.LIST
        )

    def on_part(self, node: i64) -> None:
        self._types[node] = self._types[self._open[-1]]

    def on_end_unpack(self, node: i64) -> None:
        self._open.pop()

    # ---- Functions and classes

    def on_function(self, node: i64) -> None:
        self._save(node)
        self._is_reached, passed_to = True, self._passed_to.get(node)
        given = passed_to[0].parameters_of_function(passed_to[1]) if passed_to and self._scope.looks_inside else []
        self._functions.append(_Function(given, node + 2))

    def on_parameter(self, node: i64) -> None:
        if self._functions and not (function := self._functions[-1]).has_body and self._tree.texts[node] != "this":
            signature, has_default = function.signature, self._tree.kinds[node + 1] == Node.DEFAULT
            position = signature.most or 0
            signature.least, signature.most = signature.least + (not has_default), position + 1
            self._types[node] = function.given[position] if position < len(function.given) else ANY
        self.on_given(node)

    def on_body(self, node: i64) -> None:
        self._functions[-1].has_body = True

    def on_return(self, node: i64) -> None:
        if self._functions:
            function, has_value = self._functions[-1], self._tree.details[node] != 0
            signature = function.signature
            if has_value and not signature.result.kinds and self._tree.kinds[node + 1] == Node.END_FUNCTION:
                signature.proves = self._tests.about_parameter(function.first_parameter, self._tests.proof(node - 1)[0])
            signature.result = self._one_of(signature.result, self._types[node - 1] if has_value else NIL)
        self._is_reached = False

    def on_end_function(self, node: i64) -> None:
        signature, start = self._functions.pop().signature, self._tree.details[node]
        if self._is_reached:
            signature.result = union(signature.result, NIL).vague()
        if not self._scope.looks_inside or not signature.result.kinds or signature.result.kinds == Kind.NIL:
            signature.result = ANY
        self._restore(start)
        self._types[node] = function_type(signature)
        if self._tree.details[start] == Role.INITIALISER and self._open:
            self._types[self._open[-1]] = function_type(Signature([], signature.least, signature.most, ANY))

    def on_methods(self, node: i64) -> None:
        """It holds the type of the class, which is that of a function."""
        self._open.append(node)
        self._types[node] = ANY if self._tree.details[node] else function_type(Signature([], 0, 0, ANY))

    def on_end_class(self, node: i64) -> None:
        self._types[node] = self._types[self._open.pop()]

    # ---- Calls

    def on_open(self, node: i64) -> None:
        if self._tree.texts[node] != "(":
            return
        end = self._operands.closing(node)
        if (call := find_call(self._typing, self._scope, self.variables, end)) is not None:
            self._calls[end] = call
            for position, argument in enumerate(call.arguments):
                if self._tree.kinds[last := self._tree.inside_groups(argument)] == Node.END_FUNCTION:
                    self._passed_to[self._tree.details[last]] = call, position

    def on_call(self, node: i64) -> None:
        if (call := self._calls.get(node)) is not None:
            self._types[node] = result_of(self._typing, self._scope, node, call)
            if self._typing.builtin(node) == "assert" and call.arguments:
                self._assume(call.arguments[0], True)
        elif self._tree.kinds[self._operands.callee(node)] == Node.OPERATION:
            self._types[node] = type_of_operation(self._typing, node, self._scope)


_RULES: Final = rules_of(
    Checker,
    (Node.NAME, Node.NAME_OR_NIL, Node.ASSIGNED_NAME),
    (Node.FIELD, Node.FIELD_OR_NIL),
    (Node.INDEX, Node.INDEX_OR_NIL),
    (Node.GROUP, Node.GUARD),
    (Node.BINARY, Node.EXACT, Node.FOR_MASK),
    (Node.SKIP_ELSE, Node.TRY, Node.END_TRY),
    (Node.ELSE, Node.CATCH),
    (Node.END_LOOP, Node.END_FOR_IN),
    (Node.LEAVE_ROUND, Node.THROW),
    (Node.CALL, Node.TAIL_CALL, Node.RANGE_CALL),
)

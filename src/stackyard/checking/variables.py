"""The types of variables."""

from typing import final

from mypy_extensions import i64, mypyc_attr

from stackyard.checking.notation import signature_of
from stackyard.checking.scope import Binding, Scope
from stackyard.checking.types import ANY, NOTHING, Kind, Type, function_type, union
from stackyard.frontends.minilang.syntax import Node, Tree


@final
@mypyc_attr(acyclic=True)
class Variables:
    """One that is given a single value has its type. Any other has all that it is given, which takes two passes."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self.given: dict[Binding, Type] = {}

    def type_of(self, tree: Tree, node: i64) -> Type:
        scope, variable, name = self._scope, tree.variables[node], tree.texts[node]
        if variable is not None and not scope.is_script and not variable.function_depth:
            return scope.variables.get(name, ANY)
        binding: Binding = name if variable is None else variable
        if variable is None and (name in scope.functions or name in scope.builtins) and binding not in self.given:
            if binding in scope.declared or binding in scope.reassigned:
                return ANY  # it may be either the script's or the other
            return scope.functions.get(name) or function_type(signature_of(scope.builtins[name]))
        if binding in scope.reassigned:
            return scope.assumed.get(binding, ANY).vague()
        return self.given.get(binding) or scope.assumed.get(binding, ANY)

    def is_builtin(self, tree: Tree, node: i64) -> bool:
        scope, name = self._scope, tree.texts[node]
        is_global = tree.kinds[node] == Node.NAME and tree.variables[node] is None
        return is_global and name in scope.builtins and name not in scope.functions and name not in scope.declared

    def give(self, tree: Tree, node: i64, type_: Type) -> None:
        """To the variable that is named there."""
        scope = self._scope
        binding: Binding = tree.variables[node] or tree.texts[node]
        if tree.kinds[node] == Node.ASSIGNED_NAME and isinstance(binding, str) and binding not in scope.declared:
            type_ = ANY  # the host has given it something too
        elif type_.kinds == Kind.NIL and binding not in scope.reassigned:
            type_ = ANY  # it waits for the host to
        elif scope.changes_containers and not _is_from_schema(type_):
            type_ = type_.bare()
        self.given[binding] = union(self.given.get(binding, NOTHING), type_)


def _is_from_schema(type_: Type) -> bool:
    """Whether it is a record of the host's, or holds them. A script is taken to leave their types as they are."""
    record = (type_.item or type_).record
    return record is not None and bool(record.name)

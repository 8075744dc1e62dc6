"""Finds which function a call is of, and what it gives."""

from mypy_extensions import i64

from stackyard.checking.calls import Call
from stackyard.checking.notation import signature_of
from stackyard.checking.operators import (
    check_declared,
    check_key,
    check_membership,
    type_of_field,
)
from stackyard.checking.scope import Fault, Scope, Typing
from stackyard.checking.types import (
    ANY,
    MODULE,
    Kind,
    Type,
    function_type,
)
from stackyard.checking.variables import Variables
from stackyard.frontends.minilang.syntax import Node


def find_call(typing: Typing, scope: Scope, variables: Variables, call: i64) -> Call | None:
    """None if the callee's signature is not known."""
    tree, callee = typing.tree, typing.operands.callee(call)
    if tree.kinds[callee] == Node.OPERATION:
        return None
    if tree.kinds[callee] == Node.METHOD:
        return _call_of_method(typing, scope, call, callee)
    if variables.is_builtin(tree, callee):
        typing.builtins[call] = tree.texts[callee]
    return _call_of_value(typing, call, callee)


def _call_of_value(typing: Typing, call: i64, callee: i64) -> Call | None:
    signature = typing.expect(call, callee, Kind.FUNCTION | Kind.OTHER).signature
    return None if signature is None else Call(typing, call, signature, False)


def _call_of_method(typing: Typing, scope: Scope, call: i64, method: i64) -> Call | None:
    """A map's own key, and an instance's method, come before the built-in."""
    name, receiver = typing.tree.texts[method], typing.types[method - 1]
    if receiver.record is not None and name in receiver.record.fields:
        typing.types[method] = type_of_field(typing, method, method - 1, name, False)
        return _call_of_value(typing, call, method)
    is_known_record = receiver.record is not None and name not in scope.members
    is_sure = is_known_record or not receiver.kinds & (Kind.MAP | Kind.OTHER)
    if not scope.has_methods or receiver is MODULE or (not is_sure and name in scope.members):
        return None
    if name not in scope.builtins:
        if is_sure and receiver.kinds & ~Kind.NIL and typing.tree.kinds[method - 1] != Node.GUARD:
            typing.report(Fault.METHOD, method, method - 1, receiver)
        return None
    typing.types[method] = function_type(signature := signature_of(scope.builtins[name]))
    found = Call(typing, call, signature, not is_sure)
    if not is_sure and not found.has_right_count():
        return None
    typing.builtins[call] = name
    return found


def result_of(typing: Typing, scope: Scope, node: i64, call: Call) -> Type:
    builtin, result, arguments = typing.builtin(node), call.result(), call.arguments
    if builtin in ("contains", "find") and len(arguments) == 2:
        if not typing.types[arguments[0]].kinds & ~Kind.SEQUENCE:
            check_membership(typing, node, arguments[1], arguments[0])
    elif builtin == "get" and len(arguments) > 1:
        check_key(typing, node, typing.types[arguments[0]], arguments[1])
        check_declared(typing, node, arguments[0], arguments[1])
    if builtin and not scope.looks_inside:
        pattern = signature_of(scope.builtins[builtin]).result
        return ANY if pattern.kinds == Kind.ANY or pattern.variable == "O" else Type(pattern.kinds, True)
    if scope.is_formula:
        return result.only(~Kind.NIL)
    return result.vague() if builtin and scope.is_script and result.kinds & Kind.NIL else result

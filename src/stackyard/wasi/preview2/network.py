"""wasi:sockets and wasi:http, which link and deny everything.

Whatever can fail with a refusal does. A request has to be built before it can be refused, so every other function
succeeds, and gives the emptiest value of its type.
"""

from typing import Any

from stackyard.frontends.component.types import HANDLES, SUMS, Type
from stackyard.frontends.component.values import Case, Failure
from stackyard.wasi.preview2.registry import Function
from stackyard.wasi.preview2.resources import Inert

PACKAGES = "wasi:sockets/", "wasi:http/"
_REFUSALS = "access-denied", "HTTP-request-denied"


def denial(type_: Type, classes: dict[object, type]) -> Function | type:
    if type_.kind == "type":
        return Inert
    result = type_.result
    ok, error = result.parts if result and result.kind == "result" else (result, None)
    refusal = next((name for name in _REFUSALS if error and name in error.labels), None)

    def deny(*arguments: object) -> Any:
        if refusal:
            raise Failure(refusal)
        return _emptiest(ok, classes)

    return deny


def _emptiest(type_: Type | None, classes: dict[object, type]) -> Any:
    if not type_ or type_.kind == "option":
        return None
    if type_.kind in SUMS:
        return Case(type_.labels[0], _emptiest(type_.parts[0], classes))
    if type_.kind in HANDLES:
        return classes.get(type_.inner.identity, Inert)()  # a stream that is closed, or a pollable that is ready
    return {"list": [], "string": "", "bool": False}.get(type_.kind, 0)

"""How a Python function becomes a function of WASI 0.2.

It takes the process, the caller and the guest's arguments as Python's values. It fails by raising Failure, or OSError
if it has been registered with a way to report that. One that raises WouldWait will be called again.
"""

from collections.abc import Callable
from errno import EINVAL
from functools import partial
from typing import Any, TypeVar

from stackyard.frontends.component.types import HANDLES, Type
from stackyard.frontends.component.values import Failure
from stackyard.wasi.caller import Caller
from stackyard.wasi.process import Process
from stackyard.wasi.waiting import WouldWait

Function = Callable[..., Any]
Report = Callable[[int], object]
"""Makes the `err` of a result from the host's number for an error."""
_Registered = TypeVar("_Registered", bound=Function)

_FUNCTIONS: dict[tuple[str, str], tuple[Function, str]] = {}
_RESOURCES: dict[tuple[str, str], type] = {}


class Interface:
    def __init__(self, name: str, resources: dict[str, type] | None = None) -> None:
        self._name = name
        _RESOURCES.update({(name, label): class_ for label, class_ in (resources or {}).items()})

    def function(
        self, names: str, parameters: str = "", report: Report | None = None
    ) -> Callable[[_Registered], _Registered]:
        """Register it under each of the names. `a.b` is a method. The parameters are as `_spelled` gives them."""

        def register(function: _Registered) -> _Registered:
            for name in names.split():
                key, receiver = (f"[method]{name}", "borrow ") if "." in name else (name, "")
                _FUNCTIONS[self._name, key] = partial(_make_call, function, report), (receiver + parameters).strip()
            return function

        return register


def _make_call(function: Function, report: Report | None, process: Process, caller: Caller, *arguments: object) -> Any:
    try:
        return function(process, caller, *arguments)
    except WouldWait as wait:
        return wait.stall
    except (OSError, OverflowError) as error:  # the second is an offset that the host's signed types cannot hold
        if not report:
            raise
        number = process.number_of(error) if isinstance(error, OSError) else EINVAL
    raise Failure(report(number))


def _spelled(type_: Type) -> str:
    inner = "" if type_.kind in HANDLES else ",".join(map(_spelled, type_.children))
    return f"{type_.kind}<{inner}>" if inner else type_.kind


def find_registered(interface: str, name: str, type_: Type) -> Function | type | str | None:
    """A result needs no check here, since each is converted to the type that the guest has declared."""
    if type_.kind == "type":
        return _RESOURCES.get((interface, name))
    function, parameters = _FUNCTIONS.get((interface, name), (None, ""))
    if function and (declared := " ".join(map(_spelled, type_.parameters.children))) != parameters:
        return f"must take ({parameters}), but takes ({declared[:200]})"
    return function

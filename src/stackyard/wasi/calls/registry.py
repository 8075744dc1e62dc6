"""How a Python function becomes a WASI function.

It takes the process, the caller and the guest's arguments, which are unsigned. It succeeds by returning, and fails by
raising OSError. One that raises WouldWait will be called again, so it must give back the fuel that it has paid.
"""

from collections.abc import Callable
from errno import EINVAL
from functools import partial
from operator import and_
from types import MethodType
from typing import TypeVar

from stackyard.base.waits import Stall
from stackyard.wasi.abi import error_number
from stackyard.wasi.caller import Caller
from stackyard.wasi.process import Process
from stackyard.wasi.waiting import WouldWait

_Function = TypeVar("_Function", bound=Callable[..., int | None])
_MASKS = {"i": 2**32 - 1, "I": 2**64 - 1}
_CALLS: dict[str, tuple[Callable[..., int | Stall], str]] = {}


def call(parameters: str, results: str = "i", name: str = "") -> Callable[[_Function], _Function]:
    """Register a function, by default under its own name. Its types are spelled with `i` for i32 and `I` for i64."""

    def register(function: _Function) -> _Function:
        masks = [_MASKS[letter] for letter in parameters]
        _CALLS[name or function.__name__] = partial(_make_call, function, masks), f"{parameters}:{results}"
        return function

    return register


def bind(process: Process) -> dict[str, tuple[Callable[..., int | Stall], str]]:
    return {name: bind_one(process, name) for name in _CALLS}


def bind_one(process: Process, name: str) -> tuple[Callable[..., int | Stall], str]:
    """With its type. Each copy of a snapshot has dozens, and a method is a third of the size of a partial."""
    function, type_ = _CALLS[name]
    return MethodType(function, process), type_


def process_behind(function: object) -> Process | None:
    owner = function.__self__ if isinstance(function, MethodType) else None
    return owner if isinstance(owner, Process) else None


def _make_call(
    function: Callable[..., int | None], masks: list[int], process: Process, caller: Caller, *arguments: int
) -> int | Stall:
    try:
        return function(process, caller, *map(and_, arguments, masks)) or 0
    except WouldWait as wait:
        return wait.stall
    except OverflowError:  # an offset or a size that the host's signed types cannot hold
        return error_number(EINVAL)
    except OSError as error:
        return error_number(process.number_of(error))

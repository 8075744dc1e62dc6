"""How a Python function becomes a WASI function.

It takes the process, the caller and the guest's arguments, which are unsigned. It succeeds by returning, and fails by
raising OSError. One that raises WouldWait will be called again, so it must give back the fuel that it has paid.
"""

from collections.abc import Callable
from errno import EINVAL, EPIPE
from functools import partial
from operator import and_
from typing import TypeVar

from stackyard.base.errors import ProcessExit
from stackyard.base.waits import Stall
from stackyard.wasi.abi import error_number
from stackyard.wasi.caller import Caller
from stackyard.wasi.process import Process
from stackyard.wasi.waiting import WouldWait

_Function = TypeVar("_Function", bound=Callable[..., None])
_MASKS = {"i": 2**32 - 1, "I": 2**64 - 1}
_KILLED_BY_SIGPIPE = 141  # as a shell reports it
_CALLS: dict[str, tuple[Callable[..., None], str, list[int]]] = {}


def call(parameters: str, results: str = "i") -> Callable[[_Function], _Function]:
    """Register a function under its own name. Its types are spelled with `i` for i32 and `I` for i64."""

    def register(function: _Function) -> _Function:
        _CALLS[function.__name__] = function, f"{parameters}:{results}", [_MASKS[letter] for letter in parameters]
        return function

    return register


def bind(process: Process) -> dict[str, tuple[Callable[..., int | Stall], str]]:
    return {name: bind_one(process, name) for name in _CALLS}


def bind_one(process: Process, name: str) -> tuple[Callable[..., int | Stall], str]:
    """With its type."""
    function, type_, masks = _CALLS[name]
    return partial(_make_call, process, function, masks), type_


def process_behind(function: object) -> Process | None:
    return function.args[0] if isinstance(function, partial) and function.func is _make_call else None


def _make_call(
    process: Process, function: Callable[..., None], masks: list[int], caller: Caller, *arguments: int
) -> int | Stall:
    try:
        function(process, caller, *map(and_, arguments, masks))
    except WouldWait as wait:
        return wait.stall
    except OverflowError:  # an offset or a size that the host's signed types cannot hold
        return error_number(EINVAL)
    except OSError as error:
        if error.errno is None:  # it comes from the host's own Python code, and is for the host to see
            raise
        if error.errno == EPIPE and process.ends_on_broken_pipe:
            raise ProcessExit(_KILLED_BY_SIGPIPE) from None
        return error_number(error.errno)
    return 0

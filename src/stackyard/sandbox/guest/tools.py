"""The guest's side of the calls of tools, and what it does on finding itself in a new session."""

import asyncio
import builtins
import random
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

import wit_world

from stackyard.sandbox.values import decode, encode

_Outcome = tuple[Any, ...]
_proxies: dict[str, object] = {}
_futures: dict[int, asyncio.Future[_Outcome]] = {}
_outcomes: dict[int, _Outcome] = {}
"""Of the calls that no future stands for."""

# ---- Random numbers

_seed = random.seed
_has_chosen_seed = False


@wraps(_seed)
def _choose_seed(a: Any = None, version: int = 2) -> None:
    global _has_chosen_seed
    _seed(a, version)
    _has_chosen_seed = a is not None


def forget_seed() -> None:
    _choose_seed()
    random.seed = _choose_seed


# ---- A new session


def arrive(arrival: tuple[int, dict[str, tuple[bool, str | None]]] | None) -> None:
    """A tool does not replace a variable that a cell has given its name."""
    if arrival is None:
        return
    (seed, granted), names = arrival, vars(sys.modules["__main__"])
    if not _has_chosen_seed:
        _seed(seed)
    for name, proxy in _proxies.items():
        if names.get(name) is proxy:
            del names[name]
    _proxies.clear()
    for name, (is_coroutine, docstring) in granted.items():
        proxy = _proxies[name] = _coroutine_proxy(name) if is_coroutine else _plain_proxy(name)
        proxy.__name__ = proxy.__qualname__ = name
        proxy.__doc__ = docstring
        names.setdefault(name, proxy)


# ---- Calls


def _plain_proxy(name: str) -> Callable[..., Any]:
    def proxy(*arguments: object, **keywords: object) -> object:
        outcome = decode(wit_world.call(encode((name, arguments, keywords))))
        if outcome[0] == "later":
            while outcome[1] not in _outcomes:
                collect(None)
            outcome = _outcomes.pop(outcome[1])
        return _result_of(outcome)

    return proxy


def _coroutine_proxy(name: str) -> Callable[..., Any]:
    async def proxy(*arguments: object, **keywords: object) -> object:
        outcome = decode(wit_world.call(encode((name, arguments, keywords))))
        if outcome[0] == "later":
            number = outcome[1]
            _futures[number] = asyncio.get_running_loop().create_future()
            try:
                outcome = await _futures[number]
            finally:
                if _futures.pop(number, None):
                    wit_world.cancel(number)
        return _result_of(outcome)

    return proxy


def _result_of(outcome: _Outcome) -> object:
    if outcome[0] == "value":
        return outcome[1]
    _, name, built_in, arguments = outcome
    kind = getattr(builtins, built_in, Exception)
    raise (kind if name == built_in else type(name, (kind,), {"__module__": "__main__"}))(*arguments)


def are_awaited() -> bool:
    return bool(_futures)


def collect(seconds: float | None) -> None:
    """Wait at most that long for some call to end."""
    arrival, outcomes = decode(wit_world.wait(seconds))
    arrive(arrival)
    for number, data in outcomes.items():
        outcome = decode(data)
        if (future := _futures.pop(number, None)) is None:
            _outcomes[number] = outcome
        elif not future.done():
            future.set_result(outcome)


def abandon_calls() -> None:
    """When a cell ends, the host cancels those that are left."""
    _outcomes.clear()
    while _futures:
        with suppress(RuntimeError):  # its loop has closed
            _futures.popitem()[1].cancel()

"""The host's side of the calls of tools: the functions that the guest imports."""

import builtins
import os
from collections.abc import Awaitable, Callable, Mapping
from keyword import iskeyword
from reprlib import repr as short_repr
from typing import TYPE_CHECKING, Any, NamedTuple

from stackyard.base.errors import ConversionError, Error
from stackyard.base.limits import Limits
from stackyard.base.loading import loading
from stackyard.base.waits import Call, Deferred
from stackyard.sandbox.stubs import docstring_of, is_coroutine
from stackyard.sandbox.values import Unfit, decode, encode

if TYPE_CHECKING:
    from asyncio import Future

Tools = Mapping[str, Callable[..., Any]]
_BYTES_FOR_A_CALL, _BYTES_FOR_A_BYTE = 4096, 16  # about the most that the host needs for one that is outstanding


class Calls(NamedTuple):
    made: int
    waiting: dict[int, bytes]
    """By number: the request of each deferred call that has no answer."""
    outcomes: dict[int, bytes]
    """Those that the guest has yet to be given."""


class Mistake(Exception):
    """The host's own, which is its `__cause__`. It ends the cell, and the guest is not told."""


def check_names(what: str, named: object) -> None:
    if not isinstance(named, Mapping):
        raise TypeError(f"{what} must be a mapping of names, not {type(named).__name__}")
    for name in named:
        if not isinstance(name, str) or not name.isidentifier() or iskeyword(name):
            raise ValueError(f"{what} has {name!r}, which cannot be the name of a Python variable")


def _success(name: str, value: object) -> bytes:
    try:
        return encode(("value", value))
    except Unfit as error:
        raise ConversionError(f"the result of {name}{error.path.removeprefix('[1]')}: {error.args[0]}") from None


def _failure(error: BaseException) -> bytes:
    """The guest raises one of the same name, derived from the nearest that is built in."""
    known = [each for each in type(error).__mro__ if getattr(builtins, each.__name__, None) is each]
    base = next(each for each in known if not issubclass(each, UnicodeError | BaseExceptionGroup))
    is_plain = base is type(error) and all(type(each) in (str, int) for each in error.args)
    return encode(("error", type(error).__name__, base.__name__, error.args if is_plain else (str(error),)))


class ToolCall:
    """A call of a DEFERRED tool. Answer it once, and then resume the session."""

    def __init__(self, toolbox: "Toolbox", number: int, name: str, arguments: tuple[Any, ...], keywords: Any) -> None:
        self._toolbox, self._number = toolbox, number
        self.name, self.arguments = name, arguments
        self.keywords: dict[str, Any] = keywords

    @property
    def id(self) -> str:
        """It is unique in its session, and the same in a fork or a copy that has been loaded."""
        return f"call-{self._number}"

    def answer(self, value: object = None) -> None:
        """If the value cannot cross, this raises ConversionError and the call still waits."""
        self._toolbox.settle(self._number, self.name, _success(self.name, value))

    def fail(self, reason: str | Exception) -> None:
        """Have the call raise that exception, or a RuntimeError with that message."""
        if not isinstance(reason, str | Exception):
            raise TypeError(f"reason must be a message or an exception, not {type(reason).__name__}")
        error = RuntimeError(reason) if isinstance(reason, str) else reason
        self._toolbox.settle(self._number, self.name, _failure(error))

    def __repr__(self) -> str:
        keywords = (f"{name}={short_repr(value)}" for name, value in self.keywords.items())
        return f"<Call {self.name}({', '.join([*map(short_repr, self.arguments), *keywords])})>"


class Toolbox:
    """A call that cannot be answered at once gets a number, and is outstanding until `wait` has given its outcome."""

    def __init__(self, tools: Tools, limits: Limits) -> None:
        check_names("tools", tools)
        for name, tool in tools.items():
            if not callable(tool):
                raise TypeError(f"the tool {name} must be a function or DEFERRED, not {type(tool).__name__}")
        self.tools, self._most_bytes = dict(tools), limits._python_bytes
        self.calls_made = 0
        self.is_async = False
        self.has_new_guest = True
        self.waiting: dict[int, ToolCall] = {}
        self.outcomes: dict[int, bytes] = {}
        self._running: dict[int, tuple[str, Future[Any]]] = {}
        self._dying: set[Future[Any]] = set()
        self._sizes: dict[int, int] = {}
        self._size = 0

    def imports(self) -> dict[str, Callable[..., Any]]:
        return {"call": self._call, "cancel": self._cancel, "wait": self._wait}

    def arrival(self) -> object:
        """What a guest that has just been restored is told: a seed for `random`, and its tools."""
        if not self.has_new_guest:
            return None
        tools = {name: (is_coroutine(tool), docstring_of(tool)) for name, tool in self.tools.items()}
        return int.from_bytes(os.urandom(32)), tools

    def calls(self) -> Calls:
        waiting = {number: encode((call.name, call.arguments, call.keywords)) for number, call in self.waiting.items()}
        return Calls(self.calls_made, waiting, dict(self.outcomes))

    def take_over(self, calls: Calls) -> None:
        """Raises ValueError if they are malformed."""
        self.calls_made, self.outcomes = calls.made, dict(calls.outcomes)
        for number, request in calls.waiting.items():
            self.waiting[number] = ToolCall(self, number, *self._read_request(request))

    # ---- Making calls

    def _call(self, request: bytes) -> bytes:
        try:
            name, arguments, keywords = self._read_request(request)
            size = _BYTES_FOR_A_CALL + _BYTES_FOR_A_BYTE * len(request)
            if self._sizes and self._size + size > self._most_bytes:
                raise RuntimeError("too many calls of tools are under way at once")
            tool = self.tools[name]
            result = None if isinstance(tool, Deferred) else tool(*arguments, **keywords)
        except Exception as error:
            return _failure(error)
        if not isinstance(tool, Deferred) and not isinstance(result, Awaitable):
            return self._outcome(name, result)
        number = self.calls_made = self.calls_made + 1
        if isinstance(result, Awaitable):
            self._running[number] = name, self._start(name, result)
        else:
            self.waiting[number] = ToolCall(self, number, name, arguments, keywords)
        self._sizes[number], self._size = size, self._size + size
        return encode(("later", number))

    def _read_request(self, request: bytes) -> tuple[str, tuple[Any, ...], dict[str, Any]]:
        match decode(request, self._most_bytes):
            case str(name), tuple(arguments), dict(keywords) if all(isinstance(each, str) for each in keywords):
                if name not in self.tools:
                    raise ValueError(f"the tool {name[:100]!r} has not been granted")
                return name, arguments, keywords
        raise ValueError("the call of a tool is malformed")

    def _outcome(self, name: str, result: object) -> bytes:
        try:
            return _success(name, result)
        except ConversionError as error:
            raise Mistake from error

    def _start(self, name: str, awaitable: Awaitable[Any]) -> "Future[Any]":
        if not self.is_async:
            if hasattr(awaitable, "close"):
                awaitable.close()  # or Python would warn that it was never awaited
            raise Mistake from Error(f"the tool {name} is a coroutine, which needs run_async or resume_async")
        with loading("asyncio"):
            import asyncio

        return asyncio.ensure_future(awaitable)

    # ---- Ending them

    def settle(self, number: int, name: str, outcome: bytes) -> None:
        if not self.waiting.pop(number, None):
            raise Error(f"nothing is waiting for this call of {name}: it has been answered, or cancelled")
        self.outcomes[number] = outcome

    def _wait(self, seconds: float | None) -> bytes | Awaitable[bytes] | Call:
        """The cell stops for the host only once no coroutine is left, so that it can then be saved."""
        if self._running and not self.outcomes:
            return self._wait_for_coroutines(seconds)
        return Call("wait", ()) if self.waiting and not self.outcomes else self.news()

    async def _wait_for_coroutines(self, seconds: float | None) -> bytes:
        with loading("asyncio"):
            import asyncio

        timeout = None if seconds is None else seconds if 0 < seconds < 1e9 else 1e9 * (seconds > 0)
        futures = [future for _, future in self._running.values()]
        await asyncio.wait(futures, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
        for number, (name, future) in list(self._running.items()):
            if future.done():
                del self._running[number]
                error = RuntimeError(f"the tool {name} was cancelled") if future.cancelled() else future.exception()
                self.outcomes[number] = self._outcome(name, future.result()) if error is None else _failure(error)
        return self.news()

    def news(self) -> bytes:
        outcomes = {number: self.outcomes.pop(number) for number in list(self.outcomes)}
        self._size -= sum(self._sizes.pop(number, 0) for number in outcomes)
        news, self.has_new_guest = encode((self.arrival(), outcomes)), False
        return news

    def _cancel(self, number: int) -> None:
        self.waiting.pop(number, None)
        self.outcomes.pop(number, None)
        size = self._sizes.pop(number, 0)
        if running := self._running.pop(number, None):
            self._dying.add(future := running[1])
            future.add_done_callback(lambda future: self._bury(future, size))
            future.cancel()
        else:
            self._size -= size

    def _bury(self, future: "Future[Any]", size: int) -> None:
        self._dying.discard(future)
        self._size -= size
        if not future.cancelled():
            future.exception()  # or asyncio would log that nobody had looked at it

    def cancel_all(self) -> None:
        for number in {*self._sizes, *self.waiting, *self.outcomes}:
            self._cancel(number)

    async def let_coroutines_end(self) -> None:
        """Those that have been cancelled run their `finally` blocks."""
        if self._dying:
            with loading("asyncio"):
                import asyncio

            await asyncio.wait(self._dying)

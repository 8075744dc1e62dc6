"""What a host function gives in place of a result, to have its task wait."""

from collections.abc import Callable
from reprlib import repr as short_repr
from typing import Any

from stackyard._runtime import Retry, Wait
from stackyard.base.errors import ConversionError, Error, ScriptError

Outcome = tuple[object, BaseException | None]
"""A result, or else an exception."""
Check = Callable[[object], object]
"""Makes an answer ready for the guest, or raises ConversionError."""


class Deferred(Wait):
    """A function that the host answers later. `DEFERRED` takes the name under which it is granted."""

    def __init__(self, name: str | None = None, check: Check | None = None) -> None:
        self.name, self._check = name, check

    def named(self, key: object) -> "Deferred":
        return Deferred(str(key)) if self.name is None else self

    def __call__(self, *arguments: object) -> "Call":
        return Call(self.name or "DEFERRED", arguments, self._check)

    def __reduce__(self) -> str | tuple[Any, ...]:
        return "DEFERRED" if self.name is None else (Deferred, (self.name,))

    def __repr__(self) -> str:
        return "DEFERRED" if self.name is None else f"<deferred function {self.name}>"


DEFERRED: Any = Deferred()


def only_for_tasks(name: str) -> ConversionError:
    return ConversionError(
        f"{name} is DEFERRED, so it can be called only in a task from vm.start, with no Python function in between"
    )


class Call(Wait):
    """A call of a deferred function, which a task is waiting for. Answer it once, and then resume the task."""

    _answering: tuple[type[Exception], ...] = ()
    """Exceptions that its check turns into results."""

    def __init__(
        self,
        name: str,
        arguments: tuple[Any, ...],
        check: Check | None = None,
        taker: Callable[[object, Exception | None], None] | None = None,
    ) -> None:
        self.name, self.arguments = name, arguments
        self._check, self._taker = check, taker  # a stall's call has a taker, which keeps the answer for the guest
        self._settler: Callable[[], Any] | None = None  # a weak reference to the task's scheduler
        self._task_number = self._number = 0

    @property
    def id(self) -> str:
        """It is unique in its VM, and the same in each copy that is restored from a snapshot."""
        return f"call-{self._task_number}-{self._number}"

    def answer(self, value: object = None) -> None:
        """Give the call its result. If that cannot cross, this raises ConversionError and the call still waits."""
        self._settle(value, None)

    def fail(self, reason: str | Exception) -> None:
        """Have the call raise an error, as if a host function had. A script can catch it."""
        if not isinstance(reason, str | Exception):
            raise TypeError(f"reason must be a message or an exception, not {type(reason).__name__}")
        if isinstance(reason, self._answering):
            return self._settle(reason, None)
        return self._settle(None, ScriptError(reason) if isinstance(reason, str) else reason)

    def _settle(self, value: object, error: Exception | None) -> None:
        scheduler = self._settler and self._settler()
        if not (scheduler and scheduler.settle(self, value, error)):
            raise Error(f"nothing is waiting for this call of {self.name}: it has been answered, or cancelled")

    def __repr__(self) -> str:
        return f"<Call {self.name}({', '.join(map(short_repr, self.arguments))})>"


class Stall(Retry):
    """An import cannot go ahead yet. It has changed nothing, and will be called again.

    That is worth doing after so many seconds, or once its call has been answered.
    """

    def __init__(self, seconds: float | None, call: Call | None = None) -> None:
        self.seconds, self.call = seconds, call


class Untranslated(Retry):
    """A run on an event loop has stopped at the first call of a large WebAssembly function, and will make it again.

    Any thread may call `translate`, with a function to poll. After `stop_waiting`, a run translates it in place.
    """

    def __init__(
        self, key: object, translate: Callable[[Callable[[], None]], object], stop_waiting: Callable[[], None]
    ) -> None:
        self.key, self.translate, self.stop_waiting = key, translate, stop_waiting

"""Telling who has cancelled an asyncio task, while a host's coroutine runs in it."""

import asyncio
import sys
from collections.abc import Awaitable, Generator
from typing import Any

_GROUPS_LEAVE_REQUESTS = sys.version_info < (3, 13)


class WatchedAwait:
    """Awaits as `await` does, and can be interrupted.

    `Task.cancelling()` counts the requests that stand. Whoever cancels a task from inside, as `asyncio.timeout` does,
    takes the request back, so those that are left came from outside. But before Python 3.13, a TaskGroup forgets to if
    a child fails while the group is waiting at the end of its block. So this sees where each cancellation is caught,
    and takes those requests back too.
    """

    def __init__(self, task: "asyncio.Task[object]", awaitable: Awaitable[object]) -> None:
        self._task, self._awaitable = task, awaitable
        self._requests = task.cancelling()
        self._groups: set[object] = set()
        self.was_interrupted = False

    def interrupt(self) -> None:
        """Only once, so that nothing cuts its `finally` blocks short."""
        if not self.was_interrupted:
            self.was_interrupted = True
            self._task.cancel()

    @property
    def is_cancelled_from_outside(self) -> bool:
        """Once the await is over."""
        return self._task.cancelling() > self._requests

    def __await__(self) -> Generator[Any, None, object]:
        steps, thrown = _awaited(self._awaitable).__await__(), None
        try:
            while True:
                try:
                    awaited = next(steps) if thrown is None else steps.throw(thrown)
                except StopIteration as end:
                    return end.value
                finally:
                    if _GROUPS_LEAVE_REQUESTS and isinstance(thrown, asyncio.CancelledError):
                        self._note_catcher(thrown)
                    thrown = None
                try:
                    yield awaited
                except BaseException as error:
                    thrown = error
        finally:
            for _ in range(min(self.was_interrupted + len(self._groups), self._task.cancelling() - self._requests)):
                self._task.uncancel()

    def _note_catcher(self, cancellation: asyncio.CancelledError) -> None:
        catcher = cancellation.__traceback__
        if catcher and catcher.tb_frame.f_globals is vars(asyncio.taskgroups):
            variables = catcher.tb_frame.f_locals
            if variables.get("et") is None and getattr(variables.get("self"), "_parent_cancel_requested", False):
                self._groups.add(variables["self"])


async def _awaited(awaitable: Awaitable[object]) -> object:
    """Any iterator may be behind an awaitable, but a coroutine is sure to have `throw`."""
    return await awaitable

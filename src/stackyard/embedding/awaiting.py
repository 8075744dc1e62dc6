"""Drives a run from an asyncio event loop."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from contextvars import ContextVar
from time import monotonic_ns
from typing import Any

from stackyard._runtime import Run
from stackyard.base.errors import Cancelled

_FUEL_BETWEEN_BREATHS = 500_000  # well under a millisecond of most code
_LONGEST_BREATH_HELD = 1_000_000  # nanoseconds
_NAP_FOR_MODULE = 0.002
_TIMER_SLACK = 0.002  # a loop's timers can fire a little early

_Outcome = tuple[object, BaseException | None]
_ENCLOSING: ContextVar[tuple["_Driver", ...]] = ContextVar("stackyard_enclosing_runs", default=())
"""The runs whose host functions led here. Waiting for one of those to finish a module would be a cycle."""


async def drive(run: Run, on_cancel: set[Callable[[], None]]) -> Any:
    """`on_cancel` is what `VM.cancel` calls, from whichever thread."""
    enclosing, driver = tuple(each for each in _ENCLOSING.get() if each.run), _Driver(run)
    token = _ENCLOSING.set((*enclosing, driver))
    on_cancel.add(driver.wake)
    try:
        for outer in enclosing:
            if outer_run := outer.run:
                run.note_awaited_by(outer_run)
        return await driver.finish(run)
    finally:
        driver.run = None  # a context can outlive it, and must not keep the VM
        on_cancel.discard(driver.wake)
        run.abandon()
        with suppress(ValueError):  # a coroutine that is dropped is closed in any context
            _ENCLOSING.reset(token)


class _Driver:
    """Host functions are awaited in the caller's own task, so they share its context and its cancellation."""

    def __init__(self, run: Run) -> None:
        self.run: Run | None = run
        self._loop = asyncio.get_running_loop()
        self._deadline: asyncio.Timeout | None = None
        self._is_cancelled = False

    async def finish(self, run: Run) -> Any:
        last_breath = monotonic_ns()
        state, value = run.resume(_FUEL_BETWEEN_BREATHS)
        while state != "finished":
            start = monotonic_ns()
            result, exception = await self._outcome(value, run.seconds_left) if state == "awaiting" else (None, None)
            # A coroutine may have answered without giving the loop a turn.
            if state != "awaiting" or start - last_breath > _LONGEST_BREATH_HELD:
                await asyncio.sleep(_NAP_FOR_MODULE if state == "importing" else 0)
                last_breath = monotonic_ns()
            state, value = run.resume(_FUEL_BETWEEN_BREATHS, True, monotonic_ns() - start, result, exception)
        return value

    async def _outcome(self, awaitable: Awaitable[object], seconds_left: float | None) -> _Outcome:
        """Its result or its exception. If the run is cancelled or out of time first, resuming it will say so."""
        task = asyncio.current_task()
        requests = task.cancelling() if task else 0
        deadline = asyncio.timeout(None if seconds_left is None else seconds_left + _TIMER_SLACK)
        try:
            async with deadline:
                self._deadline = deadline
                return await awaitable, None
        except Exception as error:
            if task and task.cancelling() > requests:
                raise  # it is what became of the task's cancellation, which is not for the guest to catch
            return None, Cancelled("the run was cancelled") if self._is_cancelled else error
        finally:
            self._deadline = None

    def wake(self) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._cut_short)

    def _cut_short(self) -> None:
        if self._deadline and not self._deadline.expired():
            self._is_cancelled = True
            self._deadline.reschedule(self._loop.time())

"""Drives a task from an asyncio event loop."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from time import monotonic_ns
from weakref import ref

from stackyard.base.errors import Cancelled
from stackyard.base.waits import Outcome
from stackyard.embedding.scheduler import Scheduler
from stackyard.embedding.strands import Strand

_FUEL_BETWEEN_BREATHS = 500_000  # well under a millisecond of most code
_LONGEST_BREATH_HELD = 1_000_000  # nanoseconds
_TIMER_SLACK = 0.002  # a loop's timers can fire a little early

_ENCLOSING: ContextVar[tuple["_Driver", ...]] = ContextVar("stackyard_enclosing_runs", default=())
"""The tasks whose host functions led here. Waiting for one of those to finish a module would be a cycle."""


async def drive(scheduler: Scheduler, fuel: int, on_cancel: set[Callable[[], None]]) -> None:
    """`on_cancel` is what `VM.cancel` calls, from whichever thread."""
    enclosing, driver = tuple(each for each in _ENCLOSING.get() if each.scheduler), _Driver(scheduler)
    token = _ENCLOSING.set((*enclosing, driver))
    on_cancel.add(driver.cancel)
    scheduler.on_answer = driver.wake
    try:
        for outer in enclosing:
            for caller in outer.callers():
                scheduler.root.note_awaited_by(caller.run)
        await driver.advance(scheduler, scheduler.root.fuel_used + fuel)
    except BaseException as stop:
        if scheduler.awaiting or scheduler.started:
            scheduler.finish(None, Cancelled("the run was cancelled"))
        if isinstance(stop, asyncio.CancelledError):
            await _bury(scheduler)
        raise
    finally:
        driver.scheduler = driver.alone = scheduler.on_answer = (
            None  # a context can outlive it, and must not keep the VM
        )
        on_cancel.discard(driver.cancel)
        with suppress(ValueError):  # a coroutine that is dropped is closed in any context
            _ENCLOSING.reset(token)


class _Driver:
    """Outside `parallel`, a host function is awaited in the caller's own task, and shares its context."""

    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler: Scheduler | None = scheduler
        self._loop = asyncio.get_running_loop()
        self._deadline: asyncio.Timeout | None = None
        self._news: asyncio.Future[None] | None = None
        self.alone: Strand | None = None
        self._is_cancelled = False

    def callers(self) -> list[Strand]:
        """Those whose host function the current asyncio task may be part of."""
        started, task = self.scheduler.started if self.scheduler else {}, asyncio.current_task()
        alone = [self.alone] if self.alone else []
        return alone or [strand for strand, future in started.items() if future is task]

    async def advance(self, scheduler: Scheduler, until: int) -> None:
        last_breath = monotonic_ns()
        while True:
            scheduler.advance(min(max(until - scheduler.root.fuel_used, 0), _FUEL_BETWEEN_BREATHS))
            self.alone = alone = _start_awaitables(scheduler)
            if scheduler.dying:
                await _bury(scheduler)
            elif alone:
                alone.answer = await self._outcome(scheduler.awaiting[alone], scheduler.seconds_left)
                del scheduler.awaiting[alone]
                scheduler.ready.append(alone)
                self.alone = None
            elif scheduler.outcome or scheduler.needs_host:
                return
            elif not scheduler.ready:
                await self._wait_for_news(scheduler)
            if not alone or monotonic_ns() - last_breath > _LONGEST_BREATH_HELD:  # a coroutine need not have waited
                await asyncio.sleep(0)
                last_breath = monotonic_ns()
            if scheduler.root.fuel_used > until and not scheduler.outcome:
                return

    # ---- A call that is all that the task is waiting for

    async def _outcome(self, awaitable: Awaitable[object], seconds_left: float | None) -> Outcome:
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

    # ---- Calls that go on side by side

    async def _wait_for_news(self, scheduler: Scheduler) -> None:
        waits = [each for each in (scheduler.nap, scheduler.seconds_left) if each is not None]
        self._news = self._loop.create_future()
        timer = self._loop.call_later(min(waits), self._tell) if waits else None
        try:
            await self._news
        finally:
            if timer:
                timer.cancel()

    def _tell(self) -> None:
        if self._news and not self._news.done():
            self._news.set_result(None)

    # ---- From any thread

    def wake(self) -> None:
        self._soon(self._tell)

    def cancel(self) -> None:
        self._soon(self._cut_short)

    def _soon(self, callback: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(callback)

    def _cut_short(self) -> None:
        self._tell()
        if self._deadline and not self._deadline.expired():
            self._is_cancelled = True
            self._deadline.reschedule(self._loop.time())


def _start_awaitables(scheduler: Scheduler) -> Strand | None:
    """Give each an asyncio task. One that is outside `parallel` is the only one, and this gives its strand instead."""
    for strand in list(scheduler.awaiting):
        if not any(each.group for each in strand.lineage()):
            return strand
        future = scheduler.started[strand] = asyncio.ensure_future(scheduler.awaiting.pop(strand))
        future.add_done_callback(partial(_deliver, ref(scheduler), strand))
    return None


def _deliver(find_scheduler: Callable[[], Scheduler | None], strand: Strand, future: asyncio.Future[object]) -> None:
    error = Cancelled("the coroutine of a host function was cancelled") if future.cancelled() else future.exception()
    if (scheduler := find_scheduler()) and scheduler.started.pop(strand, None):
        scheduler.deliver(strand, (None, error) if error else (future.result(), None))


async def _bury(scheduler: Scheduler) -> None:
    """Let the coroutines that have been cancelled finish their `finally` blocks."""
    if scheduler.dying:
        await asyncio.gather(*scheduler.dying, return_exceptions=True)
        scheduler.dying.clear()

"""Drives a task from an asyncio event loop."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from contextvars import ContextVar, Token
from functools import partial
from operator import call
from typing import Any
from weakref import ref

from stackyard.base.errors import Cancelled, Error
from stackyard.base.waits import Outcome, Untranslated
from stackyard.base.watch import monotonic_ns
from stackyard.tasks.cancellation import WatchedAwait
from stackyard.tasks.scheduler import Scheduler
from stackyard.tasks.strands import Strand
from stackyard.tasks.translating import translating
from stackyard.tasks.turns import turns_in

_FUEL_BETWEEN_BREATHS = 500_000  # well under a millisecond of most code
_TURNS_BETWEEN_BREATHS = 100  # changing strands takes time and no fuel
_LONGEST_BREATH_HELD = 1_000_000  # nanoseconds
_TIMER_SLACK = 0.002  # a loop's timers can fire a little early
_NAP_FOR_A_TURN = 0.002  # a plain call, or a task that is dropped, tells nobody that it has left

_ENCLOSING: ContextVar[tuple["ref[_Driver | Strand]", ...]] = ContextVar("stackyard_enclosing_runs", default=())
"""The tasks and the branches whose host functions led here. Waiting for a turn behind one would be a cycle."""


async def drive(scheduler: Scheduler, fuel: int, on_cancel: set[Callable[[], None]]) -> None:
    """`on_cancel` is what `VM.cancel` calls, from whichever thread."""
    driver, root = _Driver(scheduler), scheduler.root
    callers = [each for each in _callers() if root.note_awaited_by(each.run)] if _ENCLOSING.get() else []
    token = _enclose_in(driver)
    on_cancel.add(driver.cancel)
    scheduler.wake = driver.wake
    try:
        await driver.advance(root.fuel_used + fuel)
    except BaseException as stop:
        _cancel_if_awaiting(scheduler)
        scheduler.leave_event_loop()
        if isinstance(stop, asyncio.CancelledError):
            await _bury(scheduler)
        raise
    finally:
        scheduler.leave_event_loop()
        on_cancel.discard(driver.cancel)
        for caller in callers:
            root.forget_awaited_by(caller.run)
        with suppress(ValueError):  # a coroutine that is dropped is closed in any context
            _ENCLOSING.reset(token)


def _cancel_if_awaiting(scheduler: Scheduler) -> None:
    if scheduler.strands.by_state["awaiting"]:
        scheduler.finish(None, Cancelled("the run was cancelled"))


def _enclose_in(outer: "_Driver | Strand") -> Token[Any]:
    """A context can outlive it, and must not keep the VM."""
    return _ENCLOSING.set((*filter(call, _ENCLOSING.get()), ref(outer)))


def _callers() -> Iterator[Strand]:
    """Those whose host function the current asyncio task may be part of, outermost first."""
    for find in _ENCLOSING.get():
        strand = outer.caller() if isinstance(outer := find(), _Driver) else outer
        if strand and strand.state == "awaiting":
            yield strand


def _current_task() -> "asyncio.Task[object]":
    try:
        task = asyncio.current_task()
    except RuntimeError:  # there is no loop
        task = None
    if task is None:
        raise Error(
            "run_async and resume_async need asyncio, and this is not an asyncio task; "
            "under Trio or another library, call run or resume in a worker thread"
        )
    return task


class _Driver:
    """Outside `parallel`, a host function is awaited in the caller's own task, and shares its context."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler, self._task = scheduler, _current_task()
        self._loop = self._task.get_loop()
        self._news: asyncio.Future[None] | None = None
        self._is_waking = False
        self._alone: WatchedAwait | None = None
        self._strands: dict[object, Strand] = {}
        """By the asyncio tasks that host functions have made for themselves."""

    def caller(self) -> Strand | None:
        if self._alone:
            return next(iter(self._scheduler.strands.by_state["awaiting"]), None)
        return self._strands.get(asyncio.current_task())

    async def advance(self, until: int) -> None:
        scheduler, turns, last_breath = self._scheduler, turns_in(self._loop), monotonic_ns()
        while True:
            if turns.are_taken:
                await turns.wait(self._loop)
            fuel = min(max(until - scheduler.root.fuel_used, 0), _FUEL_BETWEEN_BREATHS)
            began = monotonic_ns()
            scheduler.advance(fuel, _TURNS_BETWEEN_BREATHS)
            turns.spend(self._loop, monotonic_ns() - began)
            alone = self._start_awaitables()
            if scheduler.dying:
                await _bury(scheduler)
            elif alone:
                scheduler.deliver(alone, await self._outcome(alone))
            elif scheduler.outcome:
                return
            elif wanted := scheduler.untranslated:
                await self._wait_for_translation(wanted)
                continue  # into the function, even with no fuel left: a snapshot can name that place
            elif scheduler.needs_host:
                if not scheduler.unanswered:  # the host may well try again at once, and others have to move first
                    await asyncio.sleep(0)
                return
            elif not scheduler.can_go_on:
                await self._wait_for_news()
            if not alone or monotonic_ns() - last_breath > _LONGEST_BREATH_HELD:  # a coroutine need not have waited
                await asyncio.sleep(0)
                last_breath = monotonic_ns()
            if scheduler.root.fuel_used > until and not scheduler.outcome:
                return

    async def _wait_for_translation(self, wanted: Untranslated) -> None:
        """If the run is cancelled or out of time first, resuming it will say so."""
        scheduler = self._scheduler
        with translating(wanted, self.wake) as translator:
            while not (translator.has_ended or scheduler.must_stop):
                await self._sleep(scheduler.seconds_left)
                scheduler.count_time()

    # ---- A call that is all that the task is waiting for

    async def _outcome(self, strand: Strand) -> Outcome:
        """Its result or its exception. If the run is cancelled or out of time first, resuming it will say so."""
        awaitable: Awaitable[object] = strand.awaited
        self._alone = watched = WatchedAwait(self._task, awaitable)
        seconds = self._scheduler.seconds_left
        timer = None if seconds is None else self._loop.call_later(seconds + _TIMER_SLACK, watched.interrupt)
        try:
            return await watched, None
        except asyncio.CancelledError:
            if watched.is_cancelled_from_outside or not watched.was_interrupted:
                raise
            return None, Cancelled("the run was cancelled")
        except Exception as error:
            if watched.is_cancelled_from_outside:
                raise  # it is what became of the task's cancellation, which is not for the guest to catch
            return None, error
        finally:
            self._alone = None
            if timer:
                timer.cancel()

    # ---- Calls that go on side by side

    def _start_awaitables(self) -> Strand | None:
        """Give each an asyncio task. One outside `parallel` is the only one, and this gives its strand instead."""
        scheduler = self._scheduler
        while scheduler.unstarted:
            strand = scheduler.unstarted.popleft()
            if strand.state != "awaiting":  # it has been cancelled
                continue
            if not scheduler.strands.by_state["joining"]:
                return strand
            if isinstance(strand.awaited, asyncio.Task):
                self._strands[strand.awaited] = strand
                strand.awaited.add_done_callback(self._forget)
            token = _enclose_in(strand)
            try:
                strand.awaited = asyncio.ensure_future(strand.awaited, loop=self._loop)
            finally:
                _ENCLOSING.reset(token)
            strand.awaited.add_done_callback(partial(_post, ref(scheduler), strand))
        return None

    def _forget(self, task: object) -> None:
        self._strands.pop(task, None)

    async def _wait_for_news(self) -> None:
        scheduler = self._scheduler
        waits = [each for each in (scheduler.nap, scheduler.seconds_left) if each is not None]
        if scheduler.first_in_lines():
            waits.append(_NAP_FOR_A_TURN)
        await self._sleep(min(waits, default=None))

    async def _sleep(self, seconds: float | None) -> None:
        """Or until it is woken."""
        self._news = self._loop.create_future()
        timer = None if seconds is None else self._loop.call_later(seconds, self._tell)
        try:
            await self._news
        finally:
            if timer:
                timer.cancel()

    def _tell(self) -> None:
        self._is_waking = False
        if self._news and not self._news.done():
            self._news.set_result(None)

    # ---- From any thread

    def wake(self) -> None:
        if not self._is_waking:
            self._is_waking = True
            self._soon(self._tell)

    def cancel(self) -> None:
        self._soon(self._cut_short)

    def _soon(self, callback: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(callback)

    def _cut_short(self) -> None:
        self._tell()
        if self._alone and self._scheduler.root.is_cancelled:
            self._alone.interrupt()


def _post(find_scheduler: Callable[[], Scheduler | None], strand: Strand, future: asyncio.Future[object]) -> None:
    error = Cancelled("the coroutine of a host function was cancelled") if future.cancelled() else future.exception()
    if scheduler := find_scheduler():
        scheduler.post(strand, future, (future.result(), None) if error is None else (None, error))


async def _bury(scheduler: Scheduler) -> None:
    """Let the coroutines that have been cancelled finish their `finally` blocks.

    As in a TaskGroup, they are cancelled only once. anyio cancels the caller again at every await.
    """
    cancellation = None
    while scheduler.dying:
        future = scheduler.dying[-1]
        if future.done():
            if not scheduler.dying.pop().cancelled():
                future.exception()  # or asyncio would log that nobody had looked at it
            continue
        try:
            await asyncio.wait([future])
        except asyncio.CancelledError as error:
            cancellation = error
            _cancel_if_awaiting(scheduler)
    if cancellation is not None:
        raise cancellation

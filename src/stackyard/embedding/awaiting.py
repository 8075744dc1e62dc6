"""Drives a run from an asyncio event loop."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from time import monotonic_ns
from typing import Any

from stackyard._runtime import Run
from stackyard.base.errors import Cancelled

_FUEL_BETWEEN_BREATHS = 500_000  # well under a millisecond of most code


async def drive(run: Run, on_cancel: set[Callable[[], None]]) -> Any:
    """`on_cancel` is what `VM.cancel` calls, from whichever thread."""
    loop = asyncio.get_running_loop()
    cancelled = loop.create_future()

    def wake() -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(cancelled.cancel)

    on_cancel.add(wake)
    try:
        state, value = run.resume(_FUEL_BETWEEN_BREATHS)
        while state != "finished":
            start = monotonic_ns()
            breath = (
                _outcome(value, cancelled, run.seconds_left) if state == "awaiting" else asyncio.sleep(0, (None, None))
            )
            result, exception = await breath
            state, value = run.resume(_FUEL_BETWEEN_BREATHS, True, monotonic_ns() - start, result, exception)
        return value
    finally:
        on_cancel.discard(wake)
        run.abandon()


async def _outcome(
    awaitable: Awaitable[object], cancelled: asyncio.Future[Any], seconds_left: float | None
) -> tuple[object, BaseException | None]:
    """Its result or its exception. If the run is cancelled or out of time first, resuming it will say so."""
    future = asyncio.ensure_future(awaitable)
    try:
        timeout = None if seconds_left is None else seconds_left + 0.002  # a loop's timers can fire a little early
        await asyncio.wait([future, cancelled], timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
        if not future.done():
            return None, Cancelled("the run was cancelled") if cancelled.done() else TimeoutError()
        return (future.result(), None) if future.exception() is None else (None, future.exception())
    finally:
        future.cancel()

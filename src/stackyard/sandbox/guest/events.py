"""An event loop for asyncio. Python's own needs a pair of sockets, which WASI lacks."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from functools import cache
from typing import Any

from stackyard.sandbox.guest import tools


class EventLoop(asyncio.BaseEventLoop):
    """Its only events are timers and the results of tools, so it is its own selector."""

    def __init__(self) -> None:
        super().__init__()
        self._selector = self

    def select(self, seconds: float | None) -> None:
        if tools.are_awaited():
            tools.collect(seconds)
        elif seconds is None:
            raise RuntimeError("deadlock: every task is waiting, and no timer or tool can wake one")
        elif seconds:
            time.sleep(seconds)

    def _process_events(self, events: None) -> None:
        """`select` has done it."""

    def _write_to_self(self) -> None:
        """There is no other thread to wake it."""

    def run_in_executor(self, executor: Any, func: Callable[..., Any], *args: Any) -> Any:  # type: ignore[override]
        """With no threads, the function is called at once."""
        future = self.create_future()
        try:
            future.set_result(func(*args))
        except Exception as error:
            future.set_exception(error)
        return future


def install() -> None:
    events: Any = asyncio.events
    policy = type("Policy", (events._BaseDefaultEventLoopPolicy,), {"_loop_factory": EventLoop})
    events._set_event_loop_policy(policy())


@cache
def _top_level_loop() -> EventLoop:
    """Cells share it, so one can await a task that another has made."""
    return EventLoop()


def run_at_top_level(cell: Coroutine[Any, Any, Any]) -> None:
    task = _top_level_loop().create_task(cell)
    try:
        _top_level_loop().run_until_complete(task)
    finally:
        task.cancel()

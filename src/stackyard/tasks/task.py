"""Runs that can be paused."""

from _thread import allocate_lock
from collections.abc import Callable
from time import sleep
from typing import Any

from stackyard.base.errors import Error
from stackyard.base.limits import UNLIMITED
from stackyard.base.loading import loading
from stackyard.base.places import Frame
from stackyard.base.waits import Call
from stackyard.tasks.scheduler import Scheduler

_LONGEST_NAP = 0.01  # between two looks at the deadline and at cancellation
_NAP_OF_A_SLICE = 0.001


class Task:
    """A run that goes forward only when it is resumed. `VM.start` makes one.

    The limits apply to the task as a whole, and its clock runs only while it is being resumed. However it is sliced,
    it has the same result and uses the same fuel as one straight run.
    """

    def __init__(self, scheduler: Scheduler, on_cancel: set[Callable[[], None]]) -> None:
        self._scheduler, self._on_cancel = scheduler, on_cancel
        self._lock = allocate_lock()

    def resume(self, fuel: int | None = None) -> bool:
        """Run for about `fuel`, or to the end, or until it is `waiting`, and say whether the task has finished.

        It pauses at the next call or round of a loop once that much has been used, so it always gets somewhere. If
        the script fails, this raises what `VM.run` would, and so does every later use of the task.
        """
        scheduler, allowed = self._scheduler, self._begin(fuel, is_async=False)
        try:
            while True:
                scheduler.advance(allowed)
                if scheduler.dying:  # they have been cancelled, and there is no way to wait for them
                    scheduler.dying.clear()
                    continue
                if scheduler.outcome or scheduler.ready or scheduler.needs_host:
                    break
                if scheduler.can_go_on:  # another thread has just answered
                    continue
                if (nap := scheduler.nap) is None:
                    sleep(0)  # it is waiting for another call, which may be another thread's or greenlet's
                    break
                sleep(min(nap, _LONGEST_NAP if fuel is None else _NAP_OF_A_SLICE))
                if fuel is not None:
                    break
        finally:
            self._stop()
        return self._has_finished()

    async def resume_async(self, fuel: int | None = None) -> bool:
        """As `resume`, but the event loop runs meanwhile, and host functions may be coroutines."""
        with loading("what waits in an event loop"):
            from stackyard.tasks.awaiting import drive

        allowed = self._begin(fuel, is_async=True)
        try:
            await drive(self._scheduler, allowed, self._on_cancel)
        finally:
            self._stop()
        return self._has_finished()

    @property
    def id(self) -> str:
        """It is unique in its VM, and the same in each copy that is restored from a snapshot."""
        return f"task-{self._scheduler.number}"

    @property
    def frames(self) -> tuple[Frame, ...]:
        """Where it is paused, innermost first, as in an error. There are none before it begins or after it ends."""
        return self._scheduler.frames()

    @property
    def waiting(self) -> list[Call]:
        """The calls of deferred functions that have yet to be answered, in the order in which they were made."""
        return list(self._scheduler.unanswered)

    @property
    def result(self) -> Any:
        """The value of the script or function, once `resume` has returned True."""
        if not self._has_finished() or not self._scheduler.outcome:
            advice = "answer the calls in task.waiting, and " * bool(self._scheduler.unanswered)
            if self._scheduler.is_behind_another_task:
                advice += "finish or drop the task that has stopped in the same WebAssembly instance, and "
            raise Error(f"the task has not finished; {advice}resume it until that returns True")
        return self._scheduler.outcome[0]

    @property
    def fuel_used(self) -> int:
        """In all of its slices so far."""
        return self._scheduler.root.fuel_used

    def _begin(self, fuel: int | None, *, is_async: bool) -> int:
        if fuel is not None and not fuel >= 0:
            raise ValueError(f"fuel must be 0 or more, not {fuel}")
        if not self._lock.acquire(blocking=False):
            raise Error("the task is running already")
        self._scheduler.root.is_async, self._scheduler.root.is_resumed = is_async, True
        self._scheduler.start_clock()
        return UNLIMITED if fuel is None else int(min(fuel, UNLIMITED))

    def _stop(self) -> None:
        self._scheduler.count_time()
        self._scheduler.root.is_resumed = False
        self._lock.release()

    def _has_finished(self) -> bool:
        outcome = self._scheduler.outcome
        if outcome and outcome[1] is not None:
            raise outcome[1]
        return outcome is not None

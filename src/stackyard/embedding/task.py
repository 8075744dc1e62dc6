"""Runs that can be paused."""

from typing import Any

from stackyard._runtime import Run
from stackyard.base.errors import Error
from stackyard.base.limits import UNLIMITED


class Task:
    """A run that goes forward only when it is resumed. `VM.start` makes one.

    The limits apply to the task as a whole, and its clock runs only during `resume`. However it is sliced, it has the
    same result and uses the same fuel as one straight run.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._is_finished = False
        self._result: Any = None
        self._failure: BaseException | None = None

    def resume(self, fuel: int | None = None) -> bool:
        """Run for about `fuel`, or to the end, and say whether the task has finished.

        It pauses where it next pays once that much has been used, so it always gets somewhere. If the script
        fails, this raises what `VM.run` would, and so does every later use of the task.
        """
        if fuel is not None and not fuel >= 0:
            raise ValueError(f"fuel must be 0 or more, not {fuel}")
        if self._failure is not None:
            raise self._failure
        if not self._is_finished:
            try:
                state, self._result = self._run.resume(UNLIMITED if fuel is None else int(min(fuel, UNLIMITED)))
            except BaseException as failure:
                self._failure = failure if self._run.has_ended else None
                raise
            self._is_finished = state == "finished"
        return self._is_finished

    @property
    def result(self) -> Any:
        """The value of the script or function, once `resume` has returned True."""
        if self._failure is not None:
            raise self._failure
        if not self._is_finished:
            raise Error("the task has not finished; resume it until that returns True")
        return self._result

    @property
    def fuel_used(self) -> int:
        """In all of its slices so far."""
        return self._run.fuel_used

"""Keeps translation within its limits, and open to Ctrl-C."""

from collections.abc import Callable
from time import CLOCK_MONOTONIC, clock_gettime_ns
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.errors import LimitError
from stackyard.base.limits import UNLIMITED, Limits, give_way, limit_message

UNCOMPILED_WORK: Final = 32
"""What a step counts for in a pass that is not compiled."""
_WORK_BETWEEN_LOOKS: Final = 16_384  # well under a millisecond


def monotonic_ns() -> int:
    """The runtime's clock. Unlike the function of this name in `time`, freezegun leaves it alone."""
    return clock_gettime_ns(CLOCK_MONOTONIC)


def monotonic() -> float:
    return monotonic_ns() / 1e9


@final
@mypyc_attr(acyclic=True)
class Watch:
    """Every pass reports its work here. `poll` is called now and then, and may raise to stop it."""

    def __init__(self, limits: Limits | None = None, poll: Callable[[], None] | None = None) -> None:
        self._limits = limits
        self._poll = poll
        self._start = 0  # by the clock, which is first read at the first look, since most sources never need one
        self._work_left: i64 = _WORK_BETWEEN_LOOKS
        self._bytes_left: i64 = limits._python_bytes if limits is not None else UNLIMITED

    def work(self, amount: i64) -> None:
        """A unit is about what one pass does for one instruction."""
        self._work_left -= amount
        if self._work_left < 0:
            self._look()

    def keep(self, size: i64) -> None:
        """Count memory that translation is about to take."""
        self._bytes_left -= size
        if self._bytes_left < 0:
            self._refuse("memory")
        self.work(size >> 6)

    def _look(self) -> None:
        self._work_left = _WORK_BETWEEN_LOOKS
        give_way()
        if self._poll is not None:
            self._poll()
        timeout = self._limits.timeout if self._limits is not None else None
        if timeout is not None:
            self._start = self._start or monotonic_ns()
            if (monotonic_ns() - self._start) / 1e9 > timeout:
                self._refuse("timeout")

    def _refuse(self, limit: str) -> None:
        message = limit_message(self._limits or Limits(memory=None), limit)
        raise LimitError(f"the source is too large to compile: {message}", limit=limit)

"""All that WASI needs of whatever is calling it."""

from typing import Protocol


class LinearMemory(Protocol):
    def view(self) -> memoryview: ...


class Caller(Protocol):
    @property
    def memory(self) -> LinearMemory: ...

    @property
    def _stdout(self) -> object:
        """Where the VM prints, or None for `sys.stdout`."""

    def _pay(self, fuel: int) -> None: ...

    def _check(self) -> None:
        """Raises if the deadline has passed or the run has been cancelled."""

    def _blocked_since(self, now: int) -> int | None:
        """None unless the call may stall. Otherwise `now`, which is above 0, as it was at the first attempt."""

    def _count_output(self, size: int) -> None: ...

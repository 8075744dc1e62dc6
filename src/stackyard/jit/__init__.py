"""The JIT at run time: what to compile and when, the thread that does it, and the memory that holds the result.

This module is all that a VM imports until something is hot.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

from stackyard._runtime import Engine, jit

if TYPE_CHECKING:
    from stackyard.jit.planner import Planner
    from stackyard.jit.roles import Finish

JitMode = Literal["auto", "off", "always"]

# In slices of fuel, each some tens of microseconds. Loading LLVM is worth it only for a run that has gone on a while.
_SLICES_BEFORE_LOADING = 300
_SLICES_UNTIL_HOT = 12


class Tiering:
    """One VM's share of the JIT."""

    is_loaded = False
    """Whether any VM has had the compiler imported."""
    show: str | None = None
    """Print the "ir" or the "asm" of what is compiled."""
    uses_disk_cache = False
    forces_exits = False
    planner: "Planner | None" = None

    def __init__(self, mode: JitMode) -> None:
        if mode not in ("auto", "off", "always"):
            raise ValueError(f"jit must be 'auto', 'off' or 'always', not {mode!r}")
        self.mode = mode
        self._finished: list[Finish] = []
        self._pending = 0

    def attach(self, engine: Engine) -> None:
        if self.mode != "off":
            is_eager = self.mode == "always"
            jit.configure(
                engine, _SLICES_UNTIL_HOT, 0 if is_eager or self.is_loaded else _SLICES_BEFORE_LOADING, is_eager
            )

    def stress(self, engine: Engine, *, slice_length: int = 0, forces_exits: bool = False) -> None:
        """For tests, in the mode "always". Short slices make everything hot, and so compiled with guesses.

        Forcing exits makes compiled code leave for the interpreter at arbitrary points.
        """
        self.forces_exits = forces_exits
        jit.configure(engine, 2 if slice_length else _SLICES_UNTIL_HOT, 0, True, slice_length)

    def notice(self, event: str, engine: Engine, address: int) -> bool:
        """The runtime's one way in, on the running thread. Returns whether the compiler is now at work for this VM."""
        if event == "news":
            while self._finished:
                self._pending -= 1
                self._finished.pop(0)(engine)
        elif self.planner:
            self.planner.plan(engine, address, is_hot=event == "hot")
        elif self.is_loaded or self.mode == "always":
            self._load()
            self.notice(event, engine, address)
        else:
            self.submit(engine, self._load)
        return self._pending > 0

    def _load(self) -> "Finish":
        from stackyard.jit.planner import Planner

        self.planner, Tiering.is_loaded = Planner(self), True
        return lambda engine: None

    def submit(self, engine: Engine, work: Callable[[], "Finish"]) -> None:
        """Do some work off the running thread, and then what it returns on the running thread."""
        from stackyard.jit import worker

        def deliver(finish: "Finish") -> None:
            self._finished.append(finish)
            jit.announce(engine)

        if self.mode == "always":
            with worker.LOCK:
                finish = work()
            finish(engine)
        else:
            self._pending += 1
            worker.submit(lambda: deliver(work()))

    def summary(self, engine: Engine) -> str:
        return self.planner.summary(engine) if self.planner else "jit: nothing compiled"

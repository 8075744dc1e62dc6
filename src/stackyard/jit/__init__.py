"""The JIT at run time: what to compile and when, the thread that does it, and the memory that holds the result.

This module is all that a VM imports until something is hot.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

from stackyard._runtime import Engine, jit

if TYPE_CHECKING:
    from stackyard.jit.planner import Planner

JitMode = Literal["auto", "off", "always"]

# In slices of fuel, each some tens of microseconds. Loading LLVM is worth it only for a run that has gone on a while.
_SLICES_BEFORE_LOADING = 400
_SLICES_UNTIL_HOT = 24


class Tiering:
    """One VM's share of the JIT."""

    show: Literal["ir", "asm"] | None = None
    uses_disk_cache = False
    forces_exits = False
    """For tests: make compiled code leave for the interpreter at arbitrary points."""
    planner: "Planner | None" = None

    def __init__(self, mode: JitMode) -> None:
        if mode not in ("auto", "off", "always"):
            raise ValueError(f"jit must be 'auto', 'off' or 'always', not {mode!r}")
        self.mode = mode
        self._finished: list[Callable[[Engine], None]] = []
        self._pending = 0

    def attach(self, engine: Engine) -> None:
        if self.mode != "off":
            is_eager = self.mode == "always"
            jit.configure(engine, _SLICES_UNTIL_HOT if is_eager or _is_loaded else _SLICES_BEFORE_LOADING, is_eager)

    def notice(self, event: str, engine: Engine, address: int) -> bool:
        """The runtime's one way in, on the running thread. Returns whether the compiler is now at work for this VM."""
        if event == "news":
            while self._finished:
                self._pending -= 1
                self._finished.pop(0)(engine)
        elif not _is_loaded:
            self.submit(engine, lambda: _load(self.mode == "always"))
            if self.mode == "always":
                return self.notice(event, engine, address)
        else:
            if not self.planner:
                from stackyard.jit.planner import Planner

                self.planner = Planner(self)
                jit.configure(engine, _SLICES_UNTIL_HOT, self.mode == "always")
            self.planner.plan(engine, address, is_hot=event == "hot")
        return self._pending > 0

    def submit(self, engine: Engine, work: Callable[[], Callable[[Engine], None]]) -> None:
        """Do some work off the running thread, and then what it returns on the running thread."""
        from stackyard.jit import worker

        def deliver(finish: Callable[[Engine], None]) -> None:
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


_is_loaded = False


def _load(is_eager: bool) -> Callable[[Engine], None]:
    global _is_loaded
    import stackyard.jit.planner  # noqa: F401

    _is_loaded = True
    return lambda engine: jit.configure(engine, _SLICES_UNTIL_HOT, is_eager)

"""The JIT at run time: what to compile and when, the thread that does it, and the memory that holds the result.

This module and `channel` are all that a VM imports until something is hot.
"""

from typing import TYPE_CHECKING

from stackyard._runtime import Engine, jit
from stackyard.jit.channel import UNAVAILABLE, Channel, Finish

if TYPE_CHECKING:
    from stackyard.jit.planner import Planner

# In slices of fuel, each some tens of microseconds. Loading LLVM is worth it only for a run that has gone on a while.
_SLICES_BEFORE_LOADING = 500
_SLICES_UNTIL_HOT = 12


class Tiering(Channel):
    """One VM's share of the JIT."""

    is_loaded = False
    """Whether any VM has had the planner imported."""
    planner: "Planner | None" = None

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
            self.collect(engine)
            return self.pending > 0
        if self.is_unavailable:
            return self.pending > 0
        if not self.planner and self.is_loaded:
            self._load()
        elif not self.planner:
            self.submit(engine, self._load)
        if self.planner and not self.pending:
            self.planner.plan(engine, address, is_hot=event == "hot")
        return self.pending > 0

    def _load(self) -> Finish:
        try:
            from stackyard.jit.planner import Planner
        except UNAVAILABLE:
            self.is_unavailable = True
        else:
            self.planner, Tiering.is_loaded = Planner(self), True
        return lambda engine: None

    def summary(self, engine: Engine) -> str:
        return self.planner.summary(engine) if self.planner else "jit: nothing compiled"

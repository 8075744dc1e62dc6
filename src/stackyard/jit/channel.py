"""How work for one VM gets to the compiler's thread and back."""

import os
from collections.abc import Callable, Hashable
from typing import Literal

from stackyard._runtime import Engine, can_guard, jit
from stackyard.base.loading import loading

JitMode = Literal["auto", "baseline", "off", "always"]
CacheChoice = bool | str | os.PathLike[str]
Finish = Callable[[Engine], None]
"""The part of a piece of work that has to be done on the running thread."""
UNAVAILABLE = (ImportError, OSError, MemoryError)
"""What comes of a Python without LLVM or ctypes, or of a system that refuses executable memory, threads or room."""


def checked_cache(cache: CacheChoice) -> str | bool:
    if not isinstance(cache, bool | str | os.PathLike) or cache == "":
        raise TypeError(f"cache must be True, False or the path of a folder, not {cache!r}")
    return cache if isinstance(cache, bool) else os.path.abspath(os.fsdecode(cache))


def guards_where_possible(is_wanted: object) -> bool:
    """For a default. Where there can be no guard pages, asking for them would only bring a warning."""
    return can_guard and bool(is_wanted)


class Channel:
    show: str | None = None
    """Print the "ir" or the "asm" of what is compiled."""
    forces_exits = is_eager = False
    reused = 0
    """Units from the disk cache."""
    slice_length = 0
    """In fuel, if a test has made slices short."""
    is_forbidden = False
    """Whether the system forbids executable memory, which unlike a setback will not pass."""
    has_had_setback = False
    """Whether the optimising compiler was unavailable when it was last tried."""

    def __init__(self, mode: JitMode, cache: CacheChoice = False) -> None:
        if mode not in ("auto", "baseline", "off", "always"):
            raise ValueError(f"jit must be 'auto', 'baseline', 'off' or 'always', not {mode!r}")
        self.mode = mode
        self.cache = cache if cache is False else checked_cache(cache)
        self.pending = 0
        self._finished: list[Finish] = []

    @property
    def setup(self) -> Hashable:
        return self.mode, self.cache, self.is_eager, self.forces_exits, self.show

    def submit(self, engine: Engine, work: Callable[[], Finish]) -> bool:
        """Says whether the work will be done."""
        with loading("the JIT"):
            from stackyard.jit import worker

        def work_and_announce() -> None:
            self._finished.append(work())
            jit.announce(engine)

        if not worker.may_start():
            return False
        self.pending += 1
        try:
            if self.mode == "always":
                worker.wait_for(work_and_announce, engine)
            else:
                worker.submit(work_and_announce, engine)
        except UNAVAILABLE:
            self.pending -= 1
            self.has_had_setback = True
            return False
        if self.mode == "always":
            self.collect(engine)
        return True

    def collect(self, engine: Engine) -> None:
        while self._finished:
            self.pending -= 1
            self._finished.pop(0)(engine)

"""The JIT at run time: what to compile and when, the thread that does it, and the memory that holds the result.

The baseline compiler is imported with the package, so that no guest has to wait for it.
"""

from _warnings import warn
from typing import TYPE_CHECKING

from stackyard._runtime import Engine, is_first_interpreter, jit
from stackyard.base.loading import is_from_signal_handler
from stackyard.jit.baseline.installer import Baseline
from stackyard.jit.channel import UNAVAILABLE, Channel
from stackyard.jit.driver import Driver
from stackyard.jit.policy import SAMPLES_WORTH_A_WAIT

if TYPE_CHECKING:
    from stackyard.jit.planner import Planner

_GOLDEN_RATIO = 0.6180339887


_warnings_given: set[str] = set()


def warn_of_checks(reason: str) -> None:
    if reason not in _warnings_given:
        _warnings_given.add(reason)
        warn(f"guard pages are not in use, so WebAssembly runs slower, with checks: {reason}", RuntimeWarning, 3)


class Tiering(Channel):
    """One VM's share of the JIT."""

    _driver: Driver | None = None

    def attach(self, engine: Engine) -> None:
        # LLVM's state is the process's, and its lock is one interpreter's.
        if self.mode != "off" and is_first_interpreter:
            self.is_eager = self.mode == "always"
            jit.configure(engine, self.is_eager, 0)

    def stagger(self, engine: Engine, number: int) -> None:
        """For one of many VMs that do the same short work. All would be sampled at the same places, or not at all."""
        if self.mode != "off" and is_first_interpreter:
            jit.configure(engine, self.is_eager, self.slice_length, number * _GOLDEN_RATIO % 1)

    def use_guard_pages(self, engine: Engine) -> None:
        if self.mode != "off" and is_first_interpreter and (reason := jit.use_guard_pages(engine)):
            warn_of_checks(reason)

    def stress(
        self, engine: Engine, *, slice_length: int = 0, forces_exits: bool = False, is_eager: bool = True
    ) -> None:
        """For tests. If eager, each function is compiled before its first call. Short slices make everything hot.

        Forcing exits makes the optimising compiler's code leave for the interpreter at arbitrary points.
        """
        self.forces_exits, self.is_eager, self.slice_length = forces_exits, is_eager, slice_length
        jit.configure(engine, is_eager, slice_length)

    def notice(self, event: str, engine: Engine, address: int) -> int:
        """The runtime's one way in, on the running thread. Returns 0 unless the compiler is at work for this VM."""
        try:
            if self.is_forbidden:
                jit.turn_off(engine)
            elif event == "news":
                self.collect(engine)
            else:
                driver = self._driver = self._driver or Driver(self.show == "asm")
                (driver.on_first_call if event == "called" else driver.on_countdown)(self, engine, address)
        except PermissionError:
            self.is_forbidden = True
        except UNAVAILABLE as error:
            if is_from_signal_handler(error):
                raise
        return SAMPLES_WORTH_A_WAIT if self.pending else 0

    @property
    def baseline(self) -> Baseline | None:
        return self._driver.baseline if self._driver and self._driver.baseline.functions else None

    @property
    def planner(self) -> "Planner | None":
        return self._driver.planner if self._driver else None

    @property
    def optimized(self) -> int:
        """How many units from the optimising compiler have been put to use."""
        return self.reused + (self.planner.installed if self.planner else 0)

    def summary(self, engine: Engine) -> str:
        reused = f", reused {self.reused}" if self.reused else ""
        optimized = self.planner.summary(engine) if self.planner else f"nothing compiled{reused}"
        return (
            f"baseline jit: {self.baseline.summary() if self.baseline else 'nothing compiled'}\n"
            f"optimising jit: {optimized}\n"
            f"machine code: {jit.machine_code_bytes(engine)} bytes"
        )

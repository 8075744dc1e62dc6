"""The JIT at run time: what to compile and when, the thread that does it, and the memory that holds the result.

A VM imports only this module, `channel`, `budgets` and `prices` until something is warm.
"""

from typing import TYPE_CHECKING

from stackyard._runtime import Engine, is_first_interpreter, jit
from stackyard.jit import budgets, prices
from stackyard.jit.channel import UNAVAILABLE, Channel, Finish
from stackyard.jit.prices import COSTS, Prices

if TYPE_CHECKING:
    from stackyard.jit.baseline.installer import Baseline
    from stackyard.jit.planner import Planner

_NEVER = Prices(0, 0, 0)


class Tiering(Channel):
    """One VM's share of the JIT."""

    has_baseline = has_planner = False
    """Whether any VM has had them imported."""
    baseline: "Baseline | None" = None
    planner: "Planner | None" = None
    _prices = _NEVER
    _is_stressed = False

    def attach(self, engine: Engine) -> None:
        if self.mode != "off" and is_first_interpreter:
            is_eager = self.mode == "always"
            coolness = 0 if is_eager or self.has_baseline else prices.SLICES_BEFORE_BASELINE
            jit.configure(engine, budgets.MOST_CODE_BYTES, coolness, is_eager, bool(self.cache), 0)
            self._set_prices(engine, COSTS.prices)

    def stress(
        self, engine: Engine, *, slice_length: int = 0, forces_exits: bool = False, is_eager: bool = True
    ) -> None:
        """For tests. If eager, each function is compiled before its first call. Short slices make everything hot.

        Forcing exits makes the optimising compiler's code leave for the interpreter at arbitrary points.
        """
        self.forces_exits, self._is_stressed = forces_exits, bool(slice_length)
        jit.configure(engine, budgets.MOST_CODE_BYTES, 0, is_eager, bool(self.cache), slice_length)
        self._set_prices(engine, prices.FOR_TESTS if slice_length else COSTS.prices)

    def _set_prices(self, engine: Engine, new: Prices) -> None:
        self._prices = new
        start, unit, instruction = _NEVER if self.mode == "baseline" or self.is_unavailable else new
        jit.set_prices(engine, 0 if self.mode == "always" else start, unit, instruction, budgets.LARGEST_REGION)

    def notice(self, event: str, engine: Engine, address: int) -> bool:
        """The runtime's one way in, on the running thread. Returns whether the compiler is now at work for this VM."""
        if event == "news":
            self.collect(engine)
            if not self._is_stressed:
                self._set_prices(engine, COSTS.prices._replace(start=0))
        elif event in ("warm", "exiting") or self.mode == "baseline":
            self._compile_baseline(engine, address, keeps_exiting=event == "exiting")
        elif self.is_unavailable:
            self._set_prices(engine, _NEVER)
        elif event == "called" or self._agrees_with_prices(engine):
            self._plan(engine, address, is_hot=event == "hot")
        return self.pending > 0

    def _compile_baseline(self, engine: Engine, code: int, *, keeps_exiting: bool) -> None:
        if not self.baseline:
            from stackyard.jit.baseline.installer import Baseline

            self.baseline, Tiering.has_baseline = Baseline(self.show == "asm"), True
        self.baseline.compile(engine, code, keeps_exiting=keeps_exiting)

    def _agrees_with_prices(self, engine: Engine) -> bool:
        """The runtime may have judged by prices that have since gone up."""
        if self._is_stressed or self.mode == "always":
            return True
        COSTS.count_cores()
        if has_risen := COSTS.prices.unit > self._prices.unit:
            self._set_prices(engine, COSTS.prices)
        return not has_risen

    def _plan(self, engine: Engine, address: int, *, is_hot: bool) -> None:
        if not self.planner and self.has_planner:
            self._load()
        elif not self.planner:
            self.submit(engine, self._load)
        if self.planner and not self.pending:
            self.planner.plan(engine, address, is_hot=is_hot)

    def _load(self) -> Finish:
        try:
            from stackyard.jit.planner import Planner
        except UNAVAILABLE:
            self.is_unavailable = True
        else:
            self.planner, Tiering.has_planner = Planner(self), True
        return lambda engine: None

    @property
    def optimized(self) -> int:
        """How many units from the optimising compiler have been put to use."""
        return self.planner.installed if self.planner else 0

    def summary(self, engine: Engine) -> str:
        return (
            f"baseline jit: {self.baseline.summary() if self.baseline else 'nothing compiled'}\n"
            f"optimising jit: {self.planner.summary(engine) if self.planner else 'nothing compiled'}\n"
            f"machine code: {jit.machine_code_bytes(engine)} bytes"
        )

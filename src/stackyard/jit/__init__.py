"""The JIT at run time: what to compile and when, the thread that does it, and the memory that holds the result.

A VM imports only this module, `channel`, `budgets` and `prices` until something is warm.
"""

from typing import TYPE_CHECKING

from stackyard._runtime import Engine, is_first_interpreter, jit
from stackyard.base.loading import is_from_signal_handler, loading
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
    _baseline_setbacks = _optimizer_setbacks = 0

    def attach(self, engine: Engine) -> None:
        # LLVM's state is the process's, and its lock is one interpreter's.
        if self.mode != "off" and is_first_interpreter:
            self.is_eager = is_eager = self.mode == "always"
            coolness = 0 if is_eager or self.has_baseline else prices.SLICES_BEFORE_BASELINE
            jit.configure(engine, budgets.MOST_CODE_BYTES, coolness, is_eager, bool(self.cache), 0)
            self._set_prices(engine, COSTS.prices)

    def stress(
        self, engine: Engine, *, slice_length: int = 0, forces_exits: bool = False, is_eager: bool = True
    ) -> None:
        """For tests. If eager, each function is compiled before its first call. Short slices make everything hot.

        Forcing exits makes the optimising compiler's code leave for the interpreter at arbitrary points.
        """
        self.forces_exits, self.is_eager, self._is_stressed = forces_exits, is_eager, bool(slice_length)
        jit.configure(engine, budgets.MOST_CODE_BYTES, 0, is_eager, bool(self.cache), slice_length)
        self._set_prices(engine, prices.FOR_TESTS if slice_length else COSTS.prices)

    def _set_prices(self, engine: Engine, new: Prices) -> None:
        self._prices = new
        told = _NEVER if self.mode == "baseline" else new
        start = 0 if self.mode == "always" else told.start
        jit.set_prices(engine, start, told.unit, told.instruction, budgets.LARGEST_REGION)

    def notice(self, event: str, engine: Engine, address: int) -> bool:
        """The runtime's one way in, on the running thread. Returns whether the compiler is now at work for this VM."""
        if self.is_forbidden:
            jit.turn_off(engine)
        elif event == "news" or (event in ("hot", "called") and self.mode != "baseline"):
            self._optimize(event, engine, address)
        else:
            self._compile_baseline(engine, address, keeps_exiting=event == "exiting")
        return self.pending > 0

    def _compile_baseline(self, engine: Engine, code: int, *, keeps_exiting: bool) -> None:
        try:
            if not self.baseline:
                with loading("the JIT"):
                    from stackyard.jit.baseline.installer import Baseline

                self.baseline, Tiering.has_baseline = Baseline(self.show == "asm"), True
            self.baseline.compile(code, keeps_exiting=keeps_exiting)
        except PermissionError:
            self.is_forbidden = True
        except UNAVAILABLE as error:
            if is_from_signal_handler(error):
                raise
            jit.postpone_baseline(engine, prices.wait_after(self._baseline_setbacks))
            self._baseline_setbacks += 1

    def _optimize(self, event: str, engine: Engine, address: int) -> None:
        try:
            if event == "news":
                self.collect(engine)
                if not self._is_stressed:
                    self._set_prices(engine, COSTS.prices.starting_at(0))
            elif event == "called" or self._agrees_with_prices(engine):
                self._plan(engine, address, is_hot=event == "hot")
        except UNAVAILABLE as error:
            if is_from_signal_handler(error):
                raise
            self.has_had_setback = True
        if self.has_had_setback and not self.pending:
            self._set_prices(engine, self._prices.starting_at(prices.wait_after(self._optimizer_setbacks)))
            self._optimizer_setbacks += 1

    def _agrees_with_prices(self, engine: Engine) -> bool:
        """The runtime may have judged by prices that have since gone up."""
        if self._is_stressed or self.mode == "always":
            return True
        COSTS.count_cores()
        if has_risen := COSTS.prices.unit > self._prices.unit:
            self._set_prices(engine, COSTS.prices)
        return not has_risen

    def _plan(self, engine: Engine, address: int, *, is_hot: bool) -> None:
        if self.pending:
            return
        if self.has_had_setback or not (self.planner or self.has_planner):
            self.submit(engine, self._load_in_background)
        elif not self.planner:
            self._load()
        if self.planner and not self.pending and not self.has_had_setback:
            self.planner.plan(engine, address, is_hot=is_hot)

    def _load(self) -> "Planner":
        with loading("the JIT"):
            from stackyard.jit.planner import Planner

        self.planner, Tiering.has_planner = self.planner or Planner(self), True
        return self.planner

    def _load_in_background(self) -> Finish:
        """After a setback it loads LLVM too, so that no function uses up its attempts while that cannot be done."""
        try:
            planner = self._load()
            if self.has_had_setback:
                planner.load_backend()
            self.has_had_setback = False
        except UNAVAILABLE:
            self.has_had_setback = True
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

"""What the optimising compiler has been measured to cost in this process."""

from stackyard.base.loading import loading
from stackyard.jit.policy import Costs

_AT_FIRST = Costs(loading=0.3, unit=0.02, instruction=0.001)
_WEIGHT_OF_THE_PAST = 2000  # in instructions
_LEAST_SPARE_CORES = 0.75


class Meter:
    def __init__(self) -> None:
        self.costs = _AT_FIRST
        self._spare_cores: float | None = None  # one is assumed until they are counted, which takes a while
        self._share_of_a_core = 1.0

    def count_cores(self) -> bool:
        """Says whether they had yet to be counted."""
        if self._spare_cores is not None:
            return False
        self._spare_cores = spare_cores()
        self.costs = self.costs._replace(has_spare_core=self._has_spare_core)
        return True

    def note(self, instructions: int, seconds: float, share_of_a_core: float) -> None:
        """Of a unit, without loading LLVM. That needs no GIL, so if it had to wait for a core, then so did others."""
        unit = self.costs.unit
        total = self.costs.instruction * _WEIGHT_OF_THE_PAST + max(seconds - unit, 0)
        self._share_of_a_core = (self._share_of_a_core + share_of_a_core) / 2
        self.costs = Costs(0, unit, total / (_WEIGHT_OF_THE_PAST + instructions), self._has_spare_core)

    @property
    def _has_spare_core(self) -> bool:
        return min(1 if self._spare_cores is None else self._spare_cores, self._share_of_a_core) >= _LEAST_SPARE_CORES


METER = Meter()


def spare_cores() -> float:
    with loading("the JIT"):
        from stackyard.jit.cores import usable_cores

        return usable_cores() - 1

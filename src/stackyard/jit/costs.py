"""What the optimising compiler has been measured to cost in this process."""

from stackyard.base.loading import loading
from stackyard.jit.budgets import LARGEST_REGION
from stackyard.jit.policy import Costs

_AT_FIRST = Costs(loading=0.3, instruction=0.001)


class Meter:
    def __init__(self) -> None:
        self.costs = _AT_FIRST
        self._spare_cores: float | None = None  # one is assumed until they are counted, which takes a while
        self._share_of_a_core = 1.0
        self._instructions = LARGEST_REGION  # the first guess counts as one large unit

    def count_cores(self) -> bool:
        """Says whether they had yet to be counted."""
        if self._spare_cores is not None:
            return False
        self._spare_cores = spare_cores()
        self.costs = self.costs._replace(spare_core=self._spare_core)
        return True

    def note(self, instructions: int, seconds: float, share_of_a_core: float) -> None:
        """Of a unit, without loading LLVM. That needs no GIL, so if it had to wait for a core, then so did others."""
        in_all = self.costs.instruction * self._instructions + seconds
        self._instructions += instructions
        self._share_of_a_core = (self._share_of_a_core + share_of_a_core) / 2
        self.costs = Costs(0, in_all / self._instructions, self._spare_core)

    @property
    def _spare_core(self) -> float:
        """A thread that gets only half a core is taking turns with another."""
        return max(min(1 if self._spare_cores is None else self._spare_cores, 2 * self._share_of_a_core - 1), 0)


METER = Meter()


def spare_cores() -> float:
    with loading("the JIT"):
        from stackyard.jit.cores import usable_cores

        return usable_cores() - 1

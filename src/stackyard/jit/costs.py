"""What the optimising compiler has been measured to cost in this process."""

from stackyard.base.loading import loading
from stackyard.jit.policy import Costs

_AT_FIRST = Costs(loading=0.3, unit=0.02, instruction=0.001)
_WEIGHT_OF_THE_PAST = 2000  # in instructions
_LEAST_SPARE_CORES = 0.75
# How much of the compiler's time counts as the guest's.
_SHARE_WITH_A_SPARE_CORE = 0.05
_SHARE_ON_ONE_CORE = 2.0


class Meter:
    def __init__(self) -> None:
        self._seconds = _AT_FIRST
        self._spare_cores: float | None = None  # one is assumed until they are counted, which takes a while
        self._share_of_a_core = 1.0
        self._update()

    def count_cores(self) -> bool:
        """Says whether they had yet to be counted."""
        if self._spare_cores is not None:
            return False
        self._spare_cores = spare_cores()
        self._update()
        return True

    def note(self, instructions: int, seconds: float, share_of_a_core: float) -> None:
        """Of a unit, without loading LLVM. That needs no GIL, so if it had to wait for a core, then so did others."""
        _, unit, instruction = self._seconds
        total = instruction * _WEIGHT_OF_THE_PAST + max(seconds - unit, 0)
        self._seconds = Costs(0, unit, total / (_WEIGHT_OF_THE_PAST + instructions))
        self._share_of_a_core = (self._share_of_a_core + share_of_a_core) / 2
        self._update()

    def _update(self) -> None:
        spare = min(1 if self._spare_cores is None else self._spare_cores, self._share_of_a_core)
        share = _SHARE_WITH_A_SPARE_CORE if spare >= _LEAST_SPARE_CORES else _SHARE_ON_ONE_CORE
        self.costs = Costs(*(share * each for each in self._seconds))


METER = Meter()


def spare_cores() -> float:
    with loading("the JIT"):
        from stackyard.jit.cores import usable_cores

        return usable_cores() - 1

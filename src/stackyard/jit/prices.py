"""When compiling repays its cost. The runtime counts slices of fuel, so these are all in slices.

Code that has run for some time will probably run as long again. So a unit is compiled once what the optimising
compiler would have saved on it so far would have paid for that.
"""

from stackyard.base.loading import loading

SLICES_BEFORE_BASELINE = 50
"""Importing the baseline compiler takes some milliseconds, which is about as long as these."""
_SLICES_AFTER_A_SETBACK = 100
_MOST_DOUBLINGS = 10
_SECONDS_SAVED_IN_A_SLICE = 30e-6
_SECONDS_TO_LOAD_LLVM = 0.3
_SECONDS_FOR_A_UNIT = 0.02
_FIRST_SECONDS_FOR_AN_INSTRUCTION = 0.001
_WEIGHT_OF_THE_PAST = 2000  # in instructions
_LEAST_SHARE_OF_A_SPARE_CORE = 0.75
# How much of the compiler's time the guest should have earned first.
_SHARE_WITH_A_SPARE_CORE = 0.05
_SHARE_ON_ONE_CORE = 2.0


class Prices:
    """`start` is for the whole VM, before anything is compiled."""

    def __init__(self, start: int, unit: int, instruction: float) -> None:
        self.start, self.unit, self.instruction = start, unit, instruction

    def starting_at(self, start: int) -> "Prices":
        return Prices(start, self.unit, self.instruction)


FOR_TESTS = Prices(0, 2, 0)


def wait_after(setbacks: int) -> int:
    """Before a compiler that could not be loaded or run is tried again."""
    return _SLICES_AFTER_A_SETBACK << min(setbacks, _MOST_DOUBLINGS)


class Costs:
    """What the optimising compiler has been measured to take in this process, and the prices that follow."""

    def __init__(self) -> None:
        self._is_loaded = False
        self._has_spare_core: bool | None = None  # it is assumed until asked, since that takes longer than making a VM
        self._share_of_a_core = 1.0
        self._seconds_for_an_instruction = _FIRST_SECONDS_FOR_AN_INSTRUCTION
        self._reprice()

    def count_cores(self) -> None:
        if self._has_spare_core is None:
            self._has_spare_core = has_spare_core()
            self._reprice()

    def note_turns(self, seconds: float, seconds_on_the_clock: float) -> None:
        """Of LLVM, which needs no GIL. If it had to wait for a core, then so did others."""
        self._share_of_a_core = (self._share_of_a_core + seconds / max(seconds_on_the_clock, seconds, 1e-6)) / 2
        self._reprice()

    def note(self, instructions: int, seconds: float) -> None:
        """Loading LLVM is not included."""
        past = self._seconds_for_an_instruction * _WEIGHT_OF_THE_PAST
        self._seconds_for_an_instruction = (past + max(seconds - _SECONDS_FOR_A_UNIT, 0)) / (
            _WEIGHT_OF_THE_PAST + instructions
        )
        self._is_loaded = True
        self._reprice()

    def _reprice(self) -> None:
        is_spare = self._has_spare_core is not False and self._share_of_a_core >= _LEAST_SHARE_OF_A_SPARE_CORE
        rate = (_SHARE_WITH_A_SPARE_CORE if is_spare else _SHARE_ON_ONE_CORE) / _SECONDS_SAVED_IN_A_SLICE
        start = 0 if self._is_loaded else _SECONDS_TO_LOAD_LLVM
        self.prices = Prices(
            int(start * rate), int(_SECONDS_FOR_A_UNIT * rate), self._seconds_for_an_instruction * rate
        )


COSTS = Costs()


def has_spare_core() -> bool:
    with loading("the JIT"):
        from stackyard.jit.cores import usable_cores

        return usable_cores() >= 1.5

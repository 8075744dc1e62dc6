"""When to compile. The runtime only counts each function's samples down, and then asks `decide`.

Code that has run for some time will probably run as long again. So a function is compiled once the time that this would
have saved so far covers the cost. A sample is one slice of fuel, and the thresholds here are all in samples.
"""

from typing import Literal, NamedTuple

from stackyard.jit import budgets

NEVER = 2**31 - 1

FUEL_FOR_AN_EXIT = 500
"""What must run as machine code, to win back the time that leaving it and coming back take."""
SAMPLES_WORTH_A_WAIT = 16
"""For the GIL. While the optimising compiler may have it, only an interpreted function with so many is asked about."""
_BASELINE_INSTRUCTIONS_IN_A_SAMPLE = 400
_SAMPLES_FOR_A_SECOND = 1700  # of the optimising compiler's time, on a core of its own
_CONTENTION = 20  # how many times over the guest must have run for any time that is taken from it, so it loses 5%
_SAMPLES_IN_A_LONG_RUN = 100_000  # about ten seconds. Until many of its functions are done, optimising slows a module


class Profile(NamedTuple):
    """Of one function. The runtime fills these in by position, and the samples are since it was last optimised."""

    size: int
    """In instructions."""
    is_wasm: bool
    samples: int
    samples_with_gil: int
    neighbours_samples: int
    """Of all the functions in its VM or its module, since the first of its own."""
    seconds: float
    """Since then."""
    baselines: int
    """How many times the baseline compiler has had it."""
    side_exits: int
    """From that code, since the sample before."""
    fuel_in_a_sample: int
    code_bytes: int
    """Of machine code, in its VM or its module."""


class Costs(NamedTuple):
    """The optimising compiler's, in seconds."""

    loading: float
    instruction: float
    spare_core: float = 1
    """How much of a core it can have without taking any from the guest, from 0 to 1."""


class Decision(NamedTuple):
    tier: Literal["baseline", "optimized"] | None
    countdown: int
    """Samples until it is asked about again."""
    most_side_exits: int
    """Between two samples. With more it is asked about at once."""


FOR_TESTS = Costs(0, 0)


def decide(profile: Profile, costs: Costs | None, *, is_eager: bool = False, is_kept: bool = False) -> Decision:
    """With no costs there is no optimising compiler. `is_kept` says that its code would go into the disk cache."""
    if profile.code_bytes >= budgets.MOST_CODE_BYTES or profile.size > budgets.LARGEST_FUNCTION:
        return Decision(None, back_off(profile), NEVER)
    until_warm = _until_warm(profile, is_eager)
    until_hot = _until_hot(profile, costs, is_eager, is_kept) if costs else NEVER
    if until_warm <= 0:
        return Decision("baseline", max(until_hot, 1), _most_side_exits(profile, profile.baselines + 1))
    tier: Literal["optimized"] | None = "optimized" if until_hot <= 0 else None
    return Decision(tier, max(min(until_warm, until_hot), 1), _most_side_exits(profile, profile.baselines))


def back_off(profile: Profile) -> int:
    """The countdown when nothing can be done for a function, which is then asked about half as often each time."""
    return min(profile.samples, NEVER)


def _until_warm(profile: Profile, is_eager: bool) -> int:
    if profile.baselines:
        return 0 if profile.side_exits > _most_side_exits(profile, profile.baselines) else NEVER
    return 0 if is_eager else profile.size // _BASELINE_INSTRUCTIONS_IN_A_SAMPLE + 1 - profile.samples


def _most_side_exits(profile: Profile, baselines: int) -> int:
    """Each version bears twice as many, up to where it gains nothing.

    WebAssembly has only two: the second checks each access by itself.
    """
    if baselines >= (2 if profile.is_wasm else budgets.MOST_ATTEMPTS):
        return NEVER
    return profile.fuel_in_a_sample // FUEL_FOR_AN_EXIT >> max(budgets.MOST_ATTEMPTS - 1 - baselines, 0)


def _until_hot(profile: Profile, costs: Costs, is_eager: bool, is_kept: bool) -> int:
    """It may be too few, since loading LLVM, contention and a function's share of the samples can all change."""
    free = costs.spare_core * (1 if is_eager else 1 - profile.samples_with_gil / profile.samples)
    # Even a region is found by analysing the whole. A guest that pays for the time allows for the most callees too.
    least = costs.instruction * (profile.size + (1 - free) * budgets.MOST_TAKEN_ALONG)
    share = profile.samples / max(profile.neighbours_samples, profile.samples)
    if profile.is_wasm and not is_kept and profile.neighbours_samples < _SAMPLES_IN_A_LONG_RUN:
        seconds = max(least, costs.loading) / share  # one of a module's many functions is a long shot
    else:  # its neighbours will follow, so all of them repay loading LLVM
        seconds = max(least, costs.loading * share)
    soonest = round(least * _SAMPLES_FOR_A_SECOND) - profile.samples
    needed = round(seconds * _samples_for_a_second(profile, free))
    return min(needed - profile.samples, max(soonest, back_off(profile)), NEVER)


def _samples_for_a_second(profile: Profile, free: float) -> float:
    """Time that is not free is taken from the guest. That goes by the clock: some code uses fuel ten times as fast."""
    contended = _CONTENTION * max(profile.neighbours_samples / profile.seconds, _SAMPLES_FOR_A_SECOND)
    return 1 / (free / _SAMPLES_FOR_A_SECOND + (1 - free) / contended)

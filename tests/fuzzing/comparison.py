"""Runs the program of one seed in many ways. Each must do just what the plain interpreter does."""

import io
import random
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import permutations, zip_longest
from typing import NamedTuple

from expectations import TIERS, make_vm
from fuzzing.cases import LANGUAGES

from stackyard import Error, Limits, Snapshot
from stackyard._runtime import can_guard, jit

LARGE_EVERY = 1000
"""A seed that is a multiple of this gives a large program, which runs at each tier of the JIT and not just at one."""
JIT_TIERS = [*(tier for tier in TIERS if tier not in ("interpreter", "baseline")), "warming"]
_THREADS = 3
_DEPTH = 500
_FORMS = ("plain", "optimized")


class Disagreement(Exception):
    pass


class Way(NamedTuple):
    fuel: int
    depth: int = _DEPTH
    form: str = "plain"
    tier: str = "interpreter"
    slice: int | None = None
    """The fuel that a task is given at a time."""
    collects_always: bool = False
    sampling: int = 0
    """The fuel between the samples that find hot code. A call that costs more than this stays interpreted."""
    delay: int = 0
    """How many samples the compiler takes over each piece of work."""
    moves: tuple[tuple[int, str, bool], ...] = ()
    """After how many more pauses the VM is saved, the tier at which it is restored, and whether it goes as bytes."""
    guard_pages: bool = False
    cache: object = False

    @property
    def options(self):
        return {"guard_pages": self.guard_pages, "cache": self.cache}


class Outcome(NamedTuple):
    output: str
    ending: str
    value: str
    """The result, or the error's message."""
    frames: tuple
    fuel: int
    state: tuple


def _delay_compiler(tiering, samples):
    """Stands in for its thread, so that the guest runs on and collects garbage after its feedback has been copied."""
    turns = []

    def submit(engine, work):
        tiering.pending += 1
        turns.extend([work, *[None] * (samples - 1)])
        jit.announce(engine)
        return True

    def collect(engine):
        if work := turns.pop():
            tiering.pending -= 1
            work()(engine)
        else:
            jit.announce(engine)

    tiering.submit, tiering.collect = submit, collect


def _make_vm(way, output):
    limits = Limits(fuel=way.fuel, depth=way.depth, timeout=None)
    vm = make_vm("compiled" if way.tier == "warming" else way.tier, limits, stdout=output, **way.options)
    if way.tier == "warming":  # what is linked now is compiled only once it is hot, as in the mode "auto"
        vm._services.tiering.stress(vm._engine, is_eager=False)
    if way.delay:
        _delay_compiler(vm._services.tiering, way.delay)
    vm._engine.stress(way.collects_always, 0)
    return vm


def _moved(vm, case, way, output, tier, is_as_bytes):
    try:
        snapshot = Snapshot(bytes(vm.snapshot())) if is_as_bytes else vm.snapshot()
        return make_vm(tier, make=snapshot.restore, stdout=output, **way.options, **case.grants)
    except Error as error:
        raise Disagreement(f"it could not be saved and restored: {error}") from error


def _sample(vm, way):
    if way.sampling and vm._services.tiering.mode != "off":
        vm._services.tiering.stress(vm._engine, slice_length=way.sampling, forces_exits=way.tier == "exiting")


def _count_compilations(vm, way, tally):
    tally["units from the pack"] += vm._services.tiering.reused
    if baseline := vm._services.tiering.baseline:
        tally["baseline compilations"] += baseline.functions
    if planner := vm._services.tiering.planner:
        tally[f"compilations when {way.tier}"] += planner.functions + planner.loops


def observe(case, way, tally):
    output, outcomes, moves, pauses = io.StringIO(), [], list(way.moves), 0
    with _make_vm(way, output) as vm:
        for function, arguments, state in case.calls(lambda: vm, way.form):  # noqa: B023 (it is to change)
            task = vm.start(function, *arguments)
            _sample(vm, way)
            try:
                while not task.resume(way.slice):
                    if moves and (pauses := pauses + 1) > moves[-1][0]:
                        _count_compilations(vm, way, tally)
                        vm, pauses = _moved(vm, case, way, output, *moves.pop()[1:]), 0
                        _sample(vm, way)
                        [task] = vm.tasks
                        tally["snapshots"] += 1
                ending = "finished", repr(task.result), ()
            except Error as error:
                ending = type(error).__name__, error.args[0], getattr(error, "frames", ())
            outcomes.append(Outcome(output.getvalue(), *ending, task.fuel_used, state()))
        tally["runs"] += 1
        _count_compilations(vm, way, tally)
    return outcomes


def _insist(who, found, expected):
    """Names the first place where they differ."""
    if found == expected:
        return
    if isinstance(found, str) and isinstance(expected, str) and "\n" in found + expected:
        found, expected = found.split("\n"), expected.split("\n")
    if isinstance(found, list | tuple) and type(found) is type(expected):
        for index, pair in enumerate(zip_longest(found, expected)):
            _insist(f"{who}, {found._fields[index] if hasattr(found, '_fields') else index}", *pair)
    raise Disagreement(f"{who}: {found!r:.300}, but the plain interpreter has {expected!r:.300}")


def _compare(way, found, expected):
    """With guard pages, the fuel that was used before an access out of bounds is not known."""

    def comparable(outcome):
        return outcome._replace(fuel=0) if way.guard_pages and "out of bounds memory" in outcome.value else outcome

    _insist(way, list(map(comparable, found)), list(map(comparable, expected)))


def _perhaps_guarded(way, language, seed):
    return way._replace(guard_pages=can_guard and language == "wasm" and random.Random(f"{seed} {way}").random() < 0.5)


def _moving(chance, way, is_large):
    tiers = ["interpreter", "baseline", "baseline", *["compiled", "exiting"] * is_large]
    moves = [(chance.randrange(12 if is_large else 3), chance.choice(tiers), chance.random() < 0.4) for _ in range(3)]
    slice = chance.choice([0, 30, 300] if is_large else [0, 10, 40])
    return way._replace(form=chance.choice(_FORMS), tier=chance.choice(tiers), slice=slice, moves=tuple(moves))


def _ways(chance, case, ample, tight, is_large):
    def varied(way, **changes):
        # A slice that cannot pay for a call keeps it from compiled code, and a small program gets only one chance.
        slice = chance.choice([None, chance.choice([30, 300, 1000] if is_large else [None, 100, 300])])
        return way._replace(form="optimized", slice=slice, collects_always=chance.random() < 0.3, **changes)

    yield ample._replace(form="optimized")
    yield varied(chance.choice([ample, tight]))._replace(slice=chance.randint(0, 60))
    yield varied(ample, tier="baseline", sampling=chance.choice([0, 20, 100]))
    yield varied(tight, tier="baseline", sampling=chance.choice([7, 400]))._replace(form=chance.choice(_FORMS))
    if is_large:
        yield varied(tight)
    yield _moving(random.Random(repr(chance.getstate()[1][-9:])), ample, is_large)
    for tier in JIT_TIERS if is_large else chance.choices(list(case.tiers), case.tiers.values()):
        sampling = 0 if tier == "compiled" else chance.choice([7, 50, 150, 400] if is_large else [7, 20])
        delay = chance.choice([0, 1, 5 if is_large else 1]) if tier == "warming" else 0
        limits = tight if chance.random() < (0.25 if is_large else 0.1) else ample
        yield varied(limits, tier=tier, sampling=sampling, delay=delay)


def program(language, seed):
    """The text, and the source of chance as writing it has left it."""
    chance = random.Random(f"{language} {seed}")
    return LANGUAGES[language].write(chance, seed % LARGE_EVERY == 0), chance


def _case(language, seed):
    (text, chance), is_large = program(language, seed), seed % LARGE_EVERY == 0
    return LANGUAGES[language](text, chance, is_large), chance, is_large


def check(language, seed):
    """Raises Disagreement, or returns counts of what was covered."""
    (case, chance, is_large), tally = _case(language, seed), Counter(programs=1)
    ample = Way(case.fuel[is_large])
    expected = {(ample.fuel, ample.depth): (outcomes := observe(case, ample, tally))}
    tally.update(f"calls that ended: {outcome.ending}" for outcome in outcomes)
    if opinion := case.second_opinion(outcomes):
        _insist(*opinion)
        tally[f"checked by {opinion[0]}"] += 1
    fuel = chance.randint(1, max(outcome.fuel for outcome in outcomes))
    tight = chance.choice([Way(fuel), Way(fuel), Way(ample.fuel, depth=chance.choice([1, 2, 3, 10, 30]))])
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)  # the JIT has left a function to the interpreter
        for way in _ways(chance, case, ample, tight, is_large):
            if (limits := (way.fuel, way.depth)) not in expected:
                expected[limits] = observe(case, Way(*limits), tally)
            way = _perhaps_guarded(way, language, seed)
            _compare(way, observe(case, way, tally), expected[limits])
    tally["programs of which something was compiled"] += any(tally[f"compilations when {tier}"] for tier in JIT_TIERS)
    return tally


def check_briefly(language, seed):
    """Likewise, with one run beside the plain one: it is saved and restored on the way, and is mostly baseline code."""
    (case, chance, is_large), tally = _case(language, seed), Counter(programs=1)
    fuel = case.fuel[is_large]
    limits = chance.choice([*[Way(fuel)] * 8, Way(chance.randint(50, fuel // 10)), Way(fuel, chance.randint(2, 5))])
    expected = observe(case, limits, tally)
    before, after = chance.choice([*[("baseline", "baseline")] * 3, *permutations(["baseline", "interpreter"])])
    moves = ((0, after, chance.random() < 0.1),)
    way = limits._replace(form="optimized", tier=before, sampling=chance.choice([1, 7, 20]), moves=moves)
    way = _perhaps_guarded(way._replace(collects_always=chance.random() < 0.1), language, seed)
    first_try = way._replace(slice=chance.randint(0, max((outcome.fuel for outcome in expected), default=0) * 3 // 4))
    for each in (first_try, way._replace(slice=0, tier="baseline")):  # the first may end before it can pause
        _compare(each, observe(case, each, tally), expected)
        if tally["snapshots"] and tally["baseline compilations"]:
            tally["programs that were both restored and compiled"] += 1
            break
    return tally


def check_on_threads(seed):
    """Several VMs run one new module at once, so each meets code that another is loading, compiling or disabling."""
    (case, chance, is_large), tally = _case("wasm", seed), Counter(programs=1)
    ample = Way(case.fuel[is_large])
    expected = observe(case, ample, tally)
    tier = chance.choice(["baseline", "baseline", "warming", "exiting"])
    ways = [ample._replace(form="optimized", tier=tier, sampling=chance.choice([7, 50, 400])) for _ in range(_THREADS)]
    ways = [way._replace(guard_pages=can_guard and seed % 2 == 1) for way in ways]
    tallies = [Counter() for _ in ways]
    with ThreadPoolExecutor(_THREADS) as pool:
        for way, outcomes in zip(ways, pool.map(partial(observe, case), ways, tallies), strict=True):
            _compare(way, outcomes, expected)
    return sum(tallies, tally)


def check_whole_program(seed, folder):
    """A module runs for its profile, goes through `optimize`, and runs again from its pack."""
    (case, chance, is_large), tally = _case("wasm", seed), Counter(programs=1)
    ample = Way(case.fuel[is_large])
    tight = chance.choice([Way(chance.randint(50, ample.fuel // 10)), Way(ample.fuel, depth=chance.randint(2, 5))])
    observe(case, ample._replace(form="optimized", tier="baseline", sampling=7), tally)
    for guard_pages in {False, can_guard}:
        case.modules["optimized"].optimize(cache=folder, guard_pages=guard_pages)
        for limits in (ample, tight):
            expected, way = observe(case, limits, tally), limits._replace(guard_pages=guard_pages, cache=folder)
            for each in (way, way._replace(slice=chance.choice([30, 300, 1000])), _moving(chance, way, False)):
                each = each._replace(form="optimized", tier="baseline")
                _compare(each, observe(case, each, tally), expected)
    return tally

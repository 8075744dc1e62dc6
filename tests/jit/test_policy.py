"""What the policy makes of samples that were recorded from real programs, replayed as the runtime would count them."""

import json
import random
from collections import Counter
from pathlib import Path

import pytest

from stackyard.jit import budgets, costs, policy
from stackyard.jit.policy import NEVER, Profile, decide

FUEL_IN_A_SAMPLE = 200_000
SAMPLES_IN_A_SECOND = 8000
WARM = Profile(100, False, 1, 0, 1, 1.0, 1, 0, FUEL_IN_A_SAMPLE, 0)


def meter(monkeypatch, spare_cores):
    monkeypatch.setattr(costs, "spare_cores", lambda: spare_cores)
    (made := costs.Meter()).count_cores()
    return made


def replay(trace, seconds, meter, *, holds_gil=False, speed=SAMPLES_IN_A_SECOND):
    """Gives the time at which each function is optimised, and a count of each kind of decision."""
    functions = json.loads(Path(__file__).with_name("traces").joinpath(f"{trace}.json").read_text())
    weights = [count for _, _, count in functions]
    order = random.Random(0).choices(range(len(functions)), weights, k=int(seconds * speed))
    samples, countdowns, baselines, decisions, optimized = Counter(), Counter(), Counter(), Counter(), {}
    for now, function in enumerate(order, 1):
        samples[function] += 1
        countdowns[function] -= 1
        if countdowns[function] > 0 or function in optimized:
            continue
        (size, is_wasm, _), count = functions[function], samples[function]
        counts = count, count * holds_gil, now, now / speed, baselines[function]
        profile = Profile(size, is_wasm, *counts, 0, FUEL_IN_A_SAMPLE, 0)
        tier, countdowns[function], _ = decide(profile, meter and meter.costs)
        decisions[tier] += 1
        baselines[function] += tier == "baseline"
        if tier == "optimized":
            optimized[function] = now / speed
            meter.note(size, 0.02 + size / 1000, 1)
    return list(optimized.values()), decisions


def test_a_hot_spot_is_optimised_early(monkeypatch):
    [first, *_], _ = replay("nbody", 1, meter(monkeypatch, 1))
    assert first < 0.3


@pytest.mark.parametrize(("trace", "too_short"), [("parser", 0.05), ("scheduler", 0.05), ("cpython", 0.5)])
def test_llvm_is_loaded_only_for_a_run_that_may_repay_it(monkeypatch, trace, too_short):
    assert replay(trace, too_short, meter(monkeypatch, 1))[0] == []
    assert replay(trace, 20 * too_short, meter(monkeypatch, 1))[0] != []


def test_an_interpreters_main_loop_is_not_optimised_in_a_job_of_two_seconds(monkeypatch):
    main_loop, measured = WARM._replace(size=16_000, is_wasm=True), meter(monkeypatch, 1).costs
    after = (seconds * SAMPLES_IN_A_SECOND for seconds in (2, 15))
    profiles = (main_loop._replace(samples=samples // 2, neighbours_samples=samples) for samples in after)
    assert [decide(each, measured).tier for each in profiles] == [None, "optimized"]


def test_a_guest_that_would_pay_for_the_compiler_itself_needs_far_more_evidence(monkeypatch):
    assert replay("nbody", 2, meter(monkeypatch, 0))[0] == []
    assert replay("nbody", 2, meter(monkeypatch, 1), holds_gil=True)[0] == []
    assert replay("nbody", 20, meter(monkeypatch, 0))[0] != []


@pytest.mark.parametrize("speed", [3000, 60_000])
def test_on_one_core_loading_llvm_is_a_twentieth_of_the_run_however_fast_fuel_goes(monkeypatch, speed):
    loading = (measured := meter(monkeypatch, 0)).costs.loading
    [first, *_], _ = replay("nbody", 20, measured, speed=speed)
    assert loading / first <= 0.051


def test_on_one_core_a_small_function_pays_for_the_callees_that_it_may_take_along(monkeypatch):
    (measured := meter(monkeypatch, 0)).note(100, 0.1, 1)
    after = ((seconds, seconds * SAMPLES_IN_A_SECOND) for seconds in (3, 8))
    profiles = (WARM._replace(size=20, samples=count, neighbours_samples=count, seconds=time) for time, count in after)
    assert [decide(each, measured.costs).tier for each in profiles] == [None, "optimized"]


@pytest.mark.parametrize("trace", ["nbody", "parser", "scheduler", "cpython"])
@pytest.mark.parametrize("spare_cores", [None, 0, 1])
def test_python_is_seldom_asked(monkeypatch, trace, spare_cores):
    optimized, decisions = replay(trace, 5, spare_cores is not None and meter(monkeypatch, spare_cores))
    assert decisions["baseline"] > 0
    assert decisions.total() < 5 * SAMPLES_IN_A_SECOND / 25
    assert spare_cores is not None or not optimized


def test_side_exits_bring_a_limited_number_of_new_versions():
    tiers = [decide(WARM._replace(baselines=n, side_exits=10**6), None).tier for n in range(1, 10)]
    assert tiers.count("baseline") == budgets.MOST_ATTEMPTS - 1
    assert decide(WARM._replace(side_exits=decide(WARM, None).most_side_exits), None).tier is None
    assert decide(WARM._replace(is_wasm=True, baselines=2), None) == (None, NEVER, NEVER)


def test_nothing_is_compiled_past_the_budgets():
    cold = WARM._replace(baselines=0, samples=10**6)
    assert decide(cold, None).tier == "baseline"
    assert decide(cold._replace(size=budgets.LARGEST_FUNCTION + 1), None).tier is None
    assert decide(cold._replace(code_bytes=budgets.MOST_CODE_BYTES), policy.FOR_TESTS).tier is None


def test_the_costs_follow_what_compiling_is_measured_to_take(monkeypatch):
    first = (measured := meter(monkeypatch, 1)).costs
    measured.note(budgets.LARGEST_REGION, 30.0, 1)
    assert (first.loading > 0, measured.costs.loading) == (True, 0)
    assert 5 * first.instruction < measured.costs.instruction < 6 * first.instruction
    assert measured.costs.spare_core == 1
    for _ in range(5):
        measured.note(10, 0.02, 0.5)
    assert measured.costs.spare_core < 0.05


def test_one_slow_little_unit_does_not_put_off_the_others(monkeypatch):
    first = (measured := meter(monkeypatch, 1)).costs
    measured.note(10, 0.4, 1)
    assert measured.costs.instruction < 1.2 * first.instruction


def test_a_small_loop_in_a_huge_function_pays_for_all_of_it(monkeypatch):
    measured, hot = meter(monkeypatch, 1).costs, WARM._replace(samples=20_000, neighbours_samples=200_000)
    assert [decide(hot._replace(size=size), measured).tier for size in (5000, 60_000)] == ["optimized", None]

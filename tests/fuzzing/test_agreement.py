"""A few seeds of each language, and proof that the comparison and the long run notice what they should."""

import os
import signal
from collections import Counter

import pytest
from fuzzing.campaign import verdicts
from fuzzing.cases import LANGUAGES
from fuzzing.comparison import JIT_TIERS, LARGE_EVERY, Disagreement, check, check_briefly, check_on_threads

import stackyard.instructions.wasm  # noqa: F401  (defines the handlers)
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.wasm_opcodes import DERIVED
from stackyard.instructions.registry import HANDLERS
from stackyard.snapshots.places import Places

LARGE_SEEDS = range(0, 8 * LARGE_EVERY, LARGE_EVERY)


@pytest.mark.parametrize("language", LANGUAGES)
def test_small_programs_agree(language):
    tally = sum((check(language, seed) for seed in range(1, 201)), Counter())
    assert tally["programs of which something was compiled"] > 160
    assert tally["snapshots"] > 100
    assert language != "minilang" or tally["checked by the oracle"] > 180


@pytest.mark.parametrize("language", LANGUAGES)
def test_large_programs_agree_at_every_tier(language):
    tally = sum((check(language, seed) for seed in LARGE_SEEDS), Counter())
    for tier in JIT_TIERS:
        assert tally[f"compilations when {tier}"], tier


@pytest.mark.parametrize("language", LANGUAGES)
def test_brief_checks_reach_snapshots_and_baseline_code_without_llvm(language):
    tally = sum((check_briefly(language, seed) for seed in range(100)), Counter())
    assert tally["programs that were both restored and compiled"] > 90
    assert not [what for what in tally if what.startswith("compilations when")]


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_snapshot_that_loses_values_is_caught(monkeypatch, language):
    sources = Places.sources
    monkeypatch.setattr(Places, "sources", lambda *given: [slot if slot != 1 else None for slot in sources(*given)])
    with pytest.raises(Disagreement):
        for seed in range(100):
            check_briefly(language, seed)


def test_threads_that_share_a_module_agree():
    tally = sum(map(check_on_threads, range(60)), Counter())
    assert tally["baseline compilations"] > 30
    assert tally["compilations when warming"] + tally["compilations when exiting"] > 5


def test_wasmtime_is_asked():
    pytest.importorskip("wasmtime")
    assert check("wasm", 1)["checked by wasmtime"]


@pytest.mark.parametrize(
    ("language", "op", "wrong"),
    [
        ("minilang", Op.LESS, Op.LESS_EQUAL),
        ("bytecode", Op.ADD, Op.SUBTRACT),
        ("wasm", DERIVED["i32.add"], DERIVED["i32.xor"]),
    ],
    ids=str,
)
def test_a_wrong_handler_is_caught(monkeypatch, language, op, wrong):
    """The interpreter is built already, so only the JIT gets it."""
    monkeypatch.setitem(HANDLERS, op, HANDLERS[wrong])
    with pytest.raises(Disagreement, match=r"tier='(compiled|speculating|exiting|warming)'"):
        for seed in range(0, 40 * LARGE_EVERY, LARGE_EVERY):  # each new built-in changes what a seed gives
            check(language, seed)


@pytest.mark.parametrize(
    ("language", "op", "wrong", "judge"),
    [("minilang", "+=", "-=", "the oracle"), ("wasm", "i32.add", "i32.or", "wasmtime")],
)
def test_a_fault_that_all_tiers_share_is_caught(monkeypatch, language, op, wrong, judge):
    """Stackyard is given one program, and the judge another."""
    if judge == "wasmtime":
        pytest.importorskip("wasmtime")
    case = LANGUAGES[language]

    class Mistaken(case):
        def __init__(self, text, chance, is_large):
            super().__init__(text.replace(op, wrong), chance, is_large)
            self.text = text

    monkeypatch.setitem(LANGUAGES, language, Mistaken)
    with pytest.raises(Disagreement, match=judge):
        for seed in range(1, 100):
            check(language, seed)


def misbehave(how):
    if how == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if how == "disagree":
        raise Disagreement("no")
    while how == "hang":
        pass
    return how


def test_the_long_run_outlives_its_faults():
    jobs = [(how,) for how in ["first", "crash", "hang", "disagree", "last"]]
    expected = ["first", "it crashed (-9)", "it hung", "no", "last"]
    assert list(verdicts(jobs, misbehave, hang_seconds=0.5)) == list(zip(jobs, expected, strict=True))

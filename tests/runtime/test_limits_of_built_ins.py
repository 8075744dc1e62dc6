"""Every built-in in the table keeps to the limits, on the least and the largest arguments of each type that it takes.

Time is the processor's, so a busy machine can only make a run do less before its timeout.
"""

import asyncio
import gc
import itertools
import random
import time
import tracemalloc
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from stackyard import VM, LimitError, Limits, ScriptError, compile
from stackyard.runtime.builtins import PUBLIC

MEMORY = 8 << 20
TIMEOUT = 0.01
LATEST_END = 0.3
USUAL_WAIT_FOR_A_TURN = 0.012
MOST_CALLS = 5

LONG_DECIMAL = Decimal("7" * 900 + ".5")
MOMENT = datetime(2026, 3, 1, tzinfo=ZoneInfo("Europe/Paris"))
SMALL = {
    "number": [1.5e300, 0.1, 3],
    "exact": [2**126 + 1],
    "decimal": [Decimal(1) / 3, Decimal("7" * 40)],
    "string": ["é1", "1.5"],
    "list": [[0.1, 1e300], [Decimal(1) / 3] * 2, [MOMENT] * 2],
    "map": [{"a": 0.1}],
    "date": [date(2026, 3, 1)],
    "datetime": [MOMENT],
    "time": [MOMENT.time()],
    "duration": [timedelta(1)],
    "bytes": [b"ab"],
}
LARGE = SMALL | {
    "number": [2**20, 1e300],
    "decimal": [LONG_DECIMAL],
    "string": ["1" * 2**20, "€ " * 2**17],
    "list": [[n / 7 for n in range(100_000, 0, -1)], [LONG_DECIMAL] * 1000, [MOMENT] * 10_000],
    "map": [dict.fromkeys(range(50_000), 0.1)],
    "bytes": [b"a" * 2**20],
}
NOISE = "".join(random.Random(0).choices("ab", k=40_000))
# Where only arguments of a certain shape get as far as the work.
SMALL_AND_AWKWARD = {
    "format": [(0.1, ",.2f"), (1e300, ".10000f"), (MOMENT, "%c")],
    "fixed": [(1e300, 100), (1e-300, 100)],
    "round": [(2.675, 2), (1e300, 400)],
    "pow": [(Decimal(2), 0.5)],
    "decimal": [(1.5e300,)],
    "in_zone": [(MOMENT, "Europe/Pariss"), (MOMENT, "Asia/Tokyo")],
    "date": [("2026-03-01",)],
    "datetime": [("2026-03-01T09:30Z",)],
    "parse_date": [("Sun Mar  1 09:30:00 2026", "%c"), ("", "%c" * 100)],
    "start_of": [(MOMENT, "week"), (MOMENT, "weak")],
    "with_zone": [(MOMENT.replace(tzinfo=None), "Asia/Tokyo")],
    "num": [("2.2250738585072011e-308",)],
    "from_json": [("[2.2250738585072011e-308]",)],
    "matches": [("a", "(")],
}
LARGE_AND_AWKWARD = {
    "format": [(MOMENT, "%c" * 5000), (LONG_DECIMAL, "10000,.10000f"), ("€" * 2**18, "^10000")],
    "trim": [("€" * 2**18, "a" * 2**16 + "€")],
    "normalize": [("\ufdfa" * 2**15, "NFKD"), (("a" + "\u0301\u0316" * 50) * 500, "NFC")],
    "repeat": [("€", 2**19)],
    "from_json": [("[" + "0.1," * 100_000 + "0]",)],
    "split": [("," * 200_000, ","), ("€" * 100_000, "€" * 1000 + "x")],
    "replace": [("a" * 2**20, "a", "bb")],
    "find": [("a" * 2**20, "a" * 2**10 + "b")],
    "replace_all": [("a" * 10_000, "", "b" * 100), ("a", "(a)", r"\1" * 50_000), (NOISE, "a[ab]{500}c|b", "")],
    **{
        name: [(NOISE, "[ab]*a[ab]{500}c"), ("a", "a{0,1000}" * 20), ("a", "a{1,1000}" * 1100), ("a", r"(?i)\pL" * 400)]
        for name in ("matches", "capture", "find_all")
    },
}


def calls_of(builtin, samples, awkward):
    """Each is a call's text, and the globals that it reads."""

    def choices(parameter):
        if parameter.name.rstrip("?") in ("f", "key") and parameter.notation.startswith("fn"):
            return [...]
        return [
            value for type_ in (samples if "any" in parameter.types else parameter.types) for value in samples[type_]
        ]

    everything = [
        arguments
        for count in sorted({builtin.least, len(builtin.parameters)})
        for arguments in itertools.islice(itertools.product(*map(choices, builtin.parameters[:count])), 1000)
    ]
    chosen = random.Random(builtin.name).sample(everything, min(MOST_CALLS, len(everything)))
    function = "(a, b) => a" if builtin.name == "reduce" else "item => item"
    for arguments in [*chosen, *awkward.get(builtin.name, ())]:
        texts = [function if value is ... else f"a{index}" for index, value in enumerate(arguments)]
        given = {text: value for text, value in zip(texts, arguments, strict=True) if value is not ...}
        yield f"{builtin.name}({', '.join(texts)})", given


def prepared(given, timeout):
    vm = VM(Limits(timeout=timeout, memory=MEMORY), jit="off")
    for name, value in given.items():
        vm[name] = value
    return vm


async def waits_for_turns(vm, program):
    """How long the event loop went without each of its turns, until a limit was reached."""
    run, waits = asyncio.ensure_future(vm.run_async(program)), []
    while not run.done():
        start = time.thread_time()
        await asyncio.sleep(0)
        waits.append(time.thread_time() - start)
    assert run.exception().limit in ("timeout", "memory")
    return waits


def in_a_loop(call, given, timeout=TIMEOUT):
    program = compile(f"while (true) {{ try {{ {call}; }} catch (e) {{}} }}")
    vm = prepared(given, timeout)
    with suppress(LimitError, ScriptError):
        vm.run(call)  # which imports what it needs
    gc.disable()  # the test process is large, and its collections are not the guest's doing
    try:
        return asyncio.run(waits_for_turns(vm, program))
    finally:
        gc.enable()


def describe(call, given):
    return f"{call} on {[repr(value)[:30] for value in given.values()]}"


@pytest.mark.parametrize("name", PUBLIC)
def test_a_loop_of_small_calls_gives_the_event_loop_its_turns(name):
    for call, given in calls_of(PUBLIC[name], SMALL, SMALL_AND_AWKWARD):
        tries = (max(in_a_loop(call, given)) for _ in range(5))
        assert any(longest < USUAL_WAIT_FOR_A_TURN for longest in tries), describe(call, given)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_loop_of_large_calls_ends_near_the_timeout(name):
    for call, given in calls_of(PUBLIC[name], LARGE, LARGE_AND_AWKWARD):
        waits = in_a_loop(call, given)
        assert sum(waits) < LATEST_END, describe(call, given)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_large_call_stays_near_the_memory_limit(name):
    """The VM counts its own bytes, and these are Python's."""
    for call, given in calls_of(PUBLIC[name], LARGE, LARGE_AND_AWKWARD):
        vm = prepared(given, 10 * TIMEOUT)
        tracemalloc.start()
        try:
            with suppress(LimitError, ScriptError):
                vm.run(f"{call}; nil")
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert peak < 1.5 * MEMORY, describe(call, given)


@pytest.mark.parametrize("symbol", ["+", "*", "/", "%", "**", "<", "=="])
def test_a_loop_of_an_operator_gives_the_event_loop_its_turns(symbol):
    pairs = [(1e308, 0.3), (Decimal(1) / 3, Decimal(2) / 7), (Decimal(1) / 3, 0.1 + 0.2), (LONG_DECIMAL, 2)]
    for left, right in [*pairs, (MOMENT, timedelta(1)), (2**126 + 1, 2**70 + 1), ("a", 1)]:
        call, given = f"a {symbol} b", {"a": left, "b": right}
        tries = (max(in_a_loop(call, given)) for _ in range(5))
        assert any(longest < USUAL_WAIT_FOR_A_TURN for longest in tries), describe(call, given)

"""What the baseline compiler speculates on, keeps in registers and inlines must never show."""

import random

import pytest
from commands import mlr
from expectations import make_vm
from fuzzing import loops

from stackyard import Error, Limits


def outcomes(tier, script, calls, *, sampling=50, slice=None, limits=None, collects_always=False, may_be_brief=False):
    """For each call: its result or its error, the call stack at each pause, and its fuel."""
    vm, found = make_vm(tier, limits or Limits(timeout=None)), []
    if tier == "baseline":  # so that it compiles from feedback
        vm._services.tiering.stress(vm._engine, slice_length=sampling, is_eager=False)
    vm.run(script)
    vm._engine.stress(collects_always, 0)
    for name, *arguments in calls:
        task, pauses = vm.start(vm[name], *arguments), []
        try:
            while not task.resume(slice):
                pauses.append((task.frames, task.fuel_used))
            found.append((repr(task.result), pauses, task.fuel_used))
        except Error as error:
            found.append((str(error), error.frames, pauses, task.fuel_used))
    assert tier != "baseline" or may_be_brief or vm._services.tiering.baseline
    return found


def agreed(script, calls, **how):
    expected = outcomes("interpreter", script, calls, **how)
    assert outcomes("baseline", script, calls, **how) == expected
    return expected[-1][0]


def check_loops(seed):
    chance = random.Random(seed)
    how = {"sampling": chance.choice([20, 100, 500]), "slice": chance.choice([None, None, 170, 900])}
    calls = [("step", each % 6) for each in range(30)]
    agreed(loops.write(seed), calls, collects_always=seed % 16 == 0, may_be_brief=True, **how)


@pytest.mark.parametrize("seed", range(150))
def test_generated_loops(seed):
    check_loops(seed)


def test_an_exit_does_not_save_a_register_that_has_since_been_reused():
    script = """fn same(x) { for (i in range(1)) {} return x; }
    fn f(xs) { var v = 0; for (i in range(9)) { v -= (v = same(9)); xs[0]; } return v; }"""
    assert agreed(script, [("f", [1])] * 5 + [("f", "text")], sampling=400) == "-81"


def templates_of(script, name):
    text = mlr("--jit", "baseline", "--show-jit", "asm", "-e", script).stderr
    listing = text.split(f"# baseline code for {name}:")[-1].split("# baseline code")[0]
    return [line.removeprefix("# ") for line in listing.splitlines() if line.startswith("# ")]


def test_a_round_of_a_loop_leaves_the_frame_alone_though_it_calls():
    script = """fn square(x) { return x * x; }
    fn sum(xs) { var total = 0; for (i in range(len(xs))) total += square(xs[i]); return total; }
    let xs = range(1000); for (i in range(3000)) sum(xs);"""
    templates = templates_of(script, "sum")
    start = templates.index("glue watch_for_osr_entry")
    round_ = templates[start : templates.index("glue jump", start)]
    assert {"GET_INDEX", "MULTIPLY", "FOR_NEXT"} <= {*round_}
    assert not [name for name in round_ if name.startswith(("glue load", "glue store"))]


@pytest.mark.parametrize("start", [-0.0, 0.5, -3, 2**26 - 3, 2**31 - 3, -(2**31) - 3, 2**53 - 4, float("nan"), "a"])
@pytest.mark.parametrize(
    "body",
    [
        "for (i in range(start, start + 6)) push(seen, [i, xs[i % 3]]);",
        "var i = start; for (k in range(6)) { push(seen, 1 / i); i += 1; if (k == 9) push(seen, xs[i]); }",
        "for (k in range(6)) { let at = start * k + 0; push(seen, 1 / at); if (k == 9) push(seen, xs[at]); }",
        "var h = start; for (k in range(6)) { h = h ^ (h >> 1); push(seen, h); }",
    ],
)
def test_numbers_that_stop_fitting_integers(body, start):
    script = f"fn f(start) {{ let xs = [1, 2, 3]; let seen = []; {body} return str(seen); }}"
    agreed(script, [("f", 1.0)] * 20 + [("f", float(start) if start != "a" else start)] * 40)


INLINING = """
fn inner(x) { return x.size + 1; }
fn outer(x) { return inner(x) * 2; }
class Box { init(size) { this.size = size; } }
fn run(size) { let box = Box(size); var total = 0; for (i in range(30)) total += outer(box); return total; }
fn below(n) { if (n == 0) return run(1) + 0; return below(n - 1) + 0; }
fn replace() { inner = fn (x) { return 10; }; }
"""


def test_an_error_in_an_inlined_function_has_every_frame():
    calls = [("run", 1)] * 5 + [("run", None)]
    assert "nil" in agreed(INLINING, calls)
    assert [frame.function for frame in outcomes("baseline", INLINING, calls)[-1][1]] == ["inner", "outer", "run"]


@pytest.mark.parametrize("slice", range(60, 90, 3))
def test_a_pause_in_an_inlined_function_has_every_frame(slice):
    assert agreed(INLINING, [("run", 1)] * 5, slice=slice) == "120"


@pytest.mark.parametrize("depth", range(16, 23))
def test_an_inlined_call_counts_towards_the_depth(depth):
    result = agreed(INLINING, [("run", 1)] * 5 + [("below", 15)], limits=Limits(depth=depth))
    assert result == "120" if depth > 18 else "depth" in result


def test_a_callee_that_has_been_replaced_lets_go_of_what_it_captured():
    script = """fn holder(data) { return fn (i) { return data[i]; }; }
    var look = holder(range(400000));
    fn run() { var total = 0; for (i in range(30)) total += look(i); return total; }
    fn again() { look = nil; return len(range(400000)); }"""
    assert agreed(script, [("run",)] * 9 + [("again",)], limits=Limits(memory=6_000_000)) == "400000"


def test_an_inlined_function_may_be_replaced_and_collected():
    script = INLINING.replace("fn inner(x) { return x.size + 1; }", "var inner = fn (x) { return x.size + 1; };")
    assert agreed(script, [("run", 1)] * 5 + [("replace",), ("run", 1)], collects_always=True) == "600"

"""Pausing."""

import io
import time

import pytest
from expectations import ROOT, make_vm
from stopping import FOREVER, reaches

from stackyard import VM, Cancelled, CompileError, Error, Limits, ScriptError, compile
from stackyard.cli.guests import grant_to_script
from stackyard.cli.options import Options


def finish(task, fuel):
    slices = 1
    while not task.resume(fuel):
        slices += 1
    return slices


def outcome(program, fuel, tier="interpreter"):
    """With no `fuel`, of a straight run."""
    vm = make_vm(tier, Limits(timeout=120), stdout=(output := io.StringIO()))
    grant_to_script(vm, Options(), [])
    try:
        if fuel is None:
            result = vm.run(program)
        else:
            finish(task := vm.start(program), fuel)
            result = task.result
    except Error as error:
        result = (str(error), getattr(error, "frames", None))
    return repr(result), output.getvalue(), vm.fuel_used


@pytest.mark.parametrize("folder", sorted(ROOT.glob("tests/scripts/*/")), ids=lambda folder: folder.name)
def test_slices_of_any_size_change_nothing(folder):
    for path in sorted(folder.glob("*.ml")):
        try:
            program = compile(path.read_bytes(), str(path))
        except CompileError:
            continue
        straight = outcome(program, None)
        for fuel in (1, 37, 1000):
            assert outcome(program, fuel) == straight, (path, fuel)


MIXED = compile("""
    class Tally { init() { this.n = 0; } add(k) { this.n += k; } }
    fn fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }
    let tally = Tally();
    for (i in sort(range(60), fn (i) { return -i; })) {
      try { if (i % 7 == 0) throw i; tally.add(fib(i % 9)); } catch (e) { print e; }
    }
    tally.n
""")


@pytest.mark.parametrize("fuel", [0, 1, 101])
def test_slices_change_nothing_at_any_tier(tier, fuel):
    assert outcome(MIXED, fuel, tier) == outcome(MIXED, None)


def test_a_slice_uses_about_what_it_was_given(tier):
    task = make_vm(tier).start(FOREVER)
    for slices in range(1, 20):
        assert task.resume(1000) is False
        assert 1000 * slices <= task.fuel_used <= 1050 * slices


def test_nothing_runs_until_it_is_resumed(vm):
    vm.run("var ran = false; fn add(a, b) { ran = true; return a + b; }")
    task = vm.start(vm["add"], 1, 2)
    assert (vm["ran"], task.fuel_used) == (False, 0)
    with pytest.raises(Error, match="not finished"):
        _ = task.result
    assert (task.resume(), task.resume(1), task.result) == (True, True, 3)


@pytest.mark.parametrize("fuel", [-1, float("nan")])
def test_a_slice_cannot_be_less_than_nothing(vm, fuel):
    with pytest.raises(ValueError, match="0 or more"):
        vm.start("1").resume(fuel)


def test_tasks_interleave_with_each_other_and_with_calls(vm):
    vm.run("let log = []; fn count(name) { let own = [name]; for (i in range(3)) push(log, own[0]); return own; }")
    vm._engine.stress(True, 0)
    tasks = [vm.start(vm["count"], name) for name in "ab"]
    while not all([task.resume(1) for task in tasks]):  # noqa: C419  (each must be resumed)
        assert vm.run("len([[1], [2]])") == 2
    assert (vm["log"], [task.result for task in tasks]) == (list("ababab"), [["a"], ["b"]])


def test_a_failed_task_keeps_raising(vm):
    task = vm.start("nil()")
    for use in (task.resume, task.resume, lambda: task.result):
        with pytest.raises(ScriptError, match="cannot call nil"):
            use()


@pytest.mark.parametrize(("limit", "amount"), [("fuel", 50_000), ("timeout", 0.02), ("output", 1000)])
def test_limits_hold_for_the_task_as_a_whole(tier, limit, amount):
    vm = make_vm(tier, Limits(**{limit: amount}), stdout=io.StringIO())
    with reaches(limit):
        finish(vm.start("while (true) print 1;"), 100)


def test_the_clock_stands_still_between_slices():
    task = VM(Limits(timeout=0.2)).start("for (i in range(100)) {}")
    assert not task.resume(10)
    time.sleep(0.25)
    assert task.resume()


def test_cancel_reaches_a_paused_task_and_no_later_one(vm):
    paused = vm.start(FOREVER)
    paused.resume(10)
    vm.cancel()
    assert vm.start("1").resume()
    with pytest.raises(Cancelled):
        paused.resume(10)


def test_a_callback_is_not_paused(vm):
    vm["call"] = lambda function: function()
    finish(task := vm.start("call(fn () { var n = 0; while (n < 1000) n += 1; return n; })"), 1)
    assert task.result == 1000


def test_a_task_cannot_resume_itself(vm):
    vm["again"] = lambda: task.resume()
    task = vm.start("again()")
    with pytest.raises(ScriptError, match="running already"):
        task.resume()


def test_a_module_that_a_dropped_task_left_half_run_is_run_afresh():
    vm = VM(modules={"slow": "for (i in range(1000)) {} let done = true;"})
    assert not vm.start('import "slow" as slow;').resume(500)
    assert vm.run('import "slow" as slow; slow.done') is True

"""The optimising compiler leaves out the allocations of objects that do not escape, and that must never show."""

import random

import pytest
from expectations import make_vm
from fuzzing import objects

from stackyard import Error, LimitError, Limits
from stackyard._runtime import jit
from stackyard.jit import backend

VECTOR = """class Vector {
  init(x, y) { this.x = x; this.y = y; }
  plus(other) { return Vector(this.x + other.x, this.y + other.y); }
}
var kept = nil;
"""
SUM = VECTOR + "fn step(n) { var v = Vector(0, 0); for (i in range(n)) v = v.plus(Vector(i, 1)); return v.x + v.y; }"


def optimized(script, *, limits=None, sampling=20, forces_exits=False, warming=range(6)):
    """A VM in which `step` has been optimised from feedback."""
    vm = make_vm("compiled", limits or Limits(timeout=None))
    vm._services.tiering.stress(vm._engine, slice_length=sampling, is_eager=False, forces_exits=forces_exits)
    vm.run(script)
    vm["step"](warming[0])
    vm._services.tiering.is_eager = True  # so that samples count in full, though the guest holds the GIL
    for round_ in warming:
        vm["step"](round_)
    jit.configure(vm._engine, False, 3000)
    return vm


def outcomes(vm, rounds, slice):
    for round_ in rounds:
        task, pauses = vm.start(vm["step"], round_), []
        try:
            while not task.resume(slice):
                pauses.append((task.frames, task.fuel_used))
            yield task.result, pauses, task.fuel_used
        except Error as error:
            yield str(error), error.frames, pauses, task.fuel_used


def check_objects(seed):
    script, chance = objects.write(seed), random.Random(seed)
    slice, plain = chance.choice([None, 37, 170]), make_vm("interpreter")
    plain.run(script)
    try:
        for round_ in (0, *range(6)):
            plain["step"](round_)
    except Error:
        return False
    vm = optimized(script, sampling=chance.choice([20, 100]), forces_exits=seed % 4 == 0)
    vm._engine.stress(seed % 2 == 1, 0)
    assert list(outcomes(vm, range(6, 15), slice)) == list(outcomes(plain, range(6, 15), slice))
    return vm._services.tiering.optimized > 0


@pytest.mark.parametrize("first", range(0, 24, 4))
def test_generated_programs(first):
    assert sum(map(check_objects, range(first, first + 4))) > 1


@pytest.mark.parametrize(
    ("body", "allocations"),
    [
        ("v = v.plus(Vector(i, 1));", 0),
        ("{ let [a, b] = i < 3 ? [i, 1] : [1, i]; v.x += a - b; }", 0),
        ("v.x += (k => k + i)(2);", 0),
        ("kept = v.plus(Vector(i, 1));", 1),
        ("v = v.plus(Vector(i, 1)); kept = v;", 1),
    ],
)
def test_only_what_escapes_in_a_loop_is_allocated_there(monkeypatch, body, allocations):
    texts, to_object = [], backend.to_object
    monkeypatch.setattr(backend, "to_object", lambda text, **how: texts.append(text) or to_object(text, **how))
    script = VECTOR + f"fn step(n) {{ var v = Vector(0, 0); for (i in range(9)) {body} return v.x; }}"
    optimized(script, sampling=150, warming=range(100))
    assert texts[-1].count("call i64 @runtime_refill") == allocations


def test_a_tail_call_of_the_prelude_keeps_its_frame():
    script = "fn step(n) { let xs = [n, 2]; let k = n + 1; return reduce(xs, (a, b) => a + b, k); }"
    vm = optimized(script, sampling=40, warming=range(200))
    assert (vm["step"](5), vm._services.tiering.optimized > 0) == (13, True)


@pytest.mark.parametrize("operator", ["<", "=="])
def test_a_path_for_another_type_does_not_read_a_virtual_object(operator):
    vm = make_vm("compiled")
    assert vm.run(f"let s = [1]; [2] {operator} s") is False
    assert vm._services.tiering.optimized == 1


def test_a_pause_makes_the_objects_so_that_they_can_be_saved():
    vm = optimized(SUM, warming=[50] * 6)
    task = vm.start(vm["step"], 10_000)
    assert not task.resume(50_001)
    [copy] = vm.snapshot().restore().tasks
    assert (copy.resume(), task.resume()) == (True, True)
    assert copy.result == task.result == 10_000 * 10_001 / 2


def test_objects_that_only_pauses_make_are_collected():
    vm = optimized(SUM, limits=Limits(memory=300_000, timeout=None), warming=[50] * 6)
    task = vm.start(vm["step"], 2_000_000)
    while not task.resume(5000):
        pass
    _, most_bytes, collections = vm._engine.statistics()
    assert (most_bytes < 301_000, collections > 1) == (True, True)


def test_a_run_whose_objects_cannot_be_made_fails_and_the_vm_goes_on():
    vm = optimized(SUM, warming=[50] * 6)
    task = vm.start(vm["step"], 10_000)
    assert not task.resume(5000)
    vm._engine.stress(False, 1)
    with pytest.raises(LimitError, match="memory"):
        while not task.resume(5000):
            pass
    assert vm["step"](4) == 10

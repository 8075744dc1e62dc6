"""Each limit at its boundary, at every tier, and out of a script's reach."""

import io
import time

import pytest
from expectations import make_vm
from stopping import FOREVER, reaches

from stackyard import VM, LimitError, Limits, ScriptError, compile


def test_the_defaults():
    assert VM().limits == Limits(fuel=None, timeout=10.0, memory=256 * 2**20, depth=10_000, output=16 * 2**20)


@pytest.mark.parametrize("lifted", [None, float("inf"), 10**30])
def test_every_limit_can_be_lifted(lifted):
    vm = VM(Limits(*[lifted] * 5), stdout=io.StringIO())
    assert vm.run("fn dive(n) { return n == 0 ? 0 : 1 + dive(n - 1); } print 1; dive(200000)") == 200_000


@pytest.mark.parametrize(
    ("limit", "amount", "body"),
    [
        ("fuel", 100_000, FOREVER),
        ("fuel", 100_000, "fn spin() { return spin(); } spin();"),
        ("timeout", 0.05, FOREVER),
        ("memory", 2**20, 'var s = "x"; while (true) s += s;'),
        ("memory", 2**20, "var a; while (true) a = [a];"),
        ("depth", 100, "fn dive() { try { dive(); } catch (e) {} } dive();"),
        ("output", 100, "while (true) print 1;"),
    ],
)
def test_a_limit_cannot_be_caught_and_the_vm_goes_on(tier, limit, amount, body):
    vm = make_vm(tier, Limits(**{limit: amount}), stdout=io.StringIO())
    with reaches(limit) as caught:
        vm.run(f"var handled = false;\ntry {{ {body} }} catch (e) {{ handled = true; }}")
    assert f"the limit is {amount:,} " in caught.value.message
    assert caught.value.frames
    assert (vm["handled"], vm.run("1 + 1")) == (False, 2)


def test_fuel_at_its_boundary(tier):
    program = compile('var s = 0; for (i in range(300)) s += len(join(range(i), ",")); s')
    (measured := VM(jit="off")).run(program)
    needed = measured.fuel_used
    assert make_vm(tier, Limits(fuel=needed)).run(program) == measured["s"]
    short = make_vm(tier, Limits(fuel=needed - 1))
    with reaches("fuel"):
        short.run(program)
    assert short.fuel_used == needed - 1


@pytest.mark.parametrize("limit", ["fuel", "memory", "depth", "output"])
def test_a_limit_of_nothing(limit):
    with reaches(limit):
        VM(Limits(**{limit: 0})).run("print 1;")


def test_each_call_has_a_budget_of_its_own():
    vm = VM(Limits(fuel=1000, output=2), stdout=io.StringIO())
    work = vm.run("fn () { for (i in range(100)) {} print 1; }")
    used = {(work(), vm.fuel_used) for _ in range(50)}
    assert len(used) == 1
    assert 100 < vm.fuel_used <= 1000


def test_depth_at_its_boundary(tier):
    dive = make_vm(tier, Limits(depth=500)).run("fn dive(n) { return n == 1 ? 1 : 1 + dive(n - 1); } dive")
    assert dive(500) == 500
    with reaches("depth") as caught:
        dive(501)
    assert len(caught.value.frames) == 500


def test_a_huge_call_stack_keeps_its_ends():
    with reaches("depth") as caught:
        VM(Limits(depth=200_000)).run("fn dive() { dive(); } dive();")
    frames = caught.value.frames
    assert (len(frames), frames[0].function, frames[-1].function) == (131_072, "dive", "<script>")


def test_output_is_counted_in_utf8_and_cut_between_lines():
    vm = VM(Limits(output=10), stdout=(stream := io.StringIO()))
    vm.run('print "é€"; print "abc";')
    with reaches("output"):
        vm.run('print "😀"; print "12345";')
    assert stream.getvalue() == "é€\nabc\n😀\n"


def test_time_in_a_host_function_counts():
    vm, naps = VM(Limits(timeout=0.02)), []
    vm["nap"] = lambda: naps.append(time.sleep(0.05))
    with reaches("timeout"):
        vm.run("nap(); nap();")
    assert len(naps) == 1


def test_garbage_does_not_count():
    vm = VM(Limits(memory=200_000))
    assert vm.run('var n = 0; for (i in range(50000)) n += len([i, "s${i}", {"k": i}]); n') == 150_000
    assert vm._engine.statistics()[1] <= 200_000


@pytest.mark.parametrize("memory", [2**18, 2**20, 2**24])
def test_a_vm_that_a_global_has_filled_still_runs_and_can_be_emptied(memory):
    vm = VM(Limits(memory=memory))
    for _ in range(3):
        with reaches("memory"):
            vm.run("var kept; while (true) kept = [kept];")
        assert vm.run("1 + 1") == 2
    del vm["kept"]
    assert vm.run("len(range(20000))") == 20_000
    assert vm._engine.statistics()[1] <= memory


VARIED = compile("""
    import "m" as m;
    class A { init(n) { this.n = n; } get() { return this.n; } }
    var all = map(range(20), fn (n) { return A(n).get; });
    try { fail(); } catch (e) { print e; }
    [echo({"k": sort([3, 1], fn (n) { return -n; })}), from_json(to_json([upper("é"), m.one])), all[7]()]
""")


def run_varied(vm):
    try:
        vm["echo"], vm["fail"] = lambda value: value, lambda: 1 / 0
        assert vm.run(VARIED) == [{"k": [3, 1]}, ["É", 1], 7]
    except LimitError as error:
        assert error.limit == "memory"
        return False
    return True


def test_any_small_memory_limit_works_or_is_reached():
    outcomes = set()
    for memory in range(0, 100_000, 499):
        vm = VM(Limits(memory=memory), stdout=io.StringIO(), modules={"m": "let one = 1;"})
        outcomes.add(run_varied(vm))
        assert vm._engine.statistics()[1] <= memory
        vm.close()
        assert vm._engine.statistics()[0] == 0
    assert outcomes == {False, True}


def test_each_allocation_can_fail():
    for failing in range(1, 10_000):
        vm = VM(stdout=io.StringIO(), modules={"m": "let one = 1;"})
        vm._engine.stress(True, failing)
        if run_varied(vm):
            break
        assert run_varied(vm)
    assert 100 < failing < 9999


@pytest.mark.parametrize("operation", ["str(a)", "to_json(a)", "from_json(text)"])
def test_the_deepest_value_that_can_be_text(vm, operation):
    for depth in (200, 201):
        vm["text"] = "[" * depth + "]" * depth
        vm.run(f"var a = []; for (i in range({depth - 1})) a = [a];")
        if depth == 200:
            assert vm.run(operation)
    with pytest.raises(ScriptError, match=r"nested too deeply.*200 levels"):
        vm.run(operation)


LONG_SOURCE = "1" + "+1" * 4_000_000


@pytest.mark.parametrize(("limit", "amount"), [("memory", 2**20), ("timeout", 0.01)])
@pytest.mark.parametrize(
    "attempt",
    [
        lambda limits: VM(limits).run(LONG_SOURCE),
        lambda limits: VM(limits, modules={"m": LONG_SOURCE}).run('import "m" as m;'),
        lambda limits: compile(LONG_SOURCE, limits=limits),
    ],
    ids=["run", "import", "compile"],
)
def test_compiling_is_under_the_limits(attempt, limit, amount):
    with reaches(limit) as caught:
        attempt(Limits(**{limit: amount}))
    assert "too large to compile" in caught.value.message

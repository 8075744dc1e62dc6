"""Every allocation fails in turn while values, calls, modules and tasks cross between Python and a script."""

import asyncio
from dataclasses import dataclass
from types import MappingProxyType

import pytest
from expectations import TIERS
from runtime.failing import fail_each_in_a_new_vm, fail_each_in_one_vm, stressed_vm

from stackyard import compile


@dataclass
class Point:
    x: float
    label: str


def double(number):
    return 2 * number


def refuse(reason):
    raise ValueError(reason * 50)


LONG, SHARED = "é" * 40, [1.5, "two"]
CYCLE = {"shared": [SHARED, SHARED]}
CYCLE["self"] = CYCLE
DATA = {
    "scalars": (None, True, 2**60, -0.5, "", "x", "€", "😀 wide", LONG, LONG),
    "nested": [[[]] * 2, *([number] for number in range(32))],
    "keys": {1: 1, False: 2, LONG: 3, **dict.fromkeys("abcdefgh")},
    "others": [Point(1, "one"), MappingProxyType({"a": SHARED}), double],
}
OBJECTS = (DATA, *DATA.values(), CYCLE, LONG, SHARED, double, refuse)


def running(text, **granted):
    program = compile(text)

    def scenario(vm):
        for name, value in granted.items():
            vm[name] = value
        return vm.run(program)

    return scenario


def test_globals():
    def scenario(vm):
        vm["data"], vm["cycle"] = DATA, CYCLE
        data, cycle = vm["data"], vm["cycle"]
        return data["scalars"], data["keys"], data["others"], cycle["self"] is cycle, list(vm)

    others = [{"x": 1, "label": "one"}, {"a": SHARED}, double]
    expected = list(DATA["scalars"]), DATA["keys"], others, True, ["data", "cycle"]
    assert fail_each_in_a_new_vm(scenario, shared=OBJECTS) == expected


def test_calls_into_a_script():
    define = running("class K { m() { return 3; } } [fn (a, b) { return [b, a]; }, K().m, len, max, sort]")

    def scenario(vm):
        swap, method, length, greatest, _ = functions = define(vm)
        return swap(SHARED, LONG), method(), length(functions), greatest(*range(80)), len(define(vm) + define(vm))

    assert fail_each_in_a_new_vm(scenario, shared=OBJECTS) == ([LONG, SHARED], 3, 5, 79, 10)


@pytest.mark.parametrize(
    ("text", "result"),
    [
        ('print 1; len(give(1, [2], {"a": 3}, "x" + long, 5, 6, 7, 8, fn () {}, give))', 10),
        ("apply(fn (a) { return apply(fn (b) { return [a, b, double(b)]; }, 2); }, [1])", [[1], 2, 4]),
        ('var length; try { refuse("no "); } catch (error) { length = len(error.message); } length', 162),
        ("var got; try { apply(fn (a) { throw [a]; }, 1); } catch (error) { got = error.message; } got", "[1]"),
        ('from_json(to_json({"a": 1, "b": 2, "c": 3, "d": 4, "fifth": [5]})).fifth', [5]),
        ("({0: 0, 1: 1, 2: 2, 3: 3, 4: 4, 5: 5, 6: 6, 7: 7, 8: 8, 20: [9]})[20]", [9]),
        ('[upper("straße"), lower("É€")]', ["STRASSE", "é€"]),
        ('var line = join(range(200), "€"); print line; len(line)', 689),
        ("fn nest(n) { return n == 0 ? [] : [nest(n - 1)]; } len(str(nest(40)))", 82),
        ("var a = [0]; var b = [0]; a[0] = a; b[0] = [b]; a == b", True),
        ("var all = {}; for (n in range(40)) all[n] = n; for (n in range(30)) remove(all, n); len(all)", 10),
    ],
)
def test_host_functions_and_growing_values(text, result):
    granted = {"give": lambda *all: all, "apply": lambda f, x: f(x), "double": double, "refuse": refuse, "long": LONG}
    assert fail_each_in_a_new_vm(running(text, **granted), shared=(*OBJECTS, *granted.values())) == result


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('refuse("no")', "ValueError: nono"),
        ('try { refuse("no"); } catch (error) { throw error; }', "ValueError: nono"),
        ('throw {"values": range(50)};', "48, 49]}"),
        ('class K {} [[1], {"k": K()}]', "cannot convert the result at [1]['k']"),
        ("assert(false, range(100))", "98, 99]"),
        ("strange()", "cannot convert the result of a host function at [1][0]"),
    ],
)
def test_errors_that_reach_python(text, words):
    scenario = running(text, refuse=refuse, strange=lambda: [SHARED, [object()]])
    assert words in fail_each_in_a_new_vm(scenario, shared=OBJECTS)


MODULES = {
    "inner": compile('let name = "in" + "ner"; fn twice(x) { return double(x); }'),
    "outer": compile('import "inner" as inner; var both = [inner.name, inner.twice(2)];'),
    "roomy": compile(f"var all = [{', '.join(['len'] * 100)}];"),
    "calling": compile("var made; fn make() { made = [[1], [2]]; } make()"),
}


@pytest.mark.parametrize(
    ("text", "result"),
    [
        ('import "outer" as outer; outer.both', ["inner", 4]),
        ('import "roomy" as roomy; len(roomy.all)', 100),
        ('import "calling" as calling; calling.made', [[1], [2]]),
        ('var line; try { import "absent" as absent; } catch (error) { line = error.line; } line', 1),
    ],
)
def test_imports(text, result):
    images = [image for module in MODULES.values() for image in module._images]
    assert fail_each_in_a_new_vm(running(text, double=double), shared=images, modules=MODULES) == result


COUNT = running("fn count(all, n) { for (i in range(n)) push(all, [step(i)]); return all; } count", step=double)


def test_tasks():
    def scenario(vm):
        count = COUNT(vm)
        tasks = [vm.start(count, SHARED, 3), vm.start(count, [], 2)]
        dropped = vm.start(count, [], 100)
        dropped.resume(20)
        while not all([task.resume(10) for task in tasks]):  # noqa: C419 (each must have its turn)
            pass
        return [task.result for task in tasks]

    assert fail_each_in_a_new_vm(scenario, shared=OBJECTS) == [[*SHARED, [0], [2], [4]], [[0], [2]]]


def test_awaiting():
    async def later(number):
        return refuse("no") if number else SHARED

    program = compile("var got = [later(0)]; try { later(1); } catch (error) { push(got, error.line); } got")

    def scenario(vm):
        vm["later"] = later
        return asyncio.run(vm.run_async(program))

    assert fail_each_in_a_new_vm(scenario, shared=(*OBJECTS, later)) == [SHARED, 1]


@pytest.mark.parametrize("tier", list(TIERS)[1:])
def test_calls_back_in_and_tasks_under_compiled_frames(tier):
    vm = stressed_vm(tier)
    vm["apply"] = lambda function, argument: function([argument, LONG])
    vm.run("""
        fn first(pair) { return [pair[0]]; }
        fn inner(kept) { return [apply(first, kept), kept]; }
        fn outer(all) { for (n in range(3)) push(all, inner([n])); return all; }""")
    outer = vm["outer"]

    def scenario(vm):
        task = vm.start(outer, [])
        while not task.resume(60):
            pass
        return task.result

    assert fail_each_in_one_vm(scenario, vm) == [[[[n]], [n]] for n in range(3)]

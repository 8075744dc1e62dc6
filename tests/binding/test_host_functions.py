"""Python functions called by a script, and scripts called back by them."""

import pytest
from commands import python
from expectations import make_vm
from stopping import reaches

from stackyard import VM, LimitError, Limits, ScriptError


def raising(error):
    def function():
        raise error

    return function


@pytest.mark.parametrize("count", [0, 8, 9, 255])
def test_any_number_of_arguments(vm, count):
    vm["f"] = lambda *arguments: arguments
    assert vm.run(f"f({', '.join(map(str, range(count)))})") == list(range(count))


def test_a_script_can_catch_an_exception(tier):
    vm = make_vm(tier)
    vm["fail"] = raising(ValueError("no rate"))
    assert vm.run("var seen;\ntry { fail(); } catch (e) { seen = e; } seen") == {
        "message": "ValueError: no rate",
        "line": 2,
    }


@pytest.mark.parametrize(
    "script", ["\nfail();", "try { fail(); }\ncatch (e) { throw e; }", "\nmap([1], fn (x) { fail(); })"]
)
def test_an_uncaught_exception_is_the_cause(vm, script):
    vm["fail"] = raising(error := ValueError("no rate"))
    with pytest.raises(ScriptError, match="ValueError: no rate") as caught:
        vm.run(script)
    assert (caught.value.frames[0].line, caught.value.__cause__) == (2, error)


def test_a_caught_exception_is_not_the_cause_of_a_later_error(vm):
    vm["fail"] = raising(ValueError())
    with pytest.raises(ScriptError) as caught:
        vm.run("try { fail(); } catch (e) {} nil();")
    assert caught.value.__cause__ is None


class Unprintable(Exception):
    def __str__(self):
        raise RuntimeError


@pytest.mark.parametrize(
    ("error", "message"),
    [(Unprintable(), "Unprintable"), (StopIteration(), "StopIteration"), (OSError("\udc80"), r"OSError: \udc80")],
    ids=type,
)
def test_awkward_exceptions(vm, error, message):
    vm["fail"] = raising(error)
    assert vm.run("var seen; try { fail(); } catch (e) { seen = e.message; } seen") == message


@pytest.mark.parametrize("error", [KeyboardInterrupt(), SystemExit(3)], ids=repr)
def test_what_is_no_error_passes_through_every_catch(tier, error):
    vm = make_vm(tier)
    vm["fail"], vm["call"] = raising(error), lambda function: function()
    with pytest.raises(type(error)) as caught:
        vm.run("try { call(fn () { try { fail(); } catch (e) {} }); } catch (e) {}")
    assert caught.value is error
    assert vm.run("1 + 1") == 2


def test_a_host_function_can_use_its_vm(vm):
    def bump(step):
        vm["count"] += vm.run("fn (x) { return 2 * x; }")(step)

    vm["bump"] = bump
    assert vm.run("var count = 1; bump(2); bump(3); count") == 11


def test_an_error_in_a_callback_reaches_the_script_outside(vm):
    vm["call"] = lambda function: function()
    assert vm.run('var seen; try { call(fn () { throw "inner"; }); } catch (e) { seen = e.message; } seen') == "inner"


def test_callbacks_spend_the_fuel_of_the_outer_call(tier):
    vm = make_vm(tier, Limits(fuel=50_000))
    vm["call"] = lambda function: function()
    with reaches("fuel"):
        vm.run("for (i in range(100)) try { call(fn () { for (j in range(1000)) {} }); } catch (e) {}")


def test_a_host_that_swallows_a_limit_does_not_lift_it():
    def quietly(function):
        with pytest.raises(LimitError):
            function()

    vm = VM(Limits(fuel=10_000))
    vm["quietly"] = quietly
    with reaches("fuel"):
        vm.run("while (true) quietly(fn () { while (true) {} });")


def test_callbacks_count_towards_the_depth():
    vm = VM(Limits(depth=50))
    vm["call"] = lambda function: function()
    vm.run("fn dive(n, then) { if (n > 0) dive(n - 1, then); else then(); }")
    vm.run("dive(30, fn () {})")
    with reaches("depth"):
        vm.run("dive(30, fn () { call(fn () { dive(30, fn () {}); }); })")


def test_the_deepest_reentry(vm):
    vm["again"] = lambda n: vm["dive"](n)
    vm.run("fn dive(n) { return n == 1 ? 1 : 1 + again(n - 1); }")
    assert vm["dive"](200) == 200
    with reaches("depth"):
        vm["dive"](201)


WITHOUT_END = """
import sys, threading
from expectations import make_vm
from stackyard import LimitError

def work():
    vm = make_vm(sys.argv[1])
    vm["host"] = lambda: vm["guest"]()
    vm["fat"] = lambda: sorted([1], key=lambda _: max([1], key=lambda _: vm["stout"]()))
    vm.run('''
        var deep = []; for (i in range(190)) deep = [deep];
        fn guest() { try { str(deep); from_json(to_json(deep)); } catch (e) {} try { host(); } catch (e) {} }
        fn stout() { try { missing; } catch (e) {} fat(); }
        fn alone() { alone(); }
    ''')
    for name in ("guest", "stout", "alone"):
        try:
            vm[name]()
        except LimitError as error:
            print(error.limit, vm.run("1 + 1"))

threading.stack_size(int(sys.argv[2]) * 1024)
sys.setrecursionlimit(int(sys.argv[3]))
threading.Thread(target=work).start()
"""


@pytest.mark.parametrize(
    ("tier", "kilobytes", "recursion_limit"),
    [("interpreter", 8192, 100), ("interpreter", 128, 10**6), ("compiled", 128, 1000), ("speculating", 256, 1000)],
)
def test_calling_each_other_without_end(tier, kilobytes, recursion_limit):
    assert python(WITHOUT_END, tier, kilobytes, recursion_limit) == "depth 2\n" * 3

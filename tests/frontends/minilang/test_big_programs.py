"""Long runs, long programs and deep data, run to the end."""

import pytest
from expectations import make_vm

from stackyard import VM, Limits, ScriptError

LONG_RUNS = {
    "if with no else": "var n = 0; for (var i = 0; i < 1e7; i += 1) { if (i % 2 == 0) n += 2; } n",
    "continue": "var n = 0; while (n < 1e7) { let a = 1; n += a; if (n > 5) { let b = a; continue; } } n",
    "break": "var n = 0; while (n < 1e7) { while (true) { let a = 1; n += a; if (a) break; } } n",
    "short circuits": "var n = 0; for (i in range(1e7)) { false && nil(); true || nil(); n += 1; } n",
    "tail calls": "fn count(n) { return n == 1e7 ? n : count(n + 1); } count(0)",
    "mutual tail calls": "fn a(n) { if (n == 1e7) return n; return b(n, 1); } fn b(n, k) { return a(n + k); } a(0)",
}


@pytest.mark.parametrize("tier", ["interpreter", "compiled"])
@pytest.mark.parametrize("name", LONG_RUNS)
def test_ten_million_rounds_in_constant_space(name, tier):
    assert make_vm(tier, Limits(timeout=None, memory=64 * 1024, depth=2)).run(LONG_RUNS[name]) == 10**7


LONG_PROGRAMS = {
    "200 KB if body": (
        "fn f(go) { var n = 0; if (go) {" + "n = n + 1;" * 20_000 + "} return n; } f(nil) + f(1)",
        20_000,
    ),
    "long loop body": ("var n = 0; for (i in range(3)) { if (i == 1) continue;" + "n += 1;" * 9000 + "} n", 18_000),
    "constants": (f"sum({[number + 0.5 for number in range(5000)]})", 12_500_000),
    "globals": ("".join(f"var g{n} = {n};" for n in range(1000)) + "g999 + g256", 1255),
    "locals and captures": (
        "fn f() {"
        + "".join(f"var v{n} = {n};" for n in range(1000))
        + f"v999 += 1; return fn () {{ return {'+'.join(f'v{n}' for n in range(1000))}; }}; }} f()()",
        499_501,
    ),
    "else if": (
        "fn f(x) {"
        + "".join(f"if (x == {n}) return {-n}; else " for n in range(2000))
        + "return 1; } map([1, 1999, 2000], f)",
        [-1, -1999, 1],
    ),
    "sum": ("var one = 1; one" + " + one" * 4999, 5000),
}


@pytest.mark.parametrize("name", LONG_PROGRAMS)
def test_long_programs(name):
    source, result = LONG_PROGRAMS[name]
    assert VM(Limits(timeout=None)).run(source) == result


def test_a_list_nested_a_million_deep():
    vm = VM(Limits(timeout=None))
    vm.run("var a = []; var b = []; for (i in range(1e6)) { a = [a]; b = [b]; }")
    assert vm.run("[a == b, a == [b]]") == [True, False]
    with pytest.raises(ScriptError, match="nested too deeply to print"):
        vm.run("print a;")
    vm.run("a = b = nil; for (i in range(5e6)) [i];")
    assert vm._engine.statistics()[0] < 2**20


def test_the_longest_list():
    with pytest.raises(ScriptError, match="more than 2147483647 items"):
        VM(Limits(memory=None)).run("range(2147483648)")

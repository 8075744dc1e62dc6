"""How much the whole process grows. Each case has a process to itself."""

import sys

import pytest
from commands import python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="sizes are read from /proc")

MEASURING = """
import sys
from stackyard import VM, LimitError, Limits

def size(name):
    with open("/proc/self/status") as status:
        return next(1024 * int(line.split()[1]) for line in status if line.startswith(name))
"""
LIMIT = 32 * 2**20
GREEDY = f"""{MEASURING}
vm = VM(Limits(memory={LIMIT}, depth=None, timeout=60, output=None), jit="off")
before = size("VmRSS")
try:
    vm.run(sys.argv[1])
except LimitError as error:
    print(error.limit, size("VmHWM") - before)
"""
HOARDS = {
    "doubled string": 'var s = "x"; while (true) s += s;',
    "wide string": 'var s = "€"; while (true) s = upper("${s}${s}");',
    "growing string": 'var s = "x"; while (true) s += slice(s, 0, ceil(len(s) / 9));',
    "tiny lists": "let all = []; while (true) push(all, []);",
    "chain": "var a; while (true) a = [a, a];",
    "one list": "let all = []; while (true) push(all, 1);",
    "one map": "let m = {}; for (i in range(1e9)) m[str(i)] = [];",
    "closures": "var f; while (true) { let g = f; f = fn () { return g; }; }",
    "classes": "let all = []; while (true) { class A { m() {} } let a = A(); a.x = 1; push(all, a); }",
    "recursion": "fn a() { b(); } fn b() { a(); } a();",
    "printing": "var a = [1]; for (i in range(60)) a = [a, a]; print a;",
    "fragments": """
        let pins = [];
        var piece = "xxxxxxxxxxxxxxxx";
        for (round in range(9)) {
          var all = [];
          for (i in range(20000000 / (len(piece) + 60))) push(all, piece + "!");
          for (i in range(0, len(all), ceil(12 + 30000 / len(piece)))) push(pins, all[i]);
          all = nil;
          for (i in range(round == 0 ? 11 : 4)) piece += piece;
        }
    """,
}


@pytest.mark.parametrize("name", HOARDS)
def test_the_process_grows_by_at_most_one_and_a_half_times_the_limit(name):
    limit, growth = python(GREEDY, HOARDS[name]).split()
    assert limit == "memory"
    assert int(growth) <= 1.5 * LIMIT


CHURN = {
    "VMs": (30_000, "vm = VM(); vm['f'] = len; vm.run(program)"),
    "VMs in cycles": (30_000, "vm = VM(); vm['f'] = lambda x, vm=vm: vm; vm['g'] = vm.run"),
    "programs": (8_000, "shared.run(f'fn f() {{ return missing{n}; }} \"text {n}\"')"),
}


@pytest.mark.parametrize("name", CHURN)
def test_memory_stays_flat(name):
    rounds, body = CHURN[name]
    program = f"""{MEASURING}
import stackyard
shared, program = VM(), stackyard.compile("f([1])")
for n in range({rounds}):
    {body}
    if n == {rounds // 4}:
        before = size("VmHWM")
print(size("VmHWM") - before)
"""
    assert int(python(program)) < 2 * 2**20


def test_memory_that_the_system_refuses_to_a_built_in_is_a_limit():
    program = f"""{MEASURING}
import resource
vm = VM()
vm.run('repeat("a", 1)')
resource.setrlimit(resource.RLIMIT_AS, (size("VmSize") + 30 * 2**20, resource.RLIM_INFINITY))
try:
    vm.run('len(repeat("a", 60000000))')
except LimitError as error:
    print(error.limit, error.message)
"""
    assert python(program).startswith("memory out of memory: the operating system would give no more")

"""What belongs to the process is neither changed nor relied on."""

import platform
import shutil
import sys

import pytest
from commands import python, run

COMPILE = """
import stackyard
from stackyard._runtime import jit
def run_until_compiled(meanwhile=lambda: None):
    vm = stackyard.VM(stackyard.Limits(timeout=100))
    vm["is_compiled"] = lambda: meanwhile() or vm._services.tiering.optimized > 0
    vm.run("while (!is_compiled()) for (i in range(3000000)) {}")
"""


@pytest.mark.parametrize("thread", ["main", "other"])
def test_the_hosts_later_threads_finish_their_work(thread):
    code = f"""
import _thread, sys, time
sys.modules.pop("threading", None)
{COMPILE}
assert "threading" not in sys.modules
if {thread == "main"}:
    run_until_compiled()
else:
    done = []
    _thread.start_new_thread(lambda: done.append(stackyard.VM(jit="always").run("1")), ())
    while not done:
        time.sleep(0.01)
import threading
print(threading.current_thread() is threading.main_thread())
threading.Thread(target=lambda: time.sleep(0.1) or print("finished")).start()"""
    assert python(code) == "True\nfinished\n"


def test_the_jit_changes_no_setting_even_for_a_moment():
    code = f"""
import _thread, signal, sys, threading
def forbidden(*arguments):
    print("changed")
sys.setswitchinterval = sys.setrecursionlimit = _thread.stack_size = threading.stack_size = forbidden
{COMPILE}
seen = set()
run_until_compiled(lambda: seen.add((sys.getswitchinterval(), *signal.pthread_sigmask(signal.SIG_BLOCK, []))))
print(seen, threading.active_count())"""
    assert python(code) == "{(0.005,)} 1\n"


def test_the_compilers_thread_takes_none_of_the_hosts_signals():
    code = """
import os, signal, stackyard
from stackyard.jit import worker
def work():
    print(signal.SIGTERM in signal.pthread_sigmask(signal.SIG_BLOCK, []))
worker.wait_for(work, stackyard.VM()._engine)"""
    assert python(code) == "True\n"


def test_the_compilers_thread_gives_way_by_itself():
    """Python would never take the GIL from it here, and it goes on until the host has had some turns."""
    code = """
import sys, time, stackyard
from stackyard.jit import worker
sys.setswitchinterval(1000)
turns, began = 0, []
def work():
    began.append(True)
    while turns < 10:
        worker.give_way()
worker.submit(work, stackyard.VM()._engine)
while turns < 10:
    time.sleep(0.001)
    turns += len(began)
print(turns)"""
    assert python(code) == "10\n"


SECOND_IMPORT = """
import pickle, sys
from unittest import mock
def ours():
    return {name: module for name, module in sys.modules.items() if name.partition(".")[0] == "stackyard"}
def escapes_a_limit(package):
    def limited():
        package.VM(package.Limits(fuel=100)).run("while (true) {}")
    (vm := package.VM(jit="always"))["limited"] = limited
    try:
        return vm.run("try { limited(); } catch (e) {} true")
    except package.LimitError:
        vm.close()
    try:
        vm.run("1")
    except package.Error:
        return False

with mock.patch.dict(sys.modules):
    import stackyard as first
    first.VM(jit="always").instantiate(first.wasm.Module("(func) (start 0)"), wasi=first.wasm.Wasi())
    before = ours()
assert not ours()
import stackyard.wasm
assert before.items() <= ours().items(), before.keys() - ours().keys()
print(escapes_a_limit(stackyard), escapes_a_limit(first))
print(type(pickle.loads(pickle.dumps(first.Limits()))) is stackyard.Limits)
"""


def test_a_second_import_gives_the_same_classes():
    assert python(SECOND_IMPORT) == "False False\nTrue\n"


SUBINTERPRETER = """
import _testcapi
ATTEMPT = '''
from stackyard import VM, CompileError, LimitError, Limits, wasm
vm = VM(Limits(fuel=100_000), jit="always")
vm["call"] = lambda function: function()
three = wasm.Module(bytes.fromhex("0061736d01000000 0105016000017f 03020100 07050101660000 0a0601040041030b"))
answers = [vm.run("1 + 1"), vm.instantiate(three).exports["f"]()]
for source, expected in ("1 +", CompileError), ("try { call(fn () { while (true) {} }); } catch (e) {}", LimitError):
    try:
        vm.run(source)
    except expected:
        answers.append(expected.__name__)
print(*answers, flush=True)
'''
"""


@pytest.mark.parametrize("main_turn", range(3))
def test_each_interpreter_can_use_it(main_turn):
    if run([sys.executable, "-c", SUBINTERPRETER]).returncode:
        pytest.skip("this Python has no _testcapi")
    turns = "".join(f"{'exec' if turn == main_turn else '_testcapi.run_in_subinterp'}(ATTEMPT)\n" for turn in range(3))
    assert python(SUBINTERPRETER + turns) == "2 3 CompileError LimitError\n" * 3


def test_an_interpreter_can_go_on_using_it_after_a_later_one_has():
    if run([sys.executable, "-c", SUBINTERPRETER]).returncode:
        pytest.skip("this Python has no _testcapi")
    turns = "_testcapi.run_in_subinterp(ATTEMPT); exec(ATTEMPT)\n" * 2
    assert python(SUBINTERPRETER + turns) == "2 3 CompileError LimitError\n" * 4


MODES = """
#include <fenv.h>
void round_upwards(void) { fesetround(FE_UPWARD); }
void flush_to_zero(void) {
#ifdef __x86_64__
    __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040);
#else
    __asm__ volatile("msr fpcr, %0" : : "r"(1ul << 24));
#endif
}
"""
FLOATS = """
import ctypes, struct, sys
from stackyard import VM, wasm
change_mode = ctypes.CDLL(sys.argv[1])[sys.argv[2]]
tiny, one, three = 5e-324, 1.0, 3.0
def hosts_mode():
    return struct.pack("dd", tiny + tiny, one / three).hex()
standard = hosts_mode()

vm = VM(jit=sys.argv[3])
vm["tiny"], vm["change_mode"], vm["hosts_mode"] = tiny, change_mode, hosts_mode
script = vm.run('''fn (first) {
    first();
    return [str(tiny + tiny), str(1 / len("abc")), to_json(from_json("[5e-324, 0.3]")), hosts_mode()];
}''')
module = wasm.Module('''(global $tiny f32 (f32.const 0x1p-149)) (func (export "sum") (result i32)
    (i32.reinterpret_f32 (f32.add (global.get $tiny) (f32.const 0x1p-149))))''')
for first in change_mode, hosts_mode:
    *results, seen = script(first)
    print(*results, seen == hosts_mode() != standard)
print(vm.instantiate(module).exports["sum"]())
literals = wasm.Module('''(func (export "f") (result i32 i64)
    (i32.reinterpret_f32 (f32.const 1e-45)) (i64.reinterpret_f64 (f64.const 5e-324)))''')
print(*vm.run("[str(5e-324), str(1e-323 / 2), str(1 / 3), str(0.3)]"), *vm.instantiate(literals).exports["f"]())
"""


@pytest.fixture(scope="module")
def modes_library(tmp_path_factory):
    """It does on request what a library built with -Ofast does as it is loaded."""
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    path = tmp_path_factory.mktemp("modes") / "modes.so"
    assert not run(["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", path, "-lm"], input=MODES).returncode
    return path


@pytest.mark.parametrize("jit", ["off", "always"])
@pytest.mark.parametrize("mode", ["flush_to_zero", "round_upwards"])
def test_guests_have_standard_floats_and_the_host_keeps_its_own(modes_library, mode, jit):
    first, second, total, literals = python(FLOATS, modes_library, mode, jit).splitlines()
    assert first == second == "1e-323 0.3333333333333333 [5e-324,0.3] True"
    assert (total, literals) == ("2", "5e-324 5e-324 0.3333333333333333 0.3 1 1")


LIMITED = """
import resource, sys, threading
from stackyard import VM, LimitError, Limits, wasm
def leave_room(size):
    with open("/proc/self/statm") as status:
        limit = int(status.read().split()[0]) * resource.getpagesize() + size
    resource.setrlimit(resource.RLIMIT_AS, (limit, resource.RLIM_INFINITY))
module = wasm.Module('''(memory (export "memory") 1)
    (func (export "grow") (param i32) (result i32) (memory.grow (local.get 0)))''')
"""
on_linux = pytest.mark.skipif(platform.system() != "Linux", reason="not for this platform: it needs /proc")


@on_linux
@pytest.mark.parametrize("owner", ["VM(Limits(memory=None))", "vm"])
def test_a_thousand_memories_fit_and_each_can_grow(owner):
    code = f"""
leave_room(2**30)
vm = VM()
instances = [{owner}.instantiate(module).exports for _ in range(1000)]
views = [exports["memory"].view() for exports in instances]
print({{exports["grow"](1) for exports in instances}}, instances[500]["grow"](1500))
instances[500]["memory"].write(0, b"*")
threading.Thread(target=print, args=[views[500][0]]).start()"""
    assert python(LIMITED + code) == "{1} 2\n42\n"


@on_linux
@pytest.mark.parametrize(
    "action",
    [
        'vm.instantiate(wasm.Module("(memory 2000)"))',
        'exports["memory"].grow(2000)',
        'wasm.Table(vm, "externref", 9_000_000)',
        "vm.run('var text = \"x\"; while (true) text += text;')",
    ],
)
def test_a_refusal_names_the_system_and_not_the_limit(action):
    code = f"""
vm = VM()
leave_room(2**25)
exports = vm.instantiate(module).exports
try:
    {action}
except LimitError as error:
    print(error.limit, error.message)
print(vm.run("1 + 1"))"""
    refusal, afterwards = python(LIMITED + code).splitlines()
    assert refusal.startswith("memory out of memory: the operating system would give no more (the process is limited")
    assert afterwards == "2"


@on_linux
@pytest.mark.parametrize("megabytes", [8, 40, 200, 300, 520])
@pytest.mark.parametrize(("jit", "is_loaded"), [("auto", False), ("auto", True), ("always", False), ("always", True)])
def test_with_little_room_the_guest_is_interpreted(jit, is_loaded, megabytes):
    code = f"""
if {is_loaded}:
    VM(jit="always").run("1")
leave_room({megabytes} * 2**20)
print(VM(jit={jit!r}).run("var total = 0; for (i in range(35000000)) total += i % 7; total"))"""
    assert python(LIMITED + code) == "105000000\n"

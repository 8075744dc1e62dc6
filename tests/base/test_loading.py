"""What is imported late works, is done without, or says why not, whatever the host has done to its process."""

import re
import sys

import pytest
from commands import python, run

HOST = r'''
import contextlib, os, resource, sys
from collections import OrderedDict
import stackyard
from stackyard import VM, Limits

@contextlib.contextmanager
def no_descriptors():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)

def outcome(use):
    try:
        return repr(use())
    except stackyard.Error as error:
        return f"{type(error).__name__}: {error.report().splitlines()[0]}"

vm = VM(Limits(timeout=None))
SPIN = "var total = 0; for (i in range(%d)) total += i %% 7; total"
TEXT = """(func (export "half") (param i32) (result i32) (i32.div_u (local.get 0) (i32.const 2)))
  (func (export "spin") (param i32) (loop (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1))))))"""
def exports(vm=vm):
    return vm.instantiate(stackyard.wasm.Module(TEXT)).exports
'''
ALWAYS = {
    "vm.run('[3, 1, 3].unique().map(x => x * 2).sort().zip([0, 1]).first()')": "[2, 0]",
    "vm.run(SPIN % 14_000_000)": "42000000",
    "VM(jit='always').run(SPIN % 7)": "21",
    "vm.run(stackyard.compile('1 + 1'.encode('utf-16')))": "2",
}
ERRORS = {
    "vm.run('lenn')": "ScriptError: .*'lenn' is not defined",
    "vm.run('[].length')": "ScriptError: .*'length'",
    "vm.run('1 §')": "CompileError: .*unexpected character",
}
LATE = {
    "vm.run('var r; try { r = \"ab\".repeat(2); } catch (e) {} r')": "'abab'",
    "vm.run('decimal(\"1.5\") + 1')": "Decimal('2.5')",
    "vm.run('x => x.a')(OrderedDict(a=frozenset([1])))": "[1]",
    "stackyard.compile('a + len(b)').names == {'a', 'b'}": "True",
    "stackyard.Expression('a.repeat(2)').map([{'a': 'x'}], default=0)": "['xx']",
    "len(stackyard.check('1 +'))": "1",
    "exports()['half'](True + 7)": "4",
    "stackyard.Snapshot(bytes(vm.snapshot())).restore().run('1')": "1",
    'vm.run(\'"ab".matches("a.")\')': "True",
    "type(stackyard.wasm.Wasi()).__name__": "'Wasi'",
}
USES = f"{HOST}\nuses = [eval(f'lambda: {{use}}') for use in {[*ALWAYS, *ERRORS, *LATE]}]\n"
SHOW = "print(*map(outcome, uses), sep='\\n', flush=True)"


def check(lines, cause=None):
    """With a cause, nothing could be loaded."""
    for use, line in zip([*ALWAYS, *ERRORS, *LATE], lines, strict=True):
        if use in ERRORS:
            assert re.match(ERRORS[use], line)
        elif cause and use in LATE:
            assert line.startswith("Unavailable: ")
            assert cause in line
        else:
            assert line == (ALWAYS | LATE)[use]


def halves(output):
    lines = output.splitlines()
    return lines[: len(lines) // 2], lines[len(lines) // 2 :]


def test_with_no_descriptors_and_then_with_some():
    without, afterwards = halves(python(f"{USES}with no_descriptors(): {SHOW}\n{SHOW}"))
    check(without, "Too many open files")
    check(afterwards)


def test_a_run_in_an_event_loop_says_why_it_cannot_start():
    code = f"""{HOST}
import asyncio
loop = asyncio.new_event_loop()
uses = [lambda: loop.run_until_complete(vm.run_async("1"))]
with no_descriptors(): {SHOW}
{SHOW}
loop.close()"""
    assert re.fullmatch("Unavailable: .*Too many open files.*\n1\n", python(code))


def test_in_an_exit_handler():
    check(python(f"{USES}import atexit; atexit.register(lambda: {SHOW})").splitlines())


@pytest.mark.parametrize("is_loaded", [False, True])
def test_in_a_finalizer_while_python_shuts_down(is_loaded):
    code = f"{USES}class Last:\n    def __del__(self): {SHOW}\nlast = Last()\n"
    lines = python(code + "list(map(outcome, uses))" * is_loaded).splitlines()
    check(lines, None if is_loaded else "Python is shutting down")


def test_what_a_patch_has_dropped_is_put_back_and_not_loaded_again():
    code = f"""{USES}from unittest import mock
with mock.patch.dict(sys.modules):
    {SHOW}
    before = dict(sys.modules)
    half = exports()["half"]
assert outcome(lambda: half("text")).startswith("ConversionError")
assert outcome(lambda: vm.run('"a".pad_start(0.5)')).startswith("ScriptError")
{SHOW}
assert [name for name in before if name.startswith("stackyard") and sys.modules[name] is not before[name]] == []"""
    for lines in halves(python(code)):
        check(lines)


def test_after_a_sub_interpreter_that_used_it_first_has_ended():
    if run([sys.executable, "-c", "import _testcapi"]).returncode:
        pytest.skip("this Python has no _testcapi")
    code = f"import _testcapi; _testcapi.run_in_subinterp(code := {USES + SHOW!r}); exec(code)"
    result = run([sys.executable, "-c", code])  # before 3.13, Python's own decimal warns of being imported twice
    assert result.returncode == 0
    first, second = halves(result.stdout)
    if sys.version_info >= (3, 12):
        with_patterns, without = (second, first) if sys.version_info >= (3, 15) else (first, second)
        [refused] = [at for at, line in enumerate(without) if "RE2 serves only" in line]
        without[refused] = with_patterns[refused]
    check(first)
    check(second)


def test_a_zone_that_cannot_be_read_is_not_the_scripts_error():
    code = f"""{HOST}
import datetime, zoneinfo
paris = datetime.datetime(2026, 1, 1, tzinfo=zoneinfo.ZoneInfo("Europe/Paris"))
hour = vm.run('zone => {{ try {{ return datetime("2026-01-01T00:00Z").in_zone(zone).hour; }} catch (e) {{}} }}')
vm.run('datetime("2026-01-01T00:00Z")')
uses = [lambda: hour("Asia/Tokyo"), lambda: vm.run("x => x.hour")(paris)]
with no_descriptors(): {SHOW}
{SHOW}"""
    without, afterwards = halves(python(code))
    assert [line.startswith("Unavailable") and "Too many open files" in line for line in without] == [True, True]
    assert afterwards == ["9", "0"]


@pytest.mark.parametrize("spin", ["script()", "spin(9_000_000)"])
def test_the_jit_is_tried_again_however_far_it_had_got(spin, tmp_path):
    """Descriptors run out at every fifth import, until the optimising compiler has been loaded in spite of that."""
    code = f"""{HOST}
import errno, warnings, stackyard.jit.costs
import pathlib  # which in Python 3.13 never recovers from a failed import
warnings.simplefilter("error")
stackyard.jit.costs.spare_cores = lambda: 1
stackyard.jit.policy.back_off = lambda profile: 1
vm = VM(Limits(timeout=None), cache={str(tmp_path)!r})
script = vm.run("() => {{ %s; }}" % (SPIN % 3_000_000))
spin, tiering, seen = exports(vm)["spin"], vm._services.tiering, set()
def refuse_some_once(event, arguments):
    if event == "import" and arguments[0] not in seen:
        seen.add(arguments[0])
        if len(seen) % 5 == 0:
            raise OSError(errno.EMFILE, "Too many open files")
with no_descriptors():
    for _ in range(10): {spin}
assert tiering.baseline and not tiering.optimized
sys.addaudithook(refuse_some_once)
while not tiering.optimized: {spin}
print(len(seen) > 30)"""
    assert python(code) == "True\n"


def test_an_alarm_that_interrupts_the_loading_of_the_jit_reaches_the_host():
    code = f"""{HOST}
def ring(event, arguments):
    if event == "import":
        raise TimeoutError("alarm")
sys.addaudithook(ring)
try:
    vm.run(SPIN % 14_000_000)
except TimeoutError as error:
    print(error)"""
    assert python(code) == "alarm\n"


def test_the_exit_waits_for_a_compiler_that_an_exit_handler_has_started():
    code = """import atexit, time, stackyard
def work():
    time.sleep(0.3)
    print("finished")
@atexit.register
def handler():
    from stackyard.jit import worker
    began = []
    worker.submit(lambda: began.append(True) or work(), stackyard.VM()._engine)
    while not began:
        time.sleep(0.001)"""
    assert python(code) == "finished\n"


def test_wasi_keeps_time_under_freezegun():
    code = '''import freezegun
from stackyard import VM, wasm
module = wasm.Module("""
  (import "wasi_snapshot_preview1" "clock_time_get" (func $time (param i32 i64 i32) (result i32)))
  (memory (export "memory") 1)
  (func (export "now") (result i64)
    (drop (call $time (i32.const 1) (i64.const 0) (i32.const 0)))
    (i64.load (i32.const 0)))""")
wasi = wasm.Wasi()
with freezegun.freeze_time("2030-01-01"):
    now = VM().instantiate(module, wasi=wasi).exports["now"]
    first, second = now(), now()
print(0 < first < second < now() < 100e9)'''
    assert python(code) == "True\n"

"""The JIT's own promises. That every tier gives the same results is tested with the scripts and by the fuzzers."""

import os
import shutil
import stat
import time
import weakref
from threading import get_ident

import pytest
from commands import mlr, python
from expectations import make_vm

import stackyard
from stackyard import VM, LimitError, Limits, Trap, wasm
from stackyard._runtime import jit
from stackyard.jit import budgets, compiler, disk_cache
from stackyard.jit.linker import MachineCode, UnsupportedObject

SPIN = "fn spin(n) { var total = 0; for (i in range(n)) total += i % 7; return total; }"
SPIN_MODULE = """(module (memory 1)
  (func $next (param i32) (result i32) (i32.add (local.get 0) (i32.load (i32.const 0))))
  (func (export "spin") (param $n i32) (result i32) (local $total i32)
    (loop
      (local.set $total (call $next (local.get $total)))
      (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))
    (local.get $total))
  (func (export "step") (param i32) (i32.store (i32.const 0) (local.get 0))))"""


def activity(vm):
    return vm._services.tiering.planner


def until(condition, action):
    """Repeat an action until the compiler's thread has got somewhere, however busy the machine is."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        action()


def test_llvm_is_not_imported_until_something_is_hot():
    result = python(
        f"import sys, stackyard; stackyard.VM().run({SPIN + 'spin(1000)'!r}); print('llvmlite' in sys.modules)"
    )
    assert result == "False\n"


def test_a_loop_that_is_already_running_is_entered():
    vm = VM(Limits(timeout=120))
    vm["is_compiled"] = lambda: jit.machine_code_bytes(vm._engine) > 0
    script = """var rounds = 0;
        while (!is_compiled()) for (i in range(3000000)) rounds += 1;
        rounds % 3000000"""
    assert vm.run(script) == 0
    assert activity(vm).loops >= 1


def test_off_compiles_nothing():
    vm = VM(jit="off")
    assert vm.run(SPIN + "spin(7000000)") == 21_000_000
    assert activity(vm) is None


def test_always_compiles_each_function_before_its_first_call():
    vm = VM(jit="always")
    vm.run("fn one() { return 1; } fn unused() {}")
    assert activity(vm).functions == 1
    assert (vm["one"](), vm["one"]()) == (1, 1)
    assert activity(vm).functions == 2


@pytest.mark.parametrize(
    ("first", "then", "expected"),
    [("1", '"a"', "aa"), ("1", "0.5", 1), ("1", "1e300", 2e300), ('"a"', "2", 4)],
)
def test_code_that_keeps_exiting_is_compiled_again_without_the_guess(first, then, expected):
    vm = make_vm("guessing")
    vm.run("fn twice(x) { return [x + x][0]; } fn repeat(x) { var y; for (i in range(3000)) y = twice(x); return y; }")
    vm.run(f"repeat({first})")
    assert vm.run(f"repeat({then})") == expected
    settled = jit.exits(vm._engine)
    assert vm.run(f"repeat({then})") == expected
    assert jit.exits(vm._engine) - settled < 5


def test_a_function_that_is_too_large_stays_interpreted_but_its_loops_do_not(monkeypatch):
    monkeypatch.setattr(budgets, "LARGEST_REGION", 20)
    vm = make_vm("guessing")
    assert vm.run("var x = 0;" + "x += 1;" * 30 + "for (i in range(1000)) x += 1; x") == 1030
    assert (activity(vm).functions, activity(vm).loops) == (0, 1)


def test_nothing_more_is_compiled_past_the_budget_for_code(monkeypatch):
    monkeypatch.setattr(budgets, "MOST_CODE_BYTES", 1)
    vm = VM(jit="always")
    assert vm.run("fn a() { return 1; } fn b() { return 2; } a() + b()") == 3
    assert activity(vm).functions == 1


@pytest.mark.parametrize("budget", ["MOST_LINES", "MOST_SECONDS_WRITING"])
def test_a_unit_that_costs_too_much_is_given_up_and_not_tried_again(monkeypatch, budget):
    monkeypatch.setattr(budgets, budget, 0)
    installs, install = [], compiler.install
    monkeypatch.setattr(compiler, "install", lambda *arguments: (installs.append(arguments[2]), install(*arguments)))
    assert make_vm("guessing").run(SPIN + "spin(70000)") == 210_000
    assert installs in ([None] * 2, [None] * 3)  # at most the script, the function and its loop


def test_a_long_chain_of_small_callees():
    chain = "".join(f"fn f{n}(x) {{ return -f{n + 1}(x); }}" for n in range(50))
    vm = VM(jit="always")
    vm._services.tiering.stress(vm._engine, slice_length=20_000)
    assert vm.run(chain + "fn f50(x) { return x; } var t = 0; for (i in range(3000)) t += f0(1); t") == 3000


def test_compiling_for_a_thread_with_a_small_stack():
    script = f"""import threading, stackyard
threading.stack_size(128 * 1024)
threading.Thread(target=lambda: print(stackyard.VM(jit="always").run({SPIN + "spin(7000000)"!r}))).start()"""
    assert python(script) == "21000000\n"


def test_a_system_that_forbids_executable_memory_interprets(monkeypatch):
    def refuse(pages):
        raise PermissionError

    monkeypatch.setattr(jit, "make_executable", refuse)
    vm = VM(jit="always")
    assert vm.run(SPIN + "spin(14)") == 42
    assert jit.machine_code_bytes(vm._engine) == 0


@pytest.mark.parametrize("missing", ["llvmlite", "_ctypes", "mmap"])
@pytest.mark.parametrize("mode", ["auto", "always"])
def test_a_python_that_lacks_a_module_interprets_in_silence(missing, mode):
    script = f"""import sys; sys.modules[{missing!r}] = None
import stackyard; vm = stackyard.VM(jit={mode!r})
print(vm.run({SPIN + "spin(70000000)"!r}), vm._services.tiering.summary(vm._engine))"""
    assert python(script).startswith(("210000000 jit: nothing compiled", "210000000 jit: compiled 0 functions and 0"))


def test_an_unknown_symbol_is_an_exception_and_not_an_abort():
    from stackyard.jit import backend

    text = "declare void @no_such_helper()\ndefine void @entry() nounwind { call void @no_such_helper()\n ret void }"
    with pytest.raises(UnsupportedObject, match="no_such_helper"):
        MachineCode(backend.to_object(text))


def test_machine_code_is_freed_with_its_function_and_with_its_vm(monkeypatch):
    alive, install = weakref.WeakSet(), compiler.install
    monkeypatch.setattr(compiler, "install", lambda engine, door, code: (alive.add(code), install(engine, door, code)))
    vm = VM(jit="always")
    vm.run("fn kept() { return 1; } kept()")
    for number in range(10):
        vm.run(f"{number} + kept()")
    vm._engine.stress(True, 0)
    vm.run("kept()")
    assert 1 <= len(alive) <= 3
    del vm
    assert not alive


def test_recursion_deeper_than_the_c_stack_and_endless_tail_calls():
    vm = make_vm("guessing", Limits(depth=400_000))
    vm.run("""fn depth(n) { return n == 0 ? 0 : 1 + depth(n - 1); }
        fn even(n) { return n == 0 ? true : odd(n - 1); }
        fn odd(n) { return n == 0 ? false : even(n - 1); }""")
    assert (vm["depth"](399_990), vm["even"](1_000_001)) == (399_990, False)
    with pytest.raises(LimitError) as caught:
        vm["depth"](400_000)
    assert caught.value.limit == "depth"


def test_instances_share_machine_code_and_keep_their_own_memories():
    module, vms = wasm.Module(SPIN_MODULE), [VM(jit="always"), VM(jit="always")]
    for step, vm in enumerate(vms, 2):
        exports = vm.instantiate(module).exports
        exports["step"](step)
        assert exports["spin"](1000) == 1000 * step
    assert activity(vms[0]).functions == activity(vms[1]).reused == 3
    assert activity(vms[1]).functions == 0


@pytest.mark.parametrize("address", [0, 65524, 65525, 65532, 65533, -4, -8])
def test_one_bounds_check_for_several_accesses_traps_at_the_same_one(address):
    module = wasm.Module("""(module (memory (export "memory") 1) (func (export "fill") (param i32)
        (i32.store (local.get 0) (i32.const -1))
        (i32.store offset=8 (local.get 0) (i32.const -1))
        (i32.store (i32.add (local.get 0) (i32.const 4)) (i32.const -1))))""")
    outcomes = []
    for mode in ("off", "always"):
        exports = VM(jit=mode).instantiate(module).exports
        try:
            frames = exports["fill"](address)
        except Trap as trap:
            frames = trap.frames
        outcomes.append((frames, exports["memory"].read(0, 65536)))
    assert outcomes[0] == outcomes[1]
    assert (outcomes[0][0] is None) == (address in (0, 65524))


def test_closing_a_vm_while_its_code_is_being_compiled():
    from stackyard.jit import worker

    warm = VM()
    until(lambda: jit.machine_code_bytes(warm._engine), lambda: warm.run(SPIN + "spin(3000000)"))
    with worker.LOCK:
        vm = VM()
        until(lambda: worker._queue, lambda: vm.run(SPIN + "spin(3000000)"))
        vm.close()
    until(lambda: not worker._queue, lambda: time.sleep(0.01))
    with worker.LOCK:
        assert warm["spin"](7) == 21


BUSY_COMPILING = f"""
import os, sys, stackyard
from stackyard._runtime import jit
from stackyard.jit import worker
def compile_something():
    vm = stackyard.VM()
    while not jit.machine_code_bytes(vm._engine):
        assert vm.run({SPIN + "spin(700000)"!r}) == 2100000
        yield worker._is_running
"""


@pytest.mark.parametrize("skipped", [0, 40])
def test_exiting_in_the_middle_of_a_compile(skipped):
    result = python(
        BUSY_COMPILING
        + f"busy = filter(None, compile_something())\nfor _ in range({skipped + 1}): next(busy, 0)\nprint(1)"
    )
    assert result == "1\n"


def test_forking_in_the_middle_of_a_compile():
    script = """
import warnings; warnings.simplefilter("ignore", DeprecationWarning)
children = []
for is_busy in compile_something():
    if is_busy and len(children) < 2:
        children.append(os.fork())
        if not children[-1]:
            list(compile_something())
            sys.exit(7)
print([os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) for child in children])"""
    assert python(BUSY_COMPILING + script) in ("[7]\n", "[7, 7]\n")


class TestTheCommand:
    @pytest.fixture
    def spin(self, tmp_path):
        (path := tmp_path / "spin.wat").write_text(SPIN_MODULE)

        def run(**variables):
            options = ["--jit", "always", "--stats", "--invoke", "spin"]
            result = mlr(*options, path, 9, env={"XDG_CACHE_HOME": str(tmp_path), **variables})
            assert (result.returncode, result.stdout) == (0, "0\n")
            return result.stderr

        return run

    def test_the_cache_is_private_and_used(self, spin, tmp_path):
        assert "compiled 2 functions" in spin()
        folder = tmp_path / "stackyard"
        assert {stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.iterdir())} == {0o700, 0o600}
        assert "compiled 0 functions" in spin()
        folder.chmod(0o777)
        assert "compiled 2 functions" in spin()

    @pytest.mark.parametrize("edited", ["codegen/compiled/typed.py", "instructions/wasm/integers.py", "jit/budgets.py"])
    def test_an_edit_to_the_python_that_shapes_code_is_a_miss(self, spin, tmp_path, edited):
        shutil.copytree(os.path.dirname(stackyard.__file__), copy := tmp_path / "copy/stackyard")
        assert "compiled 2 functions" in spin(PYTHONPATH=str(copy.parent))
        assert "compiled 0 functions" in spin(PYTHONPATH=str(copy.parent))
        status = (path := copy / edited).stat()
        path.write_bytes(path.read_bytes().replace(b"e", b"E", 1))  # in its docstring
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
        assert "compiled 2 functions" in spin(PYTHONPATH=str(copy.parent))

    def test_a_damaged_entry_is_ignored_and_replaced(self, spin, tmp_path):
        spin()
        first, second = (tmp_path / "stackyard").iterdir()
        second.write_bytes(first.read_bytes())  # whole, but under the wrong name
        first.write_bytes(first.read_bytes()[:-1])
        assert "compiled 2 functions" in spin()
        assert "compiled 0 functions" in spin()

    @pytest.mark.parametrize(("form", "words"), [("ir", "define"), ("asm", "entry:")])
    def test_showing_compiled_code(self, form, words):
        result = mlr("--jit", "always", "--show-jit", form, "-e", "print 1;")
        assert result.stdout == "1\n"
        assert words in result.stderr


def test_the_cache_drops_its_oldest_entries(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(disk_cache, "MOST_ENTRIES", 8)
    for number in range(9):
        disk_cache.store(str(number), disk_cache.Entry(b"code", [number]))
        os.utime(tmp_path / "stackyard" / str(number), (number, number))
    assert [disk_cache.load(key) for key in "128"] == [None, (b"code", [2]), (b"code", [8])]


def test_the_guests_thread_never_analyses_a_function(monkeypatch):
    """It did at every hot notice, even for a function that was too large to compile."""
    from stackyard.codegen.compiled import flow

    threads, view = [], flow.placed_instructions
    monkeypatch.setattr(flow, "placed_instructions", lambda each: threads.append(get_ident()) or view(each))
    vm = VM(Limits(timeout=None))
    vm.run(f"fn large(n) {{ for (i in range(n)) {{ {'n += 1;' * budgets.LARGEST_REGION} }} }} {SPIN}")
    vm["large"](40_000)
    assert threads == []
    until(lambda: jit.machine_code_bytes(vm._engine), lambda: vm["spin"](3_000_000))
    assert threads and get_ident() not in threads

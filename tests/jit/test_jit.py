"""The JIT's own promises. That every tier gives the same results is tested with the scripts and by the fuzzers."""

import io
import re
import time
import weakref
from contextlib import suppress
from threading import get_ident

import pytest
from commands import mlr, python
from expectations import make_vm

from stackyard import VM, LimitError, Limits, Program, Trap, wasm
from stackyard._runtime import jit
from stackyard.base.source import Source
from stackyard.bytecode.assembler import assemble
from stackyard.jit import budgets, compiler, scripts
from stackyard.jit.inspection import LiveCode
from stackyard.jit.linker import link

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


def is_optimized(vm):
    return vm._services.tiering.optimized > 0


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
    vm["is_compiled"] = lambda: is_optimized(vm)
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
def test_code_that_keeps_exiting_is_compiled_again_with_less_speculation(first, then, expected):
    vm = make_vm("speculating")
    vm.run("fn twice(x) { return [x + x][0]; } fn repeat(x) { var y; for (i in range(3000)) y = twice(x); return y; }")
    vm.run(f"repeat({first})")
    assert vm.run(f"repeat({then})") == expected
    settled = jit.exits(vm._engine)
    assert vm.run(f"repeat({then})") == expected
    assert jit.exits(vm._engine) - settled < 5


@pytest.mark.parametrize(("then", "expected"), [('"abc"', 3), ('{"a": 1}', 1), ("[]", 0), ("range(5)", 5)])
def test_a_loop_that_has_walked_only_lists_can_walk_anything(then, expected):
    vm = make_vm("speculating")
    vm.run("fn count(items) { var n = 0; for (each in items) n += 1; return n; }")
    vm.run("fn repeat(x) { var y; for (i in range(3000)) y = count(x); return y; }")
    assert (vm.run("repeat([1, 2])"), is_optimized(vm)) == (2, True)
    assert vm.run(f"repeat({then})") == expected
    settled = jit.exits(vm._engine)
    assert (vm.run(f"repeat({then})"), vm.run("repeat([1, 2])")) == (expected, 2)
    assert jit.exits(vm._engine) - settled < 5


@pytest.mark.parametrize(
    "call", ["[abs, floor, sqrt][i % 3](16)", "through(abs, 16) + through(floor, 16) + through(sqrt, 16)"]
)
def test_a_site_that_calls_several_built_ins_settles(call):
    vm = make_vm("speculating")
    vm.run("fn through(f, x) { return f(x) + 0; }")
    vm.run(f"fn total() {{ var sum = 0; for (i in range(3000)) sum += {call}; return sum; }}")
    assert vm["total"]() == vm["total"]() > 0
    assert jit.exits(vm._engine) < 820  # two attempts' worth


def test_a_function_that_is_too_large_is_not_optimized_but_its_loops_are(monkeypatch):
    monkeypatch.setattr(budgets, "LARGEST_REGION", 20)
    vm = make_vm("speculating")
    assert vm.run("var x = 0;" + "x += 1;" * 30 + "for (i in range(1000)) x += 1; x") == 1030
    assert (activity(vm).functions, activity(vm).loops) == (0, 1)


@pytest.mark.parametrize(("largest", "loops"), [(20, 0), (2000, 1)])
def test_no_part_of_a_huge_function_is_optimized_for_the_sake_of_its_callee(monkeypatch, largest, loops):
    monkeypatch.setattr(budgets, "LARGEST_FUNCTION", largest)
    vm = make_vm("speculating")
    vm.run("var x = 0; fn step() { x += 1; }")
    assert vm.run("x += 1;" * 30 + "for (i in range(1000)) step(); x") == 1030
    assert activity(vm).loops == loops


def test_nothing_more_is_compiled_past_the_budget_for_code(monkeypatch):
    monkeypatch.setattr(budgets, "MOST_CODE_BYTES", 1)
    vm = VM(jit="always")
    assert vm.run("fn a() { return 1; } fn b() { return 2; } a() + b()") == 3
    assert activity(vm).functions == 1


@pytest.mark.parametrize("budget", ["MOST_LINES", "MOST_SECONDS_WRITING"])
def test_a_unit_that_costs_too_much_is_given_up_and_not_tried_again(monkeypatch, budget):
    monkeypatch.setattr(budgets, budget, 0)
    failures, withdraw = [], jit.withdraw
    monkeypatch.setattr(jit, "withdraw", lambda *arguments: (failures.append(arguments[1]), withdraw(*arguments)))
    assert make_vm("speculating").run(SPIN + "spin(70000)") == 210_000
    assert failures in ([True] * 2, [True] * 3)  # at most the script, the function and its loop


def test_a_long_chain_of_small_callees():
    chain = "".join(f"fn f{n}(x) {{ return -f{n + 1}(x); }}" for n in range(50))
    vm = VM(Limits(timeout=120), jit="always")
    vm._services.tiering.stress(vm._engine, slice_length=20_000)
    assert vm.run(chain + "fn f50(x) { return x; } var t = 0; for (i in range(3000)) t += f0(1); t") == 3000


def test_compiling_for_a_thread_with_a_small_stack():
    script = f"""import threading, stackyard
threading.stack_size(128 * 1024)
threading.Thread(target=lambda: print(stackyard.VM(jit="always").run({SPIN + "spin(7000000)"!r}))).start()"""
    assert python(script) == "21000000\n"


@pytest.mark.parametrize(
    "damage",
    [
        "sys.modules['llvmlite'] = None",
        "sys.modules['_ctypes'] = None",
        "import llvmlite.binding; llvmlite.binding.llvm_version_info = (15, 0, 7)",
        "import llvmlite.binding; del llvmlite.binding.create_pass_builder",
    ],
)
@pytest.mark.parametrize("mode", ["auto", "always"])
def test_a_python_that_lacks_a_usable_llvm_has_only_the_baseline_compiler(damage, mode):
    script = f"""import sys, warnings; warnings.simplefilter("error"); {damage}
import stackyard; vm = stackyard.VM(stackyard.Limits(timeout=None), jit={mode!r})
print(vm.run({SPIN + "spin(140000000)"!r}), vm._services.tiering.summary(vm._engine))"""
    assert re.match(
        r"420000000 baseline jit: compiled [1-9].*\noptimising jit: (nothing|compiled 0 functions and 0)",
        python(script),
    )


def test_an_unknown_symbol_is_an_exception_and_not_an_abort():
    from stackyard.jit import backend

    text = "declare void @no_such_helper()\ndefine void @entry() nounwind { call void @no_such_helper()\n ret void }"
    with pytest.raises(KeyError, match="no_such_helper"):
        link([backend.to_object(text)])[0].load()


def test_machine_code_is_freed_with_its_function_and_with_its_vm(monkeypatch):
    alive, install = weakref.WeakSet(), jit.install
    monkeypatch.setattr(jit, "install", lambda *arguments: (alive.add(arguments[1]), install(*arguments)))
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
    vm = make_vm("speculating", Limits(depth=400_000))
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
    assert activity(vms[0]).functions == 3
    assert activity(vms[1]) is None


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
    warm.run(SPIN)
    until(lambda: is_optimized(warm), lambda: warm.run("spin(3000000)"))
    with worker.LOCK:
        vm = VM()
        vm.run(SPIN)
        until(lambda: worker._queue, lambda: vm.run("spin(3000000)"))
        vm.close()
    until(lambda: not worker._queue, lambda: time.sleep(0.01))
    with worker.LOCK:
        assert warm["spin"](7) == 21


BUSY_COMPILING = f"""
import os, sys, stackyard
from stackyard.jit import worker, wasm
def compile_something():
    vm = stackyard.VM()
    vm.run({SPIN!r})
    while not vm._services.tiering.optimized:
        assert vm.run("spin(700000)") == 2100000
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


@pytest.mark.parametrize(("form", "words"), [("ir", "define"), ("asm", "entry:")])
def test_showing_compiled_code(form, words):
    result = mlr("--jit", "always", "--show-jit", form, "-e", "print 1;")
    assert result.stdout == "1\n"
    assert words in result.stderr


def test_with_no_spare_core_llvm_waits_for_much_more_evidence():
    script = f"""import sys, stackyard.jit.costs
stackyard.jit.costs.spare_cores = lambda: 0
vm = stackyard.VM(stackyard.Limits(timeout=None))
vm.run({SPIN + "spin(40000000)"!r})
print("stackyard.jit.planner" in sys.modules)
while not vm._services.tiering.optimized: vm.run("spin(40000000)")"""
    assert python(script) == "False\n"


@pytest.mark.parametrize(("functions", "is_wanted"), [(1, True), (30, False)])
def test_llvm_is_not_loaded_for_webassembly_whose_time_is_spread_thin(functions, is_wanted):
    count = "(local.tee 0 (i32.add (local.get 0) (i32.const 1)))"
    spin = f"(func (local i32) (loop (br_if 0 (i32.ne {count} (i32.const 9999)))))"
    calls = "".join(f"(call {index % functions})" for index in range(30))
    again = "(br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1))))"
    text = f'(module {spin * functions} (func (export "run") (param i32) (loop {calls} {again})))'
    script = f"""import stackyard.jit.driver, stackyard.wasm
stackyard.jit.costs.spare_cores = lambda: 1
stackyard.jit.driver.Driver._optimize = lambda *arguments, **options: print("wanted")
stackyard.VM().instantiate(stackyard.wasm.Module({text!r})).exports["run"](300)"""
    assert ("wanted" in python(script)) == is_wanted


def test_a_small_webassembly_function_is_optimised_with_its_caller():
    calls = "(local.set 0 (call $small (local.get 0)))" * 40
    module = wasm.Module(f"""(module
        (func $small (param i32) (result i32) (local.get 0) {"(i32.mul (i32.const 3))" * 20})
        (func (export "outer") (param i32) (result i32) {calls} (local.get 0)))""")
    vm = VM()
    vm._services.tiering.stress(vm._engine, slice_length=301, is_eager=False)
    outer = vm.instantiate(module).exports["outer"]
    while not vm._services.tiering.optimized:
        assert outer(0) == 0
    [bodies] = module._translation.bodies.values()
    assert [LiveCode(vm._engine, bodies.code(function)).is_compiled(None) for function in (0, 1)] == [False, True]


def test_a_small_function_of_a_script_is_optimised_with_its_caller(monkeypatch):
    roots, request = [], scripts.request
    monkeypatch.setattr(scripts, "request", lambda *given: (roots.append(given[1].code.image.name), request(*given)))
    vm = VM()
    vm._services.tiering.stress(vm._engine, slice_length=301, is_eager=False)
    vm.run(f"fn small(x) {{ return x{' * 3' * 20}; }} fn outer(x) {{ {'x = small(x);' * 20} return x; }}")
    until(lambda: is_optimized(vm), lambda: vm["outer"](0))
    assert roots == ["outer"]


def dispatching_module(cases):
    """Each case is long enough to pay for itself."""
    bodies = "".join(
        f"end {f'local.get $sum i32.const {case + 1} i32.add local.set $sum ' * 10} br $next " for case in range(cases)
    )
    return wasm.Module(f"""(module (func (export "run") (param $case i32) (param $n i32) (result i32) (local $sum i32)
        loop $next
          (if (i32.lt_s (local.tee $n (i32.sub (local.get $n) (i32.const 1))) (i32.const 0))
            (then (return (local.get $sum))))
          {"block " * cases} local.get $case br_table {" ".join(map(str, range(cases)))} {bodies}
        end unreachable))""")


def test_of_a_huge_function_the_hot_paths_are_compiled_and_more_as_they_get_hot(monkeypatch):
    monkeypatch.setattr(budgets, "LARGEST_REGION", 100)
    regions, find = [], compiler.hot_region
    monkeypatch.setattr(compiler, "hot_region", lambda *all: regions.append(find(*all)) or regions[-1])
    vm, plain, module = VM(jit="always"), VM(jit="off"), dispatching_module(50)
    vm._services.tiering.stress(vm._engine, slice_length=1000)
    for case in (7, 30, 7, 49, 30):
        results = [(each.instantiate(module).exports["run"](case, 5000), each.fuel_used) for each in (vm, plain)]
        assert results[0] == results[1]
        assert results[0][0] == 50_000 * (case + 1)
    assert 20 < len(regions[0]) < 40
    assert regions[0] < regions[-1]
    assert vm._services.tiering.optimized >= len(regions)


def test_a_region_that_the_guest_has_moved_on_from_is_disabled(monkeypatch):
    monkeypatch.setattr(budgets, "LARGEST_REGION", 100)
    monkeypatch.setattr(budgets, "MOST_ATTEMPTS", 1)
    located, locate = [], jit.locate
    monkeypatch.setattr(jit, "locate", lambda *arguments: located.extend(sites := locate(*arguments)) or sites)
    vm = VM(jit="always")
    vm._services.tiering.stress(vm._engine, slice_length=1000)
    run = vm.instantiate(dispatching_module(50)).exports["run"]

    def has_osr_entry_after(case):
        assert run(case, 50_000) == 500_000 * (case + 1)
        return LiveCode(vm._engine, located[0][0]).has_compiled_loops

    assert (has_osr_entry_after(7), has_osr_entry_after(7), has_osr_entry_after(30)) == (True, True, False)


@pytest.mark.parametrize("jump", ["JUMP_IF_NO_FIELD f", "JUMP_IF_NO_METHOD f"])
def test_a_loop_carries_a_slot_that_only_a_taken_jump_changes(jump):
    listing = f"CONSTANT 7\nagain:\nDUP\nPRINT\n{jump} missing\nRETURN\nmissing:\nLOOP again"
    outputs = [io.StringIO(), io.StringIO()]
    for mode, output in zip(("off", "always"), outputs, strict=True):
        with suppress(LimitError):
            VM(Limits(fuel=200), mode, output).run(Program(assemble(Source("loop.mlasm", listing)), "asm"))
    assert outputs[0].getvalue().startswith("7\nnil\n")
    assert outputs[0].getvalue() == outputs[1].getvalue()


def test_the_guests_thread_never_analyses_a_function(monkeypatch):
    from stackyard.codegen.compiled import flow

    threads, arrange = [], flow.arrange
    monkeypatch.setattr(flow, "arrange", lambda *given: threads.append(get_ident()) or arrange(*given))
    vm = VM(Limits(timeout=None))
    vm.run(f"fn large(n) {{ for (i in range(n)) {{ {'n += 1;' * budgets.LARGEST_REGION} }} }} {SPIN}")
    vm["large"](40_000)
    until(lambda: is_optimized(vm), lambda: vm["spin"](3_000_000))
    assert threads and get_ident() not in threads

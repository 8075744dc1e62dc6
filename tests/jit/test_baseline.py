"""The baseline compiler's own promises. The scripts, the specification and the fuzzers also run at its tier."""

import gc
import os
import weakref
from functools import reduce
from operator import or_
from pathlib import Path

import pytest
from commands import mlr, python
from expectations import make_vm

from stackyard import VM, Error, Limits, Trap, wasm
from stackyard._runtime import CodePages, jit
from stackyard.codegen.templates.terms import MARGIN
from stackyard.instructions import machine
from stackyard.jit import budgets, units
from stackyard.jit.baseline import installer
from stackyard.runtime import hints
from stackyard.runtime.builtins import BUILTINS
from stackyard.runtime.hints import RARE_PATHS, CacheWord
from stackyard.runtime.layout import CalleeCache, Global, MemberCache, MethodCache, ReturnRecord, Way
from stackyard.runtime.tags import Special

SPIN = "fn spin(n) { var total = 0; for (i in range(n)) total += i % 7; return total; }"
SPIN_MODULE = """(module (memory (export "memory") 1)
  (func (export "spin") (param $at i32) (param $n i32) (result i32)
    (loop
      (i32.store (local.get $at) (i32.add (i32.load (local.get $at)) (i32.const 2)))
      (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))
    (i32.load (local.get $at))))"""


def compiled(vm):
    baseline = vm._services.tiering.baseline
    return baseline.functions if baseline else 0


def outcome(vm, action):
    try:
        return action(vm), vm.fuel_used
    except Error as error:
        return str(error), error.frames, vm.fuel_used


def agreed(action):
    """What an action comes to, in the interpreter and in baseline code alike."""
    vm = make_vm("baseline")
    result = outcome(vm, action)
    assert result == outcome(make_vm("interpreter"), action)
    assert jit.machine_code_bytes(vm._engine)
    return result[0]


def test_it_needs_neither_llvm_nor_a_thread():
    script = f"""import os, sys, stackyard
vm = stackyard.VM(stackyard.Limits(timeout=None), jit="baseline")
print(vm.run({SPIN + "spin(70000000)"!r}), vm._services.tiering.baseline.functions)
print([name for name in sys.modules if name.startswith(("llvmlite", "ctypes", "stackyard.jit.worker"))])"""
    assert python(script) == "210000000 1\n[]\n"


def test_a_guest_waits_for_no_import():
    script = f"""import sys, stackyard
vm, before = stackyard.VM(), set(sys.modules)
vm.run({SPIN + "spin(100000)"!r})
print(vm._services.tiering.baseline.functions, set(sys.modules) - before)"""
    assert python(script) == "1 set()\n"


@pytest.mark.parametrize("mode", ["auto", "baseline", "always"])
def test_a_system_that_forbids_executable_memory_interprets(monkeypatch, mode):
    refusals = []

    def refuse(*arguments):
        refusals.append(arguments)
        raise PermissionError

    monkeypatch.setattr(installer, "CodePages", refuse)
    monkeypatch.setattr(units, "CodePages", refuse)
    vm = VM(jit=mode)
    assert vm.run(SPIN + "spin(7000000)") == 21_000_000
    assert 1 <= len(refusals) <= 2
    assert jit.machine_code_bytes(vm._engine) == 0


@pytest.fixture
def pages_made(monkeypatch):
    made = []

    def make(size):
        made.append(weakref.ref(pages := CodePages(size)))
        return pages

    monkeypatch.setattr(installer, "CodePages", make)
    return made


@pytest.mark.skipif(not os.path.exists("/proc/self/maps"), reason="not for this platform")
def test_its_memory_cannot_be_written(pages_made):
    module = wasm.Module(SPIN_MODULE)
    make_vm("baseline").instantiate(module).exports["spin"](0, 1)
    [pages] = (each() for each in pages_made)
    rows = (line.replace("-", " ", 1).split() for line in Path("/proc/self/maps").read_text().splitlines())
    assert [row[2] for row in rows if int(row[0], 16) <= pages.address < int(row[1], 16)] == ["r-xp"]


def test_instances_share_code_which_is_freed_with_their_module(pages_made):
    module, vms = wasm.Module(SPIN_MODULE), [VM(jit="baseline"), VM(jit="baseline")]
    assert vms[0].instantiate(module).exports["spin"](8, 5_000_000) == 10_000_000
    assert vms[1].instantiate(module).exports["spin"](8, 3) == 6
    assert [compiled(vm) for vm in vms] == [1, 0]
    assert jit.machine_code_bytes(vms[0]._engine) == jit.machine_code_bytes(vms[1]._engine) > 0
    [pages] = pages_made
    del module, vms
    gc.collect()
    assert pages() is None


def test_a_scripts_code_is_freed_with_its_function():
    vm = make_vm("baseline")
    vm.run("1")
    for_one = jit.machine_code_bytes(vm._engine)
    for number in range(20):
        vm.run(str(number))
    vm._engine.stress(True, 0)
    vm.run("[]")
    assert compiled(vm) == 22
    assert jit.machine_code_bytes(vm._engine) <= 2 * for_one


def test_nothing_is_compiled_past_the_budget(monkeypatch):
    monkeypatch.setattr(budgets, "MOST_CODE_BYTES", 1)
    vm = VM(jit="baseline")
    assert vm.run(SPIN + SPIN.replace("spin", "other") + "spin(7000000) + other(7000000)") == 42_000_000
    assert compiled(vm) == 1


@pytest.mark.parametrize("padding", range(12))
def test_samples_do_not_keep_step_with_a_loop(padding):
    vm = VM(jit="baseline")
    callees = "".join(f"fn {name}(n) {{ {'n; ' * padding} return [n, n]; }}" for name in "abc")
    vm.run(callees + "for (i in range(1000000)) { a(i); b(i); c(i); }")
    assert compiled(vm) >= 4


def test_code_that_keeps_lacking_a_path_is_made_again_with_it():
    vm = VM(jit="baseline")
    vm.run("fn twice(x) { var y; for (i in range(3000000)) y = x + x; return y; }")
    assert (vm["twice"](1), compiled(vm)) == (2, 1)
    assert (vm["twice"]("a"), compiled(vm)) == ("aa", 2)
    assert (vm["twice"](""), vm["twice"](2), compiled(vm)) == ("", 4, 2)


@pytest.mark.parametrize(
    "expression",
    [
        "(a * a + a * a) * (xs[0] + a * (a - b))",
        "f(a) * a + xs[a] * b",
        "(a = a + 1) * a + (xs[0] = a * a) * (a * b)",
        "a * a + (b + b == 'xx' ? a * a : 0) + a",
        "[a + 1, a * 2, b + b][2] + b",
        "xs[a - 2] + xs[a - 1] * xs[a]",
    ],
)
@pytest.mark.parametrize("b", ["3", "'x'", "0 / 0"])
def test_leaving_in_the_middle_of_an_expression_repeats_and_loses_nothing(expression, b):
    script = f"fn f(x) {{ return x + 1; }} fn g(a, b, xs) {{ return str([{expression}, a, xs]); }} g(2, {b}, [5, 6])"
    assert agreed(lambda vm: vm.run(script))


@pytest.mark.parametrize("offset", [0, MARGIN - 17, MARGIN - 16, MARGIN - 15, MARGIN, 65532, 2**30, 2**32 - 1])
def test_accesses_near_the_end_of_memory(offset):
    module = wasm.Module(f"""(module (memory 1) (func (export "f") (param i32) (result i32)
        (drop (i32.load8_u (local.get 0)))
        (v128.store offset={offset} (local.get 0) (v128.const i32x4 1 2 3 4))
        (i32.load offset={offset} (local.get 0))))""")
    last = 65536 - 16 - offset
    for address in (last - MARGIN, last, last + 1, 65536 - MARGIN, 65537 - MARGIN, -1):
        result = agreed(lambda vm, address=address: vm.instantiate(module).exports["f"](address % 2**32))
        assert result == 1 if 0 <= address <= last else "out of bounds" in result


def test_an_address_is_checked_again_once_it_has_changed():
    module = wasm.Module("""(module (memory 1) (data (i32.const 0) "\\00\\00\\01") (func (export "f") (local i32)
        (local.set 0 (i32.load (local.get 0)))
        (i32.store (local.get 0) (i32.const 1))))""")
    with pytest.raises(Trap, match="out of bounds"):
        make_vm("baseline").instantiate(module).exports["f"]()


def test_a_module_that_works_at_the_end_of_its_memory_gets_exact_checks():
    vm = VM(jit="baseline")
    assert vm.instantiate(wasm.Module(SPIN_MODULE)).exports["spin"](65532, 5_000_000) == 10_000_000
    assert compiled(vm) == 2


@pytest.mark.parametrize("count", [1, 62, 63, 300])
@pytest.mark.parametrize(
    "body",
    [
        "(local.get $x)",
        "(if (local.get $no) (then (local.set $x (i64.const 1)))) (local.get $x)",
        "(block (br_table 0 0 (local.get $no)) (local.set $x (i64.const 1))) (local.get $x)",
        "(local.set $x (i64.add (local.get $x) (local.get $x))) (local.get $x)",
        "(block (try_table (catch_all 0) (call $throw) (local.set $x (i64.const 1)))) (local.get $x)",
    ],
)
def test_a_local_that_is_read_before_it_is_written_is_zero(count, body):
    dirtying = " ".join(f"(local.set {index} (i64.const -1))" for index in range(count + 2))
    module = wasm.Module(f"""(module (tag $t) (func $throw (throw $t))
        (func $dirty (local {"i64 " * (count + 2)}) {dirtying})
        (func $read (result i64) (local {"i64 " * (count - 1)}) (local $x i64) (local $no i32) {body})
        (func (export "f") (result i64) (local i64)
          (loop (call $dirty) (if (i64.ne (call $read) (i64.const 0)) (then (unreachable)))
            (br_if 0 (i64.lt_u (local.tee 0 (i64.add (local.get 0) (i64.const 1))) (i64.const 9))))
          (local.get 0)))""")
    assert agreed(lambda vm: vm.instantiate(module).exports["f"]()) == 9


def test_the_hints_know_where_the_caches_keep_things():
    ways = vars(MemberCache)["ways"].offset
    assert {name: offset for name, offset in vars(CacheWord).items() if name.isupper()} == {
        "MAP_ENTRY": MemberCache.map_entry.offset,
        "FIRST_SHAPE": ways + Way.shape.offset,
        "FIRST_FOUND": ways + Way.found.offset,
        "IS_CROWDED": MemberCache.is_crowded.offset,
        "SECOND_SHAPE": ways + Way.SIZE + Way.shape.offset,
        "OF_LISTS": MethodCache.of_lists.offset,
        "OF_STRINGS": MethodCache.of_strings.offset,
        "CODE": CalleeCache.code.offset,
        "BUILTIN": CalleeCache.other.offset,
    }
    assert (hints.MISFIT, hints.BUILTIN_PATH) == (machine.Path.MISFIT, machine.Path.BUILTIN)
    assert (Global.value.offset, ReturnRecord.SIZE) == (hints.GLOBAL_VALUE, hints.RETURN_RECORD_SIZE)
    assert BUILTINS["push"] == Special.FIRST_BUILTIN - hints.PUSH
    assert reduce(or_, set(machine.Path) - {machine.Path.SURPRISE, machine.Path.MISFIT}) == RARE_PATHS


def test_the_command_shows_its_code_and_counts_it():
    result = mlr("--jit", "baseline", "--stats", "--show-jit", "asm", "-e", SPIN + "print spin(7000000);")
    assert result.stdout == "21000000\n"
    assert "# baseline code for spin" in result.stderr
    assert "div" in result.stderr.split("# NUMBER MODULO\n")[1].split("\n#")[0]
    assert "baseline jit: compiled 1 functions" in result.stderr
    assert "optimising jit: nothing compiled" in result.stderr


def test_a_check_on_one_way_to_a_join_does_not_serve_the_other():
    module = wasm.Module("""(module (memory 1) (func (export "f") (param i32 i32) (result i32)
        (if (local.get 1) (then (drop (i32.load (local.get 0)))))
        (block (br_if 0 (i32.eqz (local.get 1))) (drop (i32.load (local.get 0))))
        (i32.load (local.get 0))))""")
    assert "out of bounds" in agreed(lambda vm: vm.instantiate(module).exports["f"](65534, 0))
    script = "fn f(x, c) { var y = 0; if (c) y = x * x; else y = 1; return x * y; } f('a', false)"
    assert "string" in agreed(lambda vm: vm.run(script))


@pytest.mark.parametrize("change", ["(local.set 0 (local.get 1))", "(local.set 0 (i32.load (local.get 0)))"])
@pytest.mark.parametrize("address", [8, 65535])
def test_an_address_is_not_kept_once_its_local_has_changed(change, address):
    module = wasm.Module(f"""(module (memory 1) (func (export "f") (param i32 i32) (result i32)
        (i32.store (local.get 0) (local.get 1)) {change} (i32.load (local.get 0))))""")
    result = agreed(lambda vm: vm.instantiate(module).exports["f"](0, address))
    assert result == 0 if address == 8 else "out of bounds" in result


def test_a_call_to_another_instance_of_the_same_code_gets_that_ones_memory():
    module = wasm.Module("""(module (import "other" "table" (table 2 funcref)) (import "own" "id" (global i32))
        (memory 1) (elem (global.get 0) $read) (start $write)
        (func $write (i32.store (i32.const 0) (i32.add (global.get 0) (i32.const 1))))
        (func $read (result i32) (i32.load (i32.const 0)))
        (func (export "digits") (result i32)
          (i32.add (i32.mul (call_indirect (result i32) (i32.const 1)) (i32.const 10)) (call $read))))""")

    def read_twice(vm):
        table = wasm.Table(vm, "funcref", 2)
        first, _ = [vm.instantiate(module, {"other": {"table": table}, "own": {"id": each}}) for each in (0, 1)]
        return [first.exports["digits"]() for _ in range(2)]

    assert agreed(read_twice) == [21, 21]


@pytest.mark.parametrize("depth", [15, 16, 17, 1000])
def test_a_call_that_finds_no_room_is_taken_back(depth):
    module = wasm.Module("""(module (func $down (export "down") (param i32) (result i32) (local i64 i64 i64)
        (if (result i32) (local.get 0)
          (then (i32.add (call $down (i32.sub (local.get 0) (i32.const 1))) (local.get 0))) (else (i32.const 0)))))""")

    def descend(tier, count):
        return outcome(make_vm(tier, Limits(depth=depth)), lambda vm: vm.instantiate(module).exports["down"](count))

    assert descend("baseline", depth - 1)[0] == depth * (depth - 1) // 2
    assert "depth" in descend("baseline", depth)[0]
    assert descend("baseline", depth) == descend("interpreter", depth)

"""Every allocation fails in turn while WebAssembly is instantiated and called."""

import asyncio
import io

import pytest
from expectations import ROOT, TIERS
from runtime.failing import fail_each_in_a_new_vm, fail_each_in_one_vm, stressed_vm

from stackyard import LimitError, wasm

LIBRARY = wasm.Module("""
(module
  (memory (export "memory") 1)
  (table (export "table") 2 funcref)
  (global (export "count") (mut i64) (i64.const 5))
  (func $seven (export "seven") (result i32) (i32.const 7))
  (elem (i32.const 0) $seven))
""")
USER = wasm.Module("""
(module
  (import "library" "memory" (memory 1))
  (import "library" "table" (table $functions 2 funcref))
  (import "library" "count" (global $count (mut i64)))
  (import "library" "seven" (func $seven (result i32)))
  (import "host" "base" (global $base i32))
  (import "host" "pair" (func $pair (param externref funcref) (result externref externref)))
  (import "host" "again" (func $again (param i32) (result i32)))
  (table $things (export "things") 1 externref)
  (global $kept (export "kept") (mut externref) (ref.null extern))
  (elem $passive func $start $seven)
  (elem (table $functions) (i32.const 1) func $seven)
  (data (global.get $base) "active")
  (data $later "passive")
  (func $start
    (memory.init $later (i32.const 14) (i32.const 0) (i32.const 7))
    (table.init $functions $passive (i32.const 0) (i32.const 1) (i32.const 1))
    (global.set $count (i64.const 6)))
  (start $start)
  (func (export "indirect") (param i32) (result i32) (call_indirect $functions (result i32) (local.get 0)))
  (func (export "references") (param externref) (result externref externref funcref)
    (global.set $kept (local.get 0))
    (call $pair (local.get 0) (ref.func $seven))
    (ref.func $start))
  (func (export "reenter") (result i32) (call $again (i32.const 1)))
  (func (export "grow") (param externref) (result i32 i32)
    (table.grow $things (local.get 0) (i32.const 40))
    (memory.grow (i32.const 1))))
""")
THING = object()


def pair(thing, function):
    return [function()], thing


@wasm.with_caller
def again(caller, index):
    return caller.exports["indirect"](index) + 1


def link(vm, pair=pair):
    library = vm.instantiate(LIBRARY).exports
    return library, vm.instantiate(
        USER, {"library": library, "host": {"base": 8, "pair": pair, "again": again}}
    ).exports


def instantiating(vm):
    library, _ = link(vm)
    return library["memory"].read(8, 13), library["count"].value, library["table"][1] == library["seven"]


def calling(user):
    *things, function = user["references"](THING)
    return user["indirect"](0), user["reenter"](), things, function(), user["kept"].value


def growing(vm):
    _, user = link(vm)
    old_sizes = user["grow"](THING)
    if old_sizes[0] == -1:  # the instruction's own way to say so
        assert len(user["things"]) == 1
        raise LimitError("", limit="memory")
    return old_sizes, user["things"].grow(100, [1]), user["things"][40], user["things"][41]


def making_parts(vm):
    memory, table, variable = wasm.Memory(vm, 1), wasm.Table(vm, "externref", 1), wasm.Global(vm, "externref", [], True)
    table[0] = variable.value = THING
    return memory.grow(1), table[0], variable.value


def awaiting(vm):
    async def pair_later(thing, function):
        return [], thing

    return asyncio.run(vm.run_async(link(vm, pair_later)[1]["references"], THING))[:2]


def from_a_script(vm):
    call = vm.run("(fn (f) { try { f(9); } catch (error) { return [f(0), error.line]; } })")
    return call(link(vm)[1]["indirect"])


CALLED = (7, 8, [[7], THING], None, THING)
SCENARIOS = {
    instantiating: (b"activepassive", 6, True),
    lambda vm: calling(link(vm)[1]): CALLED,
    growing: ((1, 1), 41, THING, [1]),
    making_parts: (1, THING, THING),
    awaiting: ([], THING),
    from_a_script: [7, 1],
}


@pytest.mark.parametrize(("scenario", "result"), SCENARIOS.items())
def test_in_the_interpreter(scenario, result):
    shared = THING, pair, again, LIBRARY._translation, USER._translation
    assert fail_each_in_a_new_vm(scenario, shared=shared) == result


@pytest.mark.parametrize("tier", list(TIERS)[1:])
def test_in_compiled_code(tier):
    vm = stressed_vm(tier)
    _, user = link(vm)
    assert fail_each_in_one_vm(lambda vm: calling(user), vm) == CALLED


MANAGED = wasm.Module("""
  (type $base (sub (struct (field anyref))))
  (type $cell (sub $base (struct (field anyref) (field i32))))
  (type $bytes (array i8))
  (type $anys (array anyref))
  (import "host" "tag" (tag $theirs (param externref)))
  (import "host" "throw" (func $throw (param anyref)))
  (export "tag" (tag $theirs))
  (tag $own (param anyref i32))
  (memory i64 1)
  (table i64 2 anyref (array.new_default $bytes (i32.const 300)))
  (global $first (ref $cell) (struct.new $cell (array.new_fixed $anys 1 (ref.i31 (i32.const 1))) (i32.const 5)))
  (elem $elements anyref (struct.new_default $base) (global.get $first))
  (data $data "abc")
  (func $five (result i32) (struct.get $cell 1 (global.get $first)))
  (func $raise (export "raise") (throw $own (array.new_data $bytes $data (i32.const 0) (i32.const 3)) (i32.const 6)))
  (func (export "run") (result i32 i32 i32) (local $held (ref $anys))
    (local.set $held (array.new $anys (array.new_elem $anys $elements (i32.const 0) (i32.const 2)) (i32.const 40)))
    (try (result i32 i32) (do (call $raise) (unreachable))
      (catch $own (drop) (array.len (ref.cast arrayref)) (call $five)))
    (block (result externref)
      (try_table (catch $theirs 0) (call $throw (struct.new $cell (local.get $held) (i32.const 7)))) (unreachable))
    (struct.get $cell 1 (ref.cast (ref $cell) (any.convert_extern))))
""")


def link_managed(vm):
    """The import must not hold the tag, which would hold the VM."""

    def throw(caller, cell):
        raise wasm.Thrown(caller.exports["tag"], cell)

    return vm.instantiate(MANAGED, {"host": {"tag": wasm.Tag(vm, ["externref"]), "throw": throw}}).exports


def throwing_and_allocating(exports):
    try:
        exports["raise"]()
    except wasm.Thrown as thrown:
        return *exports["run"](), thrown.values[1]


def test_exceptions_and_aggregates_in_the_interpreter():
    result = fail_each_in_a_new_vm(lambda vm: throwing_and_allocating(link_managed(vm)), shared=[MANAGED._translation])
    assert result == (3, 5, 7, 6)


@pytest.mark.parametrize("tier", list(TIERS)[1:])
def test_exceptions_and_aggregates_in_compiled_code(tier):
    exports = link_managed(vm := stressed_vm(tier))
    assert fail_each_in_one_vm(lambda vm: throwing_and_allocating(exports), vm) == (3, 5, 7, 6)


def recursion(locals):
    return wasm.Module(f"""
        (func $down (param i32) (result i32)
          (if (result i32) (local.get 0)
            (then (i32.add (call $down (i32.sub (local.get 0) (i32.const 1))) (i32.const 1)))
            (else (i32.const 0))))
        (func (export "run") (result i32) (local {"i32 " * locals}) (call $down (i32.const 280)))""")


def test_a_task_whose_stacks_grow():
    module = recursion(0)

    def scenario(vm):
        task = vm.start(vm.instantiate(module).exports["run"])
        while not task.resume(500):
            pass
        return task.result

    assert fail_each_in_a_new_vm(scenario) == 280


def test_collecting_while_both_stacks_grow():
    """Only some sizes of the first frame make them fill up at the same call."""
    for locals in range(64):
        assert stressed_vm().instantiate(recursion(locals)).exports["run"]() == 280


def test_wasi():
    module = wasm.Module(ROOT / "tests/wasi/programs/cat.wat")

    def scenario(vm):
        output = io.BytesIO()
        vm.instantiate(module, wasi=wasm.Wasi(args=["cat"], stdin=b"some text", stdout=output)).exports["_start"]()
        return output.getvalue()

    assert fail_each_in_a_new_vm(scenario) == b"cat\0some text"

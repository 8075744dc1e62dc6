"""A component's later instances are made from a template, and must be just as the first is."""

import pytest
from component_scripts import component

from stackyard import VM, LimitError, Limits, Snapshot, wasm

TEXT = """
  (import "note" (func $note (param "number" u32)))
  (import "wasi:random/random@0.2.0" (instance $random (export "get-random-u64" (func (result u64)))))
  (core func $note (canon lower (func $note)))
  (core func $random (canon lower (func $random "get-random-u64")))
  (core module $library
    (memory (export "memory") 5)
    (table (export "table") 2 funcref)
    (global (export "count") (mut i32) (i32.const 10))
    (tag (export "stop") (param i32))
    (data (i32.const 70000) "\\03") (data (i32.const 140000) "\\04") (data (i32.const 210000) "\\05"))
  (core instance $library (instantiate $library))
  (core module $main
    (import "library" "memory" (memory 5))
    (import "library" "table" (table 2 funcref))
    (import "library" "count" (global $count (mut i32)))
    (import "library" "stop" (tag $stop (param i32)))
    (import "host" "note" (func $note (param i32)))
    (import "host" "random" (func $random (result i64)))
    (data $extra "\\07")
    (elem (i32.const 1) $throw)
    {more}
    (func $throw (throw $stop (i32.load8_u (i32.const 140000))))
    (func $start (call $note (global.get $count)) (global.set $count (i32.const 20)))
    (func (export "random") (result i64) (call $random))
    (func (export "run") (result i32)
      (block $caught (result i32) (try_table (catch $stop $caught) (call_indirect (i32.const 1))) (unreachable))
      (global.set $count (i32.add (global.get $count)))
      (memory.init $extra (i32.const 140000) (i32.const 0) (i32.const 1))
      (global.get $count)))
  (core instance $main (instantiate $main (with "library" (instance $library))
    (with "host" (instance (export "note" (func $note)) (export "random" (func $random))))))
  (func (export "run") (result u32) (canon lift (core func $main "run")))
  (func (export "random") (result u64) (canon lift (core func $main "random")))"""
STRUCT = "(type $box (struct (field (mut i32)))) (global (ref $box) (struct.new_default $box))"


def template_of(loaded):
    return loaded._blueprint._wiring[0].template


@pytest.mark.parametrize(("more", "first", "notes"), [("", 10, []), ("(start $start)", 20, [10]), (STRUCT, 10, [])])
def test_instances_start_alike_and_share_nothing(vm, more, first, notes):
    loaded, instances = component(TEXT.format(more=more)), []
    vm._engine.stress(True, 0)
    for _ in range(4):
        noted = []
        instances.append(instance := vm.instantiate(loaded, {"note": noted.append}, wasm.Wasi()))
        assert (instance.exports["run"](), instance.exports["run"](), noted) == (first + 4, first + 11, notes)
    copy = Snapshot(bytes(vm.snapshot())).restore(imports={"note": print}, wasi=wasm.Wasi())
    assert [each.exports["run"]() for each in (*instances, *copy.instances)] == [first + 18] * 8
    assert bool(template_of(loaded)) == (more != STRUCT)


def test_each_instance_has_its_own_imports_and_limits():
    loaded, imports = component(TEXT.format(more="")), {"note": print}
    for _ in range(3):
        assert VM().instantiate(loaded, imports, wasm.Wasi()).exports["random"]() != 4
    given = imports | {"wasi:random/random": {"get_random_u64": lambda: 4}}
    assert VM().instantiate(loaded, given, wasm.Wasi()).exports["random"]() == 4
    with pytest.raises(wasm.LinkError, match="pass wasi="):
        VM().instantiate(loaded, imports)
    with pytest.raises(LimitError, match="out of memory"):
        VM(Limits(memory=200_000)).instantiate(loaded, imports, wasm.Wasi())


def test_any_allocation_may_fail():
    loaded, refusals = component(TEXT.format(more="")), 0
    for failing in (0, 0, *range(1, 150)):
        (vm := VM())._engine.stress(True, failing)
        try:
            instance = vm.instantiate(loaded, {"note": print}, wasm.Wasi())
        except LimitError:
            refusals += 1
            instance = vm.instantiate(loaded, {"note": print}, wasm.Wasi())
        vm._engine.stress(False, 0)
        assert instance.exports["run"]() == 14
    assert 20 < refusals < 149

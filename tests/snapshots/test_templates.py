"""Later copies are made from a template, and may get the memory of one that has been dropped."""

import zlib

import pytest
from commands import python
from expectations import make_vm

from stackyard import VM, Limits, Snapshot, Trap, wasm
from stackyard._runtime import can_guard
from stackyard.base.watch import Watch
from stackyard.snapshots.checkpoints import Checkpoints
from stackyard.snapshots.restoring import restore

PAGE = 65536
LIBRARY = wasm.Module("""(module
  (memory (export "memory") 8)
  (table (export "table") 3 funcref)
  (global $count (export "count") (mut i64) (i64.const -5))
  (func $one (export "one") (result i32) (i32.const 1))
  (func $two (result i32) (i32.const 2))
  (elem (i32.const 0) $one $two)
  (elem $later func $two)
  (data $text "kept")
  (func (export "load") (param i32) (result i32) (i32.load8_u (local.get 0)))
  (func (export "swap") (table.set (i32.const 0) (ref.func $two)))
  (func (export "move")
    (drop (table.grow (ref.null func) (i32.const 1)))
    (table.init $later (i32.const 3) (i32.const 0) (i32.const 1))
    (elem.drop $later))
  (func (export "write") (memory.init $text (i32.const 0) (i32.const 0) (i32.const 4)))
  (func (export "forget") (data.drop $text)))""")
USER = wasm.Module("""(module
  (import "library" "table" (table 3 funcref))
  (import "library" "count" (global $count (mut i64)))
  (import "library" "one" (func $one (result i32)))
  (func $three (result i32) (i32.add (call $one) (i32.const 2)))
  (elem (i32.const 2) $three)
  (func (export "call") (param i32) (result i32)
    (global.set $count (i64.add (global.get $count) (i64.const 1)))
    (call_indirect (result i32) (local.get 0))))""")


@pytest.fixture
def snapshot():
    """Pages 1, 2, 3 and 5 are not all zeros."""
    library = (vm := VM()).instantiate(LIBRARY)
    user = vm.instantiate(USER, {"library": library})
    for page in (1, 2, 3, 5):
        library.exports["memory"].write(page * PAGE, bytes([page]) * PAGE)
    assert user.exports["call"](2) == 3
    return Snapshot(bytes(vm.snapshot()))


def test_each_copy_has_its_own_tables_globals_and_segments(snapshot, tier):
    for _ in range(4):
        vm = make_vm(tier, make=snapshot.restore)
        library, user = (each.exports for each in vm.instances)
        vm._engine.stress(True, 0)
        assert ([user["call"](index) for index in range(3)], library["count"].value) == ([1, 2, 3], -1)
        assert library["table"][0] == library["one"]
        for change in ("swap", "move", "write", "forget"):
            library[change]()
        assert (user["call"](0), user["call"](3), library["memory"].read(0, 4)) == (2, 2, b"kept")
    assert snapshot._contents.parts(Watch()).with_tables


@pytest.mark.parametrize("guard_pages", sorted({False, can_guard}))
def test_a_copy_sees_nothing_of_one_that_has_been_dropped(snapshot, guard_pages):
    expected = b"".join(bytes([page * (page in (1, 2, 3, 5))]) * PAGE for page in range(8))
    code = f"""
import sys, zlib
from stackyard import Snapshot, Trap
snapshot = Snapshot({bytes(snapshot)!r})
for _ in range(3):
    with snapshot.restore(jit="always", guard_pages={guard_pages}) as vm:
        library = vm.instances[0].exports
        try:
            library["load"](8 * {PAGE})
        except Trap:
            print(zlib.crc32(library["memory"].view()), library["memory"].grow(2), library["load"](9 * {PAGE}))
        for page in range(10):
            library["memory"].write(page * {PAGE}, b"secret" * 999)
    del library
"""
    assert python(code) == f"{zlib.crc32(expected)} 8 0\n" * 3


def test_a_memory_is_not_used_again_while_there_is_a_view_of_it(snapshot):
    with snapshot.restore() as vm:
        (view := vm.instances[0].exports["memory"].view())[:4] = b"mine"
    del vm
    memory = snapshot.restore().instances[0].exports["memory"]
    assert (memory.read(0, 4), memory.write(0, b"else"), bytes(view[:4])) == (bytes(4), None, b"mine")


@pytest.mark.parametrize("change", ["swap", "move", "forget", "write"])
def test_a_checkpoint_has_every_change(snapshot, change):
    def observed(vm):
        library, user = (each.exports for each in vm.instances)
        found = [library["memory"].read(0, 4), library["count"].value]
        found += (user["call"](index) for index in range(len(library["table"])))
        try:
            return found, library["write"]()
        except Trap as trap:
            return found, trap.message

    snapshot.restore()
    vm, base = VM(), snapshot._contents
    checkpoints = Checkpoints(vm, restore(vm, base, {}, {}, None, Watch(Limits())).copy(), base, base)
    first = checkpoints.take()
    vm.instances[0].exports[change]()
    checkpoints.take()
    vm.instances[1].exports["call"](0)
    last, expected = checkpoints.take(), observed(vm)
    assert observed(Snapshot._of(last.contents).restore()) == expected
    assert observed(Snapshot._of(first.contents).restore()) == observed(snapshot.restore()) != expected


def test_short_lived_copies_warm_their_code():
    code = """
from stackyard import VM, wasm
vm = VM()
instance = vm.instantiate(wasm.Module('''(module (func (export "count") (param $left i32)
  (loop (br_if 0 (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))))'''))
snapshot, compiled = vm.snapshot(), False
for _ in range(100):
    (copy := snapshot.restore(jit="baseline")).instances[0].exports["count"](5000)
    compiled |= bool(copy._services.tiering.baseline)
print(compiled)"""
    assert python(code) == "True\n"

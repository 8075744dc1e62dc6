"""A copy makes no object for a function in a table until it is wanted."""

import pytest
from expectations import make_vm

from stackyard import VM, Snapshot, Trap, wasm
from stackyard.runtime.tags import ObjectKind
from stackyard.runtime.wasm_layout import Routine, Table
from stackyard.snapshots.heap import read, read_words

COUNT = 1000
TEXT = f"""
  (type $get (sub (func (result i32)))) (type $final (func (result i32)))
  (table $table (export "table") {COUNT + 3} funcref) (table $other 2 funcref)
  {"".join(f"(func $f{n} (type $final) (i32.const {n}))" for n in range(COUNT))}
  (func $loose (type $get) (i32.const -1)) (export "last" (func $f{COUNT - 1}))
  (elem (table $table) (i32.const 0) func {" ".join(f"$f{n}" for n in range(COUNT))} $loose $f900)
  (elem $later func $f6 $f7)
  (func $call (export "call") (param i32) (result i32) (call_indirect $table (type $final) (local.get 0)))
  (func (export "tail") (param i32) (result i32) (return_call_indirect $table (type $final) (local.get 0)))
  (func (export "subtype") (param i32) (result i32) (call_indirect $table (type $get) (local.get 0)))
  (func (export "get") (param i32) (result i32) (call_ref $final (ref.cast (ref $final) (table.get (local.get 0)))))
  (func (export "copy") (param i32) (result i32)
    (table.copy $other $table (i32.const 1) (local.get 0) (i32.const 1))
    (call_indirect $other (type $final) (i32.const 1)))
  (func (export "shift") (param i32) (result i32)
    (table.copy (i32.const 0) (i32.const 1) (i32.const 9)) (call $call (i32.sub (local.get 0) (i32.const 1))))
  (func (export "init") (param i32) (result i32)
    (table.init $table $later (i32.const 0) (i32.const 1) (i32.const 1)) (call $call (i32.const 0)))
  (func (export "grow") (param i32) (result i32)
    (drop (table.grow (ref.null func) (i32.const 5000))) (call $call (local.get 0)))"""


@pytest.fixture
def snapshot():
    """Its next copy is the first to have pending items."""
    instance = (vm := VM()).instantiate(wasm.Module(TEXT))
    snapshot = vm.snapshot()
    assert [len(snapshot.restore().instances) for _ in range(2)] == [1, 1]
    del instance
    return snapshot


def pending_in(vm):
    table = vm.instances[0].exports["table"]._handle._value
    items = read_words(read(table, Table.items), read(table, Table.size))
    return sum(read(item, Table.kind) == ObjectKind.LINKAGE for item in items if item)


def bytes_in_use(vm):
    return vm._engine.statistics()[0]


@pytest.mark.parametrize("way", ["call", "tail", "get", "copy", "shift", "init", "grow"])
def test_each_instruction_finds_the_function_for_the_usual_fuel(snapshot, tier, way):
    copy, new = make_vm(tier, make=snapshot.restore), VM(jit="off")
    assert pending_in(copy) == COUNT + 2
    copy._engine.stress(True, 0)
    assert copy.instances[0].exports[way](7) == new.instantiate(wasm.Module(TEXT)).exports[way](7) == 7
    assert copy.fuel_used == new.fuel_used


def test_a_call_checks_the_type_and_for_null(snapshot, tier):
    exports = make_vm(tier, make=snapshot.restore).instances[0].exports
    for way, index, message in ("call", COUNT, "type"), ("call", COUNT + 2, "null|uninit"), ("subtype", 3, "type"):
        with pytest.raises(Trap, match=message):
            exports[way](index)
    assert make_vm(tier, make=snapshot.restore).instances[0].exports["subtype"](COUNT) == -1


def test_the_host_gets_one_object_for_each_function(snapshot):
    exports = snapshot.restore().instances[0].exports
    table = exports["table"]
    assert (table[COUNT - 1], table[COUNT + 2], table[8]()) == (exports["last"], None, 8)
    assert table[900] == table[COUNT + 1]


def test_saving_makes_none_and_gives_the_same_heap(snapshot):
    (copy := snapshot.restore()).instances[0].exports["call"](5)
    again = copy.snapshot()
    assert (again._contents.heap, pending_in(copy)) == (snapshot._contents.heap, COUNT + 1)
    assert again.restore().instances[0].exports["call"](9) == 9


def test_a_copy_starts_with_those_that_an_earlier_one_wanted(snapshot):
    before = pending_in(first := snapshot.restore())
    assert sum(map(first.instances[0].exports["call"], range(500))) == sum(range(500))
    assert (before, pending_in(first), pending_in(snapshot.restore())) == (COUNT + 2, COUNT - 498, COUNT - 498)


def test_they_count_as_if_they_had_been_made(snapshot):
    whole, copy = bytes_in_use(Snapshot(bytes(snapshot)).restore()), snapshot.restore()
    assert abs(bytes_in_use(copy) - whole) < 4096
    assert copy.instances[0].exports["get"](7) == 7
    assert (pending_in(copy), abs(bytes_in_use(copy) - whole) < 8192) == (0, True)


def test_a_table_that_is_freed_gives_back_what_it_had_reserved(snapshot):
    copy = snapshot.restore()
    assert pending_in(copy) == COUNT + 2
    copy._restored = ()
    copy._engine.stress(True, 0)
    assert (copy._engine.audit()[1] < COUNT * Routine.SIZE // 2, copy.instances) == (True, [])

"""Typed references at the boundary, and the memory limit's hold on structs, arrays and 64-bit memories."""

import gc

import pytest
from expectations import TIERS, make_vm

from stackyard import VM, ConversionError, LimitError, Limits, Trap, wasm

MODULE = wasm.Module("""
  (type $cell (struct (field i64) (field (ref null $cell))))
  (type $longs (array i64))
  (type $nullary (func (result i32)))
  (import "host" "call" (func $call))
  (global $hoard (export "hoard") (mut (ref null $cell)) (ref.null none))
  (table (export "table") 1 (ref i31) (ref.i31 (i32.const 3)))
  (func $cell (export "cell") (param i64) (result (ref $cell)) (struct.new $cell (local.get 0) (ref.null none)))
  (func (export "open") (param (ref $cell)) (result i64) (struct.get $cell 0 (local.get 0)))
  (func (export "longs") (param i32) (result arrayref) (array.new_default $longs (local.get 0)))
  (func (export "any") (param anyref) (result anyref i32) (local.get 0) (ref.test i31ref (local.get 0)))
  (func (export "eq") (param eqref))
  (func (export "hide") (param anyref) (result externref) (extern.convert_any (local.get 0)))
  (func (export "show") (param externref) (result anyref) (any.convert_extern (local.get 0)))
  (func (export "one") (type $nullary) (i32.const 1))
  (func (export "apply") (param (ref $nullary)) (result i32) (call_ref $nullary (local.get 0)))
  (func (export "churn") (param i32)
    (loop (drop (call $cell (i64.const -1))) (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1))))))
  (func (export "hold") (result i64) (call $cell (i64.const 42)) (call $call) (struct.get $cell 0))
  (func (export "hoard in a local") (local (ref null $cell))
    (loop (local.set 0 (struct.new $cell (i64.const 0) (local.get 0))) (br 0)))
  (func (export "hoard in a global")
    (loop (global.set $hoard (struct.new $cell (i64.const 0) (global.get $hoard))) (br 0)))
""")
SMALL = Limits(memory=1 << 20)


def link(vm, call=print):
    return vm.instantiate(MODULE, {"host": {"call": call}}).exports


def test_an_object_is_held_by_its_reference():
    exports = link(VM())
    cell = exports["cell"](5)
    exports["churn"](10_000)
    assert isinstance(cell, wasm.Reference)
    assert not callable(cell)
    assert exports["open"](cell) == 5
    assert {exports["any"](cell)[0], exports["show"](exports["hide"](cell))} == {cell}


def test_an_int_is_an_i31_where_it_fits():
    exports, thing = link(VM()), object()
    values = [-(2**30), 2**30 - 1, 2**30, True, thing]
    assert [exports["any"](value) for value in values] == list(zip(values, [1, 1, 0, 0, 0], strict=True))
    assert exports["show"](exports["hide"](-5)) == -5
    assert (exports["table"].grow(1, 4), exports["table"][0], exports["table"][1]) == (1, 3, 4)


def test_a_reference_of_the_wrong_type_is_refused():
    exports, foreign = link(VM()), link(VM())
    assert exports["apply"](exports["one"]) == 1
    for name, value, words in [
        ("open", None, r"a \(ref 0\) cannot be null"),
        ("open", exports["longs"](1), "must be a value of that type"),
        ("open", foreign["cell"](1), "of the same VM"),
        ("open", 1, "argument 1 of open, of type int"),
        ("eq", "text", "eqref must be None or"),
        ("apply", exports["churn"], "must be a WebAssembly function of that type"),
        ("apply", foreign["one"], "of the same VM"),
    ]:
        with pytest.raises(ConversionError, match=words):
            exports[name](value)
    with pytest.raises(ConversionError):
        exports["hoard"].value = exports["longs"](1)
    with pytest.raises(ConversionError, match="cannot be null"):
        exports["table"].grow(1)


@pytest.mark.parametrize("tier", TIERS)
def test_garbage_goes_and_the_rest_stays_while_a_caller_waits(tier):
    exports = link(make_vm(tier, SMALL), lambda: exports["churn"](100_000))
    assert exports["hold"]() == 42


@pytest.mark.parametrize("tier", TIERS)
def test_a_hoard_is_refused_and_then_forgotten(tier):
    vm = make_vm(tier, SMALL)
    for name in ["hoard in a local", "hoard in a global"] * 2:
        exports = link(vm)
        with pytest.raises(LimitError, match="out of memory"):
            exports[name]()
        del exports
        gc.collect()
        assert link(vm)["longs"](100_000)


def test_a_huge_array_is_refused():
    with pytest.raises(LimitError, match="out of memory"):
        link(VM())["longs"](2**32 - 1)
    exports = link(VM(Limits(memory=None)))
    with pytest.raises(Trap, match="at most 2 GiB"):
        exports["longs"](2**32 - 1)
    assert exports["longs"](1)


def test_a_new_array_costs_fuel_for_its_size():
    exports = link(vm := VM())
    exports["longs"](100_000)
    assert 50_000 <= vm.fuel_used < 50_100


@pytest.mark.parametrize(
    ("field", "limits", "words"),
    [
        ("(memory i64 100_000)", Limits(), "out of memory"),
        ("(memory i64 0x1_0000_0000_0000)", Limits(memory=None), "over the limit of 262,144"),
        ("(table i64 0xffff_ffff_ffff_ffff funcref)", Limits(), "out of memory"),
        ("(type (array i64)) (global arrayref (array.new_default 0 (i32.const -1)))", Limits(), "out of memory"),
    ],
)
def test_a_huge_part_is_refused(field, limits, words):
    vm = VM(limits)
    with pytest.raises(LimitError, match=words):
        vm.instantiate(wasm.Module(field))
    assert link(vm)["one"]() == 1


def test_a_memory_can_pass_four_gibibytes():
    vm, far = VM(Limits(memory=None)), 2**32 + 8
    memory = wasm.Memory(vm, 65_537, address_type="i64")
    module = wasm.Module(
        '(memory (import "a" "b") i64 1) (func (export "f") (param i64) (i32.store8 (local.get 0) (i32.const 9)))'
    )
    vm.instantiate(module, {"a": {"b": memory}}).exports["f"](far)
    assert (memory.read(far, 1), memory.read(8, 1), module.imports[0].type.address_type) == (b"\t", b"\0", "i64")
    with pytest.raises(wasm.LinkError, match="must be a memory of 1 or more pages with 64-bit addresses"):
        vm.instantiate(module, {"a": {"b": wasm.Memory(vm, 1)}})


def test_the_callers_memory_is_the_one_named_so():
    module = wasm.Module('(func $f (import "a" "b")) (memory 1) (memory (export "memory") 2) (start $f)')
    sizes = []
    VM().instantiate(module, {"a": {"b": lambda caller: sizes.append(len(caller.memory))}})
    assert sizes == [2 << 16]

"""Values between Python and a component, and the limits on them."""

import dataclasses
import enum
import pickle
import tracemalloc
from collections import namedtuple
from types import MappingProxyType

import pytest
from component_scripts import component
from relays import relay

from stackyard import VM, ConversionError, LimitError, Limits, ScriptError, Trap, wasm
from stackyard.wasm import Case

ITEM = "record", {"name": "string", "unit-price": "f64", "note": ("option", "string")}
TEA = {"name": "tea", "unit_price": 2.0, "note": None}
SHAPE = "variant", {"dot": None, "big-circle": "f32"}
SIZE = "enum", ["small", "extra-large"]
OUTCOME = "result", ["u8", "string"]


@dataclasses.dataclass
class Item:
    name: str
    unit_price: float
    note: str | None = None
    weight: int = 0


class Size(enum.Enum):
    EXTRA_LARGE = 1


def run_of(type_, following=lambda value: value, vm=None):
    return (vm or VM()).instantiate(relay(type_), {"next": following}).exports["run"]


@pytest.mark.parametrize(
    ("type_", "given", "expected"),
    [
        (ITEM, Item("tea", 2), TEA),
        (ITEM, MappingProxyType(TEA), TEA),
        (ITEM, namedtuple("Row", "name unit_price")("tea", 2), TEA),
        (ITEM, {"name": "tea", "unit-price": 2}, TEA),
        (SHAPE, "dot", Case("dot", None)),
        (SHAPE, ["big_circle", 0.5], Case("big-circle", 0.5)),
        (SIZE, Size.EXTRA_LARGE, "extra-large"),
        (("flags", ["read", "write"]), ["write", "write"], frozenset({"write"})),
        (("list", "u8"), bytearray(b"ab"), b"ab"),
        (("list", "u8"), [1, 2], b"\1\2"),
        (("list", "f64"), range(2), [0.0, 1.0]),
        (("tuple", ["bool", "char"]), [True, "😀"], (True, "😀")),
        (("option", ("option", "u8")), Case("some", None), Case("some", None)),
        (("option", ("option", "u8")), None, None),
        (("list", OUTCOME), [Case("err", "no")], [Case("err", "no")]),
    ],
)
def test_what_is_accepted(type_, given, expected):
    assert repr(run_of(type_)(given)) == repr(expected)


def test_a_model_is_a_record():
    pydantic = pytest.importorskip("pydantic")
    assert run_of(ITEM)(pydantic.create_model("Item", name=str, unit_price=float)(name="tea", unit_price=2)) == TEA


@pytest.mark.parametrize(
    ("type_", "given", "words"),
    [
        (
            ("list", ("tuple", ["u8"])),
            [(1,), (256,)],
            "'value' of run at [1][0], of type int: 256 is out of range for u8",
        ),
        (("list", "s16"), [0, -40_000], "at [1], of type int: -40000 is out of range"),
        (("list", "u8"), [True], "at [0], of type bool: u8 needs an int"),
        ("u64", 1.0, "u64 needs an int"),
        ("f32", 1e300, "out of range for f32"),
        ("bool", 1, "expected True or False"),
        ("char", "ab", "one character"),
        ("string", "a\ud800", "half of a surrogate pair, at index 1"),
        ("string", b"a", "expected a string"),
        (("list", "string"), "abc", "expected a list"),
        (("tuple", ["u8", "u8"]), (1,), "a tuple of length 2"),
        (ITEM, {"name": "tea"}, "the field 'unit_price' is missing"),
        (ITEM, {"name": "tea", "unit_price": 2, "notes": ""}, "'note' is missing; it has 'notes'"),
        (ITEM, TEA | {"name": 1}, "at ['name'], of type int"),
        (ITEM, 5, "expected a record"),
        (SIZE, "smal", "did you mean 'small'?"),
        (SHAPE, Case("dot", 1), "the case 'dot' has no value"),
        (("flags", ["read"]), "read", "expected a set"),
        (("option", ("option", "u8")), 5, "expected a wasm.Case"),
    ],
)
def test_what_is_refused(type_, given, words):
    with pytest.raises(ConversionError) as error:
        run_of(type_)(given)
    assert words in str(error.value)


def test_a_refused_argument_leaves_the_instance_usable():
    run = run_of("u8")
    with pytest.raises(TypeError, match=r"run takes 1 argument \(value\), but got 2"):
        run(1, 2)
    with pytest.raises(ConversionError):
        run(-1)
    assert run(1) == 1


def test_a_result_is_returned_or_raised():
    def following(outcome):
        if outcome.name == "err":
            raise wasm.Failure(outcome.value)
        return outcome.value

    run = run_of(OUTCOME, following)
    with pytest.raises(wasm.Failure, match=r"^sold out$") as failure:
        run(Case("err", "sold out"))
    assert (pickle.loads(pickle.dumps(failure.value)).value, run(Case("ok", 7))) == ("sold out", 7)


def test_an_import_with_the_wrong_result_is_the_hosts_mistake():
    with pytest.raises(ConversionError, match="the result of next, of type str: u8 needs an int"):
        run_of("u8", str)(1)


@pytest.mark.parametrize("error", [KeyError("key"), wasm.Failure("it has no result type")])
def test_after_a_trap_the_instance_is_closed_and_the_vm_is_not(error, vm):
    def following(value):
        raise error

    run = run_of("u8", following, vm)
    with pytest.raises(Trap) as trap:
        run(1)
    assert trap.value.__cause__ is error
    with pytest.raises(Trap, match="cannot enter component instance"):
        run(1)
    assert run_of("u8", vm=vm)(1) == 1


def test_an_import_cannot_call_back_in():
    def following(value):
        with pytest.raises(Trap, match="cannot enter component instance"):
            run(0)
        return value

    run = run_of("u8", following)
    assert [run(1), run(2)] == [1, 2]


def test_a_script_calls_with_its_own_values(vm):
    vm["run"], vm["fail"] = run_of(("list", ("tuple", [ITEM, SHAPE])), vm=vm), run_of("u8", vm=vm)
    script = 'run([[{"name": "tea", "unit_price": 2}, ["big-circle", 1]]])[0]'
    assert vm.run(script) == [TEA, ["big-circle", 1]]
    with pytest.raises(ScriptError, match="300 is out of range for u8"):
        vm.run("fail(300)")


def test_a_long_list_keeps_its_order():
    items = [{"name": str(at), "unit_price": at / 2, "note": "é" * (at % 3) or None} for at in range(3000)]
    assert run_of(("list", ITEM))(items) == items


# ---- Limits


def returning(type_, address, length, fill=""):
    return component(f"""
      (core module $m (memory (export "memory") 100)
        (func (export "get") (result i32) (local $at i32)
          {fill} (i32.store (i32.const 0) (i32.const {address})) (i32.store (i32.const 4) (i32.const {length}))
          (i32.const 0)))
      (core instance $i (instantiate $m))
      (func (export "get") (result {type_}) (canon lift (core func $i "get") (memory (core memory $i "memory"))))""")


SAME_MEGABYTE = """(loop (i64.store offset=8 (local.get $at) (i64.const 0x10_0000_0010_0000))
  (br_if 0 (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 8))) (i32.const 80_000))))"""


@pytest.mark.parametrize("type_", ["(list u8)", "(list string)", "string"])
def test_four_billion_items_are_refused_before_anything_is_allocated(type_, vm):
    get = vm.instantiate(returning(type_, 8, 4_000_000_000)).exports["get"]
    tracemalloc.start()
    try:
        with pytest.raises(Trap, match=r"out of bounds memory access: a (list|string) has"):
            get()
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("type_", "length", "fill"),
    [("(list string)", 10_000, SAME_MEGABYTE), ("(list (tuple (tuple bool)))", 6_000_000, "")],
)
def test_a_result_that_would_be_huge_in_python_is_refused(type_, length, fill):
    with pytest.raises(LimitError, match="the guest's value is too large") as error:
        VM(Limits(memory=2**24)).instantiate(returning(type_, 8, length, fill)).exports["get"]()
    assert error.value.limit == "memory"


def test_a_result_costs_fuel():
    with pytest.raises(LimitError, match="out of fuel"):
        VM(Limits(fuel=10_000)).instantiate(returning("(list u8)", 8, 100_000)).exports["get"]()
    assert len(VM(Limits(fuel=10_000)).instantiate(returning("(list u8)", 8, 70_000)).exports["get"]()) == 70_000


def test_an_argument_that_repeats_itself_is_counted_in_full():
    run = run_of(("list", ("list", "string")), vm=VM(Limits(memory=2**24)))
    with pytest.raises(LimitError, match="too large for the guest"):
        run([["x" * 10_000] * 10_000] * 10_000)
    assert run([]) == []


# ---- Linking


@pytest.fixture(scope="module")
def importer():
    return component("""
      (import "log-line" (func $log (result u8)))
      (import "shop:host/stock-room@1.2.0" (instance $stock (export "count-all" (func (result u8)))))
      (core func $log (canon lower (func $log)))
      (core func $count (canon lower (func $stock "count-all")))
      (func (export "first-one") (result u8) (canon lift (core func $log)))
      (func $second (result u8) (canon lift (core func $count)))
      (instance $rules (export "second-one" (func $second)))
      (export "shop:rules/price-list@0.1.0" (instance $rules))
      (export "log-line" (func $log))""")


@pytest.mark.parametrize("version", ["", "@{}"])
@pytest.mark.parametrize("mark", "-_")
def test_the_ways_to_write_a_name(importer, mark, version):
    stock = f"shop:host/stock{mark}room{version.format('1.2.0')}"
    imports = {f"log{mark}line": lambda: 1, stock: {f"count{mark}all": lambda: 2}}
    exports = VM().instantiate(pickle.loads(pickle.dumps(importer)), imports).exports
    rules = exports[f"shop:rules/price{mark}list{version.format('0.1.0')}"]
    assert (exports[f"first{mark}one"](), rules[f"second{mark}one"](), exports["log-line"]()) == (1, 2, 1)
    assert list(exports) == ["shop:rules/price-list@0.1.0", "log-line", "first-one"]
    assert "shop:rules/price-list@0.2.0" not in exports


def test_each_import_that_is_wrong_is_listed(importer):
    with pytest.raises(wasm.LinkError) as error:
        VM().instantiate(importer, {"log_line": 5, "shop:host/stock-room@2.0.0": {"count_all": int}})
    assert [each.message for each in error.value.diagnostics] == [
        "incompatible import type: 'log-line' must be a function, but is of type int",
        "unknown import: nothing was given for 'shop:host/stock-room@1.2.0#count-all', a function",
    ]


def test_the_arguments_of_instantiate_are_checked(vm, importer):
    with pytest.raises(TypeError, match=r"wasi must be a wasm\.Wasi, not bool"):
        vm.instantiate(importer, wasi=True)
    with pytest.raises(TypeError, match=r"or a wasm\.Component, not type"):
        vm.instantiate(wasm.Component)


def test_an_instance_is_freed_when_it_is_dropped():
    vm, echo = VM(Limits(memory=2**24)), relay("string")
    for _ in range(50):  # each has 2.5 MB of memory
        assert vm.instantiate(echo, {"next": str.upper}).exports["run"]("a") == "A"
    run = vm.instantiate(echo, {"next": str.lower}).exports["run"]
    assert vm.instances[-1].exports["run"] == run


def test_values_can_lie_in_memory_that_has_been_added_since_the_last_call():
    guest = component("""
      (core module $main
        (memory (export "memory") 1)
        (func (export "realloc") (param i32 i32 i32 i32) (result i32)
          (i32.shl (memory.grow (i32.const 1)) (i32.const 16)))
        (func (export "echo") (param i32 i32) (result i32)
          (i32.store (i32.const 0) (local.get 0)) (i32.store (i32.const 4) (local.get 1)) (i32.const 0)))
      (core instance $main (instantiate $main))
      (func (export "echo") (param "text" string) (result string)
        (canon lift (core func $main "echo")
          (memory (core memory $main "memory")) (realloc (core func $main "realloc"))))""")
    echo, texts = VM().instantiate(guest).exports["echo"], ["a", "b" * 65_536, "", "c"]
    assert list(map(echo, texts)) == texts
    with pytest.raises(Trap, match="what realloc returned has 65,537 bytes at 0x50000, in 393,216"):
        echo("d" * 65_537)

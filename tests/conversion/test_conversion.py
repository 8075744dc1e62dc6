"""Values crossing between Python and a script."""

import ctypes
import enum
import math
import struct
import sys
from collections import OrderedDict, defaultdict, namedtuple
from dataclasses import dataclass, field
from decimal import Decimal
from types import MappingProxyType

import pytest
from stopping import reaches

from stackyard import VM, ConversionError, Limits


@pytest.fixture(params=[False, True], ids=["usual", "collecting"])
def echo(vm, request):
    vm._engine.stress(request.param, 0)
    return vm.run("fn (value) { return value; }")


@dataclass(slots=True)
class Node:
    name: str
    children: list = field(default_factory=list)


Size = enum.IntEnum("Size", "SMALL LARGE")
Colour = enum.StrEnum("Colour", "RED")
Plain = enum.Enum("Plain", "ONE")

UNCHANGED = [None, True, False, 0, -7, 2**53, -(2**53), 0.1, math.inf, 5e-324, "", "a\0b", "é", "€", "😀" * 40]
UNCHANGED += [[], {}, [1, ["a", None]], {"b": 1, "a": {2: [], 0.5: 1, True: 2}}, {str(n): n for n in range(50)}]


@pytest.mark.parametrize(
    ("given", "back"),
    [
        *((value, value) for value in UNCHANGED),
        (3.0, 3),
        (-0.0, 0),
        (2**200, 2.0**200),
        (Plain.ONE, 1),
        ((1, (2,)), [1, [2]]),
        (namedtuple("Point", "x y")(1, 2), [1, 2]),
        (OrderedDict(b=1, a=2), {"b": 1, "a": 2}),
        (defaultdict(list, a=[1]), {"a": [1]}),
        (MappingProxyType({"a": 1}), {"a": 1}),
        (Node("a", [Node("b")]), {"name": "a", "children": [{"name": "b", "children": []}]}),
        ({Colour.RED: Size.LARGE}, {"red": 2}),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_round_trip(echo, given, back):
    assert repr(echo(given)) == repr(back)


def test_numpy_scalars(echo):
    numpy = pytest.importorskip("numpy")
    given = [numpy.int8(-3), numpy.uint64(2**63), numpy.float32(0.5), numpy.float64(2), numpy.True_, numpy.str_("a")]
    assert repr(echo(given)) == repr([-3, 2**63, 0.5, 2, True, "a"])
    for refused in (numpy.complex64(1), numpy.zeros(1, complex)):
        with pytest.raises(ConversionError, match=r"at \[0\]"):
            echo([refused])


def test_no_nan_passes_for_a_pointer(vm):
    vm["nans"] = [struct.unpack("d", struct.pack("Q", top << 48 | 8))[0] for top in range(0xFFF1, 0x10000)]
    assert set(vm.run("map(nans, type)")) == {"number"}
    assert all(map(math.isnan, vm["nans"]))


def test_values_are_copied(vm):
    vm["items"] = items = [1]
    vm.run("push(items, 2)")
    vm["items"].append(3)
    assert (items, vm["items"]) == ([1], [1, 2])


def test_cycles_survive(echo):
    items, node = [1], Node("loop")
    items.append(items)
    node.children.append(node)
    items, node = echo([items, node])
    assert items[1] is items
    assert node["children"][0] is node


@pytest.mark.parametrize("others", [0, 100])
def test_sharing_survives(echo, others):
    shared = {"n": 1}
    back = echo({"a": shared, "between": [[n] for n in range(others)], "b": [shared]})
    assert back["a"] is back["b"][0]


def test_arguments_share_with_each_other(vm):
    shared = []
    vm["same"] = lambda a, b: a is b
    assert vm.run("fn (a, b) { push(a, 1); return [b, same(a, b)]; }")(shared, shared) == [[1], True]


def test_empty_tuples_are_separate_lists(vm):
    assert vm.run("fn (o) { push(o.a, 1); return o; }")({"a": (), "b": ()}) == {"a": [1], "b": []}


def test_sharing_keeps_a_huge_tree_small(echo):
    tree = ["text" * 1000]
    for _ in range(60):
        tree = [tree, tree]
    back = echo(tree)
    assert back[0] is back[1]


def test_a_list_wrapped_100_000_deep_crosses_both_ways(vm):
    deep = vm.run("var a = []; for (i in range(100000)) a = [a]; a")
    assert vm.run("fn (b) { return a == b; }")(deep) is True


def test_functions_come_back_as_themselves(echo):
    assert echo([len, Node])[0] is len
    assert echo(Node) is Node
    assert echo(echo) == echo


def test_a_function_of_one_vm_serves_another(vm):
    vm["twice"] = VM().run("fn (x) { return [x, x]; }")
    assert vm.run("twice(2)") == [2, 2]


@pytest.mark.parametrize(
    "value",
    [2**127 + 1, -(10**400), "a\ud800", 1j, Decimal("1" * 1001), range(1), iter([]), object()],
    ids=type,
)
def test_a_refusal_gives_the_path_and_the_type(echo, value):
    with pytest.raises(ConversionError) as caught:
        echo({"orders": [0, Node("a", [value])]})
    assert "argument 1 at ['orders'][1]['children'][0], of type " in str(caught.value)
    assert f"{type(value).__name__}: " in str(caught.value)
    assert echo(1) == 1


@pytest.mark.parametrize("key", [None, (1,), math.nan, Decimal("nan"), 2**127 + 1, "\udc00", len])
def test_keys_that_a_map_cannot_have(echo, key):
    with pytest.raises(ConversionError):
        echo({key: 1})


def test_a_long_path_is_shortened(echo):
    value = 1j
    for _ in range(500):
        value = [value]
    with pytest.raises(ConversionError, match=r"\(480 more\)"):
        echo(value)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ('class A {} [{"a": A()}]', r"the result at \[0\]\['a'\], of type instance"),
        ('({1: "a", true: "b"})', "cannot tell true from 1"),
        ("class A {} try { give(1, [A()]); } catch (e) {}", r"argument 2 of a host function at \[0\]"),
        ("try { give(1, 2); } catch (e) {}", "the result of a host function, of type range"),
    ],
)
def test_refusals_on_the_scripts_side(vm, script, message):
    vm["give"] = lambda *items: range(len(items))
    with pytest.raises(ConversionError, match=message):
        vm.run(script)


def test_a_refused_value_leaves_the_global_as_it_was(vm):
    vm["a"] = 1
    with pytest.raises(ConversionError):
        vm["a"] = [object()]
    assert vm["a"] == 1


def test_a_container_that_changes_while_it_is_read(echo):
    class Meddler(dict):
        def items(self):
            outer.clear()
            return [("a", 1)]

    outer = [Meddler(), "gone", "gone"]
    assert echo(outer) == [{"a": 1}]


def test_a_value_that_is_too_large_to_take_in():
    vm = VM(Limits(memory=100_000))
    with reaches("memory"):
        vm["big"] = list(range(100_000))
    assert vm.run("1 + 1") == 2


@pytest.mark.parametrize("ending", ["many", "take(many)"])
def test_a_copy_cannot_be_many_times_the_memory_limit(ending):
    vm = VM(Limits(memory=8 * 2**20))
    vm["take"] = len
    vm.run(f'let many = []; for (i in range(400000)) push(many, "{"😀" * 30}");')
    with reaches("memory"):
        vm.run(ending)


class Shop:
    def on_sale(self):
        pass

    def on_return(self):
        pass


SHOP, ITEMS, OTHER_VM = Shop(), [], VM()
OTHER_VM.run("fn f() {} fn g() {}")
CALLABLES = [
    *(lambda: print, lambda: len, lambda: Shop, lambda: ITEMS.append, lambda: ITEMS.pop, lambda: dict.fromkeys),
    *(lambda: SHOP.on_sale, lambda: SHOP.on_return, lambda: OTHER_VM["f"], lambda: OTHER_VM["g"]),
]


def test_a_python_function_equals_itself_however_often_it_crosses(vm):
    vm["first"], vm["get"] = [get() for get in CALLABLES], lambda index: CALLABLES[index]()
    vm._engine.stress(True, 0)
    script = """let all = range(len(first));
        map(all, fn (i) { return filter(all, fn (j) { return first[j] == get(i); }); })"""
    assert vm.run(script) == [[index] for index in range(len(CALLABLES))]


def test_the_same_method_of_two_objects_is_two_functions(vm):
    vm["a"], vm["b"] = Shop().on_sale, Shop().on_sale
    assert vm.run("a == b") is False


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("text", ["short", "é€" * 40], ids=len)
def test_a_string_that_is_not_yet_ready(vm, text):
    def unready():
        if sys.version_info >= (3, 12):  # every string is ready
            return text
        api = ctypes.PyDLL(None)
        api.PyUnicode_FromUnicode.restype, api.PyUnicode_AsUnicode.restype = ctypes.py_object, ctypes.c_void_p
        string = api.PyUnicode_FromUnicode(None, ctypes.c_ssize_t(len(text)))
        ctypes.memmove(api.PyUnicode_AsUnicode(ctypes.py_object(string)), text.encode("utf-32-le"), 4 * len(text))
        return string

    vm["values"], vm["get"], vm[unready()] = [unready()], unready, 1
    assert (vm.run("[values[0], get()]"), vm[unready()]) == ([text, text], 1)

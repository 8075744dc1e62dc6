"""Modules, instances and values, from Python."""

import io
import pickle
import struct
import subprocess
import sys
from fractions import Fraction

import pytest
from commands import python

from stackyard import VM, CompileError, ConversionError, Error, LimitError, Limits, ScriptError, Trap, wasm

ADD = '(func (export "add") (param i32 i32) (result i32) (i32.add (local.get 0) (local.get 1)))'
PAGE = 65536


def exports(text, vm=None, **imports):
    return (vm or VM()).instantiate(wasm.Module(text, "test.wat"), {"env": imports}).exports


def identity(type):
    return exports(f'(func (export "same") (param {type}) (result {type}) (local.get 0))')["same"]


def calling(function, type="(param i32) (result i32)", vm=None):
    arguments = "(local.get 0)" if "param" in type else ""
    text = f"""(import "env" "host" (func $host {type})) (memory 1) (data (i32.const 8) "text") {ADD}
        (func $run (export "run") {type}
          (call $host {arguments}))"""
    return exports(text, vm, host=function)["run"]


def test_a_module_comes_from_text_bytes_or_a_path_and_pickles(tmp_path):
    module = wasm.Module(ADD)
    binary = module._translation.description.binary
    (tmp_path / "add.wat").write_text(ADD, encoding="utf-16")
    (tmp_path / "add").write_bytes(binary)
    for each in [module, *map(wasm.Module, [binary, bytearray(binary), tmp_path / "add.wat", tmp_path / "add"])]:
        copy = pickle.loads(pickle.dumps(each))
        assert copy.name == each.name
        assert VM().instantiate(copy).exports["add"](1, 2) == 3
    with pytest.raises(TypeError, match="bytes, str or a path"):
        wasm.Module(3)
    with pytest.raises(TypeError, match=r"must be a wasm\.Module"):
        VM().instantiate(binary)
    with pytest.raises(CompileError, match=r"bad\.wat:1:"):
        wasm.Module("(func (result i32))", "bad.wat")


def test_webassembly_is_imported_only_when_it_is_used():
    code = """if True:
        import sys, stackyard.cli
        stackyard.cli.main(["-e", "print 1;"])
        assert not [name for name, module in sys.modules.items() if "wasm" in name and module.__spec__]
        stackyard.wasm.Module
        assert "stackyard.wasi" not in sys.modules and "llvmlite" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.DEVNULL)


@pytest.mark.parametrize(
    ("type", "given", "returned"),
    [
        ("i32", -(2**31), -(2**31)),
        ("i32", 2**32 - 1, -1),
        ("i32", True, 1),
        ("i64", -(2**63), -(2**63)),
        ("i64", 2**64 - 1, -1),
        ("f32", 0.1, struct.unpack("f", struct.pack("f", 0.1))[0]),
        ("f32", 1e300, float("inf")),
        ("f64", -1, -1.0),
        ("f64", 2**60, 2.0**60),
        ("f64", Fraction(1, 4), 0.25),
        ("v128", -1, 2**128 - 1),
        ("v128", b"\1" + bytes(15), 1),
        ("funcref", None, None),
        ("externref", [1], [1]),
    ],
)
def test_values_cross(type, given, returned):
    assert repr(identity(type)(given)) == repr(returned)


@pytest.mark.parametrize(
    ("type", "given", "words"),
    [
        ("i32", 2**32, "4294967296 is out of range for i32"),
        ("i32", -(2**31) - 1, "out of range"),
        ("i64", 2**64, "out of range for i64"),
        pytest.param("i64", -(10**5000), "it is out of range", id="huge"),
        ("i32", 1.0, "of type float: i32 needs an int"),
        ("f64", "1", "f64 needs a float or an int"),
        ("f64", 2**53 + 1, "cannot hold it exactly"),
        ("f64", 2**2000, "cannot hold it exactly"),
        ("v128", b"short", "an int or 16 bytes"),
        ("funcref", print, "a WebAssembly function of the same VM"),
        ("funcref", identity("i32"), "of the same VM"),
    ],
)
def test_other_values_are_refused(type, given, words):
    with pytest.raises(ConversionError, match=f"cannot convert argument 1 of same, .*{words}"):
        identity(type)(given)


def test_a_call_needs_the_right_number_of_arguments():
    add = exports(ADD)["add"]
    assert repr(add) == "<WebAssembly function add: [i32 i32] -> [i32]>"
    with pytest.raises(TypeError, match="add takes 2 arguments, but got 1"):
        add(1)
    with pytest.raises(TypeError, match="no keyword arguments"):
        add(1, b=2)


def test_many_values_go_each_way():
    types, gets = "i64 " * 1000, " ".join(f"(local.get {index})" for index in range(1000))
    type = f"(param {types}) (result {types})"
    text = f'(import "env" "f" (func {type})) (func (export "run") {type} (call 0 {gets}))'
    assert exports(text, f=lambda *values: values[::-1])["run"](*range(1000)) == tuple(range(999, -1, -1))


def test_an_imports_results_are_checked_unless_it_has_none():
    assert calling(lambda number: "ignored", "(param i32)")(1) is None
    assert calling(lambda: [1, 2.5], "(result i32 f64)")() == (1, 2.5)
    with pytest.raises(ConversionError, match=r"the result of env\.host, of type NoneType: i32 needs an int"):
        calling(lambda number: None)(1)
    with pytest.raises(ConversionError, match="a tuple of 2 values, not 1"):
        calling(lambda: 1, "(result i32 i32)")()
    with pytest.raises(ConversionError, match=r"result 2 of env\.host"):
        calling(lambda: (1, "2"), "(result i32 i32)")()


def test_an_imports_exception_is_the_cause_of_a_trap_at_the_call():
    with pytest.raises(Trap, match=r"test\.wat:3:1\d: ZeroDivisionError") as caught:
        calling(lambda number: 1 // number)(0)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert [frame.function for frame in caught.value.frames] == ["run"]
    with pytest.raises(Trap):
        exports('(func (export "f") (import "env" "f"))', f=lambda: 1 // 0)["f"]()
    with pytest.raises(SystemExit):
        calling(sys.exit)(1)


def test_a_trap_has_the_call_stack_with_names():
    text = '(func $inner\n  unreachable)\n(func (call $inner))\n(func (export "outer") (call 1))'
    with pytest.raises(Trap) as caught:
        exports(text)["outer"]()
    assert [(frame.function, frame.line) for frame in caught.value.frames] == [
        ("inner", 2),
        ("<function 1>", 3),
        ("outer", 4),
    ]
    binary = wasm.Module(text)._translation.description.binary
    with pytest.raises(Trap) as caught:
        VM().instantiate(wasm.Module(binary)).exports["outer"]()
    assert caught.value.frames[0].function == "inner"
    assert binary[caught.value.frames[0].offset] == 0x00


def test_an_import_can_reach_its_caller():
    class Host:
        def by_name(self, caller, at):
            return caller.memory.read(at, 4) == b"text"

        @wasm.with_caller
        def by_mark(self, instance, at):
            return instance.exports["add"](at, len(instance.memory))

    assert calling(Host().by_name)(8) == 1
    assert calling(Host().by_mark)(1) == PAGE + 1
    assert calling(lambda caller: caller)(5) == 5
    with pytest.raises(Trap, match="out of bounds memory access") as caught:
        calling(Host().by_name)(PAGE - 3)
    assert isinstance(caught.value.__cause__, wasm.OutOfBounds)
    with pytest.raises(Trap, match="has no memory"):
        exports('(import "env" "f" (func)) (start 0)', f=lambda caller: caller.memory)


def test_calls_nest_through_the_host_up_to_a_limit():
    run = calling(wasm.with_caller(lambda caller, n: n and n + caller.exports["run"](n - 1)))
    assert run(50) == 1275
    with pytest.raises(LimitError) as caught:
        run(100_000)
    assert caught.value.limit == "depth"
    assert run(3) == 6


def test_scripts_and_modules_call_each_other():
    output = io.StringIO()
    vm = VM(stdout=output)
    vm["run"] = calling(vm.run("fn half(n) { print n; return 100 / n; } half"), vm=vm)
    vm["crash"] = exports('(func (export "crash") unreachable)', vm)["crash"]
    assert vm.run("run(4) + 1") == 26
    assert output.getvalue() == "4\n"
    assert "unreachable" in vm.run("fn f() { try { crash(); } catch (e) { return e.message; } } f()")
    with pytest.raises(ScriptError, match="i32 needs an int"):
        vm.run("run(0.5)")


def test_every_unmet_import_is_reported_at_its_place():
    text = """(import "env" "f" (func (param i32)))
        (import "env" "g" (global (mut i32)))
        (import "env" "h" (global i32))
        (import "env" "m" (memory 1))
        (import "wasi_snapshot_preview1" "sched_yield" (func (result i32)))"""
    with pytest.raises(wasm.LinkError) as caught:
        exports(text, g=1, h=0.5, m=wasm.Memory(VM(), 1))
    assert [(each.line, each.message.partition(": ")[2]) for each in caught.value.diagnostics] == [
        (1, "nothing was given for 'env.f', a function [i32] -> []"),
        (2, "'env.g' must be a mutable i32 global, but is of type int"),
        (3, "'env.h' must be an immutable i32 global, but is of type float: i32 needs an int"),
        (4, "'env.m' must be a memory of 1 or more pages, but is from another VM"),
        (
            5,
            "nothing was given for 'wasi_snapshot_preview1.sched_yield', a function [] -> [i32]; "
            "pass wasi=wasm.Wasi() to grant WASI",
        ),
    ]


def test_the_host_can_make_what_a_module_imports():
    vm = VM()
    memory, table, counter = wasm.Memory(vm, 1, 2), wasm.Table(vm, "funcref", 1), wasm.Global(vm, "i32", 1, True)
    table[0] = add = exports(ADD, vm)["add"]
    text = """(memory (export "m") (import "env" "m") 1) (import "env" "t" (table 1 funcref))
        (import "env" "c" (global $c (mut i32))) (import "env" "step" (global $step i32))
        (func (export "run")
          (global.set $c (call_indirect (param i32 i32) (result i32) (global.get $c) (global.get $step) (i32.const 0)))
          (i32.store8 (i32.const 0) (global.get $c)))"""
    found = exports(text, vm, m=memory, t=table, c=counter, step=10)
    counter.value += 1
    found["run"]()
    assert (counter.value, memory.read(0, 1)) == (12, b"\x0c")
    assert (list(found), found["m"], table[0]) == (["m", "run"], memory, add)
    assert (table.grow(2, add), len(table), list(table)) == (1, 3, [add] * 3)


def test_an_instance_can_stand_for_a_namespace_even_from_another_vm():
    text = '(func (export "add") (import "other" "add") (param i32 i32) (result i32))'
    assert VM().instantiate(wasm.Module(text), {"other": VM().instantiate(wasm.Module(ADD))}).exports["add"](1, 2) == 3


def test_memories_tables_and_globals_refuse_misuse():
    vm = VM()
    memory, table = wasm.Memory(vm, 1, 2), wasm.Table(vm, "externref", 1, 1)
    for misuse in (
        lambda: memory.read(-1, 1),
        lambda: memory.read(1, -1),
        lambda: memory.write(PAGE - 1, b"ab"),
        lambda: memory.grow(2),
        lambda: table[-1],
        lambda: table.__setitem__(1, None),
        lambda: table.grow(1),
    ):
        with pytest.raises(wasm.OutOfBounds):
            misuse()
    for misuse in (
        lambda: memory.grow(-1),
        lambda: wasm.Memory(vm, 2, 1),
        lambda: wasm.Memory(vm, 65537),
        lambda: wasm.Table(vm, "i32", 1),
        lambda: wasm.Global(vm, "int", 1),
    ):
        with pytest.raises(ValueError):
            misuse()
    with pytest.raises(Error, match="immutable"):
        wasm.Global(vm, "i32", 1).value = 2
    assert memory.read(PAGE - 1, 1) + memory.read(PAGE, 0) == b"\0"


def test_a_view_outlasts_growth_the_instance_and_the_vm():
    vm = VM(Limits(memory=None))
    memory = exports('(memory (export "m") 1)', vm)["m"]
    view = memory.view()
    assert memory.grow(1000) == 1
    memory.write(0, memoryview(struct.pack("2H", 1, 2)).cast("H"))
    view[4] = 3
    assert (len(view), len(memory), memory.read(0, 5)) == (PAGE, 1001 * PAGE, b"\1\0\2\0\3")
    del memory
    wasm.Memory(vm, 2000)
    add = exports(ADD, vm)["add"]
    vm.close()
    view[-1] = 4
    assert (view[2], view[-1]) == (2, 4)
    with pytest.raises(Error, match="closed"):
        add(1, 2)
    assert repr(add) == "<WebAssembly function>"


def test_a_module_says_what_it_imports_and_exports():
    module = wasm.Module("""(import "env" "f" (func $f (param i32 f64) (result i64)))
        (import "env" "g" (global (mut f32)))
      (table (export "t") 1 funcref) (memory (export "m") 2 3) (export "f" (func $f))""")
    function, variable = module.imports
    assert (function.module, function.name, function.kind) == ("env", "f", "function")
    assert (function.type.parameters, function.type.results) == (("i32", "f64"), ("i64",))
    assert (variable.kind, variable.type.type, variable.type.mutable) == ("global", "f32", True)
    assert [(each.name, each.kind, str(each.type)) for each in module.exports] == [
        ("t", "table", "1 or more funcrefs"),
        ("m", "memory", "2 to 3 pages"),
        ("f", "function", "[i32 f64] -> [i64]"),
    ]


@pytest.mark.parametrize("name", ["s.wat", "my files/Plugin (2).WASM"])
def test_a_file_name_given_as_text_is_explained(name):
    with pytest.raises(CompileError) as caught:
        wasm.Module(name)
    assert f"pathlib.Path({name!r})" in str(caught.value)
    assert wasm.Module(f"{ADD} ;; {name}").exports[0].name == "add"


def test_custom_sections():
    def section(name, content):
        return bytes([0, 1 + len(name) + len(content), len(name)]) + name + content

    types = b"\x01\x01\x00"
    module = wasm.Module(b"\0asm\1\0\0\0" + section(b"a", b"one") + types + section(b"b", b"") + section(b"a", b"two"))
    assert [module.custom_sections(name) for name in ("a", "b", "c")] == [[b"one", b"two"], [b""], []]


@pytest.mark.parametrize("place", ["(i32.const 70000)", "(global.get $base)"])
def test_each_instance_of_a_module_with_much_data_starts_afresh(place):
    module = wasm.Module(f"""(import "host" "base" (global $base i32)) (memory (export "memory") 40)
        (data {place} "{"ab" * 2**19}") (data (i32.const 9) "z") (start $count)
        (func $count (i32.store (i32.const 0) (i32.add (i32.load (i32.const 0)) (i32.const 1))))""")
    for number in range(5):
        vm = VM(guard_pages=number == 3)
        memory = vm.instantiate(module, {"host": {"base": 70000 + number}}).exports["memory"]
        start = 70000 + number * ("base" in place)
        expected = b"\1" + bytes(8) + b"z" + bytes(start - 10) + b"ab" * 2**19
        assert memory.read(0, len(memory)).rstrip(b"\0") == expected
        memory.write(start, b"written")


def test_a_modules_data_outlives_the_closing_of_every_descriptor():
    program = """if True:
        import os
        from stackyard import VM, wasm
        module = wasm.Module('(memory (export "memory") 40) (data (i32.const 0) "%s")' % ("a" * 2**20))
        for _ in range(2):
            VM().instantiate(module)
        os.closerange(3, 100)
        others = [os.open("/dev/zero", os.O_RDONLY) for _ in range(20)]
        print(VM().instantiate(module).exports["memory"].read(0, 2), {os.read(each, 1) for each in others})"""
    assert python(program) == "b'aa' {b'\\x00'}\n"

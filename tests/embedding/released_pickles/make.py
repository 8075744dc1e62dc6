"""Pickles one of everything into a new folder, with what each must open as. Run it with a release: `make.py FOLDER`."""

import json
import pickle
import sys
from pathlib import Path

from stackyard import VM, Error, Expression, Limits, Program, compile, wasm

ADD = '(func (export "add") (param i32 i32) (result i32) (i32.add (local.get 0) (local.get 1)))'
SEVEN = bytes.fromhex("0061736d010000000105016000017f03020100070501016600000a0601040041070b")
EXIT = """(import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
(func (export "_start") (call $exit (i32.const 3)))"""


def raised(action):
    try:
        action()
    except Error as error:
        return error
    raise AssertionError("it did not fail")


def exports(text):
    return VM().instantiate(wasm.Module(text), wasi=wasm.Wasi()).exports


def cancelled():
    vm = VM()
    vm["cancel"] = vm.cancel
    vm.run("cancel(); while (true) {}")


def samples():
    failures = {
        "compile_error": lambda: compile("var; print (;", "bad.ml"),
        "script_error": lambda: VM().run("fn f() { nil(); }\nf();"),
        "limit_error": lambda: VM(Limits(fuel=100)).run("while (true) {}"),
        "cancelled": cancelled,
        "conversion_error": lambda: VM().run("class A {} A()"),
        "error": lambda: VM().start("1").result,
        "trap": lambda: exports('(func (export "f") unreachable)')["f"](),
        "malformed_module": lambda: wasm.Module(b"\0asm"),
        "invalid_module": lambda: wasm.Module("(func (result i32))"),
        "link_error": lambda: exports('(import "a" "b" (func))'),
        "out_of_bounds": lambda: wasm.Memory(VM(), 0).read(0, 1),
        "wrong_argument_count": lambda: exports(ADD)["add"](1),
        "process_exit": lambda: exports(EXIT)["_start"](),
    }
    return {
        "program": compile("1 + 2", "rule.ml"),
        "lox_program": compile("nil or 2;", "a.lox"),
        "text_module": wasm.Module(ADD, "add.wat"),
        "binary_module": wasm.Module(SEVEN),
        "limits": Limits(5, 1.5, None, 7, 8),
        "wasi": wasm.Wasi(["a"], {"B": "c"}, {"/": "/"}, "text", read_only=True),
        "expression": Expression("double(a) > 2", ["a"], {"double": abs}, Limits(fuel=500)),
        "expression_with_slip": Expression("a ?? 0 > 5"),
        "imports": wasm.Module(EXIT).imports,
        **{name: raised(action) for name, action in failures.items()},
    }


def describe(value):
    if isinstance(value, Program):
        details = value.name, value.source, VM().run(value)
    elif isinstance(value, wasm.Module):
        details = value.name, list(VM().instantiate(value).exports)
    elif isinstance(value, Expression):
        details = value.source, sorted(value.names)
    elif isinstance(value, wasm.Wasi):
        details = value._arguments, value._environment, [each[:3] for each in value._folders], value._stdin
    elif isinstance(value, Error):
        details = [base.__name__ for base in type(value).__mro__], str(value), vars(value)
    else:
        details = value
    return f"{type(value).__name__}: {details!r}"


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir()
    values = samples()
    for name, value in values.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
    expected = {name: describe(value) for name, value in values.items()}
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n", encoding="utf-8")

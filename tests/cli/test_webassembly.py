"""`mlr` with WebAssembly."""

from pathlib import Path

import pytest

from stackyard.cli import main

LIBRARY = """(module
  (func $divide (export "divide") (param $a i32) (param $b i32) (result i32)
    (i32.div_s (local.get $a) (local.get $b)))
  (func (export "mixed") (param i64 f32 f64) (result i64 f32 f64 v128 funcref)
    (local.get 0) (local.get 1) (local.get 2) (v128.const i64x2 1 1) (ref.null func))
  (func (export "spin") (loop $again (br_if $again (call $divide (i32.const 1) (i32.const 1))))))
"""
# Writes its environment, and exits with its number of arguments less one.
COMMAND = """(module
  (import "wasi_snapshot_preview1" "args_sizes_get" (func $arguments (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "environ_sizes_get" (func $sizes (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "environ_get" (func $environment (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
  (memory 1) (data (i32.const 0) "\\80")
  (func (export "_start")
    (drop (call $sizes (i32.const 8) (i32.const 4)))
    (drop (call $environment (i32.const 32) (i32.const 128)))
    (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8)))
    (drop (call $arguments (i32.const 8) (i32.const 12)))
    (call $exit (i32.sub (i32.load (i32.const 8)) (i32.const 1)))))
"""


@pytest.fixture
def mlr(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("library.wat").write_text(LIBRARY)
    Path("command.wat").write_text(COMMAND)
    return lambda *arguments: (main(arguments), *capsys.readouterr())


@pytest.mark.parametrize(
    ("listing", "printed"),
    [
        ("i64.const 1\nif\ni64.const 10\nelse\ni64.const 20\nend", "10"),
        ("", "0"),
        ("i32.const 1 i64.const -2 return i32.const 3", "-2"),
        ("f32.const 0.1", "0.1"),
    ],
)
def test_a_listing_prints_its_value(mlr, listing, printed):
    assert mlr("--lang", "wat", "-e", listing) == (0, printed + "\n", "")


@pytest.mark.parametrize(
    ("arguments", "printed"),
    [
        ("divide -7 0x2", "-3"),
        ("mixed 18446744073709551615 0.1 1e21", "-1 0.1 1000000000000000000000 18446744073709551617 <null funcref>"),
        ("mixed 010 -inf nan", "10 -inf NaN 18446744073709551617 <null funcref>"),
        ("mixed 0 2 -0", "0 2 -0 18446744073709551617 <null funcref>"),
    ],
)
def test_invoke_prints_each_result(mlr, arguments, printed):
    name, *values = arguments.split()
    status, output, _ = mlr("--invoke", name, "library.wat", *values)
    assert (status, " ".join(output.splitlines())) == (0, printed)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("library.wat", 64, "it has 'divide', 'mixed', 'spin'. Put --invoke NAME before the file"),
        ("--invoke add library.wat", 64, "exports no function 'add'"),
        ("--invoke divide library.wat 1", 64, "takes 2 arguments, but got 1"),
        ("--invoke divide library.wat 1 2 3", 64, "takes 2 arguments, but got 3"),
        ("--invoke divide library.wat 1 4294967296", 64, "'4294967296' is not a value of type i32"),
        ("--invoke divide library.wat 1 0", 70, "library.wat:3:6: error: integer divide by zero"),
        ("--fuel 1000 --invoke spin library.wat", 70, "out of fuel"),
        ("--lang wasm library.wat", 65, "library.wat:0x0: error:"),
        ('--lang wat -e (func(import"a""b"))', 65, "error:"),
        ("--dir missing command.wat", 66, "cannot grant missing"),
        ("--env =1 command.wat", 64, "environment variable"),
        ("--invoke f -e 1", 64, "are for WebAssembly"),
        ("build library.wat -o library.wat", 64, "would overwrite"),
        ("build library.wat -o missing/out.wasm", 74, "cannot write missing/out.wasm"),
        ("wast", 64, "needs a file"),
    ],
)
def test_mistakes_are_explained(mlr, arguments, status, words):
    found, output, errors = mlr(*arguments.split())
    assert (found, output) == (status, "")
    assert words in errors


def test_a_command_gets_arguments_and_environment_and_gives_its_status(mlr, monkeypatch):
    monkeypatch.setenv("PASSED", "on")
    assert mlr("command.wat") == (0, "", "")
    options = ["--env", "A=b=c", "--env", "PASSED", "--env", "UNSET", "--dir", ".::/here"]
    assert mlr(*options, "command.wat", "--fuel", "x") == (2, "A=b=c\0PASSED=on\0", "")


def test_what_is_built_runs_under_any_name(mlr):
    assert mlr("build", "library.wat") == mlr("build", "library.wat", "-o", "plain") == (0, "", "")
    assert mlr("check", "library.wat", "library.wasm", "plain") == (0, "", "")
    assert mlr("--invoke", "divide", "plain", "9", "3") == (0, "3\n", "")
    assert "at divide (library.wasm:0x" in mlr("--invoke", "divide", "library.wasm", "9", "0")[2]


def test_listings_show_names_and_resolved_labels(mlr):
    listing = mlr("dis", "library.wat")[1]
    assert listing.startswith("== divide ==\n0000    3 GET_LOCAL         0\n")
    assert "CALL_DIRECT       0 2 1 ; divide" in listing
    assert "; -> 0000 (loop 0)" in listing
    assert mlr("--dump", "--invoke", "divide", "library.wat", "6", "3")[1] == listing + "2\n"
    assert "I32_DIV_S          s0 s1 -> s0" in mlr("dis", "--optimized", "library.wat")[1]


def test_wast_counts_assertions(mlr):
    Path("good.wast").write_text(
        LIBRARY + '(assert_return (invoke "divide" (i32.const 6) (i32.const 3)) (i32.const 2))'
    )
    Path("bad.wast").write_text(LIBRARY + '(assert_trap (invoke "divide" (i32.const 6) (i32.const 3)) "")')
    assert mlr("wast", "--jit", "off", "good.wast") == (0, "1 passed, 0 failed\n", "")
    status, output, errors = mlr("wast", "bad.wast", "missing.wast", "good.wast")
    assert (status, output) == (70, "1 passed, 2 failed\n")
    assert errors.startswith("bad.wast:7:1: error: expected a trap, but got (i32 2)")
    assert "mlr wast" in mlr("good.wast")[2]

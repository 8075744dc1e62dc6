"""`mlr` with components."""

from pathlib import Path

import pytest
from component_scripts import assemble

from stackyard.cli import main

LIBRARY = """(component
  (core module $m
    (memory (export "memory") 1)
    (func (export "realloc") (param i32 i32 i32 i32) (result i32) (i32.const 64))
    (func (export "echo") (param i32 i32 i32) (result i32)
      (i32.store (i32.const 0) (local.get 0)) (i32.store (i32.const 4) (local.get 1))
      (i32.store (i32.const 8) (local.get 2)) (i32.const 0))
    (func (export "same") (param i32) (result i32) (local.get 0)))
  (core instance $i (instantiate $m))
  (type $record (record (field "full-name" string) (field "age" u8)))
  (export $person "person" (type $record))
  (func (export "echo") (param "person" $person) (result $person)
    (canon lift (core func $i "echo") (memory (core memory $i "memory")) (realloc (core func $i "realloc"))))
  (func $check (param "is-wrong" bool) (result (result)) (canon lift (core func $i "same")))
  (func $same (param "n" u32) (result u32) (canon lift (core func $i "same")))
  (instance $first (export "same" (func $same)) (export "check" (func $check)))
  (instance $second (export "same" (func $same)))
  (export "a:b/first@1.0.0" (instance $first)) (export "a:b/second" (instance $second)))
"""
# Writes its last argument, and fails if there was none.
COMMAND = """(component
  (import "wasi:io/error@0.2.0" (instance $errors (export "error" (type (sub resource)))))
  (alias export $errors "error" (type $error))
  (import "wasi:io/streams@0.2.3" (instance $streams
    (export "output-stream" (type $stream (sub resource))) (export "error" (type $cause (eq $error)))
    (type $variant (variant (case "last-operation-failed" (own $cause)) (case "closed")))
    (export "stream-error" (type $failure (eq $variant)))
    (export "[method]output-stream.write"
      (func (param "self" (borrow $stream)) (param "contents" (list u8)) (result (result (error $failure)))))))
  (alias export $streams "output-stream" (type $stream))
  (import "wasi:cli/stdout@0.2.12" (instance $stdout
    (export "output-stream" (type $own (eq $stream))) (export "get-stdout" (func (result (own $own))))))
  (import "wasi:cli/environment@0.2.0" (instance $environment (export "get-arguments" (func (result (list string))))))
  (core module $heap
    (memory (export "memory") 1) (global $free (mut i32) (i32.const 0))
    (func (export "realloc") (param i32 i32 i32 i32) (result i32)
      (global.set $free (i32.add (global.get $free) (i32.const 256))) (global.get $free)))
  (core instance $heap (instantiate $heap))
  (alias core export $heap "memory" (core memory $memory))
  (core func $arguments
    (canon lower (func $environment "get-arguments") (memory $memory) (realloc (core func $heap "realloc"))))
  (core func $stdout (canon lower (func $stdout "get-stdout")))
  (core func $write (canon lower (func $streams "[method]output-stream.write") (memory $memory)))
  (core module $main
    (import "" "memory" (memory 1)) (import "" "arguments" (func $arguments (param i32)))
    (import "" "stdout" (func $stdout (result i32))) (import "" "write" (func $write (param i32 i32 i32 i32)))
    (func (export "run") (result i32) (local $last i32)
      (call $arguments (i32.const 0))
      (local.set $last (i32.add (i32.const 248) (i32.mul (i32.load (i32.const 4)) (i32.const 8))))
      (call $write (call $stdout) (i32.load (local.get $last)) (i32.load offset=4 (local.get $last)) (i32.const 8))
      (i32.eq (i32.load (i32.const 4)) (i32.const 1))))
  (core instance $main (instantiate $main (with "" (instance (export "memory" (memory $memory))
    (export "arguments" (func $arguments)) (export "stdout" (func $stdout)) (export "write" (func $write))))))
  (func $run (result (result)) (canon lift (core func $main "run")))
  (instance $run (export "run" (func $run)))
  (export "wasi:cli/run@0.2.0" (instance $run)))
"""


@pytest.fixture
def mlr(in_scratch_folder, capsys):
    Path("library.wasm").write_bytes(assemble(LIBRARY))
    Path("command.wasm").write_bytes(assemble(COMMAND))
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def test_a_command_runs_and_gives_its_status(mlr):
    assert mlr("command.wasm", "a", "Zoë") == (0, "Zoë", "")
    assert mlr("command.wasm") == (1, "command.wasm", "")


@pytest.mark.parametrize(
    ("name", "argument", "printed"),
    [
        ("echo", '{"full-name": "Zoë", "age": 7}', '{"full_name": "Zoë", "age": 7}\n'),
        ("a:b/first#same", "5", "5\n"),
        ("check", "false", ""),
    ],
)
def test_invoke_takes_and_prints_json(mlr, name, argument, printed):
    assert mlr("--invoke", name, "library.wasm", argument) == (0, printed, "")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("library.wasm", 64, "'a:b/second#same', 'echo'. Put --invoke"),
        ("--invoke same library.wasm 1", 64, "could be a:b/first@1.0.0#same or a:b/second#same"),
        ("--invoke echo library.wasm", 64, "echo takes 1 argument (person), but got 0"),
        ("--invoke echo library.wasm word", 64, "'word' is not JSON"),
        ('--invoke echo library.wasm {"full_name":"","age":256}', 64, "256 is out of range for u8"),
        ("--invoke check library.wasm true", 70, "the function failed"),
        ("--fuel 5 command.wasm", 70, "out of fuel"),
        ("--trace command.wasm", 64, "cannot be stepped through"),
    ],
)
def test_mistakes_are_explained(mlr, arguments, status, words):
    found, output, errors = mlr(*arguments.split())
    assert (found, output) == (status, "")
    assert words in errors


def test_it_is_checked_and_listed(mlr):
    assert mlr("check", "library.wasm", "command.wasm") == (0, "", "")
    assert "I32_STORE" in mlr("dis", "library.wasm")[1]
    Path("cut.wasm").write_bytes(Path("library.wasm").read_bytes()[:-3])
    status, _, errors = mlr("check", "cut.wasm")
    assert (status, errors[:11]) == (65, "cut.wasm:0x")

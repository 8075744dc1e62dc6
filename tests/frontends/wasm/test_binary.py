"""The binary format."""

import pickle
import random
import shutil
import subprocess

import pytest
from wasm_modules import HEADER, described, loaded, refusal, section, sized, with_body

from stackyard.base.errors import CompileError
from stackyard.bytecode.wasm_types import EXTERNREF, F64, FUNCREF, I32, I64
from stackyard.frontends.wasm.description import Kind, Names
from stackyard.frontends.wasm.errors import InvalidModule, MalformedModule

EVERYTHING = """(module $sample
  (import "env" "log" (func $log (param i64)))
  (import "env" "base" (global $base i32))
  (table $callbacks 2 10 funcref) (table $handles 1 externref)
  (memory (export "memory") 1)
  (global $count (mut i64) (i64.const -1))
  (func $main (export "main") (param $n i32) (result f64) (local $x f64) (local f64 i32)
    (block $out (loop $again
      (call $log (i64.load offset=300 (local.get $n)))
      (global.set $count (i64.add (global.get $count) (i64.const 123456789012)))
      (i32.store8 (i32.const -2147483648) (i32.eqz (local.tee 3 (local.get $n))))
      (drop (i32x4.add (v128.const i64x2 1 2) (v128.load (i32.const 0))))
      (br_table $again $out (select (i32.const 1) (i32.const 200) (local.get $n)))))
    (data.drop $later)
    (if (result f64) (local.get $n) (then (f64.const 1.5)) (else (local.get $x))))
  (func $start) (start $start)
  (elem (global.get $base) $main $log) (elem declare func $start)
  (elem (table $handles) (i32.const 0) externref (ref.null extern))
  (data (i32.const 8) "hi") (data $later "\\00\\ff"))"""


def test_a_module_is_described():
    module = described(described(EVERYTHING).binary)
    assert [(entry.name, entry.kind, entry.index) for entry in module.imports] == [
        ("log", Kind.FUNCTION, 0),
        ("base", Kind.GLOBAL, 0),
    ]
    assert [(entry.name, entry.index) for entry in module.exports] == [("memory", 0), ("main", 1)]
    assert module.signature(1) == ((I32,), (F64,))
    assert module.functions[1].locals == ((2, F64), (1, I32))
    assert [bool(function.code) for function in module.functions] == [False, True, True]
    assert [(table.type, table.size) for table in module.tables] == [(FUNCREF, (2, 10)), (EXTERNREF, (1, None))]
    assert module.globals[1][1:3] == (I64, True)
    assert module.globals[1].initial[0].immediates == (2**64 - 1,)
    assert module.start.function == 2
    assert module.elements[0].items == (1, 0)
    assert [segment.is_declarative for segment in module.elements] == [False, True, False]
    assert module.elements[2].placement.target == 1
    assert [(data.content, bool(data.placement)) for data in module.data] == [(b"hi", True), (b"\0\xff", False)]
    assert module.data_count == 2
    assert module.names == Names(
        "sample", {0: "log", 1: "main", 2: "start"}, {1: {0: "n", 1: "x"}}, {0: "base", 1: "count"}
    )


def test_errors_pickle():
    for text, kind in ("(func (", MalformedModule), ("(func drop)", InvalidModule):
        with pytest.raises(kind) as caught:
            loaded(text)
        error = pickle.loads(pickle.dumps(caught.value))
        assert (type(error), error.diagnostics) == (kind, caught.value.diagnostics)


def test_errors_give_the_offset_and_the_function():
    names = section(0, sized(b"name") + section(1, b"\1\0" + sized(b"f\x1b")))
    assert refusal(with_body(b"\x41\0\x7a\x0b") + names, InvalidModule) == (
        r"test.wasm:0x19: type mismatch: expected [i64], found [i32] (at i64.ctz in function 0, 'f\x1b')"
    )
    assert refusal(with_body(b"\xff\x0b"), MalformedModule) == "test.wasm:0x17: unknown opcode 0xff (in function 0)"


def test_a_damaged_name_section_is_ignored():
    names = section(0, sized(b"name") + section(1, b"\5\0" + sized(b"\xff")))
    assert described(with_body(b"\x0b") + names).names == Names()


@pytest.mark.parametrize(
    ("binary", "message"),
    [
        (b"", "unexpected end"),
        (b"(module)", "not a WebAssembly binary"),
        (b"\0asm\2\0\0\0", "unknown binary version 2"),
        (HEADER + section(3, b"\0") + section(1, b"\0"), "out of order"),
        (HEADER + section(1, b"\0\0"), "longer than its contents"),
        (HEADER + section(1, b"\xff\xff\xff\xff\x0f"), "too many types: 4,294,967,295"),
        (HEADER + section(1, b"\xff\xff\x01"), "runs past the end"),
        (HEADER + section(0, sized(b"\xed\xa0\x80")), "not valid UTF-8"),
        (HEADER + section(12, b"\1"), "the data count is 1"),
        (with_body(b"\x0b", locals=b"\1\xff\xff\xff\xff\x0f\x7f"), "too many locals"),
        (with_body(b"\x0e\xff\xff\xff\xff\x0f\x0b"), "runs past the end"),
        (with_body(b"\x41\x80\x80\x80\x80\x80\0\x1a\x0b"), "too long"),
        (with_body(b"\x41\x80\x80\x80\x80\x08\x1a\x0b"), "too large"),
        (with_body(b"\x42" + b"\x80" * 9 + b"\1\x1a\x0b"), "too large"),
        (with_body(b"\x41") + section(11, b"\0"), "unexpected end of the function"),
        (with_body(b"\x0b\x01"), "longer than its contents"),
        (with_body(b"\x05\x0b"), "else without an if"),
        (with_body(b"\xfc\x09\0\x0b"), "needs a data count section"),
        (with_body(b"\x1a\xff\x0b"), "unknown opcode"),  # invalid first, but malformed all the same
    ],
)
def test_malformed_binaries(binary, message):
    assert message in refusal(binary, MalformedModule)


def test_a_truncated_file_is_malformed():
    binary = described(EVERYTHING).binary
    module = described(binary)
    for length in range(module.functions[1].offset, module.data[-1].offset):
        assert refusal(binary[:length], MalformedModule).startswith("test.wasm:0x")


def test_damaged_modules_are_judged_as_wasmtime_judges_them():
    wasmtime = pytest.importorskip("wasmtime")
    engine, generator, original = wasmtime.Engine(), random.Random(1), described(EVERYTHING).binary
    verdicts = set()
    for _ in range(1500):
        binary = bytearray(original)
        binary[generator.randrange(len(binary))] = generator.choice([generator.randrange(256), *original[::40]])
        try:
            ours = bool(loaded(binary))
        except CompileError as error:
            ours = None if "not supported" in str(error) else False
        try:
            theirs = wasmtime.Module.validate(engine, binary) is None
        except wasmtime.WasmtimeError:
            theirs = False
        assert ours in (None, theirs), binary.hex()
        verdicts.add(ours)
    assert verdicts >= {True, False}


def test_a_program_built_by_clang_loads(tmp_path):
    source, output = tmp_path / "hello.c", tmp_path / "hello.wasm"
    source.write_text('#include <stdio.h>\nint main(int count, char **names) { printf("%f", count / 3.0); }')
    command = ["clang", "--target=wasm32-wasi", "-O2", "-msimd128", source, "-o", output]
    if not shutil.which("clang") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("needs clang with wasi-libc")
    module = described(output.read_bytes())
    assert "_start" in {export.name for export in module.exports}
    assert "fd_write" in {entry.name for entry in module.imports}

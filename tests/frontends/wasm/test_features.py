"""A module that needs a later feature is refused with the feature's name."""

import pytest
from wasm_modules import refusal

CASES = [
    ("exception handling", "(tag)"),
    ("exception handling", '(import "a" "b" (tag))'),
    ("exception handling", "(func (try_table))"),
    ("exception handling", "(func (param exnref))"),
    ("garbage collection", "(type (struct))"),
    ("garbage collection", "(rec (type (func)) (type (func)))"),
    ("garbage collection", "(func (drop (ref.i31 (i32.const 0))))"),
    ("garbage collection", "(global anyref (ref.null any))"),
    ("garbage collection", "(global i32 (i32.const 0)) (global i32 (global.get 0))"),
    ("typed function references", "(func (param (ref func)))"),
    ("typed function references", "(type (func)) (func (drop (ref.null 0)))"),
    ("typed function references", "(type (func)) (func unreachable call_ref 0)"),
    ("typed function references", "(table 1 funcref (ref.null func))"),
    ("multi-memory", "(memory 1) (memory 1)"),
    ("multi-memory", "(memory 1) (memory 1) (func (drop (i32.load 1 (i32.const 0))))"),
    ("multi-memory", "(memory 1) (memory 1) (func (drop (memory.size 1)))"),
    ("memory64", "(memory i64 1)"),
    ("memory64", "(table i64 1 funcref)"),
    ("threads", "(memory 1 1 shared)"),
    ("threads", "(func atomic.fence)"),
    ("relaxed SIMD", "(func unreachable f32x4.relaxed_madd drop)"),
    ("extended constant expressions", "(global i32 (i32.add (i32.const 1) (i32.const 2)))"),
    ("wide arithmetic", "(func unreachable i64.add128 unreachable)"),
    ("custom page sizes", "(memory 1 (pagesize 1))"),
    ("components", "(component)"),
]


@pytest.mark.parametrize(("feature", "text"), [*CASES, ("annotations", '(module (@custom "a" ""))')])
def test_in_text(feature, text):
    assert f"not supported: {feature}" in refusal(text)


@pytest.mark.parametrize(("feature", "text"), CASES)
def test_in_binary(feature, text):
    wasmtime = pytest.importorskip("wasmtime")
    assert f"not supported: {feature}" in refusal(wasmtime.wat2wasm(text))

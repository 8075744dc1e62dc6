"""The validator, and the walk over a validated function."""

import pytest
from wasm_modules import described, refusal

from stackyard.bytecode.wasm_types import F32, I32, I64, V128
from stackyard.frontends.wasm.errors import InvalidModule
from stackyard.frontends.wasm.validation.walk import walk


@pytest.mark.parametrize(
    "text",
    [
        "(func (result i64) unreachable select)",
        "(func unreachable select ref.is_null drop)",
        "(func (result i32) unreachable i32.const 1 select i32.eqz)",
        "(func (block (result f64) (block (result f32) unreachable (br_table 0 1 1 (i32.const 1))) unreachable) drop)",
        "(func (result i32) (i32.const 1) (loop (param i32) (result i32) (br_if 0 (i32.const 0))))",
        "(func (result i32) (i32.const 1) (if (param i32) (result i32) (i32.const 0) (then)))",
        "(func $f (result i32) (return_call $f) i32.add)",
        '(func $f (export "f") (drop (ref.func $f)))',
        "(table 1 externref) (func (table.fill (i32.const 0) (ref.null extern) (i32.const 1)))",
        f"(func (result f32) (local {'i32 ' * 20_000} f32) (local.get 20000))",
    ],
    ids=lambda text: text[:60],
)
def test_valid(text):
    assert described(text).functions[0].code


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(func unreachable select)", "expected [], found [any]"),
        ("(func (result i32) unreachable i64.const 0 i32.add)", "expected [i32 i32], found [i64]"),
        ("(func (result i32) unreachable br_if 0 i64.eqz)", "expected [i64], found [i32]"),
        ("(func unreachable (block drop))", "expected a value"),
        ("(func i32.const 0 (block i32.eqz drop) drop)", "expected [i32], found []"),
        ("(func (local i32) i32.const 0 (block local.set 0))", "expected [i32], found []"),
        ("(func (local i32) (drop (local.tee 0 (f32.const 0))))", "expected [i32], found [f32]"),
        ("(func (result i32) (if (result i32) (i32.const 0) (then (i32.const 1))))", "needs an else"),
        ("(func (block (result i32) (br_table 0 1 (i32.const 0) (i32.const 0))) drop)", "one label takes"),
        ("(func (drop (select (ref.null func) (ref.null func) (i32.const 0))))", "two numbers or vectors"),
        ("(func $f (result i32) unreachable) (func (return_call $f))", "a callee that returns []"),
        ("(func $f (drop (ref.func $f))) (start $f)", "undeclared function reference"),
        ("(table 1 externref) (func (call_indirect (i32.const 0)))", "table 0 holds externref"),
        ("(table 1 externref) (elem (i32.const 0) func)", "the table holds externref"),
        ("(func (drop (i32.load (i32.const 0))))", "unknown memory 0"),
        ("(memory 1) (func (drop (i32.load8_u align=2 (i32.const 0))))", "alignment"),
        ("(memory 1) (func (i64.store (i32.const 0) (i32.const 0)))", "expected [i32 i64]"),
        ("(func unreachable i32x4.extract_lane 4 drop)", "invalid lane index 4"),
        ("(func br 1)", "unknown label 1"),
        ("(func (param i32) (local i64) local.get 2)", "unknown local 2"),
        ("(global i32 (i32.const 0)) (func (global.set 0 (i32.const 0)))", "immutable"),
        ('(global (import "a" "b") (mut i32)) (global i32 (global.get 0))', "is mutable"),
        ("(global i32 (i64.const 0))", "expected a constant [i32]"),
        ("(global i32 nop)", "constant expression required"),
        ("(memory 65537)", "at most 65536 pages"),
        ("(table 2 1 funcref)", "minimum must not be greater"),
        ('(func (export "f") (export "f"))', "duplicate export name 'f'"),
        ("(func (param i32)) (start 0)", "start function"),
    ],
)
def test_invalid(text, message):
    assert message in refusal(text, InvalidModule)


def test_a_long_table_of_labels_with_a_thousand_values_each_loads():
    assert described(f"(func (result {'i32 ' * 1000}) {'i32.const 0 ' * 1001} br_table {'0 ' * 20_000})").functions


def test_a_walk_shows_the_stack_the_blocks_and_what_is_reachable():
    module = described(
        """(func (param f32) (result i64) (local v128 v128)
             i64.const -1  block (result v128)  local.get 1  br 0  loop  end  end  drop)"""
    )
    steps = [
        (step.operator.name, step.immediates, step.stack.types_from(0), step.blocks[-1].height, step.stack.is_reachable)
        for step in walk(module, 0)
    ]
    assert steps == [
        ("i64.const", (2**64 - 1,), (), 0, True),
        ("block", (V128.code,), (I64,), 0, True),
        ("local.get", (1,), (I64,), 1, True),
        ("br", (0,), (I64, V128), 1, True),
        ("loop", (-0x40,), (I64,), 1, False),
        ("end", (), (I64,), 1, False),
        ("end", (), (I64,), 1, False),
        ("drop", (), (I64, V128), 0, True),
        ("end", (), (I64,), 0, True),
    ]
    assert module.local_types(0) == (F32, V128, V128)


def test_a_walk_shows_what_each_label_carries():
    module = described("(func (result f32) i32.const 0 (loop (param i32) (result f32) br 0))")
    labels = [[block.label for block in step.blocks] for step in walk(module, 0) if step.operator.name == "br"]
    assert labels == [[(F32,), (I32,)]]

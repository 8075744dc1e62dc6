"""The text format."""

import pytest
from wasm_modules import described, loaded, refusal

from stackyard.frontends.wasm.errors import InvalidModule, MalformedModule
from stackyard.frontends.wasm.validation.walk import walk


def without_names(text):
    binary = described(f"(module $m {text})").binary
    return binary[: binary.index(b"\4name") - 1]


@pytest.mark.parametrize(
    ("short", "long"),
    [
        (
            "(func (result i32) (if $a (result i32) (br_if 0 (i32.const 0) (i32.const 1)) (then (br $a (i32.const 2)))"
            " (else (i32.const 3))))",
            "(func (result i32) i32.const 0 i32.const 1 br_if 0 if $a (result i32) i32.const 2 br 0 else $a"
            " i32.const 3 end $a)",
        ),
        ("(func (block $a (block $a (br $a)) (br $a)))", "(func block block br 0 end br 0 end)"),
        ('(func (export "e") (import "m" "f"))', '(import "m" "f" (func)) (export "e" (func 0))'),
        (
            '(memory (data "a" "b")) (data $d "") (func data.drop $d)',
            '(memory 1 1) (data (memory 0) (offset i32.const 0) "ab") (data "") (func data.drop 1)',
        ),
        ("(table funcref (elem 0 0)) (func)", "(table 2 2 funcref) (elem (table 0) (i32.const 0) func 0 0) (func)"),
        ("(elem funcref (ref.null func))", "(elem funcref (item ref.null func))"),
        ("(func (param i32)) (type (func)) (func)", "(type (func)) (type (func (param i32))) (func (type 1)) (func)"),
        (
            "(func (type 0) (local $x i64) (drop (local.get $x))) (func (param f32))",
            "(func (param f32) (local i64) (drop (local.get 1))) (func (param f32))",
        ),
        ("(memory 1) (func unreachable i64.store)", "(memory 1) (func unreachable i64.store offset=0x0 align=8)"),
        ('(data "\\u{e9}\\t\\\\41")', '(data "\\c3\\a9\\09\\5c41")'),
        ("(;a(;b;);)(func;;c\r)", "(func)"),
    ],
)
def test_abbreviations_mean_their_long_forms(short, long):
    assert without_names(short) == without_names(long)


@pytest.mark.parametrize(
    ("constant", "bits"),
    [
        ("i32.const -0x8000_0000", 0x8000_0000),
        ("i32.const 4_294_967_295", 0xFFFF_FFFF),
        ("f32.const -0", 0x8000_0000),
        ("f32.const 0.1", 0x3DCC_CCCD),
        ("f32.const 16777217", 0x4B80_0000),
        ("f32.const 16777217.000000000000000001", 0x4B80_0001),
        ("f32.const 16777218.999999999999999999", 0x4B80_0001),
        ("f32.const 0x1.000001000000000000001p0", 0x3F80_0001),
        ("f32.const 0x1p-150", 0),
        ("f32.const 0x1.00000000000000001p-150", 1),
        ("f32.const 0x1.fffffefffffffffffffp127", 0x7F7F_FFFF),
        ("f32.const 1e-99999999999999999999", 0),
        ("f32.const -nan:0x1", 0xFF80_0001),
        ("f64.const nan", 0x7FF8 << 48),
        ("f64.const -inf", 0xFFF << 52),
        ("f64.const 0x1p-1074", 1),
        ("v128.const i16x8 -1 0 0 0 0 0 0 2", 0xFFFF | 2 << 112),
    ],
)
def test_constants_are_exact(constant, bits):
    assert described(f"(global {constant.split('.')[0]} ({constant}))").globals[0].initial[0].immediates == (bits,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(module\n  (func (i32.const 4294967296)))", "2:20: '4294967296' is out of range for an i32 value"),
        ("(func f32.const 0x1.ffffffp127)", "1:17: '0x1.ffffffp127' is out of range"),
        ("(func f64.const 1e99999999999999999999)", "1:17: '1e99999999999999999999' is out of range"),
        ("(func f32.const nan:0x0)", "1:17: 'nan:0x0' is out of range"),
        ("(func i32.const 1__0)", "1:17: expected an i32 value"),
        ("(func get_local 0)", "1:7: unknown instruction 'get_local'; did you mean 'local.get'?"),
        ("(func call $f)", "1:12: unknown function '$f'"),
        ("(func (block $a) br $a)", "1:21: unknown label '$a'"),
        ("(func block $a end $b)", "1:16: mismatching label"),
        ("(func loop)", "1:7: this loop has no end"),
        ("(func (if (i32.const 0)))", "1:24: expected '(then'"),
        ("(func (drop i32.const 0))", "1:13: expected an operand in parentheses"),
        ("(func nop (local i32))", "1:12: 'local' is out of place here"),
        ("(func (param $a i32) (local $a i32))", "1:29: duplicate local '$a'"),
        ('(func) (import "a" "b" (func))', "1:8: import after function"),
        ("(type (func)) (func (type 0) (param i32))", "1:21: the inline function type"),
        ("(module (func)", "1:1: this '(' is never closed"),
        ("(module))", "1:9: expected the end of the text"),
        ("(func) (; (; ;)", "1:8: this comment is never closed"),
        ('(data "a\n")', "1:7: this string is never closed"),
        ('(data "\\u{d800}")', "1:7: this string has an unknown escape"),
        ('(data "\ud800")', "1:8: a string cannot hold"),
        ('(data "a""b")', "1:10: expected a space"),
        ('(func (export "\\ff"))', "1:15: a name is not valid UTF-8"),
        ("(func (export “f”))", "1:15: unexpected character '“' (left double quotation mark)"),
        ("(" * 50_000, "1:2: expected an instruction, found '('"),
    ],
    ids=lambda text: ascii(text[:40]),
)
def test_malformed_text_gives_line_and_column(text, message):
    assert refusal(text, MalformedModule).startswith(f"test.wat:{message}")


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("(module\n  (func $f\n    (drop (i32.add (i32.const 1) (f32.const 2)))))", "3:12"),
        ("(func (result i32)\n  nop\n)", "3:1"),
        ("(func)\n(memory 2 1)", "2:1"),
        ('(func)\n(export "f" (func 3))', "2:1"),
        ("(func)\n (start 3)", "2:2"),
    ],
)
def test_invalid_text_gives_line_and_column(text, place):
    assert refusal(text, InvalidModule).startswith(f"test.wat:{place}: ")


def test_each_instruction_maps_back_to_its_text():
    module = loaded(f"(func {'nop ' * 200})\n(func\n  (drop\n    (i32.const 1)))")
    places = [module.source.locate(module.origin(step.offset))[:2] for step in walk(module.description, 1)]
    assert places == [(4, 6), (3, 4), (4, 19)]


def test_deep_nesting_needs_no_recursion():
    blocks = "(block (if (i32.const 1) (then " * 2_500 + ")))" * 2_500
    operands = "(drop" + "(i32.eqz " * 5_000 + "(i32.const 0)" + ")" * 5_001
    assert max(len(step.blocks) for step in walk(described(f"(func {blocks} {operands})"), 0)) == 5_001

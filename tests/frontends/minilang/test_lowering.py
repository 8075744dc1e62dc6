"""What each construct compiles to, beyond the contract's table."""

import pytest
from compiling import compiled

from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.views import decode


def outline(chunk: Chunk) -> str:
    """The opcodes, with `>n` for a jump to the nth of them and `/n` for a call's count."""
    instructions = decode(chunk)
    indices = {instruction.offset: index for index, instruction in enumerate(instructions)}
    return " ".join(
        instruction.op.name
        + "".join(f">{indices[target]}" for target in instruction.targets)
        + (f"/{instruction.operands[0]}" if instruction.op in (Op.CALL, Op.TAIL_CALL) else "")
        for instruction in instructions
    ).removesuffix(" NIL RETURN")


def body(statements: str) -> Chunk:
    return compiled(f"fn f(a, b) {{ {statements} }}").constants[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a.m(b);", "GET_LOCAL GET_METHOD GET_LOCAL CALL/2 POP"),
        ("(a.m)(b);", "GET_LOCAL GET_FIELD GET_LOCAL CALL/1 POP"),
        ("a.m()();", "GET_LOCAL GET_METHOD CALL/1 CALL/0 POP"),
        ("a ?? b;", "GET_LOCAL JUMP_IF_NOT_NIL>4 POP GET_LOCAL POP"),
        ("a.x ?? b;", "GET_LOCAL JUMP_IF_NO_FIELD>3 GET_FIELD JUMP_IF_NOT_NIL>6 POP GET_LOCAL POP"),
        ("a?.x.y;", "GET_LOCAL JUMP_IF_NIL>5 JUMP_IF_NO_FIELD>5 GET_FIELD GET_FIELD POP"),
        ("a * b + 1 & 7;", "GET_LOCAL GET_LOCAL CONSTANT MULTIPLY_FOR_MASK CONSTANT ADD_EXACTLY CONSTANT BIT_AND POP"),
        ("a -= b;", "GET_LOCAL GET_LOCAL SUBTRACT SET_LOCAL POP"),
        ("a.x *= b;", "GET_LOCAL DUP GET_FIELD GET_LOCAL MULTIPLY SET_FIELD POP"),
        ("a[b] %= 2;", "GET_LOCAL GET_LOCAL DUP2 GET_INDEX CONSTANT MODULO SET_INDEX POP"),
        ('"${a}, ${b}";', "GET_LOCAL CONSTANT GET_LOCAL INTERPOLATE POP"),
        ("print {a: [b]};", "GET_LOCAL GET_LOCAL LIST MAP PRINT"),
        ("-a.x * !b;", "GET_LOCAL GET_FIELD NEGATE GET_LOCAL NOT MULTIPLY POP"),
        ("a ? 1 : b;", "GET_LOCAL JUMP_IF_FALSE>5 POP CONSTANT JUMP>7 POP GET_LOCAL POP"),
        ('import "m" as m; m;', "IMPORT GET_LOCAL POP"),
        ("for (; a; b) continue;", "GET_LOCAL JUMP_IF_FALSE>7 POP JUMP>4 GET_LOCAL POP LOOP>0 POP"),
        ("for (x in a) break;", "GET_LOCAL ITERATE FOR_NEXT>7 POP JUMP>7 POP LOOP>2 POP POP POP"),
        ("for (x in range(a)) {}", "GET_GLOBAL GET_LOCAL RANGE>5 CALL/1 ITERATE FOR_NEXT>8 POP LOOP>5 POP POP POP"),
        ("for (x in range()) {}", "GET_GLOBAL CALL/0 ITERATE FOR_NEXT>6 POP LOOP>3 POP POP POP"),
        ("try { throw a; } catch (e) {}", "TRY>5 GET_LOCAL THROW END_TRY JUMP>6 POP"),
        (
            "for (;;) { var x; try { var y; break; } catch (e) {} }",
            "NIL TRY>10 NIL POP END_TRY POP JUMP>13 POP END_TRY JUMP>11 POP POP LOOP>0",
        ),
        ("class C < a { m() {} }", "CLASS GET_LOCAL INHERIT CLOSURE METHOD"),
        ("class C < a { m() { super.m; } }", "CLASS GET_LOCAL DUP2 INHERIT GET_LOCAL CLOSURE METHOD POP POP"),
        ("fn g() { a; }", "GET_LOCAL CLOSURE"),
        ("a = 1; fn g() {}", "CONSTANT SET_LOCAL POP CLOSURE"),
        ("fn g() { a = 1; } a;", "GET_LOCAL BOX SET_LOCAL POP GET_LOCAL CLOSURE GET_LOCAL UNBOX POP"),
        ("var x; fn g() { x; } x = 1;", "NIL BOX GET_LOCAL CLOSURE CONSTANT GET_LOCAL SET_BOX POP"),
        ("fn g() { g(); }", "NIL BOX GET_LOCAL CLOSURE GET_LOCAL SET_BOX POP"),
    ],
)
def test_in_a_function(text, expected):
    assert outline(body(text)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("var a; let b = 1;", "NIL DEFINE_GLOBAL CONSTANT DEFINE_LET"),
        ("1; 2;", "CONSTANT POP CONSTANT RETURN"),
        ("f()", "GET_GLOBAL CALL/0 RETURN"),
        ('{"a": 1}', "CONSTANT CONSTANT MAP RETURN"),
        ("{ 1; }", "CONSTANT POP"),
        ("#!/usr/bin/env mlr\n// nothing", "NIL RETURN"),
    ],
)
def test_at_the_top_level(text, expected):
    assert outline(compiled(text)) == expected


@pytest.mark.parametrize(
    ("text", "tail_calls"),
    [
        ("return a.m();", 1),
        ("return (a());", 1),
        ("return a(b());", 1),
        ("return a() ? a() : b() ? a() : b();", 3),
        ("return a() && b();", 1),
        ("return a() || (b && b());", 1),
        ("return 1 + a();", 0),
        ("return a().x;", 0),
        ("return b = a();", 0),
        ("try { return a(); } catch (e) {}", 0),
        ("try {} catch (e) { return a(); }", 1),
        ("try { try {} catch (e) { return a(); } } catch (e) {}", 0),
    ],
)
def test_tail_positions(text, tail_calls):
    assert outline(body(text)).count("TAIL_CALL") == tail_calls


def test_a_method_takes_this_first_and_init_returns_it():
    _, init, method = compiled("class A < B { init(x) { return; } m() { return super.m(1); } }").walk()
    assert (init.name, init.arity, init.is_method) == ("init", 2, True)
    assert outline(init) == "GET_LOCAL RETURN GET_LOCAL RETURN"
    assert method.upvalues == ("super",)
    assert outline(method) == "GET_LOCAL GET_UPVALUE GET_SUPER_METHOD CONSTANT TAIL_CALL/2"


def test_a_capture_is_handed_down_through_the_functions_between():
    chunks = body("fn g() { b; fn h() { a; b; a; } }").walk()
    assert [chunk.upvalues for chunk in chunks] == [(), ("b", "a"), ("a", "b")]


def test_locals_are_named_while_they_are_in_scope():
    chunk = body("{ var x; print x; } for (y in a) print y;")
    found = {local.name: (local.slot, chunk.code[local.start : local.end]) for local in chunk.locals}
    assert found["a"] == (1, chunk.code)
    assert found["x"] == (3, Op.GET_LOCAL.encoding + b"\3" + Op.PRINT.encoding)
    assert found["y"] == (6, Op.GET_LOCAL.encoding + b"\6" + Op.PRINT.encoding)


def test_an_instruction_points_at_its_own_token():
    text = "a.b(c) + -d[e]"
    chunk = compiled(text)
    assert "".join(text[chunk.origin(each.offset)] for each in decode(chunk)) == "abc(de[-+a"


@pytest.mark.parametrize(
    ("literal", "value"),
    [
        ("1_000.5", 1000.5),
        ("0xFf", 255),
        ("1e9", 1e9),
        ("2.5E-3", 0.0025),
        ("007", 7),
        ("0x" + "f" * 300, float("inf")),
        (r'"\n\t\r\"\\\${\u{1F600}$"', '\n\t\r"\\${😀$'),
        ('"// /* text"', "// /* text"),
    ],
)
def test_literals(literal, value):
    assert compiled(literal).constants == (value,)


def test_lox_is_the_same_language_in_another_spelling():
    lox = compiled("fun f(a) { return a and a or f(a); }", dialect="lox")
    minilang = compiled("fn f(a) { return a && a || f(a); }")
    assert [chunk.code for chunk in lox.walk()] == [chunk.code for chunk in minilang.walk()]


def test_lox_strings_are_raw_and_minilang_keywords_are_names():
    chunk = compiled('fn + let + in + break + "\\n${x}\n\\";', dialect="lox")
    assert chunk.constants == ("fn", "let", "in", "break", "\\n${x}\n\\")


@pytest.mark.parametrize("option", ["dialect", "short_circuit"])
def test_an_unknown_option_is_refused(option):
    with pytest.raises(ValueError, match=option):
        compiled("", **{option: "other"})

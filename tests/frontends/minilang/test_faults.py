"""Compile errors: where they point, what they say, and how the parser carries on. `§` marks the caret."""

import random

import pytest
from compiling import compiled, faults

from stackyard.base.errors import CompileError

MINILANG = [
    ("print §“hi”;", "typographic quote"),
    ("print §`a;b`;", "written in quotes"),
    ("var§\xa0x;", "non-breaking space"),
    ("var x§\u200b;", "invisible character (U+200B zero width space)"),
    ("1 §− 2", "U+2212 minus sign"),
    ("§# note", "comment starts with '//'"),
    ('"a§\ud800"', "lone surrogate"),
    ('"§\\u{D800}"', "lone surrogate"),
    ('"§\\u{110000}"', "past the last code point"),
    ('"§\\u00e9"', "in braces"),
    ('"§\\q"', "unknown escape '\\q'"),
    ('print §"a;\nprint 1;', "unterminated string"),
    ('print §"a\\', "unterminated string"),
    ('print "${a§";', "'}' of a '${'"),
    ('print "${§}";', "expected an expression"),
    ('print "${a §b}";', "'}' to close"),
    ("1; §/* 2;", "unterminated comment"),
    ("§1__0", "malformed number"),
    ("§0x", "malformed number"),
    ("§1٣", "malformed number"),
    ("§.5", "digit before its point"),
    ("if (a §and b) {}", "write '&&'"),
    ("a §or b;", "write '||'"),
    ('print §f"{a}";', "leave it out"),
    ("let a = §await b();", "leave it out"),
    ("if (§not true) a;", "write '!'"),
    ("max(§...a);", "pass the list itself"),
    ("fn f(a = 1, §b) {}", "needs a default"),
    ("fn f(a = §a) {}", "its own initialiser"),
    ("let [a, ...b§, c] = d;", "the rest, which comes last"),
    ("let {a §= 1} = b;", "with '??'"),
    ("let [a, §1] = b;", "a variable name"),
    ("let [a] = b; §a = 1;", "declared with 'let'"),
    ("{ let [a, §a] = b; }", "already declared"),
    ("a?.b §= 1;", "invalid assignment target"),
    ('print §r"a;', "unterminated string"),
    ("if (§not a) {}", "write '!'"),
    ("§fun f() {}", "starts with 'fn'"),
    ("§def f() {}", "starts with 'fn'"),
    ("var f = §function (a) { return a; };", "starts with 'fn'"),
    ("if (a) {} §elif (b) {} else {}", "write 'else if'"),
    ("i§++;", "write '+= 1'"),
    ("i§--;", "write '-= 1'"),
    ("a §=== b;", "write '=='"),
    ("floor §x;", "expected ';'"),
    ("print 1§\nprint 2;", "expected ';'"),
    ("print 1 +§\n\n", "found the end of the file"),
    ("fn f() §{\n print 1;\n", "never closed"),
    ("§}", "expected an expression"),
    ("var §class;", "'class' is a keyword"),
    ("let x§;", "'=' and a value"),
    ("if (a) §var x;", "put it in braces"),
    ("for (§var x in y) {}", "without 'var'"),
    ("class A { §fn m() {} }", "without 'fn'"),
    ("class A < §A {}", "inherit from itself"),
    ("import §m;", "plain string"),
    ('import "m"§;', "'as'"),
    ("try {} §print 1;", "'catch'"),
    ("a + b §= 1;", "invalid assignment target"),
    ("f() §+= 1;", "invalid assignment target"),
    ("let x = 1; §x = 2;", "declared with 'let'"),
    ("fn f() { §x += 2; } let x = 1;", "declared with 'let'"),
    ("{ let x = 1; fn f() { §x = 2; } }", "declared with 'let'"),
    ("{ var x; var §x; }", "already declared"),
    ("fn f(x) { var §x; }", "already declared"),
    ("try {} catch (e) { var §e; }", "already declared"),
    ("var x; { var x = §x; }", "own initialiser"),
    ("§return;", "inside a function"),
    ("class A { init() { §return 1; } }", "cannot return a value"),
    ("§break;", "inside a loop"),
    ("while (a) { fn f() { §continue; } }", "inside a loop"),
    ("fn f() { §this; }", "inside a method"),
    ("§super.m();", "inside a method"),
    ("class A < B { m() { class C { m() { §super.m(); } } } }", "'C' has none"),
]
LOX = [
    ("a §&& b;", "write 'and'"),
    ("a §% b;", "unexpected character '%'"),
    ("print §[1];", "unexpected character '['"),
    ("a +§= 1;", "expected an expression"),
    ("f(1,§);", "expected an expression"),
    ("var f = §fun () {};", "expected an expression"),
    ("for (§{}; a; a) {}", "expected an expression"),
    ("§/* note */", "starts with '//'"),
    ("§fn f() {}", "starts with 'fun'"),
    ("1§e9;", "expected ';'"),
    ("1 + 1§", "expected ';'"),
    ("123.§", "field name"),
    ("a.§class;", "is a keyword"),
    ("!a §= 1;", "invalid assignment target"),
    ("var §é;", "unexpected character"),
    ('§"a\nb', "unterminated string"),
]


@pytest.mark.parametrize(
    ("dialect", "marked", "message"),
    [*(("minilang", *case) for case in MINILANG), *(("lox", *case) for case in LOX)],
    ids=ascii,
)
def test_one_mistake_is_one_fault(dialect, marked, message):
    (fault,) = faults(marked.replace("§", ""), dialect=dialect)
    assert fault.offset == marked.index("§")
    assert message in fault.message


def test_faults_of_every_stage_are_reported_together_in_order():
    text = """return;
    var m = {"a" 1, "b": 2};
    fn f() {
      for (var i = ; i < 3; i += 1) { print i; }
      if (a +) print 1; else print 2;
      print "\\q";
      break;
    }
    class A { m( { } n() {} }
    print 1
    print 2;
    var = 3;"""
    assert [fault.line for fault in faults(text)] == [1, 2, 4, 5, 6, 7, 9, 10, 12]


def test_a_global_is_constant_only_while_its_let_is_the_latest_declaration():
    (fault,) = faults("let x = 1;\nvar x = 2;\nx = 3;\nlet x = 4;\nx = 5;")
    assert fault.line == 5


def test_a_long_name_is_cut_short():
    assert len(faults("1 " + "x" * 10_000)[0].message) < 120


SAMPLE = """import "m" as m ; let k = [ 1 , { "a" : 2 } ] ; class A < m . B { init ( x ) { super . init ( x ) ; } }
fn f ( a , b ) { for ( x in range ( a ) ) { var y = "${ x } and ${ b }" ; try { if ( x && y ) continue ; else break ; }
catch ( e ) { return fn ( ) { return e ? f ( y ) : b [ x ] += 1 ; } ; } } while ( a || ! b ) { throw a ; } }"""


def test_damaged_source_is_a_compile_error_or_a_chunk_that_verifies():
    generator, outcomes = random.Random(1), set()
    for _ in range(600):
        words = SAMPLE.split()
        start = generator.randrange(len(words))
        words[start : start + generator.randrange(3)] = generator.choices(words, k=generator.randrange(3))
        try:
            compiled(" ".join(words))
            outcomes.add("compiled")
        except CompileError as error:
            assert not error.diagnostics[0].message.startswith("in "), "the verifier refused the compiler's output"
            outcomes.add("refused")
    assert outcomes == {"compiled", "refused"}


@pytest.mark.parametrize("name", ["नाम", "ชื่อ", "e\u0301", "a·b", "℘", "x²", "名前"])
def test_a_name_may_be_any_unicode_identifier(name):
    assert name in compiled(f"var {name} = 1;").constants


@pytest.mark.parametrize("name", ["\u0301e", "٣a", "a€"])
def test_other_characters_make_no_name(name):
    assert "unexpected character" in faults(f"var {name} = 1;")[0].message

"""The style, case by case, and then what is promised of any script."""

import random
import re

import pytest
from expectations import ROOT, suite_files
from fuzzing import lox, scripts

from stackyard import CompileError
from stackyard.base.decoding import decode_source
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import Chunk
from stackyard.frontends.minilang import compile_script
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.lexer import Lexer
from stackyard.store.program import dialect_of
from stackyard.tools.formatter import format_file, format_source, layout


def formatted(text, lang="minilang"):
    return format_source(Source("test", text), lang)


def bytecode(text, lang):
    chunks = compile_script(Source("test", text), dialect=lang).walk()
    return [(each.name, each.code, [c for c in each.constants if not isinstance(c, Chunk)]) for each in chunks]


def token_spans(text, lang):
    lexer = Lexer(text, DIALECTS[lang], Faults(Source("test", text)), Watch())
    while lexer.kinds[lexer.count - 1] != "end":
        lexer.scan()
    return [(lexer.starts[token], lexer.ends[token]) for token in range(1, lexer.count)]


def check_promises(text, lang="minilang"):
    result = formatted(text, lang)
    assert "".join(result.split()) == "".join(text.split())
    assert [result[a:b] for a, b in token_spans(result, lang)] == [text[a:b] for a, b in token_spans(text, lang)]
    assert bytecode(result, lang) == bytecode(text, lang)
    assert formatted(result, lang) == result
    return result


STYLE = {
    "": "",
    "\n\n  print 1 ;\n\n\n\nprint(2);x": "print 1;\n\nprint (2);\nx\n",
    "x=-a- -b*!c**~d;x=- -a;x??=a?.b?.[1]?.(2)": "x = -a - -b * !c ** ~d;\nx = - -a;\nx ??= a?.b?.[1]?.(2)\n",
    'x={ "a" :1,"b":c?d:e,... m }[ k ];': 'x = {"a": 1, "b": c ? d : e, ...m}[k];\n',
    "print a not  in b&&not(c) in[d];": "print a not in b && not(c) in [d];\n",
    "let{a,b:[c,... d]}=e;for([k,v]in[e])-k;": "let {a, b: [c, ...d]} = e;\nfor ([k, v] in [e]) -k;\n",
    "for(;;){}for(var i=0;i<3;i+=1){\n}": "for (;;) {}\nfor (var i = 0; i < 3; i += 1) {}\n",
    "f(fn(a,b=1){return a;}(1),x=>x,()=>{})": "f(fn (a, b = 1) { return a; }(1), x => x, () => {})\n",
    "fn f(){}[1].len();g=fn(){}-1;{}-1": "fn f() {}\n[1].len();\ng = fn () {} - 1;\n{}\n-1\n",
    "class A<B{if(x){super . in(x).else;}}": "class A < B { if(x) { super.in(x).else; } }\n",
    'print  "a ${ b+"${c}" }  d"+r\'\\d\';': 'print "a ${ b+"${c}" }  d" + r\'\\d\';\n',
    'import"m"as  m;': 'import "m" as m;\n',
    "fn f()\n{\n\n\ta;b;\n\n}": "fn f() {\n  a;\n  b;\n}\n",
    "if(a){b;}\nelse if(c){\nd;}else{e;}": "if (a) {\n  b;\n} else if (c) {\n  d;\n} else {\n  e;\n}\n",
    "try{a;b;}\ncatch(e){c;}": "try {\n  a;\n  b;\n} catch (e) {\n  c;\n}\n",
    "if(a)b;else c;if(a)b;\nelse c;": "if (a) b; else c;\nif (a) b;\nelse c;\n",
    "if(a)\nb;else\nc;": "if (a)\n  b;\nelse\n  c;\n",
    "if(a)if(b)c;\nelse d;": "if (a)\n  if (b) c;\n  else d;\n",
    "f(a,\nb,c);": "f(\n  a,\n  b,\n  c\n);\n",
    "x=[1,2\n,3,4,];": "x = [\n  1, 2,\n  3, 4,\n];\n",
    'x={"f":fn(){\na;},"g":1};': 'x = {\n  "f": fn () {\n    a;\n  },\n  "g": 1\n};\n',
    "f(a,fn(){\nb;},c);": "f(a, fn () {\n  b;\n}, c);\n",
    "x=a&&\nb||\nc\n*d;": "x = a\n  && b\n  || c\n    * d;\n",
    "if(a\n&&b){c;}": "if (\n  a\n  && b\n) { c; }\n",
    "xs\n.a().\nb();": "xs\n  .a()\n  .b();\n",
    "#!/bin/mlr\n  // a  \n\n\nx;   // b\n// c": "#!/bin/mlr\n// a\n\nx; // b\n// c\n",
    "{ // a\nx;\n\n// b\n\n}": "{ // a\n  x;\n\n  // b\n}\n",
    "f(/*a*/b/*c*/,/*d*/e);g(\n// h\n);": "f(/*a*/ b /*c*/, /*d*/ e);\ng(\n  // h\n);\n",
    "if(a){b;} // c\nelse // d\n{e;}": "if (a) { b; } // c\nelse // d\n{ e; }\n",
    "x=1;      // a\nyyy=2;    // b\nz;  // c": "x = 1;   // a\nyyy = 2; // b\nz; // c\n",
    "{\n/*\n* a\n*/\nx;\n/* b\n c */\n}": "{\n  /*\n   * a\n   */\n  x;\n  /* b\n c */\n}\n",
}
TOO_LONG = {
    "fn name(first) { return first + 1; }": "fn name(first) {\n  return first + 1;\n}\n",
    "if (first < second) print first + 1;": "if (first < second)\n  print first + 1;\n",
    "let total = add(first, second, third);": "let total = add(\n  first,\n  second,\n  third\n);\n",
    "x = first * second + third * fourth;": "x = first * second\n  + third * fourth;\n",
    "x = is_first ? the_first : the_second;": "x = is_first\n  ? the_first\n  : the_second;\n",
    "x = one ? 100 : two ? 200 : 3000000;": "x = one ? 100\n  : two ? 200\n  : 3000000;\n",
    "x = add(the_first_one, the_second_one) + 1;": "x = add(\n  the_first_one,\n  the_second_one\n) + 1;\n",
    "items.filter(is_big).map(price).sum();": "items.filter(is_big)\n  .map(price)\n  .sum();\n",
    "each(items, fn (x) { print x + 1; });": "each(items, fn (x) {\n  print x + 1;\n});\n",
    "x = [100, 200, 300, 400, 500, 600, 700];": "x = [\n  100, 200, 300, 400, 500,\n  600, 700\n];\n",
    'items[index + 1] = "a rather long text";': 'items[index + 1] =\n  "a rather long text";\n',
    "print 1; // a comment does not count": "print 1; // a comment does not count\n",
}


@pytest.mark.parametrize("text", STYLE)
def test_style(text):
    assert check_promises(text) == STYLE[text]


@pytest.mark.parametrize("text", TOO_LONG)
def test_a_long_line_is_split(text, monkeypatch):
    monkeypatch.setattr(layout, "WIDTH", 30)
    assert check_promises(text) == TOO_LONG[text]


def test_a_line_may_have_120_characters():
    assert [formatted(f"f({'a' * length});").count("\n") for length in (116, 117)] == [1, 3]


def test_lox():
    text = 'fun f(a){print a or"one\n   two"and!in;}class A{fn(){}}'
    assert check_promises(text, "lox") == 'fun f(a) { print a or "one\n   two" and !in; }\nclass A { fn() {} }\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_the_encoding_and_line_ends_are_kept(encoding, mark, line_end):
    before, after = (
        (mark + text).replace("\n", line_end).encode(encoding) for text in ("x=1;\n//é😀", "x = 1;\n//é😀\n")
    )
    assert format_file("test", before, "minilang") == after


def test_mixed_line_ends_become_the_commonest_only_if_something_else_changes():
    assert format_file("test", b"a;\r\nb;\nc;\r\n", "minilang") == b"a;\r\nb;\nc;\r\n"
    assert format_file("test", b"a;\r\nb;\nc ;\r\n", "minilang") == b"a;\r\nb;\r\nc;\r\n"


def test_a_result_whose_encoding_could_not_be_told_is_refused():
    with pytest.raises(CompileError, match="the file is left as it is"):
        format_file("test", "  日本 = 1;".encode("utf-16-le"), "minilang")


@pytest.mark.parametrize(
    "text",
    ["x = " + " + ".join(["a"] * 5000), "f" + "(a)" * 5000, "[" * 250 + "]" * 250, "if (a) b; else " * 2000 + "c;"],
    ids=["sum", "calls", "nesting", "choices"],
)
def test_a_long_chain_or_deep_nesting(text):
    assert check_promises(text).count("\n") > 100


def test_the_projects_own_programs_are_formatted():
    paths = [path for folder in ("examples", "benchmarks", "src") for path in (ROOT / folder).rglob("*.ml")]
    assert paths
    assert [path for path in paths if format_file("test", path.read_bytes(), "minilang") != path.read_bytes()] == []


def scrambled(text, lang, chance):
    """With other blanks between its tokens, and comments among them."""
    fillers = [" "] * 30 + ["\n", "\n\n\n\t", "  // c\n", "\n// c\n\n"]
    fillers += [] if lang == "lox" else [" /* c */", "\n/* c */ ", " /* c\n * d */\n"]
    pieces, in_string = [], False
    for start, end in token_spans(text, lang):
        pieces += [" " if in_string else chance.choice(fillers), text[start:end]]
        in_string = in_string or text[start:end].endswith("${")
        in_string = in_string and not re.fullmatch(r"}.*[\"']", text[start:end])
    return "".join(pieces)


def check_file(path):
    text, lang = decode_source("test", path.read_bytes()).text, dialect_of(path.name)
    try:
        bytecode(text, lang)
    except CompileError:
        with pytest.raises(CompileError):
            formatted(text, lang)
    else:
        check_promises(text, lang)
        check_promises(scrambled(text, lang, random.Random(path.name)), lang)


def test_the_test_scripts():
    for path in (ROOT / "tests/scripts").rglob("*.ml"):
        check_file(path)


@pytest.mark.parametrize("path", suite_files("lox", "*.lox"))
def test_the_lox_suite(path):
    check_file(path)


@pytest.mark.parametrize("seed", range(30))
def test_generated_programs(seed, monkeypatch):
    chance, (lang, writer) = random.Random(seed), ("lox", lox) if seed % 3 == 1 else ("minilang", scripts)
    text = writer.write(chance, is_large=seed % 10 == 0)
    monkeypatch.setattr(layout, "WIDTH", chance.choice([30, 60, 120]))
    check_promises(text, lang)
    check_promises(scrambled(text, lang, chance), lang)

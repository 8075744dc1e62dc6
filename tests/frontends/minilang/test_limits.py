"""Each limit at its boundary, and long programs that no limit applies to."""

import subprocess
import sys

import pytest
from compiling import compiled, faults

from stackyard.bytecode.views import decode
from stackyard.frontends.minilang import limits

NESTINGS = {
    "parentheses": ("(", "1", ")"),
    "operands": ("a || b && c == d < e + f * (", "1", ")"),
    "lists": ("[", "1", "]"),
    "maps": ("{1: ", "1", "}"),
    "calls": ("f(", "1", ")"),
    "indexes": ("a[", "1", "]"),
    "unary": ("-", "1", ""),
    "assignments": ("a = ", "1", ""),
    "conditionals": ("a ? ", "1", " : 2"),
    "interpolations": ('"${', "1", '}"'),
    "blocks": ("{", "", "}"),
    "ifs": ("if (a) {", "", "}"),
    "bare bodies": ("while (a) ", "break;", ""),
    "loops": ("for (x in a) {", "", "}"),
    "tries": ("try {", "", "} catch (e) {}"),
    "functions": ("fn f() {", "f;", "}"),
    "function values": ("fn () { return ", "1", "; }"),
    "classes": ("class A { m() {", "", "} }"),
}


def nest(kind: str, depth: int) -> str:
    opener, core, closer = NESTINGS[kind]
    return opener * depth + core + closer * depth


@pytest.mark.parametrize("kind", NESTINGS)
def test_nesting(kind):
    assert compiled(nest(kind, limits.NESTING)).code
    (fault,) = faults(nest(kind, limits.NESTING + 1))
    assert "nested too deeply" in fault.message


def test_a_million_open_parentheses_are_refused_where_the_limit_is_passed():
    (fault,) = faults("(" * 1_000_000)
    assert fault.offset == limits.NESTING


SMALL_STACK = """
import sys, threading
from stackyard.frontends.minilang import compile_script
from stackyard.base.source import Source

def work():
    for line in sys.stdin:
        print(compile_script(Source("deep", line)).name)

sys.setrecursionlimit(60)
threading.stack_size(128 * 1024)
threading.Thread(target=work).start()
"""


def test_nesting_needs_neither_a_high_recursion_limit_nor_a_large_stack():
    scripts = "\n".join(nest(kind, limits.NESTING) for kind in NESTINGS)
    result = subprocess.run([sys.executable, "-c", SMALL_STACK], input=scripts, capture_output=True, text=True)
    assert (result.stderr, result.stdout) == ("", "<script>\n" * len(NESTINGS))


LONG = {
    "if body": "if (a) {" + "print a + 1;" * 17_000 + "}",
    "constants": "".join(f"print {number};" for number in range(5000)),
    "locals": "{" + "".join(f"var v{number};" for number in range(5000)) + "}",
    "else if": "if (a) print 1; else " * 2000 + "print 2;",
    "conditional": "a ? 1 : " * 2000 + "2",
    "sum": "1" + " + 1" * 5000,
    "logic": "a" + " && a" * 2500 + " || a" * 2500,
    "postfix": "a" + ".b(1)[2]()" * 2000 + ".c = 1",
    "interpolation": '"' + "${a} " * 5000 + '"',
    "list": "[" + "1," * 5000 + "]",
}


@pytest.mark.parametrize("kind", LONG)
def test_length_is_not_nesting(kind):
    assert len(decode(compiled(LONG[kind]))) > 5000


@pytest.mark.parametrize("template", ["f({});", "a.m({});", "fn f({}) {{}}", "class A {{ m({}) {{}} }}"])
def test_arguments_and_parameters(template):
    names = [f"a{number}" for number in range(limits.ARGUMENTS + 1)]
    assert compiled(template.format(",".join(names[:-1]))).code
    (fault,) = faults(text := template.format(",".join(names)))
    assert (fault.offset, "too many" in fault.message) == (text.index(names[-1]), True)


@pytest.mark.parametrize("template", ["var {};", "a.{};"])
def test_name_length(template):
    assert compiled(template.format("x" * limits.NAME)).code
    (fault,) = faults(template.format("x" * (limits.NAME + 1)))
    assert "too long" in fault.message


def test_source_size():
    assert compiled("//" + "x" * (limits.SOURCE - 2)).code
    assert "too large" in faults("//" + "x" * (limits.SOURCE - 1))[0].message


def test_the_first_faults_are_the_ones_reported():
    found = faults("break;\nvar;\n" * limits.FAULTS)
    assert [fault.line for fault in found] == list(range(1, limits.FAULTS + 1))


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        ("CAPTURES", "{ var a; var b; fn f() { fn g() { fn h() { a; b; a; } } } }"),
        ("UNWINDING", "for (x in a) try { var y; break; continue; } catch (e) {}"),
    ],
)
def test_code_that_would_outgrow_its_source(limit, text, monkeypatch):
    monkeypatch.setattr(limits, limit, 6)
    assert compiled(text).code
    monkeypatch.setattr(limits, limit, 5)
    assert "too many variables" in faults(text)[0].message

import re

import pytest

from stackyard.base.errors import Cancelled, CompileError, ConversionError, Error, LimitError, ScriptError, Trap
from stackyard.base.escaping import escape
from stackyard.base.report import EXCERPT_WIDTH, LONGEST_CYCLE, STACK_ROWS
from stackyard.base.source import Source

SOURCE = Source("a.ml", "fn f() { g(); }\nf();")


def lines(error: Error) -> list[str]:
    return error.report().split("\n")


def stack(*functions: str) -> list[str]:
    return lines(LimitError("too deep", [SOURCE.frame(0, function) for function in functions], "depth"))[3:]


def test_a_run_time_error():
    assert lines(ScriptError("no g", [SOURCE.frame(9, "f"), SOURCE.frame(17, "<script>")])) == [
        "a.ml:1:10: error: no g",
        "   1 | fn f() { g(); }",
        "     |          ^",
        "  at f (a.ml:1:10)",
        "  at <script> (a.ml:2:2)",
    ]


def test_every_diagnostic_is_shown():
    shown = lines(CompileError([SOURCE.diagnostic(0, "one"), SOURCE.diagnostic(20, "two")]))
    assert shown[::3] == ["a.ml:1:1: error: one", "a.ml:2:5: error: two"]
    assert shown[4:] == ["   2 | f();", "     |     ^"]


def test_a_binary_file_has_no_excerpt():
    frame = Source("a.wasm", None).frame(42, "main")
    assert lines(Trap("unreachable", [frame])) == ["a.wasm:0x2a: error: unreachable", "  at main (a.wasm:0x2a)"]


@pytest.mark.parametrize("kind", [Error, ConversionError, Cancelled, LimitError])
def test_an_error_with_no_place(kind):
    assert lines(kind("stopped")) == ["error: stopped"]


@pytest.mark.parametrize(("before", "columns"), [("\ta", 5), ("日本", 4), ("e\u0301", 1), ("\x1b", 6)])
def test_the_caret_allows_for_what_characters_take(before, columns):
    assert lines(Source("a.ml", before + "x").error(len(before), "bad"))[2] == "     | " + " " * columns + "^"


@pytest.mark.parametrize("offset", [0, 5000, 9999])
def test_a_long_line_is_cut_around_the_caret(offset):
    _, excerpt, caret = lines(Source("a.ml", "a" * offset + "X" + "a" * (9999 - offset)).error(offset, "bad"))
    assert excerpt.index("X") == caret.index("^")
    assert excerpt.count("a") == EXCERPT_WIDTH - 1
    assert excerpt.count("...") == (2 if offset == 5000 else 1)


def test_recursion_is_shown_once():
    assert stack(*"f" * 100_000, "main") == [
        "  at f (a.ml:1:1)",
        "  ... the call above repeats 99,999 more times",
        "  at main (a.ml:1:1)",
    ]


def test_mutual_recursion_is_shown_once():
    cycle = [str(number) for number in range(LONGEST_CYCLE)]
    assert stack(*cycle * 9)[LONGEST_CYCLE:] == [f"  ... the {LONGEST_CYCLE} calls above repeat 8 more times"]


def test_a_long_stack_keeps_both_ends():
    assert not any("..." in row for row in stack(*map(str, range(STACK_ROWS))))
    rows = stack(*map(str, range(1000)))
    assert len(rows) == STACK_ROWS + 1
    assert rows[:: STACK_ROWS // 2] == ["  at 0 (a.ml:1:1)", "  ... 980 more calls", "  at 999 (a.ml:1:1)"]


def test_guest_text_cannot_reach_the_terminal():
    nasty = "\x1b[2J\x9b\u202e\r\ud800"
    shown = lines(ScriptError(nasty + "\nforged", [Source(nasty, nasty).frame(2, nasty)]))
    assert len(shown) == 4
    assert all(line.isprintable() for line in shown)


def test_ordinary_text_is_not_escaped():
    text = "é 日本\u3000語 👩\u200d🔬 \\n"
    assert escape(text) == text


def test_colour_adds_nothing_but_colour():
    error = ScriptError("bad", [SOURCE.frame(9, "f")] * 5)
    plain, count = re.subn(r"\x1b\[[0-9;]*m", "", error.report(colour=True))
    assert count
    assert plain == error.report()

"""`mlr debug`, from a pipe and at a terminal."""

import io
import re
import sys
import time
from pathlib import Path

import pexpect
import pytest
from commands import ENVIRONMENT, MLR
from expectations import ROOT

from stackyard.cli import main

COLLATZ = str(ROOT / "examples/collatz.wat")
PROGRAM = """\
fn square(x) {
  let result = x * x;
  return result;
}
fn sum(n) {
  var total = 0;
  // a comment
  while (n > 0) {
    if (n == 1) {
      break;
    }
    total += square(n);
    n -= 1;
  }
  return total;
}
let answer = sum(3);
print answer;
"""


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.ml").write_text(PROGRAM)


@pytest.fixture
def debug(monkeypatch, capsys):
    """Gives the answer to each command, after what comes before the first. `|` separates the commands."""

    def run(commands, *arguments, text=None, status=0):
        if text:
            Path("a.ml").write_text(text, encoding="utf-8")
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(f"{commands}\n".replace("|", "\n").encode())))
        assert main(["debug", *(arguments or ["a.ml"])]) == status
        return [answer.rstrip("\n") for answer in re.split(r"\(mlr\) .*\n", capsys.readouterr().out)]

    return run


def lines(answers):
    return [int(match[1]) for answer in answers if (match := re.search(r"^> \S+:(\d+) in", answer, re.MULTILINE))]


def test_step_goes_into_calls_and_next_goes_over_them(debug):
    assert lines(debug("s" + "|" * 12)) == [1, 5, 17, 6, 8, 9, 12, 2, 3, 12, 13, 8, 9, 12]
    assert lines(debug("b sum|c|n" + "|" * 13)) == [1, 6, 8, 9, 12, 13, 8, 9, 12, 13, 8, 9, 10, 15, 17, 18]


def test_a_loop_on_one_line_stops_each_round(debug):
    answers = debug("n|p i|n|p i|n|p i|n", text="var i = 0;\nwhile (i < 2) i += 1;\nprint i;")
    assert (answers[2:7:2], lines(answers)) == (["0", "1", "2"], [1, 2, 2, 2, 3])


def test_next_goes_over_a_tail_call(debug):
    assert lines(debug("b g|c|n", text="fn f() {\n}\nfn g() {\nreturn f();\n}\nprint g();")) == [1, 4, 6]


def test_next_and_finish_stay_out_of_a_recursive_call(debug):
    text = "fn f(n) {\nif (n > 0) f(n - 1);\nreturn n;\n}\nprint f(3);"
    answers = debug("b f|c|c|cl|n|finish", text=text)
    assert answers[5].startswith("> a.ml:3 in f(2)") and answers[6].startswith("returned 2\n> a.ml:2 in f(3)")


def test_stepi_and_the_stack(debug):
    answers = debug("b square|c|si||stack|dis|dis all")
    assert re.search(r"=> 0004 +2 MULTIPLY +\[3, 3, 3\]", answers[4])
    assert answers[5] == "   3  3\n   2  3\n   1  3  (x)"
    assert re.search(r"^=> 0004 .* MULTIPLY$", answers[6], re.MULTILINE) and answers[7].endswith("RETURN")


def test_return_stops_before_the_frame_goes(debug):
    answers = debug("b square|c|r|locals|finish")
    assert answers[3].startswith("returning 9\n> a.ml:3") and answers[4] == "x = 3\nresult = 9"
    assert answers[5].startswith("returned 9\n> a.ml:12")


def test_the_call_stack(debug):
    answers = debug("b 3|c|w|u|p total|u 5|u|d 2|d|u|n")
    assert answers[3] == "  a.ml:17 in <script>\n  a.ml:12 in sum(3)\n> a.ml:3 in square(3)"
    assert (answers[5], lines(answers)) == ("0", [1, 3, 3, 12, 17, 3, 12, 13])
    assert (answers[7], answers[9]) == ("*** this is the outermost call", "*** this is the innermost call")


def test_breakpoints(debug):
    answers = debug("b 7|b a.ml:10|b square, x == 2|cl 1|c|c|b|l 9, 10|cl|b|c")
    assert answers[1] == "breakpoint 1 at a.ml:8"
    assert answers[5].startswith("breakpoint 3\n> a.ml:2 in square(2)") and lines(answers[6:7]) == [10]
    assert answers[7] == "breakpoint 2 at a.ml:10 (hit 1 time)\nbreakpoint 3 at a.ml:2 if x == 2 (hit 1 time)"
    assert answers[8] == "   9         if (n == 1) {\n  10 B->       break;"
    assert answers[10:] == ["(no breakpoints)", "13\nThe program has finished."]


def test_a_function_that_starts_with_a_loop_stops_once_for_each_call(debug):
    answers = debug("b f|c|c|c", text="fn f(n) {\nwhile (n > 0) {\nn -= 1;\n}\n}\nf(3); f(2);")
    assert "f(3)" in answers[2] and "f(2)" in answers[3] and "finished" in answers[4]


def test_breakpoints_in_a_module_that_has_not_been_imported_yet(debug):
    Path("lib").mkdir()
    Path("lib/util.ml").write_text("let factor = 2;\nfn scale(x) {\nreturn factor * x;\n}")
    answers = debug("b scale|b util:2|c|c|p factor + x|globals", text='nil;\nimport "lib/util" as u; print u.scale(4);')
    assert "lib/util.ml:2" in answers[3] and "lib/util.ml:3 in scale(4)" in answers[4] and answers[5] == "6"
    assert sorted(answers[6].split("\n")) == ["factor = 2", "scale = <fn scale>"]


def test_list_goes_on_from_where_it_stopped(debug):
    answers = debug("l|||l .")
    assert answers[1].startswith("   1  -> fn square") and answers[2].startswith("  12 ")
    assert answers[3:5] == ["(the end of the file)", answers[1]]


def test_expressions_see_the_frame(debug):
    text = """class P { init(x) { this.x = [x]; var n = 1;
      fn bump() { n += 1;
      print this; }
      bump(); } }
    P("this");"""
    answers = debug('b 3|c|p this|p this.x[0] + " $this"|p map([n], fn (k) { return k * n; })|locals', text=text)
    assert answers[3:7] == [
        'P {x: ["this"]}',
        '"this $this"',
        "[4]",
        'n = 2  (captured)\nthis = P {x: ["this"]}  (captured)',
    ]


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("frobnicate", "there is no command"),
        ("help me", "there is no command"),
        ("n 3", "takes no argument"),
        ("b sqare", "did you mean 'square'"),
        ("b 99", "no code at or after line 99"),
        ("b other.ml:1", "not one of the program's files"),
        ("b 2, x ==", "expected"),
        ("cl 4", "no breakpoint 4"),
        ("u ²", "expected a number"),
        ("l " + "9" * 5000, "expected a number"),
        ("dis 1", "dis all"),
        ("watch x +", "expected"),
        ("display x = 1", "cannot assign"),
        ("undisplay x", "not being displayed"),
        ("p", "needs a variable"),
        ("p nothing", "'nothing' is not defined"),
        ("p 1 + nil", "needs two numbers"),
        ("p x = 1", "cannot assign"),
        ("p x <<= 1", "cannot assign"),
        ("p 1); }); (fn () { (2", "expression"),
        ("p " + "(" * 5000, "nest"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_explained_and_the_session_goes_on(debug, command, complaint):
    _, answer, end = debug(command + "|c")
    assert answer.startswith("*** ") and complaint in answer and end.endswith("finished.")


def test_a_condition_that_fails_stops(debug):
    assert debug("b square, y|c")[2].startswith("*** the condition failed: 'y' is not defined")


def test_an_uncaught_error_can_be_examined(debug):
    answers = debug("c|stack|p len(a)|u|c", text="fn f(a) {\nreturn a[5];\n}\nf([1]);", status=70)
    assert lines(answers) == [1, 2, 4] and answers[2].startswith("   3  5\n   2  [1]") and answers[3] == "1"


def test_a_deep_stack_is_listed_by_its_ends(debug):
    answers = debug("c|w", "--depth", "1000", "a.ml", text="fn f(n) { return 1 + f(n + 1); } f(1);", status=70)
    assert "\n  ... 960 more\n" in answers[2] and answers[2].endswith("> a.ml:1 in f(999)")


def test_the_program_shares_standard_input_and_gets_its_arguments(debug):
    assert debug("c|hello", "a.ml", "-x", text="print read_line() + args[0];")[1].startswith("hello-x\n")


def test_lox(debug):
    Path("a.lox").write_text("fun f(let) {\nprint let;\n}\nf(1);")
    assert debug("b f|c|p let", "a.lox")[3] == "1"


def test_webassembly_text(debug):
    answers = debug("b $next, $n > 10|c|p n|p $highest - $n|u|locals|d|finish|stack|cl|c", COLLATZ)
    assert "collatz.wat:6 in next(16)" in answers[2] and answers[3:5] == ["16", "0"]
    assert answers[6] == "$n = 16\n$count = 4" and answers[8].startswith("returned 8\n")
    assert answers[9] == "   2  8  (i32)" and answers[11] == "8\nThe program has finished."


def test_a_binary_has_file_offsets_for_lines(debug):
    assert main(["build", COLLATZ, "-o", "c.wasm"]) == 0
    answers = debug("b next|c|n|l", "--invoke", "_start", "c.wasm")
    place = re.match(r"> c.wasm:(0x\w+) in next\(6\)\n=> .* I32_CONST", answers[3])[1]
    assert "JUMP_IF_ZERO" in answers[4]
    assert debug(f"b {place}|c", "c.wasm")[2] == f"breakpoint 1\n{answers[3]}"


def test_a_guests_text_cannot_reach_the_terminal(debug):
    text = '(func $f (export "\\1b[2J") (param i32) (; \x1b[2J ;) unreachable)'
    Path("\x1b.wat").write_text(text.replace("$f ", ""))
    wat = debug("b 1|w|l|dis|b nothing|b x:1|c|w", "--invoke", "\x1b[2J", "\x1b.wat", "1", status=70)
    script = debug("n|p s|p [s]|globals|l|p fn () { throw s; }()", text='let s = "\x1b[2J";\nprint 1;')
    assert script[2] == r'"\u{1B}[2J"' and "".join(wat + script).replace("\n", "").isprintable()


def test_it_needs_a_file(capsys):
    assert main(["debug", "-"]) == 64 and "needs a file" in capsys.readouterr().err


@pytest.fixture
def terminal():
    children = []

    def start(text, *options):
        Path("a.ml").write_text(text)
        child = pexpect.spawn(MLR[0], [*MLR[1:], "debug", *options, "a.ml"], env=ENVIRONMENT, encoding="utf-8")
        children.append(child)
        child.expect_exact("(mlr) ")
        return child

    yield start
    for child in children:
        child.close(force=True)


def ask(child, command):
    child.sendline(command)
    child.expect_exact("(mlr) ")
    return child.before


def status_of(child):
    child.expect(pexpect.EOF)
    assert "Traceback" not in child.before
    return child.wait()


def test_ctrl_c_stops_the_guest_but_not_the_session(terminal):
    child = terminal('var i = 0;\nprint "go" + "ing";\nwhile (true) i += 1;')
    child.sendline("c")
    child.expect_exact("going")
    child.sendintr()
    child.expect(r"(?s)interrupted.*a.ml:[23] .*\(mlr\) ")
    child.sendline('p fn () { print "sp" + "in"; while (true) {} }()')
    child.expect_exact("spin")
    child.sendintr()
    child.expect(r"(?s)`q` leaves.*\(mlr\) ")
    assert "true" in ask(child, "p i >= 0")
    child.sendeof()
    assert status_of(child) == 0


def test_a_second_ctrl_c_ends_a_guest_that_is_waiting(terminal):
    child = terminal('print "wait" + "ing"; read_line();')
    child.sendline("c")
    child.expect_exact("waiting")
    while child.isalive():
        time.sleep(0.2)
        child.sendintr()
    assert status_of(child) == 130


def test_history_and_a_clock_that_stops_at_the_prompt(terminal):
    pytest.importorskip("readline")
    child = terminal("var i = 6;\ni += 1;\nprint i;", "--timeout", "0.5")
    ask(child, "n")
    assert "42" in ask(child, "p i * 7")
    time.sleep(0.6)
    assert "a.ml:3" in ask(child, "\x10\x10")  # Ctrl-P, twice
    child.sendline("q")
    assert status_of(child) == 0


def test_patterns_exact_values_and_arrows(debug):
    text = 'fn f([x, y], price = decimal("1.50")) {\n  let day = date(2026, 3, 1);\n  print x;\n}\nf([2, 1 << 70]);'
    commands = r"""b 3|c|locals|p [x, y].map(n => n * 2)|p price * x|p ['this = (', r"\", day?.month]"""
    assert debug(commands, text=text)[3:7] == [
        "price = 1.50\nx = 2\ny = 1180591620717411303424\nday = 2026-03-01",
        "[4, 2361183241434822606848]",
        "3.00",
        r'["this = (", "\\", 3]',
    ]


def firsts(answers):
    return [answer.split("\n")[0] for answer in answers]


def test_a_watchpoint_can_be_set_before_its_variable_exists(debug):
    answers = debug("watch total|c|c|c|watch|cl 1|c")
    assert firsts(answers[1:6]) == [
        "watchpoint 1 on total, which has no value yet: 'total' is not defined",
        "watchpoint 1: total = 0, after a.ml:6",
        "watchpoint 1: total = 9 (was 0), after a.ml:12",
        "watchpoint 1: total = 13 (was 9), after a.ml:12",
        "watchpoint 1 on total (hit 3 times)",
    ]
    assert answers[7] == "13\nThe program has finished."


def test_a_watched_local_is_that_of_one_call(debug):
    text = "fn f(n, xs) {\nif (n > 0) f(n - 1, xs);\nelse push(xs, 1);\nn = 7;\n}\nf(2, []);"
    answers = debug("b f|c|cl|watch n|watch len(xs)|n|c|c", text=text)
    assert answers[4] == "watchpoint 2 on n, which is 2"
    assert answers[6].startswith("watchpoint 3: len(xs) = 1 (was 0), after a.ml:3\n> a.ml:4 in f(0, [1])")
    assert answers[7].startswith("watchpoint 2: n = 7 (was 2), after a.ml:4") and "finished" in answers[8]


def test_no_local_or_built_in_stands_in_for_a_watched_global(debug):
    text = "var count = 1;\nfn f(count) {\ncount = 5;\n}\nf(2);\ncount = 3;"
    assert firsts(debug("watch count|c|c|c", text=text)[2:]) == [
        "watchpoint 1: count = 1, after a.ml:1",
        "watchpoint 1: count = 3 (was 1), after a.ml:6",
        "The program has finished.",
    ]


def test_a_tail_call_ends_the_call_that_is_watched(debug):
    answers = debug("watch n|c|c", text="fn f(n) {\nif (n > 0) return f(n - 1);\n}\nf(1);")
    assert firsts(answers[2:4]) == ["watchpoint 1: n = 1, after a.ml:4", "watchpoint 1: n = 0, after a.ml:2"]


def test_watching_webassembly(debug):
    answers = debug("watch $highest|c|c|restart", COLLATZ)
    assert answers[4] == answers[0]
    assert answers[1].endswith("which is 0") and answers[3].startswith("watchpoint 1: $highest = 10 (was 3), after")


def test_display(debug):
    answers = debug("b 13|display total|c|display n * 2|c|undisplay total|display|b square|cl 1|restart|c|undisplay")
    assert answers[2] == "total has no value here: 'total' is not defined"
    assert answers[3].endswith("\ntotal = 9") and answers[4] == "n * 2 = 6"
    assert answers[5].endswith("\ntotal = 13 (was 9)\nn * 2 = 4 (was 6)") and answers[7] == "n * 2 = 4"
    assert answers[11].endswith("-> let result = x * x;")


def test_what_the_command_grants_can_be_displayed(debug):
    assert debug("display args", "a.ml", "x")[1] == 'args = ["x"]'


def test_restart_keeps_what_was_set_and_nothing_else(debug):
    answers = debug("b 2|watch x|display x|c|c|restart|globals|b|c|b 1", text="var x = 1;\nx = 2;\nprint x;")
    assert answers[6:9] == [answers[0], "(none)", "breakpoint 1 at a.ml:2\nwatchpoint 2 on x"]
    assert answers[9] == answers[4] and answers[9].endswith("x = 1") and answers[10].startswith("breakpoint 3")


def test_restart_after_an_error(debug):
    assert debug("c|restart|q", text="print 1;\nnil();")[2] == "> a.ml:1 in <script>\n-> print 1;"


def test_restart_reads_the_file_again_and_is_offered_at_the_end(terminal):
    child = terminal("fn f() {}\nprint 6 * 7;")
    ask(child, "b f")
    ask(child, "b 2")
    Path("a.ml").write_text("print (;")
    assert re.search(r"(?s)error.*as it was.*-> fn f", ask(child, "restart"))
    Path("a.ml").write_text("nil;\nprint 6 * 8;")
    assert "cleared breakpoint 1: there is no function 'f'" in ask(child, "restart")
    assert "breakpoint 2" in ask(child, "c") and "48" in ask(child, "c")
    assert "-> nil;" in ask(child, "restart")
    ask(child, "cl")
    child.sendline("c")
    assert status_of(child) == 0


def test_expressions_in_lox_are_lox(debug):
    Path("a.lox").write_text('fun f(let, in) {\nprint let;\n}\nf(1, nil); f(2, "a");')
    commands = r"""b f, let > 1 and !!in|c|p nil or let + 1|p "\" + "${in}"|p 7 % 4|p let +|watch in and let"""
    answers = debug(commands, "a.lox")
    assert 'f(2, "a")' in answers[2] and answers[3:6] == ["3", r'"\\${in}"', "3"]
    assert answers[6].startswith("*** expected an expression") and answers[7].endswith("which is 2")

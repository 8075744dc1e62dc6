"""`mlr explore`, as far as it can be checked without a browser."""

import json
import re
from pathlib import Path

import pytest
from commands import mlr
from expectations import ROOT

from stackyard.cli import main
from stackyard.cli.explore import MOST_STEPS
from stackyard.tools.explorer import document, sources, tokens
from stackyard.tools.explorer.calls import MOST_STACK, MOST_WAITING
from stackyard.tools.explorer.recording import MOST_OUTPUT, MOST_VARIABLES

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


def data_of(page):
    return json.loads(re.search(r'id="data">(.*)</script>', page)[1])


def explore(text, *arguments, name="a.ml"):
    Path(name).write_text(text, encoding="utf-8")
    assert main(["explore", name, *arguments]) == 0
    return data_of(Path("a.html").read_text(encoding="utf-8"))


def opcodes(run):
    return [run["compiled"]["rows"][row]["op"] for row in run["steps"]]


def test_the_steps_are_those_of_the_trace():
    path = ROOT / "examples/tour.ml"
    [run] = data_of(mlr("explore", path, "-o", "-").stdout)["runs"]
    traced = mlr("--trace", path)
    assert opcodes(run) == [row.split()[2] for row in traced.stderr.splitlines() if row[0] != "="]
    assert run["output"] == traced.stdout


def test_exact_values_and_what_may_be_missing():
    [run] = explore("let {a} = {'a': [decimal('1.50'), days(2)]}; print a?.[0] ?? 1;")["runs"]
    assert run["output"] == "1.50\n"
    assert {"JUMP_IF_NIL", "JUMP_IF_NO_ITEM", "JUMP_IF_NOT_NIL"} <= set(opcodes(run))
    assert "[1.50, 2 days, 0:00:00]" in json.dumps(run)


def test_both_lowerings_are_run_on_the_same_input():
    text = "let line = read_line(); print line && line + read_line(); print clock();"
    page = mlr("explore", "--short-circuit", "dup", "-e", text, "-o", "-", input="a\nb\nc\nd\n").stdout
    dup, peek = data_of(page)["runs"]
    assert (dup["lowering"], "DUP" in opcodes(dup), "DUP" in opcodes(peek)) == ("dup", True, False)
    assert dup["output"] == peek["output"] and dup["output"].startswith("ab\n")


@pytest.mark.parametrize(("steps", "outcome"), [(4, "finished"), (3, "cut")])
def test_the_cap(steps, outcome, capsys):
    [run] = explore("print 1;", "--steps", str(steps))["runs"]
    assert (len(run["steps"]), run["outcome"]) == (steps, outcome)
    assert ("was cut at 3 steps" in capsys.readouterr().err) == (outcome == "cut")


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["a.ml", "--steps", "0"], 64),
        (["a.ml", "--steps", str(MOST_STEPS)], 0),
        (["a.ml", "--steps", str(MOST_STEPS + 1)], 64),
        (["-e", "1;"], 64),
        (["a.ml", "-o", "a.ml"], 64),
        (["-e", "print;", "-o", "a.html"], 65),
        (["missing.ml"], 66),
        (["a.ml", "-o", "missing/a.html"], 74),
    ],
)
def test_exit_statuses(arguments, status):
    Path("a.ml").write_text("print 1;")
    assert main(["explore", *arguments]) == status
    assert Path("a.html").exists() == (status == 0)


def test_a_limit_ends_the_recording():
    [run] = explore("while (true) {}", "--fuel", "100")["runs"]
    assert run["outcome"] == "failed" and "out of fuel" in run["message"]


def test_calls_are_told_apart():
    [run] = explore("fn f(n) { if (n > 0) return f(n - 1); } fn g(x) { f(x); } map([1, 0], g);")["runs"]
    assert [call[:2] for call in run["calls"]] == [
        ["<script>", -1],
        *[["g(1)", 0], ["f(1)", 1], ["f(0)", 1]],
        *[["g(0)", 0], ["f(0)", 4]],
    ]
    assert [call[4] for call in run["calls"]] == [0, 0, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("call", "tail_calls"),
    [("len(w)", [0, 0]), ("Plain()", [0, 0]), *[(f"{own}(w)", [0, 1] * 2) for own in ("same", "Made", "made.same")]],
)
def test_only_a_tail_call_of_the_guests_own_function_reuses_a_frame(call, tail_calls):
    classes = "class Plain {} class Made { init(x) {} same(x) {} } let made = Made(0); fn same(x) {}"
    [run] = explore(f'{classes} fn size(w) {{ return {call}; }} map(["a", "b"], size);')["runs"]
    assert [each[4] for each in run["calls"][2:]] == tail_calls


def test_a_binary_that_fails_as_it_is_set_up_has_a_line_for_the_fault():
    Path("a.wat").write_text('(memory 1) (func) (data (i32.const 65536) "x")')
    assert main(["build", "a.wat"]) == main(["explore", "a.wasm"]) == 0
    data = data_of(Path("a.html").read_text(encoding="utf-8"))
    line = data["source"][data["runs"][0]["failure"]["place"][0]]
    assert line["tokens"] == [["keyword", "<segment>"]] and line["label"] in data["runs"][0]["message"]


def test_an_import_that_does_not_compile_is_marked():
    Path("b.ml").write_text("print ;")
    [run] = explore('print 1;\nimport "b.ml" as b;')["runs"]
    assert run["compiled"]["rows"][run["failure"]["row"]]["place"][0] == 1


def test_a_caller_shows_the_struct_that_its_callee_has_changed():
    text = """(type $cell (struct (field $n (mut i32))))
    (func $set (param (ref $cell)) (struct.set $cell $n (local.get 0) (i32.const 7)))
    (func $main (local $c (ref $cell)) (call $set (local.tee $c (struct.new_default $cell)) (local.get $c)) (drop))
    (start $main)"""
    [run] = explore(text, name="a.wat")["runs"]
    assert [row[1] for row in run["callers"]["rows"] if row] == ["$cell {n: 0}", "$cell {n: 7}"]


def test_a_tail_call_of_a_built_in_ends_its_caller():
    [run] = explore("fn f(x) {} fn g() { return map([1], f); } g();")["runs"]
    assert [call[:2] for call in run["calls"]] == [["<script>", -1], ["g()", 0], ["f(1)", 0]]


def test_how_much_of_a_deep_stack_is_kept():
    [run] = explore("fn f(n) { if (n > 0) f(n - 1); } f(100);")["runs"]
    assert len(run["callers"]["positions"]) == MOST_WAITING


@pytest.mark.parametrize("fault", ["POP", "JUMP 99", "again: NIL\nLOOP again", ".function f()\n.end\nCLOSURE f"])
def test_a_listing_that_is_refused_gets_a_page_and_never_runs(fault, capsys):
    status = main(["explore", "--lang=asm", "-o", "-", "-e", f'CONSTANT "ran"\nPRINT\n{fault}'])
    page, errors = capsys.readouterr()
    [run] = data_of(page)["runs"]
    assert (status, run["outcome"], run["steps"], run["output"]) == (65, "refused", [], "")
    assert errors.endswith("the page shows the fault\n")


@pytest.mark.parametrize("extra", [0, 1])
def test_how_much_of_the_state_is_kept(extra):
    declarations = "".join(f"var v{number};" for number in range(MOST_VARIABLES + extra))
    [run] = explore(f'{declarations} {{ {declarations} nil; }} print "{"x" * (MOST_OUTPUT - 1 + extra)}";')["runs"]
    assert len(run["stack"]["positions"]) == MOST_STACK
    assert [["…", "and more"] in run[group]["rows"] for group in ("locals", "globals")] == [extra, extra]
    assert run["output"].endswith("characters)") == extra


@pytest.mark.parametrize(("room", "names"), [(2, ["<script>", "idle", "used"]), (1, ["<script>", "used"])])
def test_idle_functions_are_listed_while_there_is_room(room, names, monkeypatch):
    monkeypatch.setattr(document, "MOST_IDLE_INSTRUCTIONS", room)
    [run] = explore("fn idle() {} fn used() {} used();")["runs"]
    assert [row["heading"] for row in run["compiled"]["rows"] if "heading" in row] == names
    assert run["isComplete"] == ("idle" in names)


def tokens_of_steps(data):
    [run] = data["runs"]
    places = [run["compiled"]["rows"][row]["place"] for row in run["steps"]]
    return [data["source"][line]["tokens"][token] for line, token in places]


@pytest.mark.parametrize(("longest", "kind"), [(18, "keyword"), (17, "")])
def test_a_long_source_is_not_coloured(longest, kind, monkeypatch):
    monkeypatch.setattr(tokens, "LONGEST_COLOURED", longest)
    assert tokens_of_steps(explore("/*é\n😀*/\tprint\nnil;"))[:2] == [[kind, "nil"], [kind, "print"]]


@pytest.mark.parametrize(("extra", "last"), [("", ";"), (" ", " …")])
def test_a_long_line_is_cut(extra, last):
    assert explore(extra + "1;" * (sources.MOST_TOKENS // 2))["source"][0]["tokens"][-1][1] == last


def test_an_imported_module_has_its_own_source():
    Path("b.lox").write_text("print nil or 1;")
    data = explore('import "b.lox" as b;')
    assert [line["heading"] for line in data["source"] if "heading" in line] == ["a.ml", "b.lox"]
    assert [run["output"] for run in data["runs"]] == ["1\n", "1\n"]


def test_assembly():
    data = explore("CONSTANT 3\nCONSTANT 4 ; four\nADD\nPRINT\n", name="a.mlasm")
    assert [text for _, text in tokens_of_steps(data)][:4] == ["CONSTANT", "CONSTANT", "ADD", "PRINT"]


def test_a_binary_is_spelled_out():
    text = (
        '(memory 1) (func $f (export "f") (param f64) (result i32) (block (br 0)) (i32.load offset=4 (i32.const -4)))'
    )
    Path("a.wat").write_text(text)
    assert main(["build", "a.wat"]) == main(["explore", "--invoke", "f", "a.wasm", "-1.5"]) == 0
    data = data_of(Path("a.html").read_text(encoding="utf-8"))
    assert ["".join(text for _, text in line["tokens"]) for line in data["source"][1:]] == [
        *["  block", "    br 0", "  end"],
        *["  i32.const -4", "  i32.load offset=4", "end"],
    ]
    assert [text for _, text in tokens_of_steps(data)] == ["br", "i32.const", "i32.load"]
    assert data["runs"][0]["calls"][0][0] == "f(-1.5)" and "out of bounds" in data["runs"][0]["message"]


def test_a_wasi_program():
    result = mlr("explore", ROOT / "tests/wasi/programs/cat.wat", "-o", "-", "--", "-x", input="text")
    [run] = data_of(result.stdout)["runs"]
    assert run["output"].endswith("-x\\u{0}text") and run["message"] == "the program exited with status 1"

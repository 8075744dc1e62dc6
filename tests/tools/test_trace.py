"""`mlr --trace`."""

import subprocess

import pytest
from commands import mlr
from expectations import ROOT

from stackyard.tools.trace import MOST_VALUES


def brief(trace):
    """Each row's opcode and stack."""
    return [row if row[0] == "=" else f"{row.split()[2]} {row[row.index(' [') + 1 :]}" for row in trace.splitlines()]


def test_each_instruction_comes_with_the_stack_that_it_finds():
    result = mlr("--trace", "--jit", "always", "-e", "fn f(x) { return -x; } print f(2) || 3;")
    assert (result.returncode, result.stdout) == (0, "-2\n")
    assert brief(result.stderr)[5:] == [
        "CALL [<fn f>, 2]",
        "== f ==",
        "GET_LOCAL [2]",
        "NEGATE [2, 2]",
        "RETURN [2, -2]",
        "== <script> ==",
        "JUMP_IF_FALSE [-2]",
        "JUMP [-2]",
        "PRINT [-2]",
        "NIL []",
        "RETURN [nil]",
    ]


def test_output_and_an_error_come_in_their_places():
    result = mlr("--trace", "--lang", "lox", "-e", "print 1; -nil;", stderr=subprocess.STDOUT)
    rows = result.stdout.splitlines()
    assert result.returncode == 70
    assert "PRINT" in rows[2] and rows[3] == "1" and "NEGATE" in rows[5] and "error:" in rows[6]


def test_an_imported_module_is_traced(tmp_path):
    (tmp_path / "other.ml").write_text("let x = 7 % 4;")
    assert "MODULO [7, 4]" in brief(mlr("--trace", "-e", 'import "other" as other;', cwd=tmp_path).stderr)


def test_webassembly():
    result = mlr("--trace", ROOT / "examples/collatz.wat")
    assert result.stdout == "8\n" and "I32_MUL [5, 3]" in brief(result.stderr)


def test_a_wasi_program_keeps_its_streams_and_status():
    result = mlr("--trace", ROOT / "tests/wasi/programs/cat.wat", "one", "two", input="text")
    assert result.returncode == 2 and result.stdout.endswith("text")


@pytest.mark.parametrize(("count", "start"), [(MOST_VALUES, "LIST [0, 1,"), (MOST_VALUES + 1, "LIST [(1 more) 1, 2,")])
def test_only_the_top_of_a_deep_stack_is_shown(count, start):
    assert brief(mlr("--trace", "-e", f"{list(range(count))};").stderr)[-2].startswith(start)


def test_the_time_spent_tracing_counts_towards_the_timeout():
    result = mlr("--trace", "--timeout", "0.2", "-e", "while (true) {}")
    assert result.returncode == 70 and "timeout" in result.stderr[-300:]


def test_a_guests_text_cannot_reach_the_terminal():
    trace = mlr("--trace", "-e", r'let x = {"\u{1B}[2J\n": "\u{202E}"};').stderr
    assert r'{"\u{1B}[2J\n": "\u{202E}"}' in trace and trace.replace("\n", "").isprintable()

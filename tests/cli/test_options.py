"""`mlr`'s commands, options, exit statuses and messages, called in this process for speed."""

import re
from pathlib import Path

import pytest

from stackyard.base import decoding
from stackyard.cli import main
from stackyard.cli.options import COMMANDS, OPTIONS, parse


@pytest.fixture
def mlr(tmp_path, monkeypatch, capsys):
    def call(*arguments):
        return main(arguments), *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    Path("good.ml").write_text("print args;")
    Path("bad.ml").write_text("var = 1;\nprint 1;\nbreak;")
    return call


@pytest.mark.parametrize(
    ("arguments", "output"),
    [
        (["good.ml"], "[]"),
        (["run", "good.ml", "--dump", "é"], '["--dump", "é"]'),
        (["--fuel=100", "--", "good.ml", "--"], '["--"]'),
        (["-e", "print args;", "-1", "--stats"], '["-1", "--stats"]'),
        (["-e", "print args;", "--", "--stats"], '["--stats"]'),
        (["--lang", "lox", "-e", "print nil or 1;"], "1"),
        (["-e", "class A {} print 1; A()"], "1"),
    ],
)
def test_running(mlr, arguments, output):
    assert mlr(*arguments) == (0, output + "\n", "")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_however_a_file_was_saved(mlr, encoding, line_end):
    Path("lib.ml").write_bytes(f'// one{line_end}let word = "é😀";'.encode(encoding))
    Path("main.ml").write_bytes(line_end.join(['import "lib" as lib;', "print lib.word;", "nil()"]).encode(encoding))
    status, output, errors = mlr("main.ml")
    assert (status, output, errors.split(" ")[0]) == (70, "é😀\n", "main.ml:3:4:")


@pytest.mark.parametrize(
    ("encoding", "text", "cause"), [("cp1252", '"é"', "save it as UTF-8"), ("utf-8", "“a”", "typographic")]
)
def test_text_that_an_editor_spoiled(mlr, encoding, text, cause):
    Path("a.ml").write_bytes(f"print {text};".encode(encoding))
    status, _, errors = mlr("a.ml")
    assert (status, errors[:7], cause in errors) == (65, "a.ml:1:", True)


def test_the_largest_file(mlr, monkeypatch):
    monkeypatch.setattr(decoding, "LARGEST_SOURCE_FILE", 100_000)
    Path("a.ml").write_text(" " * 100_000)
    assert mlr("a.ml") == (0, "", "")
    Path("a.ml").write_text(" " * 100_001)
    for arguments in (["a.ml"], ["/dev/zero"], ["-e", 'import "/dev/zero" as endless;']):
        status, _, errors = mlr(*arguments)
        assert (status, "too large" in errors) == (65, True)


def test_a_run_time_error(mlr):
    Path("a.ml").write_text("fn half(x) {\n  return x / 2;\n}\nprint half(nil);\n")
    assert mlr("a.ml") == (
        70,
        "",
        "a.ml:2:12: error: '/' needs two numbers, but got nil and a number\n"
        "   2 |   return x / 2;\n"
        "     |            ^\n"
        "  at half (a.ml:2:12)\n"
        "  at <script> (a.ml:4:11)\n",
    )


def test_endless_recursion_has_a_short_report(mlr):
    status, _, errors = mlr("-e", "fn f() { f(); } f();")
    assert (status, "100,000" in errors, "repeats 99,998 more times" in errors) == (70, True, True)
    assert len(errors.splitlines()) < 10


@pytest.mark.parametrize("command", ["run", "check", "dis"])
def test_files_that_will_not_do(mlr, command):
    assert mlr(command, "absent.ml") == (66, "", "mlr: cannot read absent.ml: No such file or directory\n")
    assert mlr(command, ".") == (66, "", "mlr: cannot read .: Is a directory\n")
    status, output, errors = mlr(command, "bad.ml")
    assert (status, output, re.findall(r"bad.ml:\d+:\d+", errors)) == (65, "", ["bad.ml:1:5", "bad.ml:3:1"])


def test_check_runs_nothing_and_goes_through_every_file(mlr):
    assert mlr("check", "good.ml", "good.ml") == (0, "", "")
    status, _, errors = mlr("check", "absent.ml", "bad.ml", "good.ml")
    assert (status, "absent.ml" in errors, "bad.ml" in errors) == (66, True, True)


def test_check_fails_on_warnings_only_if_strict(mlr):
    warning = "<command>:1:3: warning: '//' starts a comment; to divide and round down, write 'floor(a / b)'"
    report = f"{warning}\n   1 | 7 // 2\n     |   ^\n"
    assert mlr("check", "-e", "7 // 2") == (0, "", report)
    assert mlr("check", "--strict", "-e", "7 // 2") == (65, "", report)
    assert mlr("check", "--strict", "good.ml") == (0, "", "")
    assert mlr("check", "-e", "len()")[0] == 65


def test_check_finds_unknown_names_once_it_is_told_the_hosts(mlr):
    assert (
        mlr("check", "-e", "a + b + clock()") == mlr("check", "--names", "a, b", "-e", "a + b + clock()") == (0, "", "")
    )
    status, _, errors = mlr("check", "--names=", "-e", "a + clock()")
    assert (status, errors.count("is not defined")) == (65, 1)


def test_check_takes_the_hosts_types_from_json_schema(mlr, tmp_path):
    (schema := tmp_path / "shop.json").write_text('{"properties": {"total": {"type": "number"}}}')
    assert mlr("check", "--schema", str(schema), "-e", "total > clock()") == (0, "", "")
    status, _, errors = mlr("check", "--schema", str(schema), "-e", "upper(total) + totl")
    assert (status, "but 'total' is a number" in errors, "did you mean 'total'" in errors) == (65, True, True)
    status, _, errors = mlr("check", "--schema", "gone.json", "-e", "1")
    assert (status, "cannot read the schema gone.json: No such file" in errors) == (66, True)


def test_dis_lists_each_function_in_either_form(mlr):
    script = "fn f(a, b) { return a && b; } print 2 * 3;"
    plain, dup, optimized = (
        mlr("dis", *more, "-e", script)[1] for more in ([], ["--short-circuit=dup"], ["--optimized"])
    )
    assert re.findall("== .* ==", plain) == ["== <script> ==", "== f =="]
    assert ("DUP" in plain, "DUP" in dup, "MULTIPLY" in plain, "MULTIPLY" in optimized) == (False, True, True, False)


@pytest.mark.parametrize(
    ("option", "script", "message"),
    [
        ("--fuel=1e4", "while (true) {}", "out of fuel (the limit is 10,000 units)"),
        ("--timeout=0.01", "while (true) {}", "(the limit is 0.01 seconds)"),
        ("--memory=1M", "var a; while (true) a = [a];", "out of memory (the limit is 1,048,576 bytes)"),
        ("--depth=5", "fn f() { f(); } f();", "(the limit is 5 calls)"),
    ],
)
def test_limits(mlr, option, script, message):
    status, _, errors = mlr(option, "-e", f"try {{ {script} }} catch (e) {{}}")
    assert (status, errors[:12], message in errors) == (70, "<command>:1:", True)


@pytest.mark.parametrize(
    ("text", "size"), [("100", 100), ("2k", 2048), ("1.5M", 3 << 19), ("64MB", 64 << 20), ("1GiB", 1 << 30)]
)
def test_sizes(text, size):
    assert parse(["--memory", text]).memory == size


def test_stats_give_the_fuel_that_is_just_enough(mlr):
    script = "for (i in range(10000)) [i];"
    _, output, errors = mlr("--stats", "-e", script)
    fuel, peak, collections = map(
        int, re.match(r"fuel: (\d+)\npeak memory: (\d+) bytes\ncollections: (\d+)\nbaseline", errors).groups()
    )
    assert (output, peak > 0, collections > 0) == ("", True, True)
    assert [mlr(f"--fuel={amount}", "-e", script)[0] for amount in (fuel, fuel - 1)] == [0, 70]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--fule 1", "unknown option --fule"),
        ("--fuel", "--fuel needs a value"),
        ("-e", "-e needs a value"),
        ("--dump=yes good.ml", "takes no value"),
        ("check --dump good.ml", "does not apply"),
        ("dis good.ml good.ml", "takes one program"),
        ("--invoke f good.ml", "for WebAssembly"),
        *((f"--fuel {text}", f"not '{text}'") for text in ("-1", "1.5", "many", "nan", "1e999")),
        *((f"--memory={text}", f"not '{text}'") for text in ("", "M", "5X", "-1M", "1e308T")),
        *((f"{flag} nope", "not 'nope'") for flag in ("--lang", "--jit", "--short-circuit", "--timeout", "--depth")),
    ],
)
def test_wrong_usage(mlr, arguments, message):
    status, output, errors = mlr(*arguments.split())
    assert (status, output, message in errors, errors.count("\n")) == (64, "", True, 1)


def test_help_names_everything(mlr):
    status, output, _ = mlr("--help")
    assert status == 0
    assert all(word in output for word in [*COMMANDS, *(option.flag for option in OPTIONS)])


@pytest.mark.parametrize(
    ("arguments", "is_terminal", "noted"),
    [
        (["good.ml", "--trace"], True, "--trace"),
        (["good.ml", "x", "--fuel=5"], True, "--fuel"),
        (["good.ml", "--trace"], False, None),
        (["--", "good.ml", "--trace"], True, None),
        (["good.ml", "--", "--trace"], True, None),
        (["good.ml", "--verbose", "-e", "--strict"], True, None),
    ],
)
def test_an_option_after_the_file_is_noted_at_a_terminal(mlr, monkeypatch, arguments, is_terminal, noted):
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    status, output, errors = mlr(*arguments)
    assert status == 0 and f'"{arguments[-1]}"]' in output
    assert errors.startswith(f"note: {noted} is passed to the program") if noted else errors == ""


@pytest.mark.parametrize("command", ["run", "check", "dis", "cfg", "debug", "explore"])
def test_a_language_that_was_only_assumed_is_mentioned(mlr, command):
    Path("x.asm").write_text("CONSTANT 1\nPRINT")
    status, _, errors = mlr(command, "x.asm")
    assert status == 65 and "--lang asm" in errors.splitlines()[-1]
    assert "--lang" not in mlr(command, "bad.ml")[2] + mlr(command, "--lang=minilang", "x.asm")[2]

"""`mlr` in a process of its own: where the program comes from, what it is given, and how it ends."""

import os
import pty
import re
import signal
import subprocess
import sys

import pytest
from commands import ENVIRONMENT, MLR, mlr, python, run, shell

needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")


pytestmark = pytest.mark.usefixtures("in_scratch_folder")


def ending(result):
    return result.returncode, result.stdout, result.stderr


def test_dump_prints_the_chunk_and_then_runs():
    status, output, errors = ending(mlr("--dump", input="print 2 + 3 * 4;\n"))
    lines = output.splitlines()
    assert (status, errors, lines[0], lines[-1]) == (0, "", "== <script> ==", "14")
    names = [re.search("[A-Z]+", line)[0] for line in lines[1:-1] if line]
    assert names == ["CONSTANT"] * 3 + ["MULTIPLY", "ADD", "PRINT", "NIL", "RETURN"]


def test_lines_of_standard_input():
    script = "var line; while (line = read_line()) print [line];"
    assert mlr("-e", script, input="\ufeffé\r\n\nlast").stdout == '["é"]\n[""]\n["last"]\n'


def test_output_is_utf8_in_an_ascii_locale():
    bare = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert ending(mlr("-e", 'print "é" + args[0];', "€", env=bare)) == (0, "é€\n", "")


def test_an_error_comes_after_what_was_printed():
    output = mlr("-e", "print 1; nil();", stderr=subprocess.STDOUT).stdout
    assert output.startswith("1\n<command>:1:13: error: cannot call nil")


def test_a_reader_that_stops_ends_it_quietly():
    result = shell("(mlr -e 'while (true) print 1;'; echo $? >&2) | head -1")
    assert (result.stdout, result.stderr) == ("1\n", "141\n")


@pytest.mark.parametrize("wait", ["while (true) {}", "read_line();"])
def test_ctrl_c_ends_it_quietly(wait):
    script = f'print "ready"; read_line(); while (true) try {{ {wait} }} catch (e) {{}}'
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        [*MLR, "-e", script], env=ENVIRONMENT, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    ) as process:
        assert process.stdout.readline() == b"ready\n"
        os.write(process.stdin.fileno(), b"go\n")
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.1)
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (130, b"")


@needs_full_device
@pytest.mark.parametrize("arguments", ["-e 'print 1;'", "-e 'while (true) print 1;'", "dis -e 1", "--help"])
def test_output_that_cannot_be_written(arguments):
    message = "mlr: cannot write the output: No space left on device\n"
    assert ending(shell(f"mlr {arguments} >/dev/full")) == (74, "", message)


@needs_full_device
@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
def test_the_status_stands_when_errors_cannot_be_written(redirection):
    assert ending(shell(f"mlr --stats -e 'print 1; nil();' {redirection}")) == (70, "1\n", "")


def test_closed_streams():
    assert ending(shell("mlr -e 'print read_line();' <&-")) == (0, "nil\n", "")
    assert ending(shell("mlr -e 'print 1;' >&-")) == (0, "", "")
    assert shell("mlr <&-").returncode == 66


@pytest.mark.parametrize(
    ("variables", "has_colour"),
    [({}, True), ({"NO_COLOR": ""}, True), ({"NO_COLOR": "1"}, False), ({"TERM": "dumb"}, False)],
)
def test_colour_at_a_terminal(variables, has_colour):
    ours, theirs = pty.openpty()
    with open(ours, "rb", buffering=0) as terminal, open(theirs, "wb") as stream:
        mlr("-e", "nil()", stderr=stream, env={"TERM": "xterm", **variables})
        assert (b"\x1b[" in terminal.read(4096)) == has_colour


def test_a_one_line_script_imports_nothing_heavy():
    code = "import sys; from stackyard.cli import main; main(['-e', '1']); print(*sys.modules)"
    heavy = {"llvmlite", "asyncio", "argparse", "dataclasses", "difflib", "stackyard.wasm", "stackyard.base.report"}
    assert not heavy & set(python(code).split())


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["explore", "-e", "1"], 69, "pip install Pygments"),
        (["--show-jit", "asm", "-e", "for (i in range(1e7)) {}"], 0, "glue"),
    ],
)
def test_a_slim_installation(arguments, status, words):
    absent = dict.fromkeys(["llvmlite", "capstone", "pygments", "prompt_toolkit"])
    code = f"import sys; sys.modules.update({absent}); from stackyard.cli import command; command()"
    result = run([sys.executable, "-c", code, *arguments])
    assert (result.returncode, words in result.stderr) == (status, True)

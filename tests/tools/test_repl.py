"""The REPL, through a pseudo-terminal."""

import re

import pexpect
import pytest
from commands import ENVIRONMENT, MLR, python

READY = "\x1b[?2004h"  # the editor asks for bracketed paste once it has the terminal
UP, CONTROL_C, CONTROL_D = "\x1b[A", "\x03", "\x04"


@pytest.fixture
def start(tmp_path):
    children = []

    def start(*arguments, **variables):
        settings = {"TERM": "xterm", "XDG_STATE_HOME": str(tmp_path), "PROMPT_TOOLKIT_NO_CPR": "1", **variables}
        child = pexpect.spawn(MLR[0], [*MLR[1:], *arguments], env=ENVIRONMENT | settings, encoding="utf-8", timeout=60)
        children.append(child)
        return child

    yield start
    for child in children:
        child.close(force=True)


def type_(child, keys, *expected):
    """At the next prompt."""
    child.expect_exact(READY)
    child.send(keys)
    for text in expected:
        child.expect_exact(text)


def leave(child, keys=CONTROL_D):
    type_(child, keys)
    child.expect(pexpect.EOF)
    assert child.wait() == 0


def test_a_session(start):
    child = start()
    type_(child, "fn triple(n) {\r\rreturn 3 * n;\r}\r", "...")
    type_(child, "trip\t", "le")
    child.send("(14)\r")
    child.expect_exact("42\r\n")
    type_(child, '"ab".uppe\t', "r")
    child.send("()\r")
    child.expect_exact('"AB"')
    type_(child, "triple(nil)\r", "'*' needs two numbers", "   3 |", "  return 3 * n;")
    type_(child, "print 1;\x1b\rtriple(111)\r", "1\r\n333\r\n")
    type_(child, ":dis triple\r", "== triple ==", "MULTIPLY")
    type_(child, ":help\r", "Alt-Enter")
    leave(child, ":quit\r")


@pytest.mark.parametrize("jit", ["off", "always"])
def test_control_c_keeps_the_globals(start, jit):
    child = start("--jit", jit)
    type_(child, "var n = 6; print n * 1111; while (true) n = 7;\r", "6666\r\n")
    child.send(CONTROL_C)
    child.expect_exact("interrupted")
    type_(child, "n = [" + CONTROL_C)
    type_(child, "str(n > 5) + type(n)\r", '"truenumber"\r\n')
    leave(child, "exit\r")


def test_history_lasts_and_is_private(start, tmp_path):
    child = start()
    type_(child, "111 * 5\r", "555")
    leave(child)
    assert (tmp_path / "stackyard/minilang_history").stat().st_mode & 0o777 == 0o600
    child = start()
    type_(child, "", ">>>")
    child.send("\x12111")  # Ctrl-R
    child.expect_exact("* ")
    child.send("\r\r")
    child.expect_exact("555")


def test_it_runs_with_nowhere_to_keep_history(start, tmp_path):
    (tmp_path / "stackyard").touch()
    child = start()
    type_(child, "111 * 5\r", "555")
    type_(child, UP + "\r", "555")


def test_lox_with_a_limit(start):
    child = start("--lang", "lox", "--fuel", "1000")
    type_(child, "while (true) {}\r", "out of fuel")
    type_(child, 'nil or "{\r}"\r', '"{\\n}"\r\n')


def test_each_entry_is_traced(start):
    child = start("--trace")
    type_(child, "111 * 5\r", "[111, 5]\r\n555\r\n")


@pytest.mark.parametrize("no_colour", ["", "1"])
def test_highlighting(start, no_colour):
    child = start(NO_COLOR=no_colour)
    type_(child, "print 111 * 5\r", "555")
    assert ("35mprint" in child.before) == (not no_colour)


def test_dis_draws_arrows_at_a_terminal(start):
    assert "╭─> 0000" in start("dis", "-e", "while (x) {}").read()


def test_a_script_loads_none_of_this():
    code = "import sys, stackyard.cli; stackyard.cli.main(['-e', '1']); print(*sys.modules)"
    assert not re.findall(r"prompt|pygments|bytecode\.\w*assembl", python(code))

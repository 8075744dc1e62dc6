"""`mlr fmt` and the files that it is given."""

import errno
import os
from pathlib import Path

import pytest
from commands import mlr, shell

from stackyard.cli import main

pytestmark = pytest.mark.usefixtures("in_scratch_folder")
UNTIDY, TIDY = "print 1+2 ;", "print 1 + 2;\n"


def write(name, text=UNTIDY):
    (path := Path(name)).write_text(text)
    return path


def test_each_file_is_formatted_whatever_happens_to_the_others(capsys):
    broken, text, script, lox = write("a.ml", "print 1+;"), write("b.wat", "(module )"), write("c.ml"), write("d.lox")
    assert main(["fmt", "a.ml", "b.wat", "missing.ml", "c.ml", "d.lox"]) == 66
    assert [each.read_text() for each in (broken, text, script, lox)] == ["print 1+;", "(module )", TIDY, TIDY]
    output, errors = capsys.readouterr()
    assert output == ""
    assert "a.ml:1:9: error" in errors
    assert "cannot format b.wat: it is neither MiniLang nor Lox" in errors
    assert "cannot read missing.ml" in errors


def test_check_lists_what_would_change(capsys):
    untidy, _ = write("a.ml"), write("b.ml", TIDY)
    assert (main(["fmt", "--check", "a.ml", "b.ml"]), main(["fmt", "b.ml", "--check"])) == (1, 0)
    assert (capsys.readouterr().out, untidy.read_text()) == ("a.ml is not formatted\n", UNTIDY)


def test_standard_input_goes_to_standard_output():
    assert mlr("fmt", "--lang", "lox", input="fun f( ){}").stdout == "fun f() {}\n"


@pytest.mark.parametrize("command", ["echo x | mlr fmt", "echo '(module)' > a.wat; mlr build a.wat -o -"])
def test_standard_output_is_closed(command):
    result = shell(f"{command} >&-")
    assert (result.returncode, result.stderr) == (74, "mlr: cannot write the output: it is closed\n")


def test_a_formatted_file_is_not_touched():
    before = write("a.ml", TIDY).stat()
    assert main(["fmt", "a.ml"]) == 0
    assert (os.stat("a.ml").st_ino, os.stat("a.ml").st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_a_link_and_the_permissions_are_kept_and_the_time_moves_on():
    (path := write("a.ml")).chmod(0o751)
    os.utime(path, (0, 0))
    Path("link.ml").symlink_to(path)
    assert main(["fmt", "link.ml"]) == 0
    assert (Path("link.ml").is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (True, TIDY, 0o751)
    assert path.stat().st_mtime > 0


@pytest.mark.parametrize("step", ["fsync", "chmod", "replace"])
@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "full"), 74)])
def test_a_failure_leaves_the_file_as_it_was_and_no_other(step, failure, status, monkeypatch):
    def fail(*arguments, **options):
        raise failure

    path = write("a.ml")
    monkeypatch.setattr(os, step, fail)
    assert (main(["fmt", "a.ml"]), path.read_text(), os.listdir()) == (status, UNTIDY, ["a.ml"])


def test_a_write_that_is_cut_short():
    path = write("a.ml", UNTIDY * 500)
    result = shell("ulimit -f 1; mlr fmt a.ml")
    assert (result.returncode, result.stderr) == (74, "mlr: cannot write a.ml: File too large\n")
    assert (path.read_text(), os.listdir()) == (UNTIDY * 500, ["a.ml"])


def test_a_pipe_is_not_replaced():
    result = shell("mkfifo a.ml; echo 'x ;' > a.ml & mlr fmt a.ml")
    assert (result.stderr, Path("a.ml").is_fifo()) == ("mlr: cannot write a.ml: it is not a regular file\n", True)


@pytest.mark.parametrize("name", ["fmt", "lsp"])
def test_a_script_with_a_commands_name_still_runs(name, capsys):
    write(name, "print args;")
    assert (main([name, "--check", "a.ml"]), capsys.readouterr().out) == (0, '["--check", "a.ml"]\n')

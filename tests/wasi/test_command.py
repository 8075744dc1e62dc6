"""WASI programs under `mlr`, with real streams."""

import signal
import subprocess
import sys
from pathlib import Path

import commands
import pytest

CAT = str(Path(__file__).with_name("programs") / "cat.wat")
MLR = [sys.executable, "-m", "stackyard"]
PIPES = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)


def mlr(*arguments, stdin=b""):
    done = subprocess.run([*MLR, *arguments], input=stdin, capture_output=True, timeout=60)
    return done.returncode, done.stdout.partition(b"cat.wat\0")[2], done.stderr.decode()


def test_streams_carry_any_bytes_and_nothing_else_is_granted():
    data = bytes(range(256)) * 1000
    assert mlr(CAT, stdin=data) == (0, data, "")


def test_arguments_environment_and_status():
    assert mlr("--env", "A=b=c", "--env", "D=", CAT, "one", "--two") == (2, b"one\0--two\0A=b=c\0D=\0", "")


def test_a_folder_has_its_own_name_unless_it_is_given_another(folder):
    assert mlr("--dir", folder, CAT) == (0, bytes(folder) + b"contents", "")
    assert mlr("--dir", f"{folder}::/data", CAT) == (0, b"/datacontents", "")


@pytest.mark.parametrize("name", ["missing", "file"])
def test_a_folder_that_cannot_be_granted(folder, name):
    status, _, message = mlr("--dir", folder / name, CAT)
    assert status == 66
    assert message.startswith("mlr: ") and str(folder / name) in message


def test_the_timeout_ends_a_wait_for_input():
    with subprocess.Popen([*MLR, "--timeout", "0.2", CAT], **PIPES) as process:
        assert process.wait(60) == 70
        assert b"timeout" in process.stderr.read()


def test_ctrl_c_ends_a_wait_for_input():
    with subprocess.Popen([*MLR, CAT], **PIPES) as process:
        process.stdout.read(1)
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (130, b"")


def test_a_closed_pipe_ends_the_command_quietly():
    with (
        open("/dev/zero", "rb") as endless,
        subprocess.Popen([*MLR, "--timeout", "30", CAT], **PIPES | {"stdin": endless}) as process,
    ):
        process.stdout.read(1)
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (141, b"")


def test_a_listing_comes_before_the_programs_output():
    output = subprocess.run([*MLR, "--dump", CAT], input=b"last", capture_output=True, check=True).stdout
    assert output.startswith(b"==") and output.endswith(b"\ncat.wat\0last")


CREATE = """(import "wasi_snapshot_preview1" "path_create_directory" (func $make (param i32 i32 i32) (result i32)))
    (memory (export "memory") 1) (data (i32.const 0) "new")
    (func (export "make") (param i32) (result i32) (call $make (local.get 0) (i32.const 0) (i32.const 3)))"""


@pytest.mark.parametrize("guest", ["/data", ""])
def test_a_folder_can_be_read_only(folder, tmp_path, guest):
    def make_in(descriptor):
        grants = ["--dir", f"{folder}::{guest}::ro", "--dir", f"{folder}/sub::/out"]
        return commands.mlr(*grants, "--invoke", "make", program, descriptor).stdout

    (program := tmp_path / "make.wat").write_text(CREATE)
    assert mlr("--dir", f"{folder}::{guest}::ro", CAT) == (0, (guest.encode() or bytes(folder)) + b"contents", "")
    assert (make_in(3), make_in(4)) == ("63\n", "0\n")
    assert list(folder.rglob("new")) == [folder / "sub/new"]


@pytest.mark.parametrize("mode", ["readonly", "", "ro::ro"])
def test_a_mistyped_mode_grants_nothing(folder, mode):
    status, _, message = mlr("--dir", f"{folder}::/data::{mode}", CAT)
    assert status == 64
    assert "HOST::GUEST::ro" in message

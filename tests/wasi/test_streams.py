"""The standard streams."""

import io
import os
import tempfile

import pytest
from wasi.guests import Guest

from stackyard import VM, Trap


@pytest.mark.parametrize("make", [bytes, bytearray, bytes.decode, io.BytesIO, lambda data: io.StringIO(data.decode())])
def test_input_of_every_kind(make):
    data = "añ€".encode()
    guest = Guest(stdin=make(data))
    assert guest.read(0, 0) == b""
    assert b"".join(guest.read(0, 2) for _ in range(5)) == data


@pytest.mark.parametrize("mode", ["r", "rb"])
def test_a_pipe_gives_what_it_has(mode):
    reader, writer = os.pipe()
    with open(reader, mode) as stream, open(writer, "wb", buffering=0) as feed:
        guest = Guest(stdin=stream)
        assert guest.poll((1, 0, 0, 0), (0, 1, 1000, 0)) == [(1, None, 0, 0)]
        feed.write(b"abc")
        assert guest.poll((1, 0, 0, 0)) == [(0, None, 1, 1)]
        assert guest.read(0) == b"abc"
        feed.close()
        assert guest.read(0) == b""


def test_what_python_read_ahead_from_a_pipe_is_not_waited_for():
    reader, writer = os.pipe()
    with open(reader, "rb") as stream, open(writer, "wb", buffering=0) as feed:
        feed.write(b"header\nbody")
        stream.readline()
        assert Guest(stdin=stream).read(0) == b"body"
        assert os.get_blocking(reader)


@pytest.mark.parametrize("make", [io.BytesIO, tempfile.NamedTemporaryFile, tempfile.SpooledTemporaryFile])
def test_a_binary_stream_gets_the_bytes(make):
    with make() as stream:
        assert Guest(stdout=stream).write(1, b"\xff\0") == 2
        stream.seek(0)
        assert stream.read() == b"\xff\0"


def test_a_text_stream_gets_whole_characters():
    output, errors = io.StringIO(), io.StringIO()
    guest = Guest(stdout=output, stderr=errors)
    for byte in "€😀".encode() + b"\xff":
        guest.write(1, bytes([byte]))
        guest.write(2, b".")
    assert (output.getvalue(), errors.getvalue()) == ("€😀\ufffd", "." * 8)


def test_output_goes_to_pythons_by_default(capsys):
    guest = Guest()
    guest.write(1, b"out")
    guest.write(2, b"error")
    assert capsys.readouterr() == ("out", "error")


def test_output_goes_where_the_vm_prints():
    output = io.StringIO()
    vm = VM(stdout=output)
    vm.run('print "script";')
    Guest(vm=vm).write(1, b"module")
    assert output.getvalue() == "script\nmodule"


def test_an_exception_from_a_stream_is_the_cause_of_a_trap():
    stream = io.BytesIO()
    guest = Guest(stdout=stream)
    stream.close()
    with pytest.raises(Trap) as raised:
        guest.write(1, b"x")
    assert isinstance(raised.value.__cause__, ValueError)


def test_streams_go_one_way_and_do_not_seek():
    guest = Guest()
    assert guest.write(0, b"x") == guest.read(1) == guest.call("fd_filestat_set_size", 1, 0) == "BADF"
    assert guest.call("fd_seek", 1, 0, 0, result="Q") == guest.read(0, 1, 0) == "SPIPE"


def test_closing_a_descriptor_leaves_the_hosts_stream_open():
    stream = io.BytesIO()
    guest = Guest(stdout=stream)
    assert (guest.call("fd_close", 1), guest.write(1, b"x"), stream.closed) == (None, "BADF", False)


def test_only_a_terminal_is_a_character_device():
    with open((ends := os.openpty())[0], "rb"), open(ends[1], "wb") as terminal:
        guest = Guest(stdout=terminal, stderr=io.BytesIO())
        assert [guest.call("fd_fdstat_get", number, result="B23x") for number in range(3)] == [0, 2, 0]


def test_a_closed_pipe_is_an_error_for_the_guest():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb", buffering=0) as stream:
        assert Guest(stdout=stream).write(1, b"x") == "PIPE"

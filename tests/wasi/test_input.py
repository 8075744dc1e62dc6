"""A guest reads exactly what `stream.read()` would give, then the end, and never waits past its deadline."""

import codecs
import gzip
import http.client
import io
import lzma
import os
import queue
import socket
import tempfile
import threading
from contextlib import ExitStack

import pytest
from commands import python
from stopping import reaches
from wasi.guests import Guest

from stackyard import VM, Limits, Trap

TEXT = "first\r\n" + "é, € and 😀\r\n" * 9000 + "last\r"
READABLE, AT_ONCE = (1, 0, 0, 0), (0, 1, 0, 0)


class Shouting:
    def __init__(self, stream):
        self.inner = stream

    def read(self, size=-1):
        return self.inner.read(size).upper()

    def __getattr__(self, name):
        return getattr(self.inner, name)


class ShoutingBuffer(io.BufferedReader):
    def read(self, size=-1):
        return super().read(size).upper()


def after_a_line(stream):
    stream.readline()
    return stream


def text_over(raw, **options):
    return io.TextIOWrapper(io.BufferedReader(raw), **{"encoding": "utf-8"} | options)


def response_over(raw):
    response = http.client.HTTPResponse(type("Socket", (), {"makefile": lambda *_: io.BufferedReader(raw)})())
    response.begin()
    return response


DATA = TEXT.encode()
STACKS = {
    "raw": (DATA, lambda raw: raw),
    "buffered": (DATA, lambda raw: after_a_line(io.BufferedReader(raw))),
    "text": (DATA, lambda raw: after_a_line(text_over(raw))),
    "unbuffered text": (DATA, lambda raw: after_a_line(io.TextIOWrapper(raw, "utf-8", newline=""))),
    "utf-16": (TEXT.encode("utf-16"), lambda raw: after_a_line(text_over(raw, encoding="utf-16"))),
    "latin-1": (DATA, lambda raw: text_over(raw, encoding="latin-1")),
    "escapes": (b"a\xffb", lambda raw: text_over(raw, errors="surrogateescape")),
    "codecs": (DATA, lambda raw: after_a_line(codecs.getreader("utf-8")(io.BufferedReader(raw)))),
    "gzip": (gzip.compress(DATA), lambda raw: after_a_line(gzip.open(io.BufferedReader(raw)))),  # noqa: SIM115
    "xz text": (lzma.compress(DATA), lambda raw: after_a_line(lzma.open(raw, "rt", encoding="utf-8"))),  # noqa: SIM115
    "http": (b"HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nbody, and what follows", response_over),
    "proxy": (DATA, lambda raw: Shouting(io.BufferedReader(raw))),
    "subclass": (DATA, ShoutingBuffer),
}


@pytest.fixture
def closing():
    with ExitStack() as stack:
        yield stack.enter_context


def pipe(closing):
    reader, writer = os.pipe()
    return closing(io.FileIO(reader)), closing(io.FileIO(writer, "w"))


def sockets(closing):
    near, far = socket.socketpair()
    with near, far:
        return closing(near.makefile("rb", 0)), closing(far.makefile("wb", 0))


def feeding(feed, data):
    def write():
        with io.BufferedWriter(feed) as buffered:
            buffered.write(data)

    threading.Thread(target=write, daemon=True).start()


def read_all(guest, size=5000):
    return b"".join(iter(lambda: guest.read(0, size), b""))


@pytest.mark.parametrize("connect", [pipe, sockets, None])
@pytest.mark.parametrize("stack", STACKS)
def test_it_reads_what_python_would(closing, monkeypatch, stack, connect):
    data, wrap = STACKS[stack]
    expected = wrap(io.BytesIO(data)).read()
    if connect:
        raw, feed = connect(closing)
        feeding(feed, data)
    else:
        (raw := closing(tempfile.TemporaryFile(buffering=0))).write(data)  # noqa: SIM115
        raw.seek(0)
    monkeypatch.delattr(os, "set_blocking")
    guest = Guest(stdin=wrap(raw))
    assert read_all(guest) == (expected if isinstance(expected, bytes) else expected.encode(errors="surrogateescape"))
    assert guest.read(0) == b""
    assert not vars(raw).keys() & {"read", "readinto"}


def test_the_rest_of_standard_input_after_a_line():
    code = """if True:
        import sys
        from wasi.guests import Guest
        sys.stdin.readline()
        guest = Guest(stdin=sys.stdin)
        print(len(b"".join(iter(lambda: guest.read(0, 4096), b""))))"""
    assert python(code, input="header\n" + "x" * 20_000) == "20000\n"


@pytest.mark.parametrize("is_blocking", [True, False])
@pytest.mark.parametrize("wrap", [io.BufferedReader, text_over])
def test_what_was_read_ahead_comes_at_once_and_a_timeout_loses_nothing(closing, wrap, is_blocking):
    raw, feed = pipe(closing)
    os.set_blocking(raw.fileno(), is_blocking)
    feed.write(b"header\nbody")
    guest = Guest(vm=VM(Limits(timeout=0.3)), stdin=(stream := after_a_line(wrap(raw))))
    assert guest.poll(READABLE, AT_ONCE)[0][0] == 0
    assert guest.read(0) == b"body"
    assert [event[0] for event in guest.poll(READABLE, AT_ONCE)] == [1]
    with reaches("timeout"):
        guest.read(0)
    assert os.get_blocking(raw.fileno()) == is_blocking
    feed.write(b"more"), feed.close()
    assert stream.read() in ("more", b"more")


def test_half_a_character_does_not_hold_up_the_rest(closing):
    raw, feed = pipe(closing)
    guest = Guest(vm=VM(Limits(timeout=0.3)), stdin=text_over(raw))
    feed.write("a€".encode()[:-1])
    assert guest.read(0) == b"a"
    with reaches("timeout"):
        guest.read(0)
    feed.write("€".encode()[-1:])
    assert guest.read(0) == "€".encode()


@pytest.mark.parametrize("stack", ["codecs", "gzip", "xz text", "proxy", "subclass"])
def test_the_deadline_ends_a_wait_inside_any_layers(closing, stack):
    data, wrap = STACKS[stack]
    raw, feed = pipe(closing)
    feed.write(data[: min(len(data) - 20, 9000)])
    opened = {"gzip": lambda: gzip.open(io.BufferedReader(raw)), "xz text": lambda: lzma.open(raw, "rt")}  # noqa: SIM115
    guest = Guest(vm=VM(Limits(timeout=0.3)), stdin=opened.get(stack, lambda: wrap(raw))())
    with reaches("timeout"):
        read_all(guest)


@pytest.mark.parametrize("mode", ["r", "rb"])
def test_a_terminal_ends_once_for_each_control_d(closing, mode):
    keyboard, terminal = os.openpty()
    closing(io.FileIO(keyboard, "w")).write(b"one\n\x04two\n")
    guest = Guest(stdin=closing(open(terminal, mode)))  # noqa: SIM115
    assert [guest.read(0) for _ in range(3)] == [b"one\n", b"", b"two\n"]


class Mailbox:
    def __init__(self):
        self.letters = queue.SimpleQueue()

    def read(self, size=-1):
        if isinstance(letter := self.letters.get(), Exception):
            raise letter
        return letter


def test_a_stream_with_no_descriptor_is_not_waited_for_past_the_deadline():
    stream = Mailbox()
    guest = Guest(vm=VM(Limits(timeout=0.3)), stdin=stream)
    assert [event[0] for event in guest.poll(READABLE, AT_ONCE)] == [1]
    with reaches("timeout"):
        guest.read(0)
    for letter in (b"late", None, "é", b"", ValueError()):
        stream.letters.put(letter)
    later = Guest(stdin=stream)
    assert read_all(later, 1) == "lateé".encode()
    with pytest.raises(Trap) as caught:
        later.read(0)
    assert isinstance(caught.value.__cause__, ValueError)

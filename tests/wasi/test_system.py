"""Configuration, arguments, clocks, polling, randomness and exit."""

import pickle
import struct
import time

import pytest
from wasi.guests import FOLDER, Guest

from stackyard import VM
from stackyard.wasi import limits
from stackyard.wasm import Module, ProcessExit, Wasi

CLOCK, READABLE, WRITABLE = range(3)
REAL_TIME, MONOTONIC = range(2)
HOUR = 3600 * 10**9


@pytest.mark.parametrize(("kind", "expected"), [("args", b"prog\0\xc3\xa9\xff\0"), ("environ", b"A=b=\0B=c\0")])
def test_arguments_and_environment(kind, expected):
    args, env = ["prog", "é\udcff"], {"A": "b=", "B": "c"}
    wasi = Wasi(args, env)
    args.clear()
    env.clear()
    guest = Guest(wasi)
    assert guest.call(f"{kind}_sizes_get", 8, result="I") == len(expected)
    assert guest.call(f"{kind}_get", 12, 20) is None
    assert guest.peek(8, 12 + len(expected)) == struct.pack("<III", 2, 20, 25) + expected


@pytest.mark.parametrize(
    ("grants", "error", "message"),
    [
        ({"args": "prog"}, TypeError, "args must be a list"),
        ({"args": [1]}, TypeError, "an argument must be a string"),
        ({"args": ["a\0"]}, ValueError, "NUL"),
        ({"env": ["A=b"]}, TypeError, "env must be a mapping"),
        ({"env": {"A=": "b"}}, ValueError, "cannot be the name"),
        ({"env": {"A": 1}}, TypeError, "variable A must be a string"),
        ({"dirs": {"/": __file__ + ".missing"}}, FileNotFoundError, r"\.missing"),
        ({"dirs": {"/": __file__}}, NotADirectoryError, "test_system"),
        ({"dirs": {"/": ""}}, FileNotFoundError, "''"),
        ({"dirs": {"/a": "."}, "read_only": ["/b"]}, ValueError, "'/b'"),
        ({"dirs": {"/a": "."}, "read_only": "/a"}, TypeError, "read_only must be a list"),
        ({"stdin": 0}, TypeError, "stdin must be"),
        ({"stdout": "out.txt"}, TypeError, "stdout must be a stream"),
    ],
)
def test_bad_configuration(grants, error, message):
    with pytest.raises(error, match=message):
        Wasi(**grants)


def test_a_relative_folder_is_fixed_when_it_is_granted(folder, monkeypatch):
    monkeypatch.chdir(folder)
    wasi = Wasi(dirs={"/": "."})
    monkeypatch.chdir(folder.parent)
    assert Guest(wasi).open("secret") == "NOENT"


def test_clocks():
    guest = Guest()
    assert time.time_ns() <= guest.call("clock_time_get", REAL_TIME, 0, result="Q") <= time.time_ns()
    for clock in (1, 2, 3):
        first, second = (guest.call("clock_time_get", clock, 0, result="Q") for _ in range(2))
        assert 0 < first <= second < HOUR
        assert guest.call("clock_res_get", clock, result="Q") > 0
    assert guest.call("clock_time_get", 4, 0, result="Q") == guest.call("clock_res_get", -1, result="Q") == "INVAL"


@pytest.mark.parametrize("is_absolute", [False, True])
@pytest.mark.parametrize("clock", [REAL_TIME, MONOTONIC])
def test_a_sleep_lasts_until_the_first_timeout(clock, is_absolute):
    guest = Guest()
    end = guest.call("clock_time_get", clock, 0, result="Q") + 25_000_000
    soon = (CLOCK, clock, end if is_absolute else 25_000_000, is_absolute)
    assert guest.poll((CLOCK, clock, 2**64 - 1, 0), soon) == [(1, None, CLOCK, 0)]
    assert guest.call("clock_time_get", clock, 0, result="Q") >= end


def test_polling_descriptors(guest):
    file = guest.open("file")
    guest.read(file, 3)
    watched = [(READABLE, file), (WRITABLE, 1), (WRITABLE, file), (READABLE, 99), (CLOCK, 9), (CLOCK, MONOTONIC)]
    assert guest.poll(*((*each, HOUR, 0) for each in watched)) == [
        (0, None, READABLE, 5),
        (1, None, WRITABLE, 1),
        (2, None, WRITABLE, 1),
        (3, "BADF", READABLE, 0),
        (4, "INVAL", CLOCK, 0),
    ]
    assert guest.poll() == guest.poll((3, 0, 0, 0)) == "INVAL"


def test_random_bytes_fill_just_the_buffer():
    guest, size = Guest(), limits.PIECE_SIZE + 32
    assert guest.call("random_get", 8, size) is None
    assert guest.peek(0, 8) == guest.peek(8 + size, 8) == bytes(8)
    assert len({guest.peek(8, 16), guest.peek(size - 8, 16), bytes(16)}) == 3


@pytest.mark.parametrize("status", [0, 3, 300, -1])
def test_exit(status):
    with pytest.raises(ProcessExit, match=f"status {status}") as raised:
        Guest().call("proc_exit", status)
    assert pickle.loads(pickle.dumps(raised.value)).status == status


def test_exiting_with_0_is_a_return_from_start():
    module = Module("""
        (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
        (func (export "_start") (call $exit (i32.const 0)) unreachable)
    """)
    assert VM().instantiate(module, wasi=Wasi()).exports["_start"]() is None


def test_what_is_not_supported(guest):
    assert guest.call("sock_accept", FOLDER, 0, 0) == guest.call("sock_send", 1, 0, 0, 0, 0) == "NOTSOCK"
    assert guest.call("sock_shutdown", 9, 0) == guest.call("sock_recv", 9, 0, 0, 0, 0, 0) == "BADF"
    assert guest.call("proc_raise", 9) == guest.call("fd_fdstat_set_rights", 1, 0, 0) == "NOTSUP"
    assert guest.call("fd_allocate", guest.open("file"), 0, 1) == "NOTSUP"


def test_a_library_is_initialized_once_even_if_the_host_asks_too():
    library = Module("""
      (global $runs (export "runs") (mut i32) (i32.const 0))
      (func (export "_initialize") (global.set $runs (i32.add (global.get $runs) (i32.const 1))))
    """)
    for wasi, runs_at_first in [(Wasi(), 1), (None, 0)]:
        exports = VM().instantiate(library, wasi=wasi).exports
        assert exports["runs"].value == runs_at_first
        exports["_initialize"]()
        assert exports["runs"].value == 1

"""Running cells, and undoing them."""

import asyncio
import os
import pickle
import threading
import zlib

import pytest

from stackyard import Cancelled, Error, LimitError, Limits, ScriptError
from stackyard.store.wasm import memory_changes

CHANGES = "x = 2; open('new', 'w').write('a'); open('old', 'a').write('b'); print('begun', end='', flush=True)\n"


def test_variables_last_and_the_last_expression_is_the_value(session):
    assert session.run("x = n * 2", {"n": 21}) == (None, "", "", None, [])
    result = session.run("import sys\nprint('é'); print(x, file=sys.stderr)\nx + 1")
    assert result == (43, "é\n", "42\n", None, [])
    assert session.run("print(1, end=''); exit()") == (None, "1", "", None, [])
    assert session.run("import sys; sys.stdin.read()").value == ""


def test_a_traceback_has_only_the_users_frames(session):
    error = session.run("import json\ndef parse():\n    return json.loads('')\nx = 1\nparse()").error
    assert isinstance(error, ScriptError)
    assert str(error).startswith("json.decoder.JSONDecodeError: Expecting value")
    files = [line.strip() for line in error.report().splitlines() if line.startswith("  File")]
    assert files == ['File "<cell 1>", line 5, in <module>', 'File "<cell 1>", line 3, in parse']
    assert "    return json.loads('')" in error.report()
    assert pickle.loads(pickle.dumps(error)).report() == error.report()
    assert session.run("x").value == 1  # an exception undoes nothing


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("1 +", "SyntaxError: invalid syntax"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("input()", "EOFError"),
        ("import json; json.loads('[' * 10**6)", "RecursionError"),
        ("import sys; sys.setrecursionlimit(50)\ndef f(): f()\nf()", "RecursionError"),
        ("import threading; threading.Thread().start()", "RuntimeError: can't start new thread"),
        ("import asyncio; await asyncio.Event().wait()", "RuntimeError: deadlock"),
        ("open('/python/os.py', 'w')", "PermissionError"),
        ("open('/etc/passwd')", "FileNotFoundError"),
        ("import socket; socket.socket()", "PermissionError"),
    ],
)
def test_errors(session, code, message):
    assert str(session.run(code).error).startswith(message)


def test_a_report_cannot_move_the_cursor(session):
    assert session.run(r"raise ValueError('\x1b[2J')").error.report().endswith(r"ValueError: \u{1B}[2J")


def test_a_missing_module_says_what_there_is(session):
    assert "without ssl, ctypes" in session.run("import ssl").error.report()


def test_the_library(session):
    code = """
import datetime, fractions, functools, hashlib, inspect, os, pickle, sqlite3, tomllib, xml.sax, zipfile, zoneinfo
fib = functools.cache(lambda n: n if n < 2 else fib(n - 1) + fib(n - 2))
class Mine: pass
summer = datetime.datetime(2026, 7, 1, tzinfo=zoneinfo.ZoneInfo("America/New_York"))
(fib(200) % 1000, summer.tzname(), sqlite3.connect("a.db").execute("select 6 * 7").fetchone(), "é".encode("cp1252"),
 type(pickle.loads(pickle.dumps(Mine()))) is Mine, inspect.getsource(tomllib.loads)[:9], dict(os.environ))"""
    result = session.run(code)
    assert (result.error, result.value) == (None, (525, "EDT", (42,), b"\xe9", True, "def loads", {}))


def test_only_the_modules_that_the_manual_lists_are_missing(sandbox):
    code = """
import importlib, sys
def fails(name):
    try: importlib.import_module(name)
    except ImportError: return True
{name for name in sys.stdlib_module_names - {"antigravity"} if name[0] != "_" and fails(name)}"""
    missing = "ssl ctypes bz2 lzma mmap tkinter turtle turtledemo idlelib curses readline venv ensurepip"
    of_systems = "fcntl grp pty pwd resource syslog termios tty msvcrt nt winreg winsound"
    assert sandbox.session(limits=Limits(timeout=100)).run(code).value == {*missing.split(), *of_systems.split()}


def test_files(sandbox):
    session = sandbox.session(files={"app.py": "answer = 42", "in/a.csv": b"1,2"}, disk=10_000)
    assert session.run("import app; open('out', 'w').write(open('in/a.csv').read()); app.answer").value == 42
    assert dict(session.files) == {"app.py": b"answer = 42", "in/a.csv": b"1,2", "out": b"1,2"}
    assert "folder is full" in session.run("with open('big', 'w') as file: file.write('a' * 20_000)").error.report()
    assert "folder is full" in sandbox.session(disk=999).run("open('a', 'wb', 0).write(bytes(999))").error.report()
    assert sandbox.session().run("import os; os.listdir()").value == []


def test_a_very_long_piece_of_output_is_whole(sandbox):
    code = "import sys; print('a' * 5_000_000); sys.stderr.buffer.write(b'b' * 3_000_000)"
    result = sandbox.session(limits=Limits(output=None)).run(code)
    assert (len(result.stdout), len(result.stderr), result.error) == (5_000_001, 3_000_000, None)


def test_a_cells_text_is_kept_only_while_a_traceback_could_show_it(session):
    for code in ("try: 1 / 0\nexcept Exception as error: kept = error", "x = 1", "later = lambda: 2 / 0"):
        assert session.run(code).error is None
    assert session.run("import linecache; linecache.getline('<cell 2>', 1)").value == ""
    assert "try: 1 / 0" in session.run("raise kept").error.report()
    assert "lambda: 2 / 0" in session.run("later()").error.report()


@pytest.mark.parametrize(
    ("limits", "code", "outcome"),
    [
        (Limits(fuel=30_000_000), "while True: pass", "fuel"),
        (Limits(timeout=2), "import time; time.sleep(99)", "timeout"),
        (Limits(output=1000), "print('a' * 2000)", "output"),
        (Limits(memory=64 << 20), "a = []\nwhile True: a.append(bytes(10**6) + b'a')", "memory"),
        (None, "import os; os.abort()", "Python crashed: unreachable instruction executed"),
        (None, "import os; os._exit(1)", "Python exited with status 1"),
    ],
)
def test_a_cell_is_undone(sandbox, limits, code, outcome):
    session = sandbox.session(files={"old": "a"}, limits=limits)
    files = session.files
    assert session.run("x = 1; kept = open('/tmp/kept', 'w+'); kept.write('1')").error is None
    result = session.run(f"kept.write('2'); kept.close(); {CHANGES}{code}")
    assert (result.error.limit if isinstance(result.error, LimitError) else str(result.error)) == outcome
    assert (result.stdout, dict(files), session.files is files) == ("begun", {"old": b"a"}, True)
    assert session.run("kept.seek(0); x, kept.read()")[:2] == ((1, "1"), "")


@pytest.mark.parametrize("files", [{}, {"old": b"a"}])
def test_the_first_cell_is_undone(sandbox, files):
    session = sandbox.session(files=files)
    assert session.run(f"{CHANGES}import os; os.abort()").error
    assert (session.run("'x' in globals()").value, dict(session.files)) == (False, files)


def test_running_out_of_memory_can_be_caught(session):
    assert session.run("try: bytearray(10**9)\nexcept MemoryError: x = 1\nx").value == 1


def test_the_limits_are_for_each_cell(sandbox):
    session = sandbox.session(limits=Limits(output=10))
    assert [session.run("print('a' * 8)").error for _ in range(3)] == [None] * 3


@pytest.mark.parametrize("has_pagemap", [True, False])
def test_every_change_to_memory_is_kept(session, monkeypatch, has_pagemap):
    if not has_pagemap:
        monkeypatch.setattr(memory_changes, "_written_blocks", lambda memory: None)
    digest = session.run("import os, zlib; data = os.urandom(1000) * 5000 + bytes(10**6); zlib.crc32(data)").value
    for _ in range(2):
        assert session.run("data = bytearray(len(data)); os.abort()").error
        assert session.run("zlib.crc32(data)").value == digest


def test_a_checkpoint_does_not_compare_a_memory_that_has_not_been_written(sandbox, monkeypatch):
    sessions = [sandbox.session(files={"a": "b"}) for _ in range(5)]  # the last has no memory that was spare
    if not os.path.exists("/proc/self/pagemap"):
        pytest.skip("not for this platform")
    monkeypatch.setattr(memory_changes, "_different_blocks", None)
    assert sessions[-1].run("open('a').read()").value == "b"


def test_cancelling_from_another_thread(sandbox):
    session = sandbox.session({"begun": lambda: threading.Thread(target=session.cancel).start()})
    session.run("x = 1")
    with pytest.raises(Cancelled):
        session.run("x = 2; begun()\nwhile True: pass")
    assert session.run("x").value == 1


def test_cancelling_under_asyncio(sandbox):
    async def main():
        session = sandbox.session({"begun": lambda: running.cancel()})
        await session.run_async("x = 1")
        running = asyncio.create_task(session.run_async("x = 2; begun()\nwhile True: pass"))
        with pytest.raises(asyncio.CancelledError):
            await running
        return (await session.run_async("x")).value

    assert asyncio.run(main()) == 1


def test_ctrl_c_undoes_the_cell(sandbox):
    def interrupt():
        raise KeyboardInterrupt

    session = sandbox.session({"interrupt": interrupt})
    session.run("x = 1")
    with pytest.raises(KeyboardInterrupt):
        session.run("x = 2; interrupt()")
    assert session.run("x").value == 1


def test_forks_share_nothing(session):
    session.run("x = [1]; open('a', 'w').write('1')")
    fork = session.fork()
    fork.run("x.append(2); open('a', 'a').write('2')")
    assert (session.run("x").value, session.files["a"]) == ([1], b"1")
    session.close()
    assert (fork.run("x").value, fork.files["a"]) == ([1, 2], b"12")
    with pytest.raises(Error, match="the session is closed"):
        session.run("1")


def test_a_new_session_has_nothing_of_one_that_has_ended(sandbox):
    def digest_of_memory(session):
        [pages] = {each.pages for each in session._machine.vm.instances[0]._boundary.memories.values()}
        return zlib.crc32(pages), len(memoryview(pages))

    untouched = [sandbox.session() for _ in range(5)]  # these take any memories that are spare
    for code in ("secret = 'hunter2' * 1000", "secret = bytes(30 << 20) + b'hunter2'", "bytes(3 << 20).find(b'a')"):
        with sandbox.session() as session:
            assert not session.run(code).error
        assert digest_of_memory(sandbox.session()) == digest_of_memory(untouched[-1])


def test_each_copy_has_its_own_random_numbers_unless_it_has_chosen_a_seed(sandbox, session):
    def numbers():
        copies = [session.fork(), session.fork(), sandbox.load(bytes(session)), session]
        return {each.run("import random; random.random()").value for each in copies}

    assert len(numbers() | numbers() | {sandbox.session().run("import random; random.random()").value}) == 9
    session.run("random.seed(1)")
    assert numbers() == {0.13436424411240122}


def test_a_session_takes_no_descriptor(sandbox, session):
    session.run("1")
    before = len(os.listdir("/dev/fd"))
    sessions = [session.fork() for _ in range(10)]
    assert [each.run("1").value for each in sessions] == [1] * 10
    assert len(os.listdir("/dev/fd")) < before + 10


@pytest.mark.parametrize("reply", ["b''", "b'?' * 99", "encode(('error', 1, 2))", "encode(5)", "encode(('value',))"])
def test_a_driver_that_a_cell_has_changed(session, reply):
    session.run("from stackyard.sandbox.guest import cells; from stackyard.sandbox.values import encode; x = 1")
    session.run(f"real = cells.run; cells.run = lambda cell: real(cell) if b'kept' in cell else real(cell) and {reply}")
    result = session.run("x = 2")
    assert str(result.error).startswith("the cell's result cannot be read: ")
    assert session.run("x  # kept").value == 1


def test_a_session_that_is_full_can_be_undone_and_emptied(sandbox):
    session = sandbox.session(limits=Limits(memory=48 << 20))
    filling = "a = []\ntry:\n    while True: a.append(b'a' * 100_000)\nexcept MemoryError: del a[-3:]\nlen(a)"
    count = session.run(filling).value
    assert count > 100
    assert session.run("a.clear(); import os; os.abort()").error
    assert sandbox.load(bytes(session)).run("len(a)").value == session.run("len(a)").value == count

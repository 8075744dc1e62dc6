"""Sessions as bytes."""

import pickle
import random
from pathlib import Path

import pytest
from commands import python

from stackyard import DEFERRED, Error, LimitError, Limits, Sandbox, SnapshotError
from stackyard.sandbox.saved import read_saved, write_saved
from stackyard.snapshots.container import pack, sections_of

RELEASED = Path(__file__).with_name("released")
TOOLS = {"approve": DEFERRED, "double": lambda number: 2 * number}


@pytest.fixture
def waiting(sandbox):
    session = sandbox.session(TOOLS, files={"log": "a"})
    session.run("x = 1; log = open('log', 'a', buffering=1); library = open('/python/this.py'); library.read(2)")
    session.run("x = 2; print('b', file=log); y = approve(x, by='Ada'); print('c', file=log); double(y)")
    return session


def test_a_waiting_session_is_small_and_ends_in_another_process(waiting, tmp_path):
    (path := tmp_path / "saved").write_bytes(data := bytes(waiting))
    assert len(data) < 300_000
    code = """
import sys, stackyard
session = stackyard.Sandbox().load(open(sys.argv[1], "rb").read(), {"double": lambda number: -number})
print(session.waiting)
session.waiting[0].answer(4)
print(session.resume().value, session.files["log"], session.run("library.read(3)").value)"""
    assert python(code, path) == "[<Call approve(2, by='Ada')>]\n-4 b'ab\\nc\\n' = \"\n"


@pytest.mark.parametrize("how", ["fork", "load"])
def test_a_copy_can_be_answered_or_undone(sandbox, waiting, how):
    def copy(session):
        return session.fork() if how == "fork" else sandbox.load(bytes(session), TOOLS)

    answered, undone = copy(waiting), copy(copy(waiting))
    assert answered.waiting[0].id == waiting.waiting[0].id
    answered.waiting[0].answer(4)
    assert copy(answered).resume().value == 8
    undone.cancel()
    assert (undone.waiting, undone.run("x").value, undone.files["log"]) == ([], 1, b"a")
    assert (len(waiting.waiting), waiting.files["log"]) == (1, b"ab\n")


def test_a_limit_that_is_reached_after_loading_undoes_the_whole_cell(sandbox):
    session = sandbox.session(TOOLS, limits=Limits(fuel=30_000_000))
    session.run("x = 2; approve()\nwhile True: pass")
    copy = sandbox.load(bytes(session), TOOLS)
    copy.waiting[0].answer()
    assert (copy.resume().error.limit, copy.run("'x' in globals()").value) == ("fuel", False)


def test_stored_limits_are_held_to_the_defaults(sandbox):
    session = sandbox.session(limits=Limits(memory=None))
    data, code = bytes(session), "len(bytes(300 << 20))"
    assert sandbox.load(data).run(code).error.limit == "memory"
    assert sandbox.load(data, limits=Limits(memory=None)).run(code).value == 300 << 20
    with pytest.raises(LimitError):
        sandbox.load(data, limits=Limits(memory=1 << 20))


def test_what_is_missing_is_named(sandbox, waiting):
    with pytest.raises(SnapshotError, match="needs tools that have not been given: 'double'"):
        sandbox.load(bytes(waiting))
    with pytest.raises(SnapshotError, match=r"needs the image [0-9a-f]{64}, and .* cannot be read"):
        sandbox.load((RELEASED / "waiting-1.session").read_bytes())
    with pytest.raises(TypeError, match="keep bytes"):
        pickle.dumps(waiting)


def test_what_is_not_a_session(sandbox, session):
    data = bytes(session)
    later = data[:8] + b"\2" + data[9:]
    for damaged, problem in [(b"", "not a saved session"), (data[:-1], "checksum"), (later, "of version 2")]:
        with pytest.raises(SnapshotError, match=problem):
            sandbox.load(damaged)


def finish(session):
    session.waiting[0].answer(True)
    return session.resume()


def test_the_first_released_format_opens():
    """The image stands in for Python: see stand_in.wat."""
    sandbox = Sandbox(image=RELEASED / "stand-in-1.image")
    session = sandbox.load(data := (RELEASED / "waiting-1.session").read_bytes())
    assert (repr(session.waiting), dict(session.files)) == ("[<Call ask()>]", {"a": b"kept"})
    assert finish(session).value == 2
    (session := sandbox.load(data)).cancel()
    session.run("")
    assert finish(session).value == 2


def test_damage_behind_the_checksums_gives_only_our_errors():
    sandbox, limits = Sandbox(image=RELEASED / "stand-in-1.image"), Limits(fuel=10**6)
    saved, chance, refused = read_saved((RELEASED / "waiting-1.session").read_bytes(), limits), random.Random(1), 0
    for _ in range(400):
        field = chance.choice(["now", "before"])
        sections = [bytearray(each.read()) for each in sections_of(getattr(saved, field))]
        section = chance.choice(sections)
        section[chance.randrange(min(len(section), 600))] = chance.choice([0, 1, 2, 3, 127, 255])
        data = write_saved(saved._replace(**{field: pack((len(each), [each]) for each in sections)}))
        try:
            session = sandbox.load(data, limits=limits)
            finish(session.fork())
            session.cancel()
            session.run("")
        except Error:
            refused += 1
    assert 0 < refused < 400


def test_a_checkpoint_has_what_a_whole_snapshot_has(session):
    def stored(contents):
        webassembly = contents.manifest.webassembly
        instances = [
            each._replace(process=each.process and each.process._replace(clock=0)) for each in webassembly.instances
        ]
        return (
            webassembly._replace(instances=instances),
            contents.manifest.links,
            contents.heap,
            contents.memories[0].changes(),
        )

    for cell in ("x = 1", "file = open('a', 'w'); print(x); big = bytes(5 << 20)"):
        session.run(cell)
    checkpoints = session._machine._checkpoints
    assert stored(checkpoints.take().contents) == stored(checkpoints.save())

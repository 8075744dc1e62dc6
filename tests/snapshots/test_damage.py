"""Files that are damaged, cut short or hostile."""

import struct
import tracemalloc
import zlib

import pytest
from fuzzing.snapshots import HEAP, LIMITS, MANIFEST, check_all, repacked, unpacked
from snapshots import samples

from stackyard import LimitError, Snapshot, SnapshotError, wasm
from stackyard.snapshots import records
from stackyard.snapshots.coding import encode

DATA = (samples.HERE / "version_1" / "scripts.snapshot").read_bytes()


def restore(data):
    return Snapshot(data).restore(samples.GRANTS, samples.IMPORTS, wasm.Wasi(), LIMITS)


def changed(part, path, value):
    if not path:
        return value(part) if callable(value) else value
    if isinstance(step := path[0], str):
        return part._replace(**{step: changed(getattr(part, step), path[1:], value)})
    return [changed(item, path[1:], value) if at == step % len(part) else item for at, item in enumerate(part)]


def test_any_cut_or_changed_byte_is_noticed():
    for at in range(0, len(DATA), 7):
        for data in (DATA[:at], DATA[:at] + bytes([DATA[at] ^ 1]) + DATA[at + 1 :]):
            with pytest.raises(SnapshotError):
                Snapshot(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "cut short"),
        (b"\x80\x04pickle", "not a snapshot"),
        (DATA.replace(b"\r\n", b"\n"), "not a snapshot"),
        (DATA + b"\n", "checksum"),
        (DATA[:8] + struct.pack("<I", 7) + DATA[12:], "version 7, and this Stackyard reads up to version 3"),
    ],
    ids=range(5),
)
def test_the_header_says_what_is_wrong(data, message):
    with pytest.raises(SnapshotError, match=message):
        Snapshot(data)


@pytest.mark.parametrize(
    ("name", "path", "value", "message"),
    [
        ("scripts", "scripts functions 0 code", b"", "the function is empty"),
        ("scripts", "scripts functions 0 arity", 2**33, "too large"),
        ("scripts", "scripts functions 0 locals", [records.NamedSlot("x", 2**63, 0, 1)], "variable is out of range"),
        ("scripts", "scripts opcodes 0 name", "I32_ADD", "instruction is unknown"),
        ("scripts", "scripts modules 0 body", 0, "wrong kind"),
        *(
            ("scripts", f"scripts {table}", lambda entries: [*entries, entries[0]], "listed twice")
            for table in ("opcodes", "globals", "granted", "modules", "modules 0 globals", "built_ins", "importables")
        ),
        ("scripts", "tasks 1 strands 0 frames 0 offset", 1, "where none can stop"),
        ("scripts", "tasks 1 strands 0 frames 0 values", lambda values: [*values, 0], "wrong number of values"),
        ("scripts", "tasks 1 strands 0 wait", records.Answered([0]), "waiting for no call"),
        ("scripts", "tasks 0 strands 1 parent", 1, "not a tree"),
        ("scripts", "tasks 1 number", 1, "task's id is not its own"),
        ("scripts", "tasks_started", 2, "task's id is not its own"),
        ("scripts", "tasks 0 strands 1 call_number", 1, "call's id is not its own"),
        ("webassembly", "webassembly memories 0 size", 10, "not of the size|minimum <= maximum"),
        ("webassembly", "webassembly globals 1", 0, "wrong type"),
        ("webassembly", "webassembly instances 1 globals 0", 1, "disagree"),
        ("webassembly", "webassembly instances 1 tags", lambda tags: tags[::-1], "tag has the wrong type"),
        ("webassembly", "webassembly instances 1 imports 0", records.Export(0, 0), "import has the wrong type"),
        ("webassembly", "tasks 1 strands 0 frames 0 values 3", 0, "cannot have there"),
        ("components", "links 0 is_result", True, "a call has no arguments"),
        ("components", "webassembly components 0 tables 0 free", [1], "lost count of its free ones"),
        ("folder", "webassembly folders 0 entries 0 name", b"..", "not a tree"),
        ("webassembly", "tasks 1 strands 0 entry", records.Export(0, 1), "wrong results"),
    ],
)
def test_a_right_checksum_is_not_believed(name, path, value, message):
    manifest = changed(unpacked(name)[1], [int(step) if step.isdigit() else step for step in path.split()], value)
    with pytest.raises(SnapshotError, match=message):
        restore(repacked(name, {MANIFEST: encode(manifest)}))


def many(item, count=200_000):
    return bytes([count & 0x7F | 0x80, count >> 7 & 0x7F | 0x80, count >> 14]) + b"\0" + item * count


@pytest.mark.parametrize(
    ("section", "content"),
    [
        (MANIFEST, b"\0\xff\xff\xff\x07" + bytes(2**24)),
        (HEAP, b"\1\0\4\xff\xff\xff\xff\x07"),
        (HEAP, b"\1\0\5\0\xff\xff\xff\xff\x03\0"),
        (HEAP, many(b"\5\0\x08\0")),
    ],
    ids=["links", "list", "map", "maps"],
)
def test_sizes_are_held_to_the_limit(section, content):
    data = repacked("scripts", {section: content})
    tracemalloc.start()
    try:
        with pytest.raises(SnapshotError, match=r"too large|past its end"):
            restore(data)
        assert tracemalloc.get_traced_memory()[1] < 34 * 2**20  # the least that Python is allowed
    finally:
        tracemalloc.stop()


def test_a_section_is_not_unpacked_past_its_size_or_the_limit():
    bomb = zlib.compress(bytes(2**26), 1)
    for size, error in ((100, SnapshotError), (2**26, LimitError)):
        body = DATA[16 : 32 + struct.unpack_from("<Q", DATA, 24)[0]] + struct.pack("<QQ", size, len(bomb)) + bomb
        with pytest.raises(error, match="in its manifest"):
            restore(DATA[:12] + struct.pack("<I", zlib.crc32(body)) + body)


def test_tampering_at_random():
    tally = check_all(range(120))
    assert min(tally["restored"], tally["refused"]) > 20

"""Snapshots that have been tampered with and given a right checksum: `python -m fuzzing.snapshots FIRST:STOP`.

Each must be refused with SnapshotError, or else give a VM that runs, collects and can be saved again.
"""

import io
import random
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path

from snapshots import samples

from stackyard import Error, Limits, Snapshot, SnapshotError, wasm
from stackyard.base.watch import Watch
from stackyard.snapshots.coding import encode
from stackyard.snapshots.container import pack, sections_of, version_of
from stackyard.snapshots.contents import read_manifest

LIMITS = Limits(fuel=20_000, memory=8 * 2**20, timeout=1)
MANIFEST, HEAP = 1, 2
_FOLDER = tempfile.TemporaryDirectory()
Path(_FOLDER.name, "in.txt").write_bytes(b"0123456789")


@cache
def unpacked(name):
    """Its sections and its manifest."""
    data = min(samples.HERE.glob(f"version_*/{name}.snapshot")).read_bytes()
    sections = [each.read() for each in sections_of(data)]
    manifest = read_manifest(sections[MANIFEST], version_of(data), Watch())
    sections[MANIFEST] = encode(manifest)  # in the version that `pack` says it is
    return sections, manifest


def repacked(name, changes):
    """The changes are by section."""
    sections = [changes.get(index, section) for index, section in enumerate(unpacked(name)[0])]
    return pack((len(section), [section]) for section in sections)


def _with_bytes_changed(chance, data):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 1, 2, 5])):
        at = chance.randrange(len(data) + 1)
        near = bytes([(data[at] + chance.choice([-8, -4, -1, 1, 4, 8])) % 256]) if at < len(data) else b""
        new = chance.choice([near, near, near, chance.randbytes(1), data[chance.randrange(len(data) + 1) :][:1]])
        data[at : at + 1] = new if chance.random() < 0.9 else chance.choice([b"", b"\xff\xff\xff\xff\x0f", 2 * new])
    return bytes(data)


def _with_part_changed(chance, part):
    if isinstance(part, tuple) and part:
        nested = [
            at for at, field in enumerate(part) for _ in range(4 if field and isinstance(field, list | tuple) else 1)
        ]
        at = chance.choice(nested)
        return type(part)(*part[:at], _with_part_changed(chance, part[at]), *part[at + 1 :])
    if isinstance(part, list) and part:
        at = chance.randrange(len(part))
        new = [[_with_part_changed(chance, part[at])]] * 6 + [[], [part[at]] * 2, [chance.choice(part)]]
        return [*part[:at], *chance.choice(new), *part[at + 1 :]]
    if isinstance(part, bool):
        return not part
    if isinstance(part, int):
        return chance.choice([0, part + 1, abs(part - 1), *chance.choices(range(40), k=4), 2 ** chance.randrange(130)])
    if isinstance(part, bytes):
        return _with_bytes_changed(chance, part)
    return chance.choice([part[1:], "parallel", "_apply", "../in.txt", "\ud800"]) if isinstance(part, str) else part


def tampered(seed):
    chance = random.Random(seed)
    name = chance.choice(["scripts", "scripts", "webassembly", "webassembly", "files", "components", "folder"])
    sections, manifest = unpacked(name)
    if chance.random() < 0.4:
        index = chance.choice([HEAP] * 6 + [MANIFEST, chance.randrange(len(sections))])
        return name, repacked(name, {index: _with_bytes_changed(chance, sections[index])})
    for _ in range(chance.choice([1, 1, 2])):
        manifest = _with_part_changed(chance, manifest)
    return name, repacked(name, {MANIFEST: encode(manifest)})


def check(seed):
    """Whether it was restored. Any exception is a fault."""
    output = io.StringIO()
    name, data = tampered(seed)
    dirs = {} if name == "folder" else {"/data": _FOLDER.name}
    wasi = wasm.Wasi(dirs=dirs, stdout=output, stderr=output, read_only=True)
    try:
        vm = Snapshot(data).restore(samples.GRANTS, samples.IMPORTS, wasi, LIMITS, "off", output)
    except SnapshotError:
        return False
    vm._engine.audit()  # which collects
    with suppress(SnapshotError):
        bytes(vm.snapshot())
    for task in vm.tasks:
        with suppress(Error):
            for _ in range(20):
                task.resume()
                for call in task.waiting:
                    call.answer(samples.answer_to(call))
    for name in vm:
        with suppress(Error):
            vm.run("x => str(x)")(vm[name])
    vm._engine.audit()
    return True


def check_all(seeds):
    tally = Counter()
    for seed in seeds:
        try:
            tally["restored" if check(seed) else "refused"] += 1
        except Exception as error:
            error.add_note(f"the seed was {seed}")
            raise
    return tally


if __name__ == "__main__":
    print(dict(check_all(range(*map(int, sys.argv[1].split(":"))))))

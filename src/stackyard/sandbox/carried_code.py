"""The packs that an optimised image carries, which are put in the cache of whoever opens it."""

import os
import re
from collections.abc import Iterable
from hashlib import sha256
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import BinaryIO

from stackyard.jit import cache
from stackyard.jit.pack import PROGRAM, Pack
from stackyard.sandbox.values import decode, encode

_BYTES_OF_A_SIZE = 8


def _kind_of_machine() -> tuple[str, str]:
    """The cache's folder, and a hash of this build and this processor."""
    return os.path.split(cache.path_for(True, b""))


def _programs_in(pack: Pack) -> set[int]:
    """Their kinds: for guard pages or not."""
    return {kind for kind, _, loop in pack.places if loop == PROGRAM}


def gather_packs(modules: Iterable[bytes]) -> tuple[bytes, bytes]:
    """The hash of a table of them, and then the table and the packs."""
    paths = [path for path in (cache.path_for(True, module) for module in modules) if os.path.exists(path)]
    packs = {Path(path).name: (_programs_in(Pack(path)), Path(path).read_bytes()) for path in paths}
    table = encode((_kind_of_machine()[1], [(name, len(data), kinds) for name, (kinds, data) in packs.items()]))
    pieces = len(table).to_bytes(_BYTES_OF_A_SIZE, "little"), table, *(data for _, data in packs.values())
    return sha256(table).digest(), b"".join(pieces)


def take_packs(file: BinaryIO, digest: bytes) -> None:
    """Leaves the file at their end. Raises ValueError if their table is damaged; each has checksums of its own."""
    status = os.fstat(file.fileno())
    table = file.read(min(int.from_bytes(file.read(_BYTES_OF_A_SIZE), "little"), status.st_size))
    if sha256(table).digest() != digest:
        raise ValueError("the hash of its packs is wrong")
    is_trusted = status.st_uid in (0, os.geteuid()) and not status.st_mode & 0o022
    machine, entries = _read_table(table)
    for name, size, kinds in entries:
        if not 0 <= size <= status.st_size - (start := file.tell()):
            raise ValueError("a pack is cut short")
        with cache.as_a_miss():
            folder, here = _kind_of_machine()
            if is_trusted and here == machine:
                known = Pack(path := os.path.join(folder, name))
                if not (known.is_sound and _programs_in(known).issuperset(kinds)):
                    _replace(path, file.read(size))
        file.seek(start + size)


def _read_table(table: bytes) -> tuple[str, list[tuple[str, int, set[int]]]]:
    match decode(table):
        case str(machine), list(entries) if all(map(_is_entry, entries)):
            return machine, entries
    raise ValueError("its table of packs is malformed")


def _is_entry(entry: object) -> bool:
    match entry:
        case str(name), int(), set():
            return bool(re.fullmatch("[0-9a-f]{64}", name))
    return False


def _replace(path: str, pack: bytes) -> None:
    """What is left of a failure is named as a pack is, so the cache will remove it in time."""
    folder, name = os.path.split(path)
    cache.make_room(folder, len(pack))
    with NamedTemporaryFile(dir=folder, prefix=name, delete=False) as unfinished:
        unfinished.write(pack)
    os.replace(unfinished.name, path)

"""An image: the started interpreter, and the library that it imports from.

Its file is a header, a table of contents, the sections of a snapshot, and the library's files. None is compressed,
since inflating them takes longer than reading them. Version 1 is one encoded pair: a snapshot and the files.
Version 3 is an optimised image: a header, the packs that it carries, and then the whole file of the plain one.
"""

from collections.abc import Iterator, Mapping, Sequence
from hashlib import sha256
from itertools import islice
from pathlib import Path
from struct import Struct
from typing import BinaryIO, NamedTuple
from weakref import WeakValueDictionary

from stackyard._runtime import with_standard_floats
from stackyard.base.errors import SnapshotError
from stackyard.base.limits import Limits
from stackyard.base.loading import loading
from stackyard.base.watch import Watch
from stackyard.sandbox.values import decode, encode
from stackyard.snapshots import container
from stackyard.snapshots.checkpoints import Checkpoint
from stackyard.snapshots.container import Section, reading
from stackyard.snapshots.contents import Contents, contents_in
from stackyard.wasi.folder import Folder

_MAGIC = b"\x89SYI\r\n\x1a\n"
_VERSION, _OPTIMIZED = 2, 3
_HEADER = Struct("<8sI32s")
_BYTES_OF_A_SIZE = 8
_OPEN: "WeakValueDictionary[bytes, Image]" = WeakValueDictionary()


class _Parts(NamedTuple):
    version: int
    """Of the snapshot's format."""
    sections: Sequence[Section]
    """Those after its limits, which are each session's own."""
    files: Mapping[str, bytes]


class _PlainSection(Section):
    def read(self) -> bytes:
        return self.compressed.obj  # type: ignore[return-value]

    def pieces(self, piece_size: int) -> Iterator[bytes]:
        return (self.read()[start : start + piece_size] for start in range(0, self.size, piece_size))


def as_library(files: Mapping[str, bytes]) -> Folder:
    library = Folder(files, quota=None)
    library._tree.is_saved = False
    return library


def image_file(snapshot: bytes, files: Mapping[str, bytes]) -> bytes:
    version, sections, _ = _parts_of(snapshot, files)
    table = encode((version, [each.size for each in sections], {path: len(data) for path, data in files.items()}))
    body = b"".join(
        [len(table).to_bytes(_BYTES_OF_A_SIZE, "little"), table, *map(Section.read, sections), *files.values()]
    )
    return _HEADER.pack(_MAGIC, _VERSION, sha256(body).digest()) + body


def digest_in(file: bytes) -> bytes:
    return bytes(_HEADER.unpack_from(file)[2])


class Image:
    """All the sessions of a process share it. `digest` is its name."""

    def __init__(self, path: Path, digest: bytes, parts: _Parts) -> None:
        self.path, self.digest = path, digest
        with reading("its image"):
            self.library = as_library(parts.files)
        contents: Contents = with_standard_floats(
            contents_in, iter(parts.sections), parts.version, Limits(), Watch(), True
        )
        self.contents, self.beginning = contents, Checkpoint(lambda: contents)
        if len(self.contents.memories) != 1:
            raise SnapshotError(f"the image {path} is not one of the sandbox's Python: it must have one memory")


def file_of(image: Image, *, with_code: bool) -> bytes:
    """The code is what the cache has for its modules."""
    with image.path.open("rb") as file:
        plain = _HEADER.pack(_MAGIC, *_find_plain_image(image.path, file)) + file.read()
    if not with_code:
        return plain
    with loading("the cache"):
        from stackyard.sandbox.carried_code import gather_packs

    digest, packs = gather_packs(each.description.binary for each in image.contents.translations)
    return b"".join([_HEADER.pack(_MAGIC, _OPTIMIZED, digest), packs, plain])


def _read_header(path: Path, file: BinaryIO) -> tuple[int, bytes]:
    header = file.read(_HEADER.size)
    if len(header) < _HEADER.size or not header.startswith(_MAGIC):
        raise SnapshotError(f"{path} is not an image of the sandbox; `mlr sandbox build -o FILE` makes one")
    _, version, digest = _HEADER.unpack(header)
    if version > _OPTIMIZED:
        raise SnapshotError(f"{path} is of version {version}, and this Stackyard reads up to version {_OPTIMIZED}")
    return version, digest


def _find_plain_image(path: Path, file: BinaryIO) -> tuple[int, bytes]:
    """Its version and its digest. Any packs that come first go to the cache."""
    version, digest = _read_header(path, file)
    if version != _OPTIMIZED:
        return version, digest
    with loading("the cache"):
        from stackyard.sandbox.carried_code import take_packs

    with reading("its image"):
        take_packs(file, digest)
    return _read_header(path, file)


def open_image(path: Path) -> Image:
    """Raises OSError or SnapshotError."""
    with path.open("rb") as file:
        version, digest = _find_plain_image(path, file)
        if known := _OPEN.get(digest):
            return known
        body, problem = _Body(file), None
        try:
            with reading("its image"):
                parts = _read_parts(body) if version == _VERSION else _read_version_1(body)
        except SnapshotError as error:
            problem = error
        if not version or body.digest() != digest:
            raise SnapshotError(f"the image {path} is damaged or cut short: its hash is wrong")
    if problem:
        raise problem
    return _OPEN.setdefault(digest, Image(path, digest, parts))


class _Body:
    """Hashes each part as it is read, so that none is copied."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._hash = file, sha256()

    def take(self, size: int) -> bytes:
        self._hash.update(data := self._file.read(size))
        return data

    def digest(self) -> bytes:
        self.take(-1)
        return self._hash.digest()


def _read_parts(body: _Body) -> _Parts:
    match decode(body.take(int.from_bytes(body.take(_BYTES_OF_A_SIZE), "little"))):
        case int(version), list(sizes), dict(files) if all(type(each) is int for each in (*sizes, *files.values())):
            if not 0 < version <= container.VERSION:
                raise SnapshotError(f"the image's snapshot is of version {version}, which this Stackyard cannot read")
            sections = [_PlainSection(len(data), memoryview(data)) for data in map(body.take, sizes)]
            return _Parts(version, sections, {str(path): body.take(size) for path, size in files.items()})
    raise ValueError("it has no table of contents")


def _read_version_1(body: _Body) -> _Parts:
    match decode(body.take(-1)):
        case bytes(snapshot), dict(files) if all(type(a) is str and type(b) is bytes for a, b in files.items()):
            return _parts_of(snapshot, files)
    raise ValueError("it is not a snapshot and a library")


def _parts_of(snapshot: bytes, files: Mapping[str, bytes]) -> _Parts:
    container.check_header(snapshot)
    return _Parts(container.version_of(snapshot), list(islice(container.sections_of(snapshot), 1, None)), files)

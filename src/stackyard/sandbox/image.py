"""An image: the started interpreter, and the library that it imports from."""

from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from struct import Struct
from weakref import WeakValueDictionary

from stackyard._runtime import with_standard_floats
from stackyard.base.errors import SnapshotError
from stackyard.base.watch import Watch
from stackyard.sandbox.values import decode, encode
from stackyard.snapshots.container import reading
from stackyard.snapshots.contents import Contents, read_contents, read_limits
from stackyard.wasi.folder import Folder

_MAGIC = b"\x89SYI\r\n\x1a\n"
_VERSION = 1
_HEADER = Struct("<8sI32s")
_OPEN: "WeakValueDictionary[bytes, Image]" = WeakValueDictionary()


def as_library(files: Mapping[str, bytes]) -> Folder:
    library = Folder(files, quota=None)
    library._tree.is_saved = False
    return library


def image_file(snapshot: bytes, files: Mapping[str, bytes]) -> bytes:
    body = encode((snapshot, files))
    return _HEADER.pack(_MAGIC, _VERSION, sha256(body).digest()) + body


def digest_in(file: bytes) -> bytes:
    return bytes(_HEADER.unpack_from(file)[2])


class Image:
    """All the sessions of a process share it. `digest` is its name."""

    def __init__(self, path: Path, digest: bytes, body: bytes) -> None:
        self.path, self.digest = path, digest
        with reading("its image"):
            match decode(body):
                case bytes(snapshot), dict(files) if all(type(a) is str and type(b) is bytes for a, b in files.items()):
                    self.library = as_library(files)
                case _:
                    raise ValueError("it is not a snapshot and a library")
        self.contents: Contents = with_standard_floats(read_contents, snapshot, read_limits(snapshot), Watch(), True)
        if len(self.contents.memories) != 1:
            raise SnapshotError(f"the image {path} is not one of the sandbox's Python: it must have one memory")


def open_image(path: Path) -> Image:
    """Raises OSError or SnapshotError."""
    with path.open("rb") as file:
        header = file.read(_HEADER.size)
        if len(header) < _HEADER.size or not header.startswith(_MAGIC):
            raise SnapshotError(f"{path} is not an image of the sandbox; `mlr sandbox build -o FILE` makes one")
        _, version, digest = _HEADER.unpack(header)
        if version > _VERSION:
            raise SnapshotError(f"{path} is of version {version}, and this Stackyard reads up to version {_VERSION}")
        if known := _OPEN.get(digest):
            return known
        body = file.read()
    if not version or sha256(body).digest() != digest:
        raise SnapshotError(f"the image {path} is damaged or cut short: its hash is wrong")
    return _OPEN.setdefault(digest, Image(path, digest, body))

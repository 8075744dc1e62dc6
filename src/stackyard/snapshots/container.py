"""The file: a magic number, a version, a checksum and compressed sections."""

import zlib
from collections.abc import Iterable, Iterator
from struct import Struct
from typing import NamedTuple

from stackyard.base.errors import CompileError, ConversionError, LimitError, ScriptError, SnapshotError, TooLarge
from stackyard.snapshots.coding import require

MAGIC = b"\x89SYD\r\n\x1a\n"
VERSION = 3
_HEADER = Struct("<8sII")
_SIZES = Struct("<QQ")
_LARGEST_SQUEEZED = 1 << 18  # larger sections are compressed in haste
_PIECE = 1 << 16
_BEST_RATIO = 1032  # that zlib can reach


class reading:
    """The one place where what a bad file leads to becomes a SnapshotError."""

    __slots__ = ("_part",)

    def __init__(self, part: str) -> None:
        self._part = part

    def __enter__(self) -> None:
        pass

    def __exit__(self, type_: object, error: BaseException | None, traceback: object) -> None:
        if error is None or isinstance(error, SnapshotError):
            return
        too_large, damaged = (
            f"the snapshot is {each}, in {self._part}" for each in ("too large to restore", "damaged")
        )
        if isinstance(error, LimitError):
            problem = error.message.removeprefix("the source is too large to compile: ")
            raise TooLarge(f"{too_large}: {problem}", limit=error.limit) from None
        if isinstance(error, MemoryError):
            raise TooLarge(f"{too_large}: out of memory", limit="memory") from None
        if isinstance(error, LookupError | OverflowError):
            raise SnapshotError(f"{damaged}: a number is out of range") from None
        if isinstance(error, ValueError | zlib.error | CompileError | ConversionError | ScriptError):
            raise SnapshotError(f"{damaged}: {error}") from None


class Section(NamedTuple):
    size: int
    compressed: memoryview

    def pieces(self, piece_size: int) -> Iterator[bytes]:
        """Each is of that size but the last, so that a large section is never held whole."""
        inflater, piece, left = zlib.decompressobj(), b"", self.size
        for start in range(0, len(self.compressed), _PIECE):
            data: bytes | memoryview = self.compressed[start : start + _PIECE]
            while more := inflater.decompress(data, piece_size - len(piece)):
                data, piece, left = inflater.unconsumed_tail, piece + more, left - len(more)
                require(left >= 0, "a section is longer than it says")
                if len(piece) == piece_size:
                    yield piece
                    piece = b""
        require(not left and inflater.eof and not inflater.unused_data, "a section is not as long as it says")
        if piece:
            yield piece

    def read(self) -> bytes:
        inflater = zlib.decompressobj()
        data = inflater.decompress(self.compressed, self.size + 1)
        require(len(data) == self.size and inflater.eof, "a section is not as long as it says")
        return data


def pack(sections: Iterable[tuple[int, Iterable[bytes]]], *, is_in_haste: bool = False) -> bytes:
    """Each is its size and its pieces."""
    parts, checksum = list[bytes](), 0
    for size, pieces in sections:
        deflater = zlib.compressobj(1 if is_in_haste or size > _LARGEST_SQUEEZED else 9)
        compressed = [*map(deflater.compress, pieces), deflater.flush()]
        parts += _SIZES.pack(size, sum(map(len, compressed))), *compressed
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([_HEADER.pack(MAGIC, VERSION, checksum), *parts])


def check_header(data: bytes) -> None:
    if not data.startswith(MAGIC[: len(data)]):
        raise SnapshotError("this is not a snapshot: it does not start as one does")
    if len(data) < _HEADER.size:
        raise SnapshotError(f"the snapshot is cut short: it has only {len(data)} bytes")
    _, version, checksum = _HEADER.unpack_from(data)
    if version > VERSION:
        raise SnapshotError(f"the snapshot is of version {version}, and this Stackyard reads up to version {VERSION}")
    if not version or zlib.crc32(memoryview(data)[_HEADER.size :]) != checksum:
        raise SnapshotError("the snapshot is damaged or cut short: its checksum is wrong")


def version_of(data: bytes) -> int:
    return int(_HEADER.unpack_from(data)[1])


def sections_of(data: bytes) -> Iterator[Section]:
    at = _HEADER.size
    while at < len(data):
        require(at + _SIZES.size <= len(data), "a section is cut short")
        size, compressed_size = _SIZES.unpack_from(data, at)
        at += _SIZES.size + compressed_size
        require(at <= len(data) and size <= compressed_size * _BEST_RATIO, "a section is not as long as it says")
        yield Section(size, memoryview(data)[at - compressed_size : at])

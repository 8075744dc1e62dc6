"""One file for each module, with its functions' images and machine code. Anything that goes wrong just makes a miss.

A pack is a series of records, each a header and then marshalled fields. The first says that the module is valid. The
others are added as they are made, by any number of processes, and of two with one name the later counts. A checksum
covers each record and the file's name. No descriptor stays open, since the host may close it and use its number again.
"""

import marshal
import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from errno import EACCES
from io import FileIO
from struct import Struct
from typing import Any, NamedTuple
from zlib import crc32

from stackyard.jit import cache

MODULE, IMAGE, CHECKED_UNIT, UNCHECKED_UNIT, CHECKED_BASELINE, UNCHECKED_BASELINE = range(6)
PROGRAM = -1
"""In place of a loop: the unit is from `Module.optimize`, and its function is only the hottest of many."""
_HEADER = Struct("<IIBIi")  # the size of the fields, the checksum, and the name
_READ_AHEAD = 2**17  # bytes. Functions are mostly wanted in the order in which they were first called, and added
_STEP = 2**24  # the bytes by which a pack grows between two looks at the size of the cache


class Name(NamedTuple):
    kind: int
    function: int = 0
    loop: int = 0
    """Its position."""


def unit_name(is_guarded: bool, function: int, loop: int) -> Name:
    return Name(UNCHECKED_UNIT if is_guarded else CHECKED_UNIT, function, loop)


def _baseline_name(is_guarded: bool, function: int) -> Name:
    return Name(UNCHECKED_BASELINE if is_guarded else CHECKED_BASELINE, function)


class Pack:
    def __init__(self, path: str) -> None:
        self._path, self._seed = path, crc32(os.fsencode(os.path.basename(path)))
        self.places: dict[tuple[int, int, int], tuple[int, int, int]] = {}
        """By name: where each record's fields start, their size and the checksum. It is empty for a damaged pack."""
        self._read_all_headers()

    def _forget(self) -> None:
        self.places.clear()
        self._latest_read = 0, memoryview(b"")
        self._size = self._room = 0  # the bytes whose headers have been read, and those that it may add without a look

    def _read_all_headers(self) -> None:
        self._forget()
        # A record that was left half written would hide all that were added after it.
        if not self._read_new_headers() or self.read(Name(MODULE)) is None:
            self.places.clear()

    @property
    def is_sound(self) -> bool:
        """If so, its module is valid."""
        return bool(self.places)

    def begin(self, module_name: str) -> None:
        """For a module that is valid. A damaged pack is replaced."""
        with cache.as_a_miss():
            if self.is_sound:
                os.utime(self._path)
                return
            with suppress(FileNotFoundError):
                os.remove(self._path)
            self._forget()
            self._append(Name(MODULE), (module_name,), os.O_CREAT | os.O_EXCL)

    def refresh(self, module_name: str) -> bool:
        """Take in what others have done to the file, and say whether it can be used."""
        self._read_all_headers()
        self.begin(module_name)
        return self.is_sound

    def units(self, is_guarded: bool) -> list[Name]:
        """The latest first."""
        self._read_new_headers()
        kind, places = unit_name(is_guarded, 0, 0).kind, self.places.copy()
        return sorted((Name(*name) for name in places if name[0] == kind), key=places.__getitem__, reverse=True)

    def read(self, name: Name) -> tuple[Any, ...] | None:
        if not (place := self.places.get(name)):
            return None
        start, size, checksum = place
        if (content := self._bytes_at(start, size, _READ_AHEAD if name.kind == IMAGE else 0)) is None:
            return None
        if self._checksum(name, content) == checksum:
            return tuple(marshal.loads(content))
        self.places.pop(name, None)
        return None

    def _bytes_at(self, start: int, size: int, least_read: int) -> memoryview | None:
        first, content = self._latest_read
        if first <= start <= first + len(content) - size:
            return content[start - first : start - first + size]
        with cache.as_a_miss(), self._open(os.O_RDONLY) as file:
            content = memoryview(os.pread(file.fileno(), max(size, least_read), start))
            if size < least_read:
                self._latest_read = start, content
            return content[:size]
        return None

    def write(self, name: Name, fields: tuple[Any, ...]) -> None:
        with cache.as_a_miss():
            self._append(name, fields, 0)

    def read_image(self, function: int) -> tuple[Any, ...] | None:
        return self.read(Name(IMAGE, function))

    def has_image(self, function: int) -> bool:
        return Name(IMAGE, function) in self.places

    def in_order(self, functions: Iterable[int]) -> list[int]:
        """The order in which their images are quickest to read."""
        return sorted(functions, key=lambda function: self.places.get((IMAGE, function, 0), ()))

    def write_image(self, function: int, fields: tuple[Any, ...]) -> None:
        self._write_once(Name(IMAGE, function), fields)

    def read_baseline(self, is_guarded: bool, function: int) -> tuple[Any, ...] | None:
        return self.read(_baseline_name(is_guarded, function))

    def write_baseline(self, is_guarded: bool, function: int, fields: tuple[Any, ...]) -> None:
        self._write_once(_baseline_name(is_guarded, function), fields)

    def _write_once(self, name: Name, fields: tuple[Any, ...]) -> None:
        """Another thread or process may have just done so, as workers that start together all would."""
        self._read_new_headers()
        if name not in self.places:
            self.write(name, fields)

    def _read_new_headers(self) -> bool:
        """Says whether they lead to the very end."""
        with cache.as_a_miss(), self._open(os.O_RDONLY) as file:
            at, end = self._size, os.fstat(file.fileno()).st_size
            while at < end and len(header := os.pread(file.fileno(), _HEADER.size, at)) == _HEADER.size:
                size, checksum, kind, function, loop = _HEADER.unpack(header)
                if not 0 < size <= end - at - _HEADER.size or (kind == MODULE) != (at == 0):
                    break
                self.places[kind, function, loop] = at + _HEADER.size, size, checksum
                self._size = at = at + _HEADER.size + size
            return at == end
        return False

    def _append(self, name: Name, fields: tuple[Any, ...], flags: int) -> None:
        """In one write, so that other processes' records never come between its parts."""
        content = marshal.dumps(fields)
        record = _HEADER.pack(len(content), self._checksum(name, content), *name) + content
        if len(record) > self._room:
            self._room = len(record) + min(_STEP, cache.MOST_BYTES // 8)
            cache.make_room(os.path.dirname(self._path), self._room)
        with self._open(os.O_WRONLY | os.O_APPEND | flags) as file:
            if os.fstat(file.fileno()).st_size + len(record) > cache.MOST_BYTES // 2:
                return
            is_whole, self._room = False, self._room - len(record)
            try:
                is_whole = file.write(record) == len(record)
            finally:
                if not is_whole:
                    os.remove(self._path)
        self._read_new_headers()

    def _open(self, flags: int) -> FileIO:
        descriptor = os.open(self._path, flags | os.O_NONBLOCK | os.O_NOFOLLOW, 0o600)
        status = os.fstat(descriptor)
        if not stat.S_ISREG(status.st_mode) or status.st_uid != os.geteuid():
            os.close(descriptor)
            raise PermissionError(EACCES, "it is not a file of this user's", self._path)
        return FileIO(descriptor, "w" if flags & os.O_WRONLY else "r")

    def _checksum(self, name: Name, content: bytes | memoryview) -> int:
        return crc32(content, crc32(_HEADER.pack(0, 0, *name), self._seed))


def find_pack(choice: str | bool, module: bytes) -> Pack | None:
    """None if there can be none."""
    with cache.as_a_miss():
        return Pack(cache.path_for(choice, module))
    return None

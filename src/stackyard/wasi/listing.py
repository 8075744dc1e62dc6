"""Reading a directory a bufferful at a time."""

import os
from collections.abc import Generator

from stackyard.wasi import limits
from stackyard.wasi.abi import DIRENT, FileType, file_type
from stackyard.wasi.caller import Caller


class Listing:
    """A place in a directory. A cookie is the number of entries before it.

    The host's own listing stays open between calls. So a directory of any size takes constant memory, and a guest that
    removes entries as it goes misses none.
    """

    def __init__(self, host: int) -> None:
        self._host = host
        self._records = _records(host)
        self._cookie = 0
        self._current = b""  # the record at the cookie, once it has been fetched

    def rewind(self) -> None:
        self._records.close()
        self._records, self._cookie, self._current = _records(self._host), 0, b""

    def read(self, caller: Caller, cookie: int, size: int) -> Generator[bytes, None, None]:
        """The records from `cookie` on that fill `size` bytes. The last may be cut short, to be asked for again."""
        if cookie < self._cookie or cookie == 0:
            self.rewind()
        while size and self._fetch(caller):
            if self._cookie >= cookie:
                yield self._current[:size]
                if len(self._current) > size:
                    return
                size -= len(self._current)
            self._cookie += 1
            self._current = b""

    def _fetch(self, caller: Caller) -> bool:
        caller._pay(limits.FUEL_PER_ENTRY)
        caller._check()
        self._current = self._current or next(self._records, b"")
        return bool(self._current)


def _records(host: int) -> Generator[bytes, None, None]:
    inode = os.fstat(host).st_ino  # for ".." too, since the parent is out of the guest's reach
    yield _record(1, inode, FileType.DIRECTORY, b".")
    yield _record(2, inode, FileType.DIRECTORY, b"..")
    with os.scandir(host) as entries:
        for next_cookie, entry in enumerate(entries, 3):
            yield _record(next_cookie, entry.inode(), _type_of(entry), os.fsencode(entry.name))


def _record(next_cookie: int, inode: int, type_: int, name: bytes) -> bytes:
    return DIRENT.pack(next_cookie, inode, len(name), type_) + name


def _type_of(entry: os.DirEntry[str]) -> int:
    try:
        if entry.is_file(follow_symlinks=False):  # the usual case, which needs no system call
            return FileType.REGULAR_FILE
        return file_type(entry.stat(follow_symlinks=False))
    except OSError:
        return FileType.UNKNOWN

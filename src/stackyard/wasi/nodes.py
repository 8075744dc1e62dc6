"""An open file or directory, as a file system offers it. There are two: the host's, and a `Folder` in memory."""

import os
from collections.abc import Generator
from errno import EXDEV
from typing import Protocol, TypeVar

from stackyard.base.loading import load
from stackyard.wasi.abi import FileType, Status, failure, file_type

Entry = tuple[int, int, bytes]
"""Of a directory: an inode's number, its type, and a name."""
_Kind = TypeVar("_Kind")

# O_PATH passes through a directory that may be searched but not listed.
_PASS_THROUGH = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY | os.O_NOFOLLOW


class Node(Protocol):
    """Each method is the system call of POSIX that it is named for, and fails as that would.

    A name is that of one entry in this directory. If it is a link, that is never followed.
    """

    def status(self, name: bytes | None = None) -> Status: ...
    def set_times(self, name: bytes | None, times: tuple[int, int] | None) -> None:
        """Those of access and of modification, or else now."""

    def sync(self) -> None: ...
    def close(self) -> None: ...

    def read(self, size: int, position: int | None = None) -> bytes: ...
    def write(self, data: bytes, position: int | None = None) -> int: ...
    def seek(self, distance: int, whence: int) -> int: ...
    def truncate(self, size: int) -> None: ...
    def set_flags(self, flags: int) -> None: ...

    def open(self, name: bytes, flags: int) -> "Node": ...
    def enter(self, name: bytes) -> "Node":
        """Open a directory, only to look up names in it."""

    def entries(self) -> Generator[Entry, None, None]: ...
    def read_link(self, name: bytes) -> bytes: ...
    def make_directory(self, name: bytes) -> None: ...
    def remove_directory(self, name: bytes) -> None: ...
    def unlink(self, name: bytes) -> None: ...
    def symlink(self, name: bytes, target: bytes) -> None: ...
    def link(self, name: bytes, directory: "Node", new_name: bytes) -> None: ...
    def rename(self, name: bytes, directory: "Node", new_name: bytes) -> None: ...


def of_kind(node: Node, kind: type[_Kind]) -> _Kind:
    if not isinstance(node, kind):
        raise failure(EXDEV)
    return node


class HostNode:
    """It owns a descriptor of the host's."""

    def __init__(self, number: int) -> None:
        self._number = number

    def status(self, name: bytes | None = None) -> Status:
        return os.fstat(self._number) if name is None else os.stat(name, dir_fd=self._number, follow_symlinks=False)

    def set_times(self, name: bytes | None, times: tuple[int, int] | None) -> None:
        place = {} if name is None else {"dir_fd": self._number, "follow_symlinks": False}
        os.utime(self._number if name is None else name, **place, **({"ns": times} if times else {}))  # type: ignore[arg-type]

    def sync(self) -> None:
        os.fsync(self._number)

    def close(self) -> None:
        os.close(self._number)

    def read(self, size: int, position: int | None = None) -> bytes:
        return os.read(self._number, size) if position is None else os.pread(self._number, size, position)

    def write(self, data: bytes, position: int | None = None) -> int:
        return os.write(self._number, data) if position is None else os.pwrite(self._number, data, position)

    def seek(self, distance: int, whence: int) -> int:
        return os.lseek(self._number, distance, whence)

    def truncate(self, size: int) -> None:
        os.ftruncate(self._number, size)

    def set_flags(self, flags: int) -> None:
        fcntl = load("fcntl", "what sets a file's flags")
        fcntl.fcntl(self._number, fcntl.F_SETFL, flags)

    def open(self, name: bytes, flags: int) -> Node:
        return HostNode(os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK | os.O_NOCTTY, 0o666, dir_fd=self._number))

    def enter(self, name: bytes) -> Node:
        return HostNode(os.open(name, _PASS_THROUGH, dir_fd=self._number))

    def entries(self) -> Generator[Entry, None, None]:
        with os.scandir(self._number) as entries:
            for entry in entries:
                yield entry.inode(), _type_of(entry), os.fsencode(entry.name)

    def read_link(self, name: bytes) -> bytes:
        return os.readlink(name, dir_fd=self._number)

    def make_directory(self, name: bytes) -> None:
        os.mkdir(name, dir_fd=self._number)

    def remove_directory(self, name: bytes) -> None:
        os.rmdir(name, dir_fd=self._number)

    def unlink(self, name: bytes) -> None:
        os.unlink(name, dir_fd=self._number)

    def symlink(self, name: bytes, target: bytes) -> None:
        os.symlink(target, name, dir_fd=self._number)

    def link(self, name: bytes, directory: Node, new_name: bytes) -> None:
        other = of_kind(directory, HostNode)._number
        os.link(name, new_name, src_dir_fd=self._number, dst_dir_fd=other, follow_symlinks=False)

    def rename(self, name: bytes, directory: Node, new_name: bytes) -> None:
        os.rename(name, new_name, src_dir_fd=self._number, dst_dir_fd=of_kind(directory, HostNode)._number)


def _type_of(entry: os.DirEntry[str]) -> int:
    try:
        if entry.is_file(follow_symlinks=False):  # the usual case, which needs no system call
            return FileType.REGULAR_FILE
        return file_type(entry.stat(follow_symlinks=False))
    except OSError:
        return FileType.UNKNOWN

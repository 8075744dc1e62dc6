"""The system calls of a file system in memory. They fail as Linux's do."""

import os
from collections.abc import Callable, Generator
from errno import (
    EBADF,
    EBUSY,
    EEXIST,
    EFBIG,
    EINVAL,
    EISDIR,
    ELOOP,
    ENAMETOOLONG,
    ENOENT,
    ENOTDIR,
    ENOTEMPTY,
    EPERM,
    EXDEV,
)
from functools import wraps
from stat import S_IFDIR, S_IFLNK, S_IFREG
from time import time_ns
from typing import Any, TypeVar

from stackyard.wasi import limits
from stackyard.wasi.abi import FILE_TYPES, MemoryStatus, Status, failure
from stackyard.wasi.inodes import Inode, Tree, cost_of
from stackyard.wasi.nodes import Entry, Node, of_kind

_Method = TypeVar("_Method", bound=Callable[..., Any])
_LAST_POSITION = 2**63 - 1


def _locked(method: _Method) -> _Method:
    @wraps(method)
    def locked(self: "MemoryNode", *arguments: object) -> Any:
        with self.tree.lock:
            return method(self, *arguments)

    return locked  # type: ignore[return-value]


def _require(is_so: object, otherwise: int) -> None:
    if not is_so:
        raise failure(otherwise)


class MemoryNode:
    def __init__(self, tree: Tree, inode: Inode, flags: int = os.O_RDONLY) -> None:
        self.tree, self.inode, self._flags, self._position = tree, inode, flags, 0
        with tree.lock:
            inode.opened += 1

    def _find(self, name: bytes | None) -> Inode:
        if name is None or name == b".":
            return self.inode
        _require(name in self.inode.entries, ENAMETOOLONG if len(name) > limits.NAME_LENGTH else ENOENT)
        return self.inode.entries[name]

    @_locked
    def status(self, name: bytes | None = None) -> Status:
        inode = self._find(name)
        times = inode.accessed, inode.modified, inode.changed
        return MemoryStatus(inode.mode, self.tree.device, inode.number, inode.links, len(inode.data), *times)

    @_locked
    def set_times(self, name: bytes | None, times: tuple[int, int] | None) -> None:
        inode = self._find(name)
        inode.changed = time_ns()
        inode.accessed, inode.modified = times or (inode.changed, inode.changed)

    def sync(self) -> None:
        """There is no disk to wait for."""

    @_locked
    def close(self) -> None:
        self.inode.opened -= 1
        self.tree.free_if_unused(self.inode)

    # ---- Files

    @_locked
    def read(self, size: int, position: int | None = None) -> bytes:
        start = self._position if position is None else position
        _require(self._flags & os.O_ACCMODE != os.O_WRONLY, EBADF)
        _require(start + size <= _LAST_POSITION, EINVAL)
        data = bytes(self.inode.data[start : start + size])
        if position is None:
            self._position += len(data)
        return data

    @_locked
    def write(self, data: bytes, position: int | None = None) -> int:
        size = len(self.inode.data)
        start = size if self._flags & os.O_APPEND else self._position if position is None else position
        _require(self._flags & os.O_ACCMODE != os.O_RDONLY, EBADF)
        _require(start + len(data) <= _LAST_POSITION, EINVAL)
        if not data:
            return 0
        self.tree.check_room(start + 1 - size)  # it writes as much as fits, if that is anything
        end = min(start + len(data), size + self.tree.room(start + len(data) - size))
        self._resize(max(end, size))[start:end] = data[: end - start]
        if position is None:
            self._position = end
        return end - start

    @_locked
    def seek(self, distance: int, whence: int) -> int:
        position = distance + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: len(self.inode.data)}[whence]
        _require(0 <= position <= _LAST_POSITION, EINVAL)
        self._position = position
        return position

    @_locked
    def truncate(self, size: int) -> None:
        _require(self._flags & os.O_ACCMODE != os.O_RDONLY and size <= _LAST_POSITION, EINVAL)
        self.tree.check_room(size - len(self.inode.data))
        self._resize(size)

    def _resize(self, size: int) -> bytearray:
        _require(size <= limits.FILE_SIZE_IN_MEMORY, EFBIG)
        return self.tree.resize(self.inode, size)

    def set_flags(self, flags: int) -> None:
        self._flags = self._flags & ~os.O_APPEND | flags & os.O_APPEND

    # ---- Directories

    @_locked
    def open(self, name: bytes, flags: int) -> Node:
        if flags & os.O_CREAT and (flags & os.O_EXCL or not self._has(name)):
            return MemoryNode(self.tree, self._create(name, S_IFREG), flags)
        inode = self._find(name)
        if inode.mode == S_IFDIR:
            _require(not flags & (os.O_ACCMODE | os.O_CREAT | os.O_TRUNC), EISDIR)
        else:
            _require(not flags & os.O_DIRECTORY, ENOTDIR)
            _require(inode.mode != S_IFLNK, ELOOP)
            if flags & os.O_TRUNC:
                self.tree.set_data(inode, b"")
        return MemoryNode(self.tree, inode, flags)

    def enter(self, name: bytes) -> Node:
        return self.open(name, os.O_DIRECTORY)

    def entries(self) -> Generator[Entry, None, None]:
        for name in list(self.inode.entries):
            if inode := self.inode.entries.get(name):
                yield inode.number, FILE_TYPES[inode.mode], name

    @_locked
    def read_link(self, name: bytes) -> bytes:
        _require((inode := self._find(name)).mode == S_IFLNK, EINVAL)
        return bytes(inode.data)

    def _has(self, name: bytes) -> bool:
        return name == b"." or name in self.inode.entries

    def _check_new(self, name: bytes, size: int = 0, height: int = 0) -> None:
        _require(not self._has(name), EEXIST)
        self.tree.check_entry(self.inode, name, height)
        self.tree.check_room(cost_of(name) + size)

    def _create(self, name: bytes, mode: int, data: bytes = b"") -> Inode:
        self._check_new(name, len(data), mode == S_IFDIR)
        self.tree.set_data(inode := self.tree.new_inode(mode), data)
        return self.tree.add(self.inode, name, inode)

    @_locked
    def make_directory(self, name: bytes) -> None:
        self._create(name, S_IFDIR)

    @_locked
    def symlink(self, name: bytes, target: bytes) -> None:
        _require(target, ENOENT)
        self._create(name, S_IFLNK, target)

    @_locked
    def remove_directory(self, name: bytes) -> None:
        _require(name != b".", EINVAL)
        _require((inode := self._find(name)).mode == S_IFDIR, ENOTDIR)
        _require(not inode.entries, ENOTEMPTY)
        self.tree.remove(self.inode, name)

    @_locked
    def unlink(self, name: bytes) -> None:
        _require(self._find(name).mode != S_IFDIR, EISDIR)
        self.tree.remove(self.inode, name)

    def _in_same_tree(self, directory: Node) -> "MemoryNode":
        _require((other := of_kind(directory, MemoryNode)).tree is self.tree, EXDEV)
        return other

    @_locked
    def link(self, name: bytes, directory: Node, new_name: bytes) -> None:
        inode, other = self._find(name), self._in_same_tree(directory)
        other._check_new(new_name)
        _require(inode.mode != S_IFDIR, EPERM)
        self.tree.add(other.inode, new_name, inode)

    @_locked
    def rename(self, name: bytes, directory: Node, new_name: bytes) -> None:
        tree, target = self.tree, self._in_same_tree(directory).inode
        _require(b"." not in (name, new_name), EBUSY)
        inode, replaced = self._find(name), target.entries.get(new_name)
        if inode is replaced:
            return
        is_directory = inode.mode == S_IFDIR
        _require(inode not in target.lineage(), EINVAL)
        if replaced:
            _require(replaced not in self.inode.lineage(), ENOTEMPTY)
            _require((replaced.mode == S_IFDIR) == is_directory, ENOTDIR if is_directory else EISDIR)
            _require(not replaced.entries, ENOTEMPTY)
        is_moved = is_directory and target is not self.inode
        depths = (depth for depth, _, _, each in inode.walk() if each.mode == S_IFDIR)
        tree.check_entry(target, new_name, 1 + max(depths, default=0) if is_moved else 0)
        if replaced:
            tree.remove(target, new_name)
        else:
            tree.check_room(len(new_name) - len(name))
        tree.add(target, new_name, inode)
        tree.remove(self.inode, name)

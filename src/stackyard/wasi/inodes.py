"""A file system in memory: its tree, and the count of its room."""

from _thread import RLock
from collections.abc import Iterator
from errno import ENAMETOOLONG, ENOENT, ENOSPC
from itertools import count
from stat import S_IFDIR
from time import time_ns
from weakref import ref

from stackyard.wasi import limits
from stackyard.wasi.abi import failure

_DEVICES = count(1 << 40)  # far above those of the host's disks


class Inode:
    """A file, a directory or a symbolic link."""

    __slots__ = (
        "__weakref__",
        "accessed",
        "changed",
        "data",
        "entries",
        "links",
        "mode",
        "modified",
        "number",
        "opened",
        "parent",
    )

    def __init__(self, number: int, mode: int) -> None:
        self.number, self.mode = number, mode
        self.data: bytes | bytearray = b""
        """A file's contents, or a link's target. Copies of a folder share it until they write."""
        self.entries: dict[bytes, Inode] = {}
        self.parent: ref[Inode] | None = None
        """Of a directory."""
        self.links = self.opened = 0
        self.accessed = self.modified = self.changed = time_ns()

    def touch(self) -> None:
        self.modified = self.changed = time_ns()

    def lineage(self) -> Iterator["Inode"]:
        """A directory, and those that it is in."""
        directory: Inode | None = self
        while directory:
            yield directory
            directory = directory.parent() if directory.parent else None

    def walk(self) -> Iterator[tuple[int, "Inode", bytes, "Inode"]]:
        """Each entry under a directory, parents first: its depth from 1, its directory, its name and its inode."""
        directories = [(1, self)]
        for depth, directory in directories:
            for name, inode in list(directory.entries.items()):
                yield depth, directory, name, inode
                if inode.mode == S_IFDIR:
                    directories.append((depth + 1, inode))


def cost_of(name: bytes) -> int:
    return len(name) + limits.BYTES_FOR_AN_ENTRY


class Tree:
    """Whoever reads or changes it holds the lock. A file takes room until its last name has gone and it is closed."""

    is_saved = True
    """If not, snapshots leave it out, and it must be granted again as a folder on the disk is."""

    def __init__(self, quota: int | None) -> None:
        self.quota, self.used, self.last_number = quota, 0, 0
        self.device, self.lock = next(_DEVICES), RLock()
        self.root = self.new_inode(S_IFDIR)
        self.root.links = 1

    def new_inode(self, mode: int) -> Inode:
        self.last_number += 1
        return Inode(self.last_number, mode)

    def room(self, wanted: int) -> int:
        """How much of that there is."""
        return wanted if self.quota is None else min(wanted, max(self.quota - self.used, 0))

    def check_room(self, size: int) -> None:
        if self.room(size) < size:
            raise failure(ENOSPC)

    def check_entry(self, directory: Inode, name: bytes, height: int = 0) -> None:
        """That the name can be added, for something with that many levels of directories in it."""
        if not directory.links:
            raise failure(ENOENT)
        if len(name) > limits.NAME_LENGTH or (
            height and height + len(list(directory.lineage())) > limits.PATH_DEPTH + 1
        ):
            raise failure(ENAMETOOLONG)

    def add(self, directory: Inode, name: bytes, inode: Inode) -> Inode:
        directory.entries[name] = inode
        inode.links += 1
        if inode.mode == S_IFDIR:
            inode.parent = ref(directory)
        self.used += cost_of(name)
        directory.touch()
        return inode

    def remove(self, directory: Inode, name: bytes) -> None:
        inode = directory.entries.pop(name)
        inode.links -= 1
        self.used -= cost_of(name)
        directory.touch()
        self.free_if_unused(inode)

    def free_if_unused(self, inode: Inode) -> None:
        if not (inode.links or inode.opened):
            self.set_data(inode, b"")

    def set_data(self, inode: Inode, data: bytes | bytearray) -> None:
        self.used += len(data) - len(inode.data)
        inode.data = data
        inode.touch()

    def resize(self, inode: Inode, size: int) -> bytearray:
        """Gives its contents, to be changed."""
        data = inode.data if isinstance(inode.data, bytearray) else bytearray(memoryview(inode.data)[:size])
        before = len(inode.data)
        data[size:] = bytes(max(size - len(data), 0))
        self.used += size - before
        inode.data = data
        inode.touch()
        return data

"""A folder in memory, as the host sees it."""

import os
from collections.abc import Iterator, Mapping, MutableMapping
from errno import EISDIR, ENOTDIR
from stat import S_IFDIR, S_IFREG
from typing import Any

from stackyard.base.pickles import publish
from stackyard.wasi import limits
from stackyard.wasi.inodes import Inode, Tree
from stackyard.wasi.memory_nodes import MemoryNode
from stackyard.wasi.stored_trees import restore_tree, store_tree

_Path = str | os.PathLike[str]
_Data = bytes | bytearray | memoryview | str


class Folder(MutableMapping[_Path, Any]):
    """A folder that is kept in memory, to be granted in `Wasi(dirs=...)`. It maps the paths of its files to bytes.

    Args:
        files: What it starts with. Text is stored as UTF-8, and directories are made as they are needed.
        quota: The bytes that it may hold before a guest gets "no space", or None. Each name counts for 128 more than
            its length. The host itself can always write.
    """

    __slots__ = ("__weakref__", "_tree")

    def __init__(self, files: Mapping[Any, _Data] | None = None, quota: int | None = limits.DEFAULT_QUOTA) -> None:
        if quota is not None and (isinstance(quota, bool) or not isinstance(quota, int)):
            raise TypeError(f"quota must be an int or None, not {type(quota).__name__}")
        if quota is not None and quota < 0:
            raise ValueError(f"quota must be 0 or more, not {quota}")
        if files is not None and not isinstance(files, Mapping):
            raise TypeError(f"files must be a mapping of paths to bytes, not {type(files).__name__}")
        self._tree = Tree(quota)
        if files:
            self.update(files)

    def _open_root(self) -> MemoryNode:
        return MemoryNode(self._tree, self._tree.root)

    def _find(self, path: _Path) -> tuple[Inode, bytes]:
        """A file's directory and its name. Links are never followed."""
        try:
            *steps, name = _names_in(path)
            directory = self._tree.root
            for step in steps:
                directory = directory.entries[step]
            if directory.entries[name].mode == S_IFREG:
                return directory, name
        except (KeyError, TypeError, ValueError):
            pass
        raise KeyError(path)

    def __getitem__(self, path: _Path) -> bytes:
        with self._tree.lock:
            directory, name = self._find(path)
            return bytes(directory.entries[name].data)

    def __delitem__(self, path: _Path) -> None:
        with self._tree.lock:
            self._tree.remove(*self._find(path))

    def __setitem__(self, path: _Path, data: _Data) -> None:
        if not isinstance(data, _Data):
            raise TypeError(f"the contents of {path!r} must be bytes or text, not {type(data).__name__}")
        tree, (*steps, name) = self._tree, _names_in(path)
        contents = data.encode() if isinstance(data, str) else bytes(data)
        with tree.lock:
            directory = tree.root
            for step in steps:
                directory = directory.entries.get(step) or tree.add(directory, step, tree.new_inode(S_IFDIR))
                if directory.mode != S_IFDIR:
                    raise OSError(ENOTDIR, os.strerror(ENOTDIR), path)
            if (file := directory.entries.get(name)) and file.mode == S_IFDIR:
                raise OSError(EISDIR, os.strerror(EISDIR), path)
            if file and file.mode != S_IFREG:  # a link, which is replaced
                tree.remove(directory, name)
            tree.set_data(directory.entries.get(name) or tree.add(directory, name, tree.new_inode(S_IFREG)), contents)

    def __iter__(self) -> Iterator[str]:
        prefixes = {self._tree.root: ""}
        for _, directory, name, inode in self._tree.root.walk():
            path = prefixes[directory] + name.decode(errors="surrogateescape")
            if inode.mode == S_IFDIR:
                prefixes[inode] = f"{path}/"
            elif inode.mode == S_IFREG:
                yield path

    def __len__(self) -> int:
        return sum(inode.mode == S_IFREG for *_, inode in self._tree.root.walk())

    def __getstate__(self) -> tuple[Any, ...]:
        return self._tree.quota, *store_tree(self._tree)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._tree = Tree(state[0])
        restore_tree(self._tree, *state[1:])

    def __repr__(self) -> str:
        return f"<Folder of {len(self):,} files, {self._tree.used:,} bytes>"


def _names_in(path: _Path) -> list[bytes]:
    if not isinstance(text := os.fspath(path), str):
        raise TypeError(f"a path must be a string, not {type(text).__name__}")
    names = [name for name in text.encode(errors="surrogateescape").split(b"/") if name not in (b"", b".")]
    if not names or b".." in names or "\0" in text:
        raise ValueError(f"{text!r} is not the path of a file in the folder")
    if len(names) > limits.PATH_DEPTH + 1 or max(map(len, names)) > limits.NAME_LENGTH:
        raise ValueError(f"a path may have {limits.PATH_DEPTH} directories, and a name {limits.NAME_LENGTH} bytes")
    return names


publish("stackyard.wasm", Folder)

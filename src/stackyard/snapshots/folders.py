"""Folders in memory. Unlike the host's, each is stored whole, with any file that has been removed and is still open."""

from copy import copy

from stackyard.snapshots import records
from stackyard.wasi import Wasi
from stackyard.wasi.folder import Folder
from stackyard.wasi.inodes import Inode, Tree
from stackyard.wasi.memory_nodes import MemoryNode
from stackyard.wasi.stored_trees import restore_tree, store_inode, store_tree


class FolderWriter:
    def __init__(self, stored: list[records.Folder]) -> None:
        self._stored = stored
        self._numbers: dict[Tree, int] = {}
        self._removed: set[Inode] = set()

    def mounts(self, wasi: Wasi) -> list[records.Mount]:
        folders = ((path, source, flag) for path, source, flag in wasi._folders if isinstance(source, Folder))
        trees = ((path, folder._tree, flag) for path, folder, flag in folders if folder._tree.is_saved)
        return [records.Mount(path, self._number(tree), read_only) for path, tree, read_only in trees]

    def _number(self, tree: Tree) -> int:
        if tree not in self._numbers:
            self._numbers[tree], (inodes, entries) = len(self._stored), store_tree(tree)
            parts = list(map(records.Inode._make, inodes)), list(map(records.FolderEntry._make, entries))
            self._stored.append(records.Folder(tree.quota, *parts))
        return self._numbers[tree]

    def inode(self, node: MemoryNode) -> int:
        if not node.inode.links and node.inode not in self._removed:
            self._removed.add(node.inode)
            self._stored[self._number(node.tree)].inodes.append(records.Inode._make(store_inode(node.inode)))
        return node.inode.number


class FolderReader:
    """A stored folder fills the one that is granted at its path, if that is empty, or a new one if there is none."""

    def __init__(self, stored: list[records.Folder], most_bytes: int) -> None:
        self._stored, self._most_bytes = stored, most_bytes
        self._copies: dict[int, Folder] = {}
        self.inodes: dict[Tree, dict[int, Inode]] = {}
        """Of each folder that has been filled, by number."""

    def mount(self, wasi: Wasi, mounts: list[records.Mount], *, is_the_original: bool) -> Wasi:
        """What the copy is granted. It never shares the original's folders, unless the host passes them again."""
        granted = {} if is_the_original else {path: source for path, source, _ in wasi._folders}
        for path, number, read_only in mounts:
            stored, folder = self._stored[number], granted.get(path)
            if folder is None:
                quota = stored.quota if is_the_original else min(stored.quota or self._most_bytes, self._most_bytes)
                folder = self._copies.setdefault(number, Folder(quota=0 if stored.quota == 0 else quota))
                (wasi := copy(wasi))._replace_folder(path, folder, read_only)
            if isinstance(folder, Folder) and not (folder._tree.root.entries or folder._tree in self.inodes):
                self.inodes[folder._tree] = restore_tree(folder._tree, stored.inodes, stored.entries)
                self._copies.setdefault(number, folder)
        return wasi

"""A folder's tree as plain tuples, for snapshots and pickles. The order of their fields must never change."""

from collections.abc import Iterable, Sequence
from stat import S_IFDIR, S_IFLNK, S_IFREG

from stackyard.wasi import limits
from stackyard.wasi.inodes import Inode, Tree

StoredInode = tuple[int, int, bytes, int, int, int]
"""Its number, its mode, its data, and its times of access, modification and change."""
StoredEntry = tuple[int, bytes, int]
"""A directory, a name in it, and what that names."""

_LARGEST_NUMBER = 2**62


def store_tree(tree: Tree) -> tuple[list[StoredInode], list[StoredEntry]]:
    """The root is the first inode, and a directory's own entry comes before those in it."""
    with tree.lock:
        entries = [(directory, name, inode) for _, directory, name, inode in tree.root.walk()]
        inodes = dict.fromkeys([tree.root, *(inode for *_, inode in entries)])
        return list(map(store_inode, inodes)), [(parent.number, name, inode.number) for parent, name, inode in entries]


def store_inode(inode: Inode) -> StoredInode:
    inode.data = bytes(inode.data)  # which is then shared, until the file is next written
    return inode.number, inode.mode, inode.data, inode.accessed, inode.modified, inode.changed


def restore_tree(tree: Tree, stored: Sequence[StoredInode], entries: Iterable[StoredEntry]) -> dict[int, Inode]:
    """Into an empty one. Gives its inodes by number, and raises ValueError or LookupError if they are damaged."""
    with tree.lock:
        inodes, depths = {stored[0][0]: tree.root}, {tree.root: 0}
        for number, mode, data, *_ in stored[1:]:
            if mode not in (S_IFDIR, S_IFLNK, S_IFREG) or number in inodes or number > _LARGEST_NUMBER:
                raise ValueError("a folder has a malformed inode")
            inodes[number], tree.last_number = Inode(number, mode), max(tree.last_number, number)
            tree.set_data(inodes[number], data)
        for parent, name, number in entries:
            directory, inode = inodes[parent], inodes[number]
            is_name = name not in (b"", b".", b"..") and b"/" not in name and len(name) <= limits.NAME_LENGTH
            if not is_name or name in directory.entries or inode in depths or depths[directory] > limits.PATH_DEPTH:
                raise ValueError("a folder is not a tree")
            if inode.mode == S_IFDIR:
                depths[inode] = depths[directory] + 1
            tree.add(directory, name, inode)
        for number, _, _, *times in stored:
            inodes[number].accessed, inodes[number].modified, inodes[number].changed = times
        return inodes

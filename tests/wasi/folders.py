"""Folders for guests to work in, on the disk or in memory."""

import os
from pathlib import Path
from stat import S_IFDIR, S_IFLNK

from stackyard.wasm import Folder

KINDS = ["disk", "memory"]


def populate(root, kind="disk"):
    """A folder to grant. On the disk, it is beside a file named `secret` that is not granted."""
    if kind == "memory":
        folder = Folder({"file": "contents", "sub/temporary": ""})
        del folder["sub/temporary"]
        return folder
    folder = root / "granted"
    (folder / "sub").mkdir(parents=True)
    (folder / "file").write_text("contents")
    (root / "secret").write_text("hidden")
    return folder


def contents(root):
    """By path: a file's bytes, a link's target, or True for a directory."""
    if isinstance(root, Folder):
        return dict(_stored(root._tree.root, Path()))
    return {
        str(path.relative_to(root)): os.readlink(path) if path.is_symlink() else path.is_dir() or path.read_bytes()
        for path in root.rglob("*")
    }


def _stored(directory, prefix):
    for name, inode in directory.entries.items():
        path = prefix / name.decode()
        yield str(path), inode.data.decode() if inode.mode == S_IFLNK else inode.mode == S_IFDIR or bytes(inode.data)
        yield from _stored(inode, path)

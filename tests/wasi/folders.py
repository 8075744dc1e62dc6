"""Folders for guests to work in."""

import os


def populate(root):
    """A folder to grant, beside a file named `secret` that is not granted."""
    folder = root / "granted"
    (folder / "sub").mkdir(parents=True)
    (folder / "file").write_text("contents")
    (root / "secret").write_text("hidden")
    return folder


def contents(root):
    return {
        path.relative_to(root): os.readlink(path) if path.is_symlink() else path.is_dir() or path.read_bytes()
        for path in root.rglob("*")
    }

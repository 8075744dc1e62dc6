"""A guest stays inside its folders, and changes nothing in a read-only one."""

import os

import pytest
from wasi.folders import KINDS
from wasi.guests import CREATE, DIRECTORY, EXCLUSIVE, FOLDER, FOLLOW, READ, TRUNCATE, WRITE, Guest

from stackyard.wasi import resolution

FOLLOWING = {
    "read": lambda guest, path: guest.open(path),
    "create": lambda guest, path: guest.open(path.rstrip("/"), CREATE | TRUNCATE, WRITE),
    "stat": lambda guest, path: guest.stat(path),
    "set times": lambda guest, path: guest.call("path_filestat_set_times", FOLDER, FOLLOW, path, 1, 1, 5),
    "link from": lambda guest, path: guest.call("path_link", FOLDER, FOLLOW, path, FOLDER, "new"),
}
NOT_FOLLOWING = {
    "mkdir": lambda guest, path: guest.call("path_create_directory", FOLDER, path),
    "rmdir": lambda guest, path: guest.call("path_remove_directory", FOLDER, path),
    "unlink": lambda guest, path: guest.call("path_unlink_file", FOLDER, path),
    "rename from": lambda guest, path: guest.call("path_rename", FOLDER, path, FOLDER, "new"),
    "rename to": lambda guest, path: guest.call("path_rename", FOLDER, "file", FOLDER, path),
    "link to": lambda guest, path: guest.call("path_link", FOLDER, 0, "file", FOLDER, path),
    "symlink": lambda guest, path: guest.call("path_symlink", "file", FOLDER, path),
    "readlink": lambda guest, path: guest.readlink(path),
    "lstat": lambda guest, path: guest.stat(path, lookup=0),
}
OPERATIONS = FOLLOWING | NOT_FOLLOWING


def snapshot(root):
    return {
        path: (path.lstat().st_mtime_ns, path.lstat().st_nlink, path.is_file() and path.read_bytes())
        for path in [root, *root.rglob("*")]
    }


@pytest.fixture
def links(folder):
    for name, target in {
        "up": "..",
        "sub/up_twice": "../..",
        "absolute": folder.parent,
        "to_secret": "../secret",
        "to_missing": "../missing",
        "chain": "to_secret",
    }.items():
        (folder / name).symlink_to(target)


@pytest.mark.usefixtures("links")
@pytest.mark.parametrize("operation", OPERATIONS)
def test_no_path_leads_outside(guest, folder, operation):
    paths = ["..", "../", "../secret", "./../new", "sub/../../secret", "../granted/file", str(folder.parent / "secret")]
    paths += ["up/secret", "up/.", "sub/up_twice/secret", "absolute/secret", "sub//..//..//secret"]
    if operation in FOLLOWING:
        paths += ["up", "up/", "absolute", "to_secret", "to_missing", "chain"]
    before = snapshot(folder.parent)
    assert {path: OPERATIONS[operation](guest, path) for path in paths} == dict.fromkeys(paths, "PERM")
    assert snapshot(folder.parent) == before


@pytest.mark.usefixtures("links")
def test_a_link_that_is_not_followed_is_only_a_link(guest, folder):
    secret = (folder.parent / "secret").stat()
    assert guest.open("to_secret", lookup=0) == "LOOP"
    assert guest.open("to_missing", CREATE, WRITE, lookup=0) == "LOOP"
    assert guest.open("to_missing", CREATE | EXCLUSIVE, WRITE) == "EXIST"
    assert guest.stat("up/", lookup=0) == "PERM"
    assert guest.readlink("absolute") == "PERM"
    assert guest.call("path_filestat_set_times", FOLDER, 0, "to_secret", 1, 1, 5) is None
    assert guest.call("path_link", FOLDER, 0, "to_secret", FOLDER, "copy") is None
    assert guest.open("copy") == "PERM"
    assert guest.call("path_unlink_file", FOLDER, "to_secret") is None
    assert (folder.parent / "secret").stat() == secret
    assert not (folder.parent / "missing").exists()


@pytest.mark.parametrize("kind", KINDS)
def test_links_that_the_guest_makes_and_moves_stay_inside(guest):
    assert guest.call("path_symlink", "/", FOLDER, "root") == "PERM"
    assert guest.call("path_symlink", "..", FOLDER, "sub/parent") is None
    assert guest.read(guest.open("sub/parent/file")) == b"contents"
    assert guest.call("path_rename", FOLDER, "sub/parent", FOLDER, "parent") is None
    assert guest.open("parent/secret") == "PERM"


@pytest.mark.parametrize("kind", KINDS)
def test_an_open_directory_is_a_root_of_its_own(guest):
    guest.call("path_create_directory", FOLDER, "sub/deep")
    deep = guest.open("sub/deep", DIRECTORY)
    guest.call("path_rename", FOLDER, "sub/deep", FOLDER, "deep")
    assert guest.open("../../secret", start=deep) == guest.open("../file", start=deep) == "PERM"


@pytest.mark.parametrize(("name", "path", "error"), [("sub", "sub/secret", "NOTDIR"), ("file", "file", "LOOP")])
def test_a_link_swapped_in_during_a_call_is_not_followed(guest, folder, monkeypatch, name, path, error):
    def look_then_swap(directory, _):
        (folder / name).rename(folder / "old")
        (folder / name).symlink_to(".." if name == "sub" else "../secret")

    monkeypatch.setattr(resolution, "_link_target", look_then_swap)
    assert guest.open(path) == error


def test_a_directory_moved_out_during_a_call_does_not_take_dot_dot_with_it(guest, folder, monkeypatch):
    def move_out(directory, name):
        if name == b"deep":
            (folder / "sub").rename(folder.parent / "sub")

    (folder / "sub/deep").mkdir()
    monkeypatch.setattr(resolution, "_link_target", move_out)
    assert guest.open("sub/deep/../../secret") == "NOENT"


def test_a_fifo_is_listed_but_not_opened(guest, folder):
    os.mkfifo(folder / "fifo")
    assert guest.stat("fifo").type == 0
    assert guest.open("fifo") == guest.open("fifo", CREATE, WRITE) == "NOTSUP"
    assert guest.open("fifo/x") == "NOTDIR"


def test_a_fifo_swapped_in_during_a_call_is_not_opened(guest, folder, monkeypatch):
    os.mkfifo(folder / "fifo")
    monkeypatch.setattr(resolution.Place, "status", lambda place: (folder / "file").stat())
    assert guest.open("fifo") == "NOTSUP"


def test_nothing_changes_in_a_read_only_folder(folder, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/mine").touch()
    guest = Guest(dirs={"/in": folder, "/out": tmp_path / "out"}, read_only=["/in"])
    out, file, sub = FOLDER + 1, guest.open("file"), guest.open("sub")
    before = snapshot(folder)
    outcomes = [
        *(guest.open("file", how, rights) for how, rights in [(0, WRITE), (0, READ | WRITE), (TRUNCATE, READ)]),
        *(guest.open("new", CREATE, start=start) for start in (FOLDER, sub)),
        *(OPERATIONS[name](guest, "file") for name in ("unlink", "set times", "rename from", "link from")),
        *(OPERATIONS[name](guest, "new") for name in ("mkdir", "symlink")),
        *(guest.call("fd_filestat_set_times", number, 1, 1, 5) for number in (FOLDER, file, sub)),
        guest.call("path_remove_directory", FOLDER, "sub"),
        guest.call("fd_filestat_set_size", file, 0),
        guest.call("path_rename", FOLDER, "file", out, "taken"),
        guest.call("path_rename", out, "mine", FOLDER, "put"),
        guest.call("path_link", FOLDER, 0, "file", out, "taken"),
        guest.call("path_link", out, 0, "mine", FOLDER, "put"),
    ]
    assert set(outcomes) == {"PERM"}
    assert guest.write(file, b"x") == guest.write(file, b"x", 0) == "BADF"
    assert snapshot(folder) == before
    assert guest.read(file) == b"contents"
    assert guest.write(guest.open("mine", 0, WRITE, start=out), b"x") == 1


@pytest.mark.parametrize("kind", KINDS)
def test_read_only_can_cover_every_folder(folder):
    assert Guest(dirs={"/": folder}, read_only=True).open("file", 0, WRITE) == "PERM"


def test_nothing_is_granted_by_default():
    guest = Guest()
    assert guest.call("fd_prestat_get", FOLDER, result="II") == guest.open("file") == "BADF"
    assert guest.call("args_sizes_get", 8, result="I") == guest.call("environ_sizes_get", 8, result="I") == 0
    assert guest.read(0) == b""

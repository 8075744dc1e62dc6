"""What only a folder in memory has. The tests of files run against one too."""

import copy
import pickle
from pathlib import PurePosixPath

import pytest
from wasi.folders import contents
from wasi.guests import CREATE, DIRECTORY, FOLDER, READ, TRUNCATE, WRITE, Guest

from stackyard import VM, Snapshot
from stackyard.wasi import limits
from stackyard.wasm import Folder, Wasi

ENTRY = limits.BYTES_FOR_AN_ENTRY


def test_it_is_a_mapping_of_paths_to_bytes():
    folder = Folder({"a.txt": "é", PurePosixPath("deep/er/b"): bytearray(b"1")})
    folder["./deep//c"] = b""
    del folder["/a.txt"]
    assert (dict(folder), len(folder)) == ({"deep/c": b"", "deep/er/b": b"1"}, 2)
    assert not any(name in folder for name in ("deep", "deep/c/x", "../deep/c", "", 5))


@pytest.mark.parametrize(
    ("path", "data", "error"),
    [
        ("../up", b"", ValueError),
        ("a\0", b"", ValueError),
        ("n" * 256, b"", ValueError),
        (b"bytes", b"", TypeError),
        ("new", 5, TypeError),
        ("sub", b"", IsADirectoryError),
        ("sub/file/x", b"", NotADirectoryError),
    ],
)
def test_what_the_host_cannot_put_in_it(path, data, error):
    folder = Folder({"sub/file": b""})
    with pytest.raises(error):
        folder[path] = data
    assert contents(folder) == {"sub": True, "sub/file": b""}


def test_a_write_stops_at_the_quota():
    guest = Guest(dirs={"/": (folder := Folder(quota=ENTRY + 1 + 10))})
    file = guest.open("f", CREATE, WRITE)
    assert [guest.write(file, b"1234567") for _ in range(3)] == [7, 3, "NOSPC"]
    assert guest.write(file, b"x", 2**40) == guest.call("fd_filestat_set_size", file, 11) == "NOSPC"
    assert (guest.write(file, b"over", 0), folder["f"]) == (4, b"over567123")
    assert guest.write(guest.open("f", TRUNCATE, WRITE), bytes(10)) == 10


def test_names_count_towards_the_quota():
    guest = Guest(dirs={"/": Folder({"a": b"", "b": b""}, quota=2 * (ENTRY + 1))})
    outcomes = {
        guest.open("c", CREATE),
        guest.call("path_create_directory", FOLDER, "c"),
        guest.call("path_symlink", "a", FOLDER, "c"),
        guest.call("path_link", FOLDER, 0, "a", FOLDER, "c"),
        guest.call("path_rename", FOLDER, "a", FOLDER, "longer"),
    }
    assert outcomes == {"NOSPC"}
    assert guest.call("path_unlink_file", FOLDER, "a") is guest.call("path_create_directory", FOLDER, "c") is None


def test_a_removed_file_takes_room_until_it_is_closed():
    guest = Guest(dirs={"/": Folder({"big": bytes(1000)}, quota=1000 + 2 * ENTRY)})
    big = guest.open("big")
    guest.call("path_unlink_file", FOLDER, "big")
    new = guest.open("new", CREATE, WRITE)
    assert (guest.call("fd_filestat_set_size", new, 1000), guest.read(big, 2)) == ("NOSPC", b"\0\0")
    guest.call("fd_close", big)
    assert guest.call("fd_filestat_set_size", new, 1000) is None


def test_nothing_moves_between_folders(folder):
    guest = Guest(dirs={"/a": Folder({"file": b""}), "/b": Folder({"file": b""}), "/c": folder})
    for old, new in (3, 4), (3, 5), (5, 3):
        assert (
            guest.call("path_rename", old, "file", new, "x")
            == guest.call("path_link", old, 0, "file", new, "x")
            == "XDEV"
        )


@pytest.mark.parametrize("duplicate", [copy.copy, lambda folder: pickle.loads(pickle.dumps(folder))])
def test_a_copy_is_whole_and_apart(duplicate):
    guest = Guest(dirs={"/": (folder := Folder({"d/f": b"old"}))})
    guest.call("path_symlink", "d/f", FOLDER, "link")
    guest.write(file := guest.open("link", 0, WRITE), b"O")
    other = duplicate(folder)
    guest.write(file, b"LD")
    assert (contents(other), folder["d/f"]) == ({"d": True, "d/f": b"Old", "link": "d/f"}, b"OLD")


def guest_in(vm):
    return Guest(instance=vm.instances[0])


@pytest.mark.parametrize("by_bytes", [False, True])
def test_a_snapshot_holds_it_and_its_open_files(by_bytes):
    guest = Guest(vm=(vm := VM()), dirs={"/": (folder := Folder({"sub/kept": b"abcdef", "gone": b"ghost"}))})
    kept, gone, sub = guest.open("sub/kept", 0, READ | WRITE), guest.open("gone"), guest.open("sub", DIRECTORY)
    guest.read(kept, 2)
    guest.call("path_unlink_file", FOLDER, "gone")
    guest.call("path_rename", FOLDER, "sub", FOLDER, "moved")
    snapshot = Snapshot(bytes(vm.snapshot())) if by_bytes else vm.snapshot()
    guest.write(kept, b"--")
    filled = Folder()
    for wasi in Wasi(dirs={"/": filled}), Wasi() if by_bytes else None:
        other = guest_in(snapshot.restore(wasi=wasi))
        assert (other.write(kept, b"C"), other.read(gone)) == (1, b"ghost")
        assert other.read(other.open("kept", start=sub)) == b"abCdef"
    assert (dict(filled), dict(folder)) == ({"moved/kept": b"abCdef"}, {"moved/kept": b"ab--ef"})


def test_a_folder_that_has_files_takes_the_place_of_the_stored_one():
    guest = Guest(vm=(vm := VM()), dirs={"/": Folder({"file": b"stored"})})
    guest.read(file := guest.open("file"), 2)
    assert guest_in(vm.snapshot().restore(wasi=Wasi(dirs={"/": Folder({"file": b"theirs"})}))).read(file) == b"eirs"

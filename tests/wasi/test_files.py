"""Files and directories."""

import errno
import gc
import os
import time

import pytest
from wasi.folders import KINDS, contents
from wasi.guests import APPEND, CREATE, DIRECTORY, EXCLUSIVE, FOLDER, READ, TRUNCATE, WRITE, Guest

from stackyard import VM
from stackyard.wasi import limits
from stackyard.wasm import Module, Wasi

on_disk_and_in_memory = pytest.mark.parametrize("kind", KINDS)


def open_on_the_host():
    return len(os.listdir("/dev/fd"))


@on_disk_and_in_memory
def test_a_granted_folder_is_announced(guest):
    assert guest.call("fd_prestat_get", FOLDER, result="II") == (0, 5)
    assert guest.call("fd_prestat_dir_name", FOLDER, 64, 4) == "NAMETOOLONG"
    assert guest.call("fd_prestat_dir_name", FOLDER, 64, 5) is None
    assert guest.peek(64, 6) == b"/data\0"
    assert guest.call("fd_prestat_get", guest.open("sub"), result="II") == "BADF"


@on_disk_and_in_memory
def test_the_rights_reported_suit_the_type(guest):
    def rights(descriptor):
        mask = guest.call("fd_fdstat_get", descriptor, result="8xQ8x")
        return {bit for bit in range(64) if mask >> bit & 1}

    assert rights(FOLDER) == {*range(9, 19), 20, 21, *range(23, 27)}
    assert rights(guest.open("file", 0, READ | WRITE)) == {*range(9), 21, 22, 23, 27}
    assert rights(guest.open("file")) == {*range(6), 7, 8, 21, 22, 23, 27}


@on_disk_and_in_memory
def test_reading_writing_and_seeking(guest, folder):
    file = guest.open("new", CREATE | EXCLUSIVE, READ | WRITE)
    assert guest.write(file, b"abcdef") == 6
    assert guest.call("fd_seek", file, -2, 2, result="Q") == 4
    assert guest.write(file, b"X", 1) == 1
    assert guest.read(file, 2, 0) == b"aX"
    assert guest.call("fd_tell", file, result="Q") == 4
    assert guest.read(file) == b"ef"
    assert guest.call("fd_seek", file, -7, 1, result="Q") == guest.call("fd_seek", file, 0, 3, result="Q") == "INVAL"
    assert guest.read(file, 1, -1) == guest.call("fd_filestat_set_size", file, -1) == "INVAL"
    assert guest.call("fd_filestat_set_size", file, 3) is guest.call("fd_datasync", file) is None
    assert contents(folder)["new"] == b"aXc"


@on_disk_and_in_memory
def test_how_a_file_is_opened(guest, folder):
    assert guest.write(guest.open("file"), b"x") == guest.read(guest.open("file", 0, WRITE)) == "BADF"
    assert guest.open("file", CREATE | EXCLUSIVE) == "EXIST"
    assert guest.open("file", DIRECTORY) == guest.open("file/") == "NOTDIR"
    assert guest.open("missing") == guest.open("") == guest.open("missing/../file") == "NOENT"
    assert guest.open("sub", 0, WRITE) == "ISDIR"
    assert guest.open("new", CREATE | DIRECTORY) == guest.open("file", 16) == guest.open("fi\0le") == "INVAL"
    guest.write(guest.open("file", TRUNCATE, WRITE), b"short")
    assert contents(folder)["file"] == b"short"


@on_disk_and_in_memory
def test_appending_can_be_turned_off(guest, folder):
    file = guest.open("file", 0, WRITE, APPEND)
    guest.write(file, b"!")
    assert guest.call("fd_fdstat_get", file, result="BxH20x") == (4, APPEND)
    assert guest.call("fd_fdstat_set_flags", file, 0) is None
    guest.write(file, b"C", 0)
    assert contents(folder)["file"] == b"Contents!"


@on_disk_and_in_memory
def test_vectors_are_filled_in_order(guest):
    assert guest.transfer("fd_read", guest.open("file"), [(104, 2), (0, 0), (100, 3), (110, 9)]) == 8
    assert guest.peek(100, 14) == b"nte\0co\0\0\0\0nts\0"


@on_disk_and_in_memory
def test_a_large_transfer_is_whole(guest):
    data = os.urandom(2 * limits.PIECE_SIZE + 5)
    file = guest.open("new", CREATE, READ | WRITE)
    assert guest.write(file, data) == len(data)
    guest.poke(guest.BUFFER, bytes(len(data)))
    assert guest.read(file, 4 * limits.PIECE_SIZE, 1) == data[1:]


@on_disk_and_in_memory
def test_times_are_set_one_at_a_time(guest):
    assert guest.call("path_filestat_set_times", FOLDER, 0, "file", 10**9, 2 * 10**9, 1 | 4) is None
    assert guest.call("fd_filestat_set_times", guest.open("file"), 0, 0, 8) is None
    assert guest.stat("file").accessed == 10**9
    assert abs(guest.stat("file").modified - time.time_ns()) < 3600 * 10**9
    assert guest.call("fd_filestat_set_times", FOLDER, 0, 0, 1 | 2) == "INVAL"


def test_setting_times_to_now_needs_only_permission_to_write(guest, folder, monkeypatch):
    def as_a_stranger(target, times=None, **options):
        if times or "ns" in options:
            raise PermissionError(errno.EPERM, "only the owner may name a time")
        utime(target, **options)

    utime, file = os.utime, guest.open("file")
    monkeypatch.setattr(os, "utime", as_a_stranger)
    for call in (("path_filestat_set_times", FOLDER, 0, "file"), ("fd_filestat_set_times", file)):
        utime(folder / "file", (1, 1))
        assert [guest.call(*call, 0, 0, flags) for flags in (0, 1 | 4, 2 | 8)] == [None, "PERM", None]
        assert min(guest.stat("file")[5:7]) > 10**18


def test_a_time_before_1970_reads_as_zero(guest, folder):
    os.utime(folder / "file", (-5, -5))
    assert guest.stat("file").modified == 0


@on_disk_and_in_memory
def test_links(guest):
    assert guest.call("path_symlink", "../file", FOLDER, "sub/soft") is None
    assert guest.call("path_link", FOLDER, 0, "file", FOLDER, "hard") is None
    assert (guest.readlink("sub/soft"), guest.readlink("sub/soft", 3)) == (b"../file", b"../")
    assert guest.stat("sub/soft") == guest.stat("hard")
    assert (guest.stat("hard").links, guest.stat("sub/soft", lookup=0).type) == (2, 7)


@on_disk_and_in_memory
def test_a_slash_at_the_end_means_a_directory(guest):
    assert guest.open("new/", CREATE, WRITE) == "ISDIR"
    assert guest.call("path_create_directory", FOLDER, "new/") is None
    assert guest.call("path_rename", FOLDER, "new/", FOLDER, "newer/") is None
    assert guest.call("path_remove_directory", FOLDER, "newer/") is None
    assert guest.call("path_unlink_file", FOLDER, "file/") == "NOTDIR"
    assert guest.call("path_rename", FOLDER, "file", FOLDER, "other/") == "NOTDIR"
    assert guest.call("path_symlink", "file", FOLDER, "link/") == "NOENT"
    assert guest.call("path_symlink", "file", FOLDER, "sub/") == "EXIST"


@on_disk_and_in_memory
def test_a_listing_can_start_from_any_cookie(guest):
    entries = guest.readdir(FOLDER)
    assert {each.name: each.type for each in entries} == {".": 3, "..": 3, "file": 4, "sub": 3}
    assert {each.name: each.inode for each in entries}["file"] == guest.stat("file").inode
    for index in (2, 0, 3, 1):
        assert guest.readdir(FOLDER, entries[index].next) == entries[index + 1 :]
    assert guest.readdir(FOLDER, -1) == []


@on_disk_and_in_memory
def test_removing_entries_during_a_listing_misses_none(guest, folder):
    for index in range(200):
        guest.call("fd_close", guest.open(f"sub/{index}", CREATE))
    sub, cookie = guest.open("sub"), 2
    while entries := guest.readdir(sub, cookie, size=100):
        for entry in entries:
            assert guest.call("path_unlink_file", sub, entry.name) is None
        cookie = entries[-1].next
    assert contents(folder).keys() == {"file", "sub"}


@on_disk_and_in_memory
def test_renumbering_replaces_an_open_descriptor(guest, folder):
    file = guest.open("new", CREATE, WRITE)
    assert guest.call("fd_renumber", file, 99) == "BADF"
    assert guest.call("fd_renumber", file, file) is guest.call("fd_renumber", file, 1) is None
    assert (guest.write(1, b"redirected"), guest.call("fd_close", file)) == (10, "BADF")
    assert contents(folder)["new"] == b"redirected"


@on_disk_and_in_memory
def test_instances_share_no_descriptors(folder):
    wasi = Wasi(dirs={"/": folder}, stdin=b"input")
    first, second = Guest(wasi), Guest(wasi)
    assert first.call("fd_close", FOLDER) is None
    assert second.read(second.open("file")) == b"contents"
    assert first.read(0) == second.read(0) == b"input"


def test_no_descriptor_outlives_its_instance(folder):
    gc.collect()  # what earlier tests left
    before = open_on_the_host()
    guest = Guest(dirs={"/": folder})
    assert guest.open("sub/missing/x") == "NOENT"
    assert guest.call("fd_renumber", guest.open("sub/../file"), guest.open("sub")) is None
    assert len(guest.readdir(FOLDER, size=80)) == 3
    assert open_on_the_host() > before
    del guest
    assert open_on_the_host() == before


def test_a_long_lived_vm_does_not_pile_up_descriptors(folder):
    gc.collect()
    before, wasi = open_on_the_host(), Wasi(dirs={"/": folder})
    module = Module('(import "wasi_snapshot_preview1" "sched_yield" (func (result i32))) (memory 1)')
    with VM() as vm:
        for _ in range(500):
            vm.instantiate(module, wasi=wasi)
            assert open_on_the_host() < before + 100
    assert open_on_the_host() == before

"""Each limit at its boundary, and arguments that make no sense."""

import gc
import io
import random

import pytest
from wasi.folders import KINDS
from wasi.guests import FOLDER, PAGES, READ, TYPES, WRITE, Guest

from stackyard import VM, Trap
from stackyard.wasi import limits
from stackyard.wasm import Module, Wasi

END = PAGES << 16


@pytest.mark.parametrize("kind", KINDS)
def test_open_descriptors(guest):
    assert [guest.open("file") for _ in range(4, limits.OPEN_DESCRIPTORS)] == [*range(4, limits.OPEN_DESCRIPTORS)]
    assert guest.open("file") == "MFILE"
    guest.call("fd_close", 7)
    assert guest.open("file") == 7


@pytest.mark.parametrize("kind", KINDS)
def test_granted_folders(folder):
    dirs = {f"/{index}": folder for index in range(3, limits.OPEN_DESCRIPTORS)}
    assert Guest(dirs=dirs).stat("file", start=limits.OPEN_DESCRIPTORS - 1).size == 8
    with pytest.raises(ValueError, match="too many dirs"):
        Wasi(dirs=dirs | {"/more": folder})


@pytest.mark.parametrize("kind", KINDS)
def test_path_length(guest):
    path = "." + "/" * (limits.PATH_LENGTH - 5) + "file"
    assert guest.stat(path).size == 8
    assert guest.stat(path + "/") == guest.call("path_unlink_file", FOLDER, 0, -1) == "NAMETOOLONG"


def test_path_depth(guest, folder):
    path = "d/" * limits.PATH_DEPTH
    (folder / path / "d").mkdir(parents=True)
    assert (guest.stat(path + "x"), guest.stat(path + "d/x")) == ("NOENT", "NAMETOOLONG")


def test_links_followed(guest, folder):
    for index in range(limits.LINKS_FOLLOWED + 1):
        (folder / str(index + 1)).symlink_to(str(index or "file"))
    assert guest.stat(str(limits.LINKS_FOLLOWED)).size == 8
    assert guest.stat(str(limits.LINKS_FOLLOWED + 1)) == "LOOP"


def test_vectors():
    guest = Guest(stdout=io.BytesIO())
    assert guest.transfer("fd_write", 1, [(0, 1)] * limits.VECTORS) == limits.VECTORS
    assert guest.transfer("fd_write", 1, [(0, 1)] * (limits.VECTORS + 1)) == "INVAL"
    assert guest.transfer("fd_write", 1, [(0, 1 << 22)] * 1024) == guest.call("fd_write", 1, 0, -1, 0) == "INVAL"


def test_subscriptions(guest):
    assert len(guest.poll(*[(0, 1, 0, 0)] * limits.SUBSCRIPTIONS)) == limits.SUBSCRIPTIONS
    assert guest.poll(*[(0, 1, 0, 0)] * (limits.SUBSCRIPTIONS + 1)) == "INVAL"


def test_a_range_outside_memory_traps_before_anything_is_moved():
    output = io.BytesIO()
    guest = Guest(stdout=output)
    assert guest.transfer("fd_write", 1, [(END - 1, 1)]) == 1
    for outside in [(END, 1), (END - 1, 2), (2**32 - 1, 2), (0, 2**32 - 1)]:
        with pytest.raises(Trap, match="out of bounds memory access"):
            guest.transfer("fd_write", 1, [(0, 1), outside])
    assert output.getvalue() == b"\0"


@pytest.mark.parametrize("name", sorted(TYPES.keys() - {"proc_exit", "poll_oneoff"}))
@pytest.mark.parametrize("kind", KINDS)
def test_any_arguments_give_an_error_number_or_an_out_of_bounds_trap(folder, name):
    generator = random.Random(name)
    numbers = [0, 1, 2, 3, 3, 3, 4, 4, 8, 64, 64, END - 4, END, -1, 2**31 - 1, -(2**31)]
    choices = {"i": numbers, "I": [0, 1, 66, -1, 2**63 - 1, -(2**63)]}
    guest = Guest(dirs={"/": folder}, stdout=io.BytesIO(), stderr=io.BytesIO())
    guest.open("file", 0, READ | WRITE)
    for _ in range(60 if name == "random_get" else 400):
        guest.poke(0, b"\x40\0\0\0\4\0\0\0" * 8 + b"file/sub")
        try:
            assert 0 <= guest.invoke(name, *(generator.choice(choices[each]) for each in TYPES[name][:-2])) <= 76
        except Trap as trap:
            assert trap.message.startswith("out of bounds memory access")


def test_a_module_without_memory_traps():
    module = Module("""
        (import "wasi_snapshot_preview1" "random_get" (func $random (param i32 i32) (result i32)))
        (func (export "run") (drop (call $random (i32.const 0) (i32.const 1))))
    """)
    with pytest.raises(Trap, match="no memory"):
        VM().instantiate(module, wasi=Wasi()).exports["run"]()


@pytest.mark.parametrize("name", ["fd_read", "fd_write"])
def test_a_trap_among_the_vectors_can_be_collected_as_part_of_a_cycle(guest, name):
    descriptor = guest.open("file", rights=READ | WRITE)
    with pytest.raises(Trap, match="WASI was given") as caught:
        guest.transfer(name, descriptor, [(END, 1), (0, 1)])
    cycle = [caught.value]
    cycle.append(cycle)
    del cycle, caught
    gc.collect()
    assert guest.write(descriptor, b"on") == 2

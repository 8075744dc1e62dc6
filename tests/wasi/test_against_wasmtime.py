"""Random sequences of calls give the same results and leave the same files as under wasmtime."""

import random

import pytest
from wasi.folders import KINDS, contents, populate
from wasi.guests import (
    APPEND,
    CREATE,
    DIRECTORY,
    EXCLUSIVE,
    FOLDER,
    READ,
    TRUNCATE,
    WRITE,
    Calls,
    Guest,
    forwarding_module,
)
from wasi.peer import instantiate_in_wasmtime, wasmtime

NAMES = ["a", "b", "c", "a", "b", "sub", "sub", "file", ".", ".."]


class WasmtimeGuest(Calls):
    def __init__(self, folder):
        config = wasmtime.WasiConfig()
        config.preopen_dir(str(folder), "/")
        self._store, self._exports = instantiate_in_wasmtime(forwarding_module(), config)

    def invoke(self, name, *arguments):
        return self._exports[name](self._store, *arguments)

    def peek(self, address, length):
        return bytes(self._exports["memory"].read(self._store, address, address + length))

    def poke(self, address, data):
        self._exports["memory"].write(self._store, data, address)


def use_file(guest, choose, path):
    how = choose([0, 0, CREATE, CREATE, CREATE | EXCLUSIVE, CREATE | TRUNCATE, DIRECTORY])
    rights = choose([READ, WRITE, READ | WRITE]) if how in (0, DIRECTORY) else READ | WRITE
    flags = choose([0, 0, APPEND]) if rights & WRITE and not how & TRUNCATE else 0
    file = guest.open(path, how, rights, flags, lookup=choose([0, 1]))
    if isinstance(file, str):
        return file
    steps = [
        lambda: guest.write(file, b"data"),
        lambda: guest.write(file, b"at", choose([0, 9])),
        lambda: guest.read(file, 3),
        lambda: guest.read(file, 9, choose([0, 2, 50])),
        lambda: guest.call("fd_seek", file, choose([-2, 0, 3]), choose([0, 1, 2]), result="Q"),
        lambda: guest.call("fd_tell", file, result="Q"),
        lambda: guest.call("fd_filestat_set_size", file, choose([0, 7])),
        lambda: portable(guest.call("fd_filestat_get", file, result="16xB7xQQ24x")),
        lambda: guest.call("fd_fdstat_get", file, result="BxH20x"),
        lambda: guest.call("fd_advise", file, 0, 1, 2),
        lambda: listing(guest.readdir(file)),
    ]
    return [choose(steps)() for _ in range(5)], guest.call("fd_close", file)


def portable(status):
    """A directory's size and its count of links depend on the file system."""
    return "a directory" if status[0] == 3 else status


def listing(entries):
    return entries if isinstance(entries, str) else sorted((entry.name, entry.type) for entry in entries)


def step(guest, choose):
    """One call, or one use of a file: what it was and what it gave."""
    path, other = ("/".join(choose(NAMES) for _ in range(choose([1, 1, 1, 2, 3]))) for _ in range(2))
    actions = {
        "use": lambda: use_file(guest, choose, path),
        "mkdir": lambda: guest.call("path_create_directory", FOLDER, path),
        "rmdir": lambda: guest.call("path_remove_directory", FOLDER, path),
        "unlink": lambda: guest.call("path_unlink_file", FOLDER, path),
        "rename": lambda: guest.call("path_rename", FOLDER, path, FOLDER, other),
        "link": lambda: guest.call("path_link", FOLDER, 0, path, FOLDER, other),
        "symlink": lambda: guest.call("path_symlink", other, FOLDER, path),
        "readlink": lambda: guest.readlink(path),
        "stat": lambda: portable(guest.call("path_filestat_get", FOLDER, choose([0, 1]), path, result="16xB7xQ32x")),
    }
    action = choose([*actions, "use", "use"])
    return action, path, other, actions[action]()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8))
def test_random_calls(tmp_path, seed, folder):
    roots = folder, populate(tmp_path / "theirs")
    sides = [(guest, random.Random(seed).choice) for guest in (Guest(dirs={"/": roots[0]}), WasmtimeGuest(roots[1]))]
    for _ in range(250):
        ours, theirs = (step(*side) for side in sides)
        assert ours == theirs
    assert contents(roots[0]) == contents(roots[1])


def test_a_folder_has_the_same_rights(folder):
    ours, theirs = Guest(dirs={"/": folder}), WasmtimeGuest(folder)
    assert ours.call("fd_fdstat_get", FOLDER, result="8xQQ") == theirs.call("fd_fdstat_get", FOLDER, result="8xQQ")

"""Making, moving and removing the entries of directories."""

import os
from errno import EEXIST, ENOTDIR
from stat import S_ISDIR

from stackyard.wasi.abi import U32, failure
from stackyard.wasi.caller import Caller
from stackyard.wasi.calls.registry import call
from stackyard.wasi.memory import store
from stackyard.wasi.process import Process
from stackyard.wasi.resolution import Place, check_relative, load_path, resolve, resolve_entry


@call("iii")
def path_create_directory(process: Process, caller: Caller, start: int, path: int, length: int) -> None:
    with resolve_entry(caller, process.directory_to_change(start), path, length) as place:
        os.mkdir(place.name, dir_fd=place.directory)


@call("iii")
def path_remove_directory(process: Process, caller: Caller, start: int, path: int, length: int) -> None:
    with resolve_entry(caller, process.directory_to_change(start), path, length) as place:
        os.rmdir(place.name, dir_fd=place.directory)


@call("iii")
def path_unlink_file(process: Process, caller: Caller, start: int, path: int, length: int) -> None:
    with resolve_entry(caller, process.directory_to_change(start), path, length) as place:
        if place.had_slash:
            _check_directory(place)
        os.unlink(place.name, dir_fd=place.directory)


@call("iiiiii")
def path_rename(
    process: Process, caller: Caller, start: int, path: int, length: int, new_start: int, new_path: int, new_length: int
) -> None:
    with (
        resolve_entry(caller, process.directory_to_change(start), path, length) as old,
        resolve_entry(caller, process.directory_to_change(new_start), new_path, new_length) as new,
    ):
        if old.had_slash or new.had_slash:
            _check_directory(old)
        os.rename(old.name, new.name, src_dir_fd=old.directory, dst_dir_fd=new.directory)


@call("iiiiiii")
def path_link(
    process: Process,
    caller: Caller,
    start: int,
    lookup: int,
    path: int,
    length: int,
    new_start: int,
    new_path: int,
    new_length: int,
) -> None:
    # The source must be changeable too, or a read-only file could be written through its new name.
    with (
        resolve(caller, process.directory_to_change(start), path, length, lookup) as old,
        resolve_entry(caller, process.directory_to_change(new_start), new_path, new_length) as new,
    ):
        _check_link_name(new)
        os.link(old.name, new.name, src_dir_fd=old.directory, dst_dir_fd=new.directory, follow_symlinks=False)


@call("iiiii")
def path_symlink(
    process: Process, caller: Caller, target: int, target_length: int, start: int, path: int, length: int
) -> None:
    with resolve_entry(caller, process.directory_to_change(start), path, length) as place:
        _check_link_name(place)
        os.symlink(check_relative(load_path(caller, target, target_length)), place.name, dir_fd=place.directory)


@call("iiiiii")
def path_readlink(
    process: Process, caller: Caller, start: int, path: int, length: int, buffer: int, size: int, size_out: int
) -> None:
    with resolve(caller, process.directory(start), path, length) as place:
        # An absolute target would tell the guest of the host's own paths.
        target = check_relative(os.readlink(place.name, dir_fd=place.directory))[:size]
    store(caller, buffer, target)
    store(caller, size_out, U32.pack(len(target)))


def _check_directory(place: Place) -> None:
    if not S_ISDIR(place.status().st_mode):
        raise failure(ENOTDIR)


def _check_link_name(place: Place) -> None:
    """Only a directory can be made under a name that ends with a slash."""
    if place.had_slash:
        place.status()
        raise failure(EEXIST)

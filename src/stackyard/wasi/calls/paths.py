"""Making, moving and removing the entries of directories."""

from stackyard.wasi import operations
from stackyard.wasi.abi import U32, follows_links
from stackyard.wasi.caller import Caller
from stackyard.wasi.calls.registry import call
from stackyard.wasi.memory import load_path, store
from stackyard.wasi.process import Process


@call("iii")
def path_create_directory(process: Process, caller: Caller, start: int, path: int, length: int) -> None:
    operations.create_directory(caller, process.directory(start), load_path(caller, path, length))


@call("iii")
def path_remove_directory(process: Process, caller: Caller, start: int, path: int, length: int) -> None:
    operations.remove_directory(caller, process.directory(start), load_path(caller, path, length))


@call("iii")
def path_unlink_file(process: Process, caller: Caller, start: int, path: int, length: int) -> None:
    operations.unlink_file(caller, process.directory(start), load_path(caller, path, length))


@call("iiiiii")
def path_rename(
    process: Process, caller: Caller, start: int, path: int, length: int, new_start: int, new_path: int, new_length: int
) -> None:
    old = process.directory(start), load_path(caller, path, length)
    operations.rename(caller, *old, process.directory(new_start), load_path(caller, new_path, new_length))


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
    old = process.directory(start), load_path(caller, path, length), follows_links(lookup)
    operations.link(caller, *old, process.directory(new_start), load_path(caller, new_path, new_length))


@call("iiiii")
def path_symlink(
    process: Process, caller: Caller, target: int, target_length: int, start: int, path: int, length: int
) -> None:
    new = process.directory(start), load_path(caller, path, length)
    operations.symlink(caller, load_path(caller, target, target_length), *new)


@call("iiiiii")
def path_readlink(
    process: Process, caller: Caller, start: int, path: int, length: int, buffer: int, size: int, size_out: int
) -> None:
    target = operations.read_link(caller, process.directory(start), load_path(caller, path, length))[:size]
    store(caller, buffer, target)
    store(caller, size_out, U32.pack(len(target)))

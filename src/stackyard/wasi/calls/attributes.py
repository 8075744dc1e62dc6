"""The type, size and times of files, by descriptor or by path."""

from stackyard.wasi.abi import follows_links, pack_filestat
from stackyard.wasi.caller import Caller
from stackyard.wasi.calls.registry import call
from stackyard.wasi.descriptors import File, Opened
from stackyard.wasi.memory import load_path, store
from stackyard.wasi.operations import NewTime, set_times
from stackyard.wasi.process import Process
from stackyard.wasi.resolution import resolve


@call("ii")
def fd_filestat_get(process: Process, caller: Caller, number: int, filestat_out: int) -> None:
    store(caller, filestat_out, process.get(number).filestat(caller))


@call("iI")
def fd_filestat_set_size(process: Process, caller: Caller, number: int, size: int) -> None:
    file = process.get_as(number, File)
    file.check_changeable()
    file.node.truncate(size)


@call("iIIi")
def fd_filestat_set_times(
    process: Process, caller: Caller, number: int, accessed: int, modified: int, flags: int
) -> None:
    opened = process.get_as(number, Opened)
    opened.check_changeable()
    set_times(opened.node, None, *_new_times(accessed, modified, flags))


@call("iiiii")
def path_filestat_get(
    process: Process, caller: Caller, start: int, lookup: int, path: int, length: int, filestat_out: int
) -> None:
    with resolve(caller, process.directory(start), load_path(caller, path, length), follows_links(lookup)) as place:
        store(caller, filestat_out, pack_filestat(place.status()))


@call("iiiiIIi")
def path_filestat_set_times(
    process: Process,
    caller: Caller,
    start: int,
    lookup: int,
    path: int,
    length: int,
    accessed: int,
    modified: int,
    flags: int,
) -> None:
    (directory := process.directory(start)).check_changeable()
    with resolve(caller, directory, load_path(caller, path, length), follows_links(lookup)) as place:
        set_times(place.directory, place.name, *_new_times(accessed, modified, flags))


def _new_times(accessed: int, modified: int, flags: int) -> tuple[NewTime, NewTime]:
    """The flags have two bits for the time of access, and then two for the time of modification."""
    return (flags & 3, accessed), (flags >> 2, modified)

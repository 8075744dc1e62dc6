"""The type, size and times of files, by descriptor or by path."""

import os
import time
from collections.abc import Callable
from errno import EINVAL
from functools import partial

from stackyard.wasi.abi import failure, pack_filestat
from stackyard.wasi.caller import Caller
from stackyard.wasi.calls.registry import call
from stackyard.wasi.descriptors import File, Opened
from stackyard.wasi.memory import store
from stackyard.wasi.process import Process
from stackyard.wasi.resolution import resolve

# Two bits of flags for the time of access, then two for the time of modification.
_KEEP, _SET_AS_GIVEN, _SET_TO_NOW = range(3)


@call("ii")
def fd_filestat_get(process: Process, caller: Caller, number: int, filestat_out: int) -> None:
    store(caller, filestat_out, process.get(number).filestat(caller))


@call("iI")
def fd_filestat_set_size(process: Process, caller: Caller, number: int, size: int) -> None:
    file = process.get_as(number, File)
    file.check_changeable()
    os.ftruncate(file.host, size)


@call("iIIi")
def fd_filestat_set_times(
    process: Process, caller: Caller, number: int, accessed: int, modified: int, flags: int
) -> None:
    opened = process.get_as(number, Opened)
    opened.check_changeable()
    _set_times(partial(os.utime, opened.host), os.fstat(opened.host), accessed, modified, flags)


@call("iiiii")
def path_filestat_get(
    process: Process, caller: Caller, start: int, lookup: int, path: int, length: int, filestat_out: int
) -> None:
    with resolve(caller, process.directory(start), path, length, lookup) as place:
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
    with resolve(caller, process.directory_to_change(start), path, length, lookup) as place:
        utime = partial(os.utime, place.name, dir_fd=place.directory, follow_symlinks=False)
        _set_times(utime, place.status(), accessed, modified, flags)


def _set_times(utime: Callable[..., None], status: os.stat_result, accessed: int, modified: int, flags: int) -> None:
    """Only a file's owner may name a time. Anyone who may write to it may set both to now."""
    for_access, for_modification = flags & 3, flags >> 2
    if for_access == for_modification == _SET_TO_NOW:
        utime()
    elif not for_access == for_modification == _KEEP:
        accessed = _new_time(status.st_atime_ns, accessed, for_access)
        utime(ns=(accessed, _new_time(status.st_mtime_ns, modified, for_modification)))


def _new_time(current: int, given: int, choice: int) -> int:
    choices = {_KEEP: current, _SET_AS_GIVEN: given, _SET_TO_NOW: time.time_ns()}
    if choice not in choices:
        raise failure(EINVAL)
    return choices[choice]

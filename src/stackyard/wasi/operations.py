"""What both versions of WASI do with paths: open them, and make, move and remove the entries of directories."""

import os
import time
from contextlib import suppress
from errno import EEXIST, EINVAL, EISDIR, ELOOP, ENOTDIR, ENOTSUP
from stat import S_ISDIR

from stackyard.wasi import limits
from stackyard.wasi.abi import DescriptorFlag, FileType, OpenFlag, Rights, check_flags, failure, file_type
from stackyard.wasi.caller import Caller
from stackyard.wasi.descriptors import Directory, File, Opened
from stackyard.wasi.nodes import Node
from stackyard.wasi.resolution import Place, check_relative, resolve, resolve_entry

KEEP, SET_AS_GIVEN, SET_TO_NOW = range(3)
NewTime = tuple[int, int]
"""One of those three, and a time in nanoseconds."""

_HOST_ACCESS = {Rights.READ: os.O_RDONLY, Rights.WRITE: os.O_WRONLY, Rights.READ | Rights.WRITE: os.O_RDWR}
_HOST_OPEN_FLAGS = {
    OpenFlag.CREATE: os.O_CREAT,
    OpenFlag.DIRECTORY: os.O_DIRECTORY,
    OpenFlag.EXCLUSIVE: os.O_EXCL,
    OpenFlag.TRUNCATE: os.O_TRUNC,
}
_HOST_DESCRIPTOR_FLAGS = {
    DescriptorFlag.APPEND: os.O_APPEND,
    DescriptorFlag.DSYNC: os.O_DSYNC,
    DescriptorFlag.RSYNC: os.O_SYNC,
    DescriptorFlag.SYNC: os.O_SYNC,
}
_CREATE_NEW = OpenFlag.CREATE | OpenFlag.EXCLUSIVE


def host_flags(access: int, flags: int, how: int = 0) -> int:
    tables = (flags, _HOST_DESCRIPTOR_FLAGS), (how, _HOST_OPEN_FLAGS)
    return _HOST_ACCESS[access] | sum({host for given, table in tables for flag, host in table.items() if given & flag})


def open_path(
    caller: Caller | None, start: Directory, path: bytes, follow: bool, how: int, access: int, flags: int
) -> Opened:
    """`how` is made of OpenFlags, `access` of Rights, and `flags` of DescriptorFlags."""
    check_flags(how, OpenFlag.DIRECTORY if how & OpenFlag.DIRECTORY else OpenFlag.ALL)
    check_flags(flags, DescriptorFlag.ALL)
    if access & Rights.WRITE or how & (OpenFlag.CREATE | OpenFlag.TRUNCATE):
        start.check_changeable()
    if how & OpenFlag.CREATE and path.endswith(b"/"):
        raise failure(EISDIR)
    is_new = how & _CREATE_NEW == _CREATE_NEW
    with resolve(caller, start, path, follow and not is_new) as place:
        node, type_ = _open(place, host_flags(access, flags, how), is_new)
    whole = os.path.join(start.path or b"", path)[: limits.SAVED_PATH_LENGTH]  # one that is cut cannot be saved
    if type_ == FileType.DIRECTORY:
        return Directory(node, start.read_only, start.folder, whole)
    return File(node, start.read_only, start.folder, whole, access, flags)


def _open(place: Place, flags: int, is_new: bool) -> tuple[Node, int]:
    """Only files and directories: a FIFO could keep the host waiting, and a device leads outside the folder."""
    # Merely opening a device can set it going, so look first. Look again afterwards, in case it was swapped in.
    with suppress(FileNotFoundError):
        status = place.status()
        if is_new:
            raise failure(EEXIST)
        _check_openable(file_type(status))
    node = place.directory.open(place.name, flags)
    try:
        return node, _check_openable(file_type(node.status()))
    except BaseException:
        node.close()
        raise


def _check_openable(type_: int) -> int:
    if type_ not in (FileType.REGULAR_FILE, FileType.DIRECTORY):
        raise failure(ELOOP if type_ == FileType.SYMBOLIC_LINK else ENOTSUP)
    return type_


def set_times(node: Node, name: bytes | None, accessed: NewTime, modified: NewTime) -> None:
    """Only a file's owner may name a time. Anyone who may write to it may set both to now."""
    status = node.status(name)
    if accessed[0] == modified[0] == SET_TO_NOW:
        node.set_times(name, None)
    elif not accessed[0] == modified[0] == KEEP:
        node.set_times(name, (_new_time(status.st_atime_ns, *accessed), _new_time(status.st_mtime_ns, *modified)))


def _new_time(current: int, choice: int, given: int) -> int:
    choices = {KEEP: current, SET_AS_GIVEN: given, SET_TO_NOW: time.time_ns()}
    if choice not in choices:
        raise failure(EINVAL)
    return choices[choice]


# ---- Entries


def create_directory(caller: Caller, start: Directory, path: bytes) -> None:
    with resolve_entry(caller, start, path) as place:
        place.directory.make_directory(place.name)


def remove_directory(caller: Caller, start: Directory, path: bytes) -> None:
    with resolve_entry(caller, start, path) as place:
        place.directory.remove_directory(place.name)


def unlink_file(caller: Caller, start: Directory, path: bytes) -> None:
    with resolve_entry(caller, start, path) as place:
        if place.had_slash:
            _check_directory(place)
        place.directory.unlink(place.name)


def rename(caller: Caller, start: Directory, path: bytes, new_start: Directory, new_path: bytes) -> None:
    with resolve_entry(caller, start, path) as old, resolve_entry(caller, new_start, new_path) as new:
        if old.had_slash or new.had_slash:
            _check_directory(old)
        old.directory.rename(old.name, new.directory, new.name)


def link(caller: Caller, start: Directory, path: bytes, follow: bool, new_start: Directory, new_path: bytes) -> None:
    start.check_changeable()  # or a read-only file could be written through its new name
    with resolve(caller, start, path, follow) as old, resolve_entry(caller, new_start, new_path) as new:
        _check_link_name(new)
        old.directory.link(old.name, new.directory, new.name)


def symlink(caller: Caller, target: bytes, start: Directory, path: bytes) -> None:
    with resolve_entry(caller, start, path) as place:
        _check_link_name(place)
        place.directory.symlink(place.name, check_relative(target))


def read_link(caller: Caller, start: Directory, path: bytes) -> bytes:
    with resolve(caller, start, path) as place:
        # An absolute target would tell the guest of the host's own paths.
        return check_relative(place.directory.read_link(place.name))


def _check_directory(place: Place) -> None:
    if not S_ISDIR(place.status().st_mode):
        raise failure(ENOTDIR)


def _check_link_name(place: Place) -> None:
    """Only a directory can be made under a name that ends with a slash."""
    if place.had_slash:
        place.status()
        raise failure(EEXIST)

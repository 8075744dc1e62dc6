"""Opening, closing and describing descriptors."""

import os
from contextlib import suppress
from errno import EBADF, EEXIST, EINVAL, EISDIR, ELOOP, ENAMETOOLONG, ENOTDIR, ENOTSUP

from stackyard.base.loading import load
from stackyard.wasi import limits
from stackyard.wasi.abi import (
    FDSTAT,
    FOLLOW_LINKS,
    LAST_ADVICE,
    PRESTAT,
    U32,
    DescriptorFlag,
    FileType,
    OpenFlag,
    Rights,
    check_flags,
    failure,
    file_type,
)
from stackyard.wasi.caller import Caller
from stackyard.wasi.calls.registry import call
from stackyard.wasi.descriptors import Directory, File, Opened
from stackyard.wasi.memory import region, store
from stackyard.wasi.process import Process
from stackyard.wasi.resolution import Place, load_path, resolve, resolve_for_host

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
_CHANGEABLE_FLAGS = DescriptorFlag.APPEND | DescriptorFlag.NONBLOCK
_CREATE_NEW = OpenFlag.CREATE | OpenFlag.EXCLUSIVE


@call("iiiiiIIii")
def path_open(
    process: Process,
    caller: Caller,
    start: int,
    lookup: int,
    path: int,
    length: int,
    how: int,
    rights: int,
    inherited_rights: int,
    flags: int,
    number_out: int,
) -> None:
    directory = process.directory(start)
    check_flags(how, OpenFlag.DIRECTORY if how & OpenFlag.DIRECTORY else OpenFlag.ALL)
    check_flags(flags, DescriptorFlag.ALL)
    access = rights & (Rights.READ | Rights.WRITE) or Rights.READ
    if access & Rights.WRITE or how & (OpenFlag.CREATE | OpenFlag.TRUNCATE):
        directory.check_changeable()
    if how & OpenFlag.CREATE and load_path(caller, path, length).endswith(b"/"):
        raise failure(EISDIR)
    number = process.free_number()
    host_flags = _HOST_ACCESS[access] | _translate(how, _HOST_OPEN_FLAGS) | _translate(flags, _HOST_DESCRIPTOR_FLAGS)
    is_new = how & _CREATE_NEW == _CREATE_NEW
    with resolve(caller, directory, path, length, lookup & ~FOLLOW_LINKS if is_new else lookup) as place:
        name = region(caller, path, length).tobytes()
        process.descriptors[number] = _descriptor(directory, name, *_open(place, host_flags, is_new), access, flags)
    store(caller, number_out, U32.pack(number))


def reopen(folder: Directory, path: bytes, access: int, flags: int) -> Opened:
    """For a snapshot: what `path_open` would find, with nothing created or truncated."""
    if access & Rights.WRITE:
        folder.check_changeable()
    with resolve_for_host(folder, path) as place:
        opened = _open(place, _HOST_ACCESS[access] | _translate(flags, _HOST_DESCRIPTOR_FLAGS), False)
    return _descriptor(folder, path, *opened, access, flags)


def _descriptor(start: Directory, name: bytes, host: int, type_: int, access: int, flags: int) -> Opened:
    path = os.path.join(start.path or b"", name)[: limits.SAVED_PATH_LENGTH]  # one that is cut cannot be saved
    if type_ == FileType.DIRECTORY:
        return Directory(host, start.read_only, start.folder, path)
    return File(host, start.read_only, start.folder, path, access, flags)


def _translate(flags: int, table: dict[int, int]) -> int:
    return sum({host_flag for flag, host_flag in table.items() if flags & flag})


def _open(place: Place, host_flags: int, is_new: bool) -> tuple[int, int]:
    """Only files and directories: a FIFO could keep the host waiting, and a device leads outside the folder."""
    # Merely opening a device can set it going, so look first. Look again afterwards, in case it was swapped in.
    with suppress(FileNotFoundError):
        status = place.status()
        if is_new:
            raise failure(EEXIST)
        _check_openable(file_type(status))
    host = os.open(place.name, host_flags | os.O_NOFOLLOW | os.O_NONBLOCK | os.O_NOCTTY, 0o666, dir_fd=place.directory)
    try:
        return host, _check_openable(file_type(os.fstat(host)))
    except BaseException:
        os.close(host)
        raise


def _check_openable(type_: int) -> int:
    if type_ not in (FileType.REGULAR_FILE, FileType.DIRECTORY):
        raise failure(ELOOP if type_ == FileType.SYMBOLIC_LINK else ENOTSUP)
    return type_


@call("i")
def fd_close(process: Process, caller: Caller, number: int) -> None:
    process.get(number)
    process.descriptors.pop(number).close()


@call("ii")
def fd_renumber(process: Process, caller: Caller, number: int, new_number: int) -> None:
    process.get(number)
    replaced = process.get(new_number)
    if number != new_number:
        process.descriptors[new_number] = process.descriptors.pop(number)
        replaced.close()


@call("ii")
def fd_prestat_get(process: Process, caller: Caller, number: int, prestat_out: int) -> None:
    process.has_looked_around = True
    store(caller, prestat_out, PRESTAT.pack(0, len(_granted_name(process, number, otherwise=EBADF))))


@call("iii")
def fd_prestat_dir_name(process: Process, caller: Caller, number: int, buffer: int, size: int) -> None:
    name = _granted_name(process, number, otherwise=ENOTDIR)
    if len(name) > size:
        raise failure(ENAMETOOLONG)
    store(caller, buffer, name)


def _granted_name(process: Process, number: int, otherwise: int) -> bytes:
    directory = process.get_as(number, Directory, otherwise)
    if directory.path is not None:
        raise failure(otherwise)
    return directory.folder


@call("ii")
def fd_fdstat_get(process: Process, caller: Caller, number: int, fdstat_out: int) -> None:
    descriptor = process.get(number)
    record = FDSTAT.pack(descriptor.file_type(caller), descriptor.flags, descriptor.rights, descriptor.inherited_rights)
    store(caller, fdstat_out, record)


@call("ii")
def fd_fdstat_set_flags(process: Process, caller: Caller, number: int, flags: int) -> None:
    fcntl = load("fcntl", "what sets a file's flags")
    file = process.get_as(number, File)
    check_flags(flags, _CHANGEABLE_FLAGS | file.flags)
    file.flags = file.flags & ~_CHANGEABLE_FLAGS | flags
    fcntl.fcntl(file.host, fcntl.F_SETFL, _translate(file.flags, _HOST_DESCRIPTOR_FLAGS))


@call("iII")
def fd_fdstat_set_rights(process: Process, caller: Caller, number: int, rights: int, inherited_rights: int) -> None:
    process.get(number)
    raise failure(ENOTSUP)


@call("iIIi")
def fd_advise(process: Process, caller: Caller, number: int, offset: int, length: int, advice: int) -> None:
    """Advice may be ignored, and a guest has no business with the host's caches."""
    process.get_as(number, File)
    if advice > LAST_ADVICE:
        raise failure(EINVAL)


@call("iII")
def fd_allocate(process: Process, caller: Caller, number: int, offset: int, length: int) -> None:
    """Refused, because one call could fill the disk."""
    process.get_as(number, File)
    raise failure(ENOTSUP)


@call("i")
def fd_sync(process: Process, caller: Caller, number: int) -> None:
    os.fsync(process.get_as(number, Opened).host)


@call("i")
def fd_datasync(process: Process, caller: Caller, number: int) -> None:
    fd_sync(process, caller, number)

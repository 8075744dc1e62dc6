"""Opening, closing and describing descriptors."""

from errno import EBADF, EINVAL, ENAMETOOLONG, ENOTDIR, ENOTSUP

from stackyard.wasi.abi import (
    FDSTAT,
    LAST_ADVICE,
    PRESTAT,
    U32,
    DescriptorFlag,
    Rights,
    check_flags,
    failure,
    follows_links,
)
from stackyard.wasi.caller import Caller
from stackyard.wasi.calls.registry import call
from stackyard.wasi.descriptors import Directory, File, Opened
from stackyard.wasi.memory import load_path, store
from stackyard.wasi.operations import host_flags, open_path
from stackyard.wasi.process import Process

_CHANGEABLE_FLAGS = DescriptorFlag.APPEND | DescriptorFlag.NONBLOCK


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
    directory, name, number = process.directory(start), load_path(caller, path, length), process.free_number()
    access = rights & (Rights.READ | Rights.WRITE) or Rights.READ
    process.descriptors[number] = open_path(caller, directory, name, follows_links(lookup), how, access, flags)
    store(caller, number_out, U32.pack(number))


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
    file = process.get_as(number, File)
    check_flags(flags, _CHANGEABLE_FLAGS | file.flags)
    file.flags = file.flags & ~_CHANGEABLE_FLAGS | flags
    file.node.set_flags(host_flags(Rights.READ, file.flags))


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
    process.get_as(number, Opened).node.sync()


@call("i")
def fd_datasync(process: Process, caller: Caller, number: int) -> None:
    fd_sync(process, caller, number)

"""wasi:filesystem."""

import errno
from collections.abc import Callable
from typing import Any, TypeVar

from stackyard.frontends.component.values import Case
from stackyard.wasi import limits, operations
from stackyard.wasi.abi import DescriptorFlag, FileType, OpenFlag, Rights, Status, failure, file_type
from stackyard.wasi.caller import Caller
from stackyard.wasi.descriptors import Cursor, Directory, File, Opened
from stackyard.wasi.listing import FIRST_NAME
from stackyard.wasi.preview2.registry import Function, Interface
from stackyard.wasi.preview2.resources import EntryStream, InputStream, Lease, OutputStream, StreamError
from stackyard.wasi.preview2.system import NANOSECONDS, as_datetime
from stackyard.wasi.process import Process
from stackyard.wasi.resolution import checked_path, resolve

types = Interface("wasi:filesystem/types", {"descriptor": Lease, "directory-entry-stream": EntryStream})

_Flags = frozenset[str]
_Kind = TypeVar("_Kind", bound=Opened)
_ERROR_NAMES = """
    ACCES:access AGAIN:would-block ALREADY:already BADF:bad-descriptor BUSY:busy DEADLK:deadlock DQUOT:quota EXIST:exist
    FBIG:file-too-large ILSEQ:illegal-byte-sequence INPROGRESS:in-progress INTR:interrupted INVAL:invalid
    ISDIR:is-directory LOOP:loop MLINK:too-many-links MSGSIZE:message-size NAMETOOLONG:name-too-long NODEV:no-device
    NOENT:no-entry NOLCK:no-lock NOMEM:insufficient-memory NOSPC:insufficient-space NOTDIR:not-directory
    NOTEMPTY:not-empty NOTRECOVERABLE:not-recoverable NOTSUP:unsupported NOTTY:no-tty NXIO:no-such-device
    OVERFLOW:overflow PERM:not-permitted PIPE:pipe ROFS:read-only SPIPE:invalid-seek TXTBSY:text-file-busy
    XDEV:cross-device MFILE:quota
"""  # WASI 0.2 has no word for too many open files
_ERROR_CODES = {getattr(errno, "E" + pair.split(":")[0]): pair.split(":")[1] for pair in _ERROR_NAMES.split()}
_TYPE_NAMES = {number: name.lower().replace("_", "-") for name, number in vars(FileType).items() if name.isupper()}
_OPEN_FLAGS = {name.lower(): flag for name, flag in vars(OpenFlag).items() if name.isupper()}
_ACCESS = {"read": Rights.READ, "write": Rights.WRITE}
_SYNC_FLAGS = {
    "file-integrity-sync": DescriptorFlag.SYNC,
    "data-integrity-sync": DescriptorFlag.DSYNC,
    "requested-write-sync": DescriptorFlag.RSYNC,
}
_TIMES = "variant<record<u64,u32>> variant<record<u64,u32>>"


def _error_code(number: int) -> str:
    return _ERROR_CODES.get(number, "io")


def _method(names: str, parameters: str = "") -> Callable[[Function], Function]:
    return types.function(" ".join(f"descriptor.{name}" for name in names.split()), parameters, _error_code)


def _opened(lease: Lease, kind: type[_Kind], otherwise: int = errno.EBADF) -> _Kind:
    return lease.process.get_as(lease.number, kind, otherwise)


def _file(lease: Lease, rights: int) -> File:
    file = _opened(lease, File, errno.EISDIR if rights == Rights.READ else errno.EBADF)
    lease.process.get(lease.number, rights)
    return file


def _at(lease: Lease, path: str) -> tuple[Directory, bytes]:
    return _opened(lease, Directory, errno.ENOTDIR), checked_path(path.encode())


def _text(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        raise failure(errno.EILSEQ) from None


def _bits(flags: _Flags, table: dict[str, int]) -> int:
    return sum(bit for name, bit in table.items() if name in flags)


@Interface("wasi:filesystem/preopens").function("get-directories")
def get_directories(process: Process, caller: Caller) -> list[tuple[Lease, str]]:
    process.has_looked_around = True
    folders = ((number, each) for number, each in process.descriptors.items() if isinstance(each, Directory))
    return [
        (Lease(process, number), each.folder.decode(errors="replace")) for number, each in folders if each.path is None
    ]


@types.function("filesystem-error-code", "borrow")
def filesystem_error_code(process: Process, caller: Caller, error: StreamError) -> str:
    return _error_code(error.number)


# ---- Opening, reading and writing


@_method("open-at", "flags string flags flags")
def open_at(
    process: Process, caller: Caller, start: Lease, lookup: _Flags, path: str, how: _Flags, flags: _Flags
) -> Lease:
    (directory, name), number = _at(start, path), process.free_number()
    if "mutate-directory" in flags:
        directory.check_changeable()
    modes = _bits(how, _OPEN_FLAGS), _bits(flags, _ACCESS) or Rights.READ, _bits(flags, _SYNC_FLAGS)
    process.descriptors[number] = operations.open_path(caller, directory, name, bool(lookup), *modes)
    return Lease(process, number)


@_method("read-via-stream", "u64")
def read_via_stream(process: Process, caller: Caller, lease: Lease, position: int) -> InputStream:
    _file(lease, Rights.READ)
    return InputStream(lease, position)


@_method("append-via-stream")
@_method("write-via-stream", "u64")
def write_via_stream(process: Process, caller: Caller, lease: Lease, position: int | None = None) -> OutputStream:
    _file(lease, Rights.WRITE)
    return OutputStream(lease, position)


@_method("read", "u64 u64")
def read(process: Process, caller: Caller, lease: Lease, size: int, position: int) -> tuple[bytes, bool]:
    data = Cursor(_file(lease, Rights.READ), position).read(caller, min(size, limits.PIECE_SIZE))
    caller._pay(len(data) // limits.BYTES_PER_FUEL)
    return data, size > 0 and not data


@_method("write", "list<u8> u64")
def write(process: Process, caller: Caller, lease: Lease, data: bytes, position: int) -> int:
    return Cursor(_file(lease, Rights.WRITE), position).write(caller, data)


@_method("read-directory")
def read_directory(process: Process, caller: Caller, lease: Lease) -> EntryStream:
    """Each listing has a place of its own, so it opens the directory again."""
    nothing = frozenset[str]()
    return EntryStream(open_at(process, caller, lease, nothing, ".", nothing, nothing), FIRST_NAME)


@types.function("directory-entry-stream.read-directory-entry", "", _error_code)
def read_directory_entry(process: Process, caller: Caller, stream: EntryStream) -> dict[str, str] | None:
    cookie = stream.position or FIRST_NAME
    if not (entry := stream.lease and _opened(stream.lease, Directory).listing.entry_at(caller, cookie)):
        return None
    stream.position = cookie + 1
    return {"type": _TYPE_NAMES[entry[1]], "name": _text(entry[2])}


@_method("advise", "u64 u64 enum")
def advise(process: Process, caller: Caller, lease: Lease, *advice: object) -> None:
    _opened(lease, File)


@_method("sync sync-data")
def sync(process: Process, caller: Caller, lease: Lease) -> None:
    _opened(lease, Opened).node.sync()


# ---- Attributes


def _status(caller: Caller, lease: Lease, lookup: _Flags | None = None, path: str = "") -> Status:
    """Of the descriptor itself, or of a path from it."""
    if lookup is None:
        return _opened(lease, Opened).node.status()
    with resolve(caller, *_at(lease, path), bool(lookup)) as place:
        return place.status()


@_method("stat")
@_method("stat-at", "flags string")
def stat(process: Process, caller: Caller, *subject: Any) -> dict[str, object]:
    status = _status(caller, *subject)
    return {
        "type": _TYPE_NAMES[file_type(status)],
        "link_count": status.st_nlink,
        "size": status.st_size,
        "data_access_timestamp": as_datetime(status.st_atime_ns),
        "data_modification_timestamp": as_datetime(status.st_mtime_ns),
        "status_change_timestamp": as_datetime(status.st_ctime_ns),
    }


@_method("metadata-hash")
@_method("metadata-hash-at", "flags string")
def metadata_hash(process: Process, caller: Caller, *subject: Any) -> dict[str, int]:
    """C libraries take the lower half for the inode's number, and have none for the device, so that mixes the two."""
    status = _status(caller, *subject)
    return {"lower": (status.st_ino ^ status.st_dev * 0x9E37_79B9_7F4A_7C15) % 2**64, "upper": status.st_dev}


@types.function("descriptor.is-same-object", "borrow")
def is_same_object(process: Process, caller: Caller, lease: Lease, other: Lease) -> bool:
    return bool(metadata_hash(process, caller, lease) == metadata_hash(process, caller, other))


@_method("get-type")
def get_type(process: Process, caller: Caller, lease: Lease) -> str:
    return _TYPE_NAMES[lease.descriptor.file_type(caller)]


@_method("get-flags")
def get_flags(process: Process, caller: Caller, lease: Lease) -> list[str]:
    if isinstance(opened := lease.descriptor, Directory):
        return ["read"] if opened.read_only else ["read", "mutate-directory"]
    tables = (opened.rights, _ACCESS), (opened.flags, _SYNC_FLAGS)
    return [name for bits, table in tables for name, bit in table.items() if bits & bit]


@_method("set-size", "u64")
def set_size(process: Process, caller: Caller, lease: Lease, size: int) -> None:
    (file := _opened(lease, File)).check_changeable()
    file.node.truncate(size)


def _new_time(time: Case) -> operations.NewTime:
    if time.name != "timestamp":
        return operations.SET_TO_NOW if time.name == "now" else operations.KEEP, 0
    seconds, nanoseconds = time.value.values()
    if (total := seconds * NANOSECONDS + nanoseconds) >= 2**64:
        raise failure(errno.EOVERFLOW)
    return operations.SET_AS_GIVEN, total


@_method("set-times", _TIMES)
def set_times(process: Process, caller: Caller, lease: Lease, *times: Case) -> None:
    (opened := _opened(lease, Opened)).check_changeable()
    operations.set_times(opened.node, None, *map(_new_time, times))


@_method("set-times-at", f"flags string {_TIMES}")
def set_times_at(process: Process, caller: Caller, start: Lease, lookup: _Flags, path: str, *times: Case) -> None:
    directory, name = _at(start, path)
    directory.check_changeable()
    with resolve(caller, directory, name, bool(lookup)) as place:
        operations.set_times(place.directory, place.name, *map(_new_time, times))


# ---- Entries


def _define_change(name: str, change: Callable[[Caller, Directory, bytes], None]) -> None:
    _method(name, "string")(lambda process, caller, start, path: change(caller, *_at(start, path)))


_define_change("create-directory-at", operations.create_directory)
_define_change("remove-directory-at", operations.remove_directory)
_define_change("unlink-file-at", operations.unlink_file)


@_method("rename-at", "string borrow string")
def rename_at(process: Process, caller: Caller, start: Lease, path: str, new_start: Lease, new_path: str) -> None:
    operations.rename(caller, *_at(start, path), *_at(new_start, new_path))


@_method("link-at", "flags string borrow string")
def link_at(process: Process, caller: Caller, start: Lease, lookup: _Flags, path: str, *new: Any) -> None:
    operations.link(caller, *_at(start, path), bool(lookup), *_at(*new))


@_method("symlink-at", "string string")
def symlink_at(process: Process, caller: Caller, start: Lease, target: str, path: str) -> None:
    operations.symlink(caller, checked_path(target.encode()), *_at(start, path))


@_method("readlink-at", "string")
def readlink_at(process: Process, caller: Caller, start: Lease, path: str) -> str:
    return _text(operations.read_link(caller, *_at(start, path)))

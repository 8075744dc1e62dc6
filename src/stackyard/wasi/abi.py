"""The numbers and record layouts of WASI preview 1. The model of the host uses its numbers too."""

import errno
import os
import stat
from struct import Struct
from typing import NamedTuple

U32 = Struct("<I")
U64 = Struct("<Q")
VECTOR = Struct("<II")  # address, length
PRESTAT = Struct("<B3xI")  # 0 for a directory, length of its name
FDSTAT = Struct("<BxH4xQQ")  # type, flags, rights, rights of what is opened through it
FILESTAT = Struct("<QQB7xQQQQQ")  # device, inode, type, links, size, times of access, modification and change
DIRENT = Struct("<QQIB3x")  # cookie of the next entry, inode, length of the name, type
SUBSCRIPTION = Struct("<QB7xI4xQ8xH6x")  # user data, event type, clock or descriptor, timeout, clock flags
EVENT = Struct("<QHB5xQ8x")  # user data, error, event type, bytes available


# Plain classes rather than enums, which are slow to define and to combine.
class FileType:
    UNKNOWN, BLOCK_DEVICE, CHARACTER_DEVICE, DIRECTORY, REGULAR_FILE = range(5)
    SYMBOLIC_LINK = 7


class Clock:
    REAL_TIME, MONOTONIC, PROCESS_TIME, THREAD_TIME = range(4)


class EventType:
    CLOCK, READ, WRITE = range(3)


class DescriptorFlag:
    APPEND, DSYNC, NONBLOCK, RSYNC, SYNC = 1, 2, 4, 8, 16
    ALL = 31


class OpenFlag:
    CREATE, DIRECTORY, EXCLUSIVE, TRUNCATE = 1, 2, 4, 8
    ALL = 15


class Rights:
    """Only READ and WRITE are enforced. The rest are reported, because libraries look at them before they try."""

    (
        DATASYNC, READ, SEEK, SET_FLAGS, SYNC, TELL, WRITE, ADVISE, ALLOCATE,
        CREATE_DIRECTORY, CREATE_FILE, LINK_SOURCE, LINK_TARGET, OPEN, READ_DIRECTORY, READ_LINK, RENAME_SOURCE,
        RENAME_TARGET, GET_STATUS_BY_PATH, SET_SIZE_BY_PATH, SET_TIMES_BY_PATH, GET_STATUS, SET_SIZE, SET_TIMES,
        SYMLINK, REMOVE_DIRECTORY, UNLINK_FILE, POLL,
    ) = (1 << bit for bit in range(28))  # fmt: skip

    _ON_CONTENT = DATASYNC | READ | SEEK | SET_FLAGS | SYNC | TELL | WRITE | ADVISE | ALLOCATE | SET_SIZE | POLL
    _TO_MAKE = CREATE_DIRECTORY | CREATE_FILE | LINK_SOURCE | LINK_TARGET | SYMLINK
    _TO_MOVE = RENAME_SOURCE | RENAME_TARGET | REMOVE_DIRECTORY | UNLINK_FILE
    _TO_LOOK = OPEN | READ_DIRECTORY | READ_LINK | GET_STATUS_BY_PATH
    FILE = _ON_CONTENT | GET_STATUS | SET_TIMES
    # Not SET_SIZE_BY_PATH: a program that sees that expects to be able to drop it.
    DIRECTORY = _TO_MAKE | _TO_MOVE | _TO_LOOK | SET_TIMES_BY_PATH | GET_STATUS | SET_TIMES


FOLLOW_LINKS = 1
ABSOLUTE_TIME = 1
LAST_ADVICE = 5

# In order from 1. They are POSIX's names, so the host's errors translate by name.
_ERROR_NAMES = """
    2BIG ACCES ADDRINUSE ADDRNOTAVAIL AFNOSUPPORT AGAIN ALREADY BADF BADMSG BUSY CANCELED CHILD CONNABORTED CONNREFUSED
    CONNRESET DEADLK DESTADDRREQ DOM DQUOT EXIST FAULT FBIG HOSTUNREACH IDRM ILSEQ INPROGRESS INTR INVAL IO ISCONN ISDIR
    LOOP MFILE MLINK MSGSIZE MULTIHOP NAMETOOLONG NETDOWN NETRESET NETUNREACH NFILE NOBUFS NODEV NOENT NOEXEC NOLCK
    NOLINK NOMEM NOMSG NOPROTOOPT NOSPC NOSYS NOTCONN NOTDIR NOTEMPTY NOTRECOVERABLE NOTSOCK NOTSUP NOTTY NXIO OVERFLOW
    OWNERDEAD PERM PIPE PROTO PROTONOSUPPORT PROTOTYPE RANGE ROFS SPIPE SRCH STALE TIMEDOUT TXTBSY XDEV
"""
_ERROR_NUMBERS = {getattr(errno, f"E{name}", name): number for number, name in enumerate(_ERROR_NAMES.split(), 1)}

FILE_TYPES = {
    stat.S_IFBLK: FileType.BLOCK_DEVICE,
    stat.S_IFCHR: FileType.CHARACTER_DEVICE,
    stat.S_IFDIR: FileType.DIRECTORY,
    stat.S_IFREG: FileType.REGULAR_FILE,
    stat.S_IFLNK: FileType.SYMBOLIC_LINK,
}


class MemoryStatus(NamedTuple):
    """As much of `os.stat_result` as WASI reads."""

    st_mode: int
    st_dev: int
    st_ino: int
    st_nlink: int
    st_size: int
    st_atime_ns: int
    st_mtime_ns: int
    st_ctime_ns: int


Status = os.stat_result | MemoryStatus


def failure(host_number: int) -> OSError:
    """A call fails by raising OSError, whether the host refused or we did."""
    return OSError(host_number, os.strerror(host_number))


def error_number(host_number: int | None) -> int:
    return _ERROR_NUMBERS.get(host_number) or _ERROR_NUMBERS[errno.EIO]


def check_flags(flags: int, known: int) -> None:
    if flags & ~known:
        raise failure(errno.EINVAL)


def follows_links(lookup: int) -> bool:
    check_flags(lookup, FOLLOW_LINKS)
    return bool(lookup)


def file_type(status: Status) -> int:
    return FILE_TYPES.get(stat.S_IFMT(status.st_mode), FileType.UNKNOWN)


def pack_filestat(status: Status) -> bytes:
    times = (min(max(time, 0), 2**64 - 1) for time in (status.st_atime_ns, status.st_mtime_ns, status.st_ctime_ns))
    return FILESTAT.pack(status.st_dev, status.st_ino, file_type(status), status.st_nlink, status.st_size, *times)

"""What a guest's descriptor can stand for: the common part, files and directories."""

import os
from errno import EBADF, EPERM

from stackyard.wasi.abi import FILESTAT, FileType, Rights, failure, pack_filestat
from stackyard.wasi.caller import Caller
from stackyard.wasi.listing import Listing


class Descriptor:
    """It can be read or written only if its `rights` say so."""

    rights = 0
    inherited_rights = 0
    flags = 0

    def file_type(self, caller: Caller) -> int:
        raise NotImplementedError

    def filestat(self, caller: Caller) -> bytes:
        return FILESTAT.pack(0, 0, self.file_type(caller), 0, 0, 0, 0, 0)

    def read(self, caller: Caller, size: int) -> bytes:
        raise failure(EBADF)

    def write(self, caller: Caller, data: bytes) -> int:
        raise failure(EBADF)

    def is_ready(self) -> bool:
        """Whether a read or a write would go ahead without waiting."""
        return True

    def available(self) -> int:
        """How many bytes a poll promises, once it is ready."""
        return 1

    def close(self) -> None:
        pass


class Opened(Descriptor):
    """Something in a granted folder. It owns `host`, a descriptor of the host's.

    `folder` is the guest's name for that, and `path` is what led from there to here, unless it is the folder itself.
    """

    def __init__(self, host: int, read_only: bool, folder: bytes, path: bytes | None = None) -> None:
        self.host = host
        self.read_only = read_only
        self.folder, self.path = folder, path

    def filestat(self, caller: Caller) -> bytes:
        return pack_filestat(os.fstat(self.host))

    def check_changeable(self) -> None:
        if self.read_only:
            raise failure(EPERM)

    def close(self) -> None:
        os.close(self.host)


class File(Opened):
    def __init__(self, host: int, read_only: bool, folder: bytes, path: bytes, access: int, flags: int) -> None:
        super().__init__(host, read_only, folder, path)
        self.rights = Rights.FILE & ~(Rights.READ | Rights.WRITE) | access
        self.flags = flags

    def file_type(self, caller: Caller) -> int:
        return FileType.REGULAR_FILE

    def read(self, caller: Caller, size: int) -> bytes:
        return os.read(self.host, size)

    def write(self, caller: Caller, data: bytes) -> int:
        return os.write(self.host, data)

    def available(self) -> int:
        return max(os.fstat(self.host).st_size - os.lseek(self.host, 0, os.SEEK_CUR), 0)


class Directory(Opened):
    rights = Rights.DIRECTORY
    # Even if it is read-only: wasi-libc drops what is missing here, and would open a file for writing without an error.
    inherited_rights = Rights.DIRECTORY | Rights.FILE

    def __init__(self, host: int, read_only: bool, folder: bytes, path: bytes | None = None) -> None:
        super().__init__(host, read_only, folder, path)
        self.listing = Listing(host)

    def file_type(self, caller: Caller) -> int:
        return FileType.DIRECTORY

    def close(self) -> None:
        self.listing.rewind()
        super().close()

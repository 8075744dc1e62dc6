"""What a guest's descriptor can stand for: the common part, files and directories."""

import os
from errno import EBADF, EPERM

from stackyard.wasi.abi import FILESTAT, FileType, Rights, failure, pack_filestat
from stackyard.wasi.caller import Caller
from stackyard.wasi.listing import Listing
from stackyard.wasi.nodes import Node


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
    """Something in a granted folder. It owns its node.

    `folder` is the guest's name for that, and `path` is what led from there to here, unless it is the folder itself.
    """

    def __init__(self, node: Node, read_only: bool, folder: bytes, path: bytes | None = None) -> None:
        self.node = node
        self.read_only = read_only
        self.folder, self.path = folder, path

    def filestat(self, caller: Caller) -> bytes:
        return pack_filestat(self.node.status())

    def check_changeable(self) -> None:
        if self.read_only:
            raise failure(EPERM)

    def close(self) -> None:
        self.node.close()


class File(Opened):
    def __init__(self, node: Node, read_only: bool, folder: bytes, path: bytes, access: int, flags: int) -> None:
        super().__init__(node, read_only, folder, path)
        self.rights = Rights.FILE & ~(Rights.READ | Rights.WRITE) | access
        self.flags = flags

    def file_type(self, caller: Caller) -> int:
        return FileType.REGULAR_FILE

    def read(self, caller: Caller, size: int) -> bytes:
        return self.node.read(size)

    def write(self, caller: Caller, data: bytes) -> int:
        return self.node.write(data)

    def available(self) -> int:
        return max(self.node.status().st_size - self.node.seek(0, os.SEEK_CUR), 0)


class Cursor(Descriptor):
    """A position in a file, apart from the file's own. With none, it writes at the end."""

    def __init__(self, file: File, position: int | None) -> None:
        self._node, self.position = file.node, position

    def read(self, caller: Caller, size: int) -> bytes:
        data = self._node.read(size, self.position or 0)
        self.position = (self.position or 0) + len(data)
        return data

    def write(self, caller: Caller, data: bytes) -> int:
        if self.position is None:
            return self._node.write(data, self._node.status().st_size)
        written = self._node.write(data, self.position)
        self.position += written
        return written


class Directory(Opened):
    rights = Rights.DIRECTORY
    # Even if it is read-only: wasi-libc drops what is missing here, and would open a file for writing without an error.
    inherited_rights = Rights.DIRECTORY | Rights.FILE

    def __init__(self, node: Node, read_only: bool, folder: bytes, path: bytes | None = None) -> None:
        super().__init__(node, read_only, folder, path)
        self.listing = Listing(node)

    def file_type(self, caller: Caller) -> int:
        return FileType.DIRECTORY

    def close(self) -> None:
        self.listing.rewind()
        super().close()

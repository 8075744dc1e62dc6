"""Writing the file that `-o` names, and replacing one that was read."""

import errno
import os
import sys
from contextlib import suppress

from stackyard.cli.exits import Exit, Failure
from stackyard.cli.guests import Input
from stackyard.cli.options import refuse


def write_standard_output(data: bytes) -> None:
    if not sys.stdout:
        raise Failure(Exit.CANNOT_WRITE, "cannot write the output: it is closed")
    sys.stdout.buffer.write(data)


def write_output(path: str, data: bytes, program: Input) -> None:
    """`-` is standard output."""
    if path == "-":
        return write_standard_output(data)
    if os.path.realpath(path) == os.path.realpath(program.name):
        refuse(f"the output would overwrite {program.name}")
    try:
        with open(path, "wb") as file:
            file.write(data)
    except OSError as error:
        raise Failure(Exit.CANNOT_WRITE, f"cannot write {path}: {error.strerror}") from None


def replace_file(path: str, data: bytes) -> None:
    """Whatever goes wrong, the file holds either all of what it did or all of `data`. A symbolic link is followed."""
    try:
        _replace(os.path.realpath(path), data)
    except OSError as error:
        raise Failure(Exit.CANNOT_WRITE, f"cannot write {path}: {error.strerror}") from None


def _replace(path: str, data: bytes) -> None:
    import shutil
    import tempfile

    if not os.path.isfile(path):
        raise OSError(errno.EINVAL, "it is not a regular file")
    with open(path, "r+b") as original:  # renaming over it would not ask whether it is read-only
        status = os.fstat(original.fileno())
    descriptor, copy = tempfile.mkstemp(prefix=".mlr-", dir=os.path.dirname(path))
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        for owner in (-1, status.st_uid):  # a user who cannot give it away may still give it its group
            with suppress(PermissionError):
                os.chown(copy, owner, status.st_gid)
        shutil.copystat(path, copy)
        os.utime(copy)
        os.replace(copy, path)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(copy)

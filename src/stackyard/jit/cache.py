"""The folder that holds the packs, and what names each.

A pack skips validation and gets executed, so the folder is used only while it is this user's and closed to all others.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from errno import EACCES, ENOENT
from functools import cache
from hashlib import sha256

from stackyard import _runtime
from stackyard.base.loading import is_from_signal_handler

MOST_BYTES = 2**30
_SHAPING_CODE = ("base", "bytecode", "codegen", "frontends/wasm", "instructions", "ir", "jit", "runtime")
_PIECE = 2**16  # bytes
_HEAD_OF_A_LIBRARY = 4096  # bytes, which have the linker's hash of the rest


class as_a_miss:
    """Suppresses whatever the system refuses, but not the TimeoutError of a host's alarm."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, type_: object, error: BaseException | None, traceback: object) -> bool:
        return isinstance(error, OSError) and not is_from_signal_handler(error)


def folder_for(choice: str | bool) -> str:
    """A folder that the user chose may hold other things, and be open to others, so ours goes inside it."""
    caches = choice if isinstance(choice, str) else os.environ.get("XDG_CACHE_HOME", "")
    folder = os.path.join(caches if os.path.isabs(caches) else os.path.expanduser("~/.cache"), "stackyard")
    if not os.path.isabs(folder):
        raise FileNotFoundError(ENOENT, "there is no home folder")
    return folder


def is_private(status: os.stat_result) -> bool:
    return status.st_uid == os.geteuid() and not status.st_mode & 0o077


def path_for(choice: str | bool, module: bytes) -> str:
    """It depends on no path and no file's time, so a pack can be copied to another machine of the same kind."""
    os.makedirs(folder := folder_for(choice), 0o700, exist_ok=True)
    if not is_private(os.stat(folder)):
        raise PermissionError(EACCES, "it is not private", folder)
    key = sha256(_build_and_processor())
    key.update(module)
    return os.path.join(folder, key.hexdigest())


def files_in(folder: str) -> list[tuple[str, int]]:
    """Ours, each with its size, from the one that was used last."""
    found = []
    for entry in list(os.scandir(folder)):
        with suppress(FileNotFoundError):  # another process has just removed it
            if re.match("[0-9a-f]{64}", entry.name) and entry.is_file():
                found.append((entry.stat().st_mtime, entry.path, entry.stat().st_size))
    return [(path, size) for _, path, size in sorted(found, reverse=True)]


def make_room(folder: str, more_bytes: int) -> None:
    for path, size in files_in(folder):
        if (more_bytes := more_bytes + size) > MOST_BYTES:
            with suppress(FileNotFoundError):
                os.remove(path)


@cache
def _build_and_processor() -> bytes:
    package, key = os.path.dirname(_runtime.__file__ or ""), sha256(_processor().encode())
    for name in sorted(name for name in os.listdir(package) if name.endswith(".so")):
        with open(os.path.join(package, name), "rb") as file:
            key.update(b"%d %b" % (os.fstat(file.fileno()).st_size, file.read(_HEAD_OF_A_LIBRARY)))
    for path in (path for folder in _SHAPING_CODE for path in _sources_in(os.path.join(package, folder))):
        descriptor = os.open(path, os.O_RDONLY)  # there are hundreds, and this takes half the time of `open`
        try:
            while piece := os.read(descriptor, _PIECE):
                key.update(piece)
        finally:
            os.close(descriptor)
    return key.digest()


def _sources_in(folder: str) -> Iterator[str]:
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if entry.name.endswith((".py", ".pyc")):
            yield entry.path
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _sources_in(entry.path)


def _processor() -> str:
    try:
        with open("/proc/cpuinfo", "rb") as file:
            lines = file.read(1 << 14).split(b"\n\n")[0].splitlines()
        kind = [line for line in lines if line.startswith((b"model name", b"flags", b"Features", b"CPU part"))]
    except (FileNotFoundError, PermissionError):  # any other failure may pass, and must not be remembered
        kind = [os.fsencode(os.uname().nodename)]
    return repr((os.uname().machine, kind))

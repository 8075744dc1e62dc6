"""Keeps compiled WebAssembly between processes. Anything that goes wrong just makes a miss.

What is in here gets executed, so it is used only while its folder belongs to this user and is closed to all others.
"""

import hashlib
import marshal
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from stackyard import _runtime

MOST_ENTRIES = 2000
_DIGEST_BYTES = 32
_SHAPE_NO_CODE = ("__pycache__", "cli", "tools", "baseline", "templates", "embedding", "wasi", "minilang")


class Name(NamedTuple):
    """Of a unit, within its module."""

    kind: str
    function: int
    loop: int | None


class Entry(NamedTuple):
    elf: bytes
    callees: list[int]
    sampled: list[int]
    """If it is only the hot part of its function: the instructions that were found to be hot."""


class DiskCache:
    """One module's entries. A file's name is a key, which covers the module and the build, and then a `Name`."""

    def __init__(self, folder: str | bool, module: bytes) -> None:
        self._chosen, self._module = folder, module

    def names(self) -> list[Name]:
        try:
            files, key = os.listdir(self._folder()), self._key
        except OSError:
            return []
        matches = filter(None, map(re.compile(rf"{key}_([a-z-]+)_(\d+)_(\d*)", re.ASCII).fullmatch, files))
        return [Name(found[1], int(found[2]), int(found[3]) if found[3] else None) for found in matches]

    def load(self, name: Name) -> Entry | None:
        try:
            with open(os.path.join(self._folder(), self._file_of(name)), "rb", opener=_without_waiting) as file:
                digest, content = file.read(_DIGEST_BYTES), file.read()
        except OSError:
            return None
        return Entry(*marshal.loads(content)) if content and digest == self._seal(name, content) else None

    def store(self, name: Name, entry: Entry) -> None:
        content = marshal.dumps(tuple(entry))
        with suppress(OSError):
            folder = self._folder()
            _write_whole(os.path.join(folder, self._file_of(name)), self._seal(name, content) + content)
            _drop_oldest(folder)

    @cached_property
    def _key(self) -> str:
        return hashlib.sha256(_build_and_processor() + _digest(self._module)).hexdigest()

    def _file_of(self, name: Name) -> str:
        return f"{self._key}_{name.kind}_{name.function}_{'' if name.loop is None else name.loop}"

    def _seal(self, name: Name, content: bytes) -> bytes:
        return hashlib.sha256(self._file_of(name).encode() + content).digest()

    def _folder(self) -> str:
        """A folder that the user chose may hold other things, and be open to others, so ours goes inside it."""
        caches = self._chosen if isinstance(self._chosen, str) else os.environ.get("XDG_CACHE_HOME", "")
        folder = os.path.join(caches if os.path.isabs(caches) else os.path.expanduser("~/.cache"), "stackyard")
        if not os.path.isabs(folder):
            raise FileNotFoundError("there is no home folder")
        os.makedirs(folder, 0o700, exist_ok=True)
        status = os.stat(folder)
        if status.st_uid != os.geteuid() or status.st_mode & 0o077:
            raise PermissionError(f"{folder} is not private")
        return folder


def _without_waiting(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NONBLOCK)


def _write_whole(path: str, content: bytes) -> None:
    """Nobody sees it half written, and a failure leaves no file."""
    draft = f"{path}.{os.urandom(8).hex()}"
    try:
        with open(draft, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(content)
        os.replace(draft, path)
    except BaseException:
        with suppress(OSError):
            os.remove(draft)
        raise


def _drop_oldest(folder: str) -> None:
    entries = [each for each in os.scandir(folder) if re.match("[0-9a-f]{64}", each.name)]
    if len(entries) > MOST_ENTRIES:
        for oldest in sorted(entries, key=lambda each: each.stat().st_mtime)[: MOST_ENTRIES // 4]:
            os.remove(oldest)


@lru_cache(maxsize=1)
def _digest(module: bytes) -> bytes:
    return hashlib.sha256(module).digest()


def _code_files(folder: str) -> Iterator[tuple[str, int, int, int]]:
    """Machine code is shaped by Python as well as by extensions. An edit cannot keep a file's time of change."""
    for entry in list(os.scandir(folder)):
        if entry.name.endswith((".py", ".pyc", ".so")):
            status = entry.stat()
            yield entry.path, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        elif entry.name not in _SHAPE_NO_CODE and entry.is_dir():
            yield from _code_files(entry.path)


@cache
def _build_and_processor() -> bytes:
    try:
        with open("/proc/cpuinfo") as file:
            lines = file.read(1 << 14).split("\n\n")[0].splitlines()
        processor = [line for line in lines if line.startswith(("model name", "flags", "Features", "CPU part"))]
    except (FileNotFoundError, PermissionError):  # any other failure may pass, and must not be remembered
        processor = [os.uname().nodename]
    return repr((sorted(_code_files(os.path.dirname(_runtime.__file__ or ""))), os.uname().machine, processor)).encode()

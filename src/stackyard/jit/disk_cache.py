"""Keeps compiled WebAssembly between runs of `mlr`. Anything that goes wrong just makes a miss.

What is in here gets executed, so it is used only while its folder belongs to this user and is closed to all others.
"""

import hashlib
import os
import platform
from array import array
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from typing import NamedTuple

from stackyard import _runtime

MOST_ENTRIES = 2000
_DIGEST_BYTES = 32
_SHAPE_NO_CODE = ("__pycache__", "cli", "tools", "embedding", "wasi", "minilang")


class Entry(NamedTuple):
    elf: bytes
    callees: list[int]


def key(module: bytes, unit: str) -> str:
    return hashlib.sha256(_build_and_processor() + _digest(module) + unit.encode()).hexdigest()


def load(key: str) -> Entry | None:
    try:
        with open(os.path.join(_folder(), key), "rb") as file:
            digest, content = file.read(_DIGEST_BYTES), file.read()
    except OSError:
        return None
    if digest != hashlib.sha256(key.encode() + content).digest():
        return None
    end = 4 + 4 * array("I", content[:4])[0]
    return Entry(content[end:], array("I", content[4:end]).tolist())


def store(key: str, entry: Entry) -> None:
    import tempfile

    content = array("I", [len(entry.callees), *entry.callees]).tobytes() + entry.elf
    with suppress(OSError):
        folder = _folder()
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
            file.write(hashlib.sha256(key.encode() + content).digest() + content)
        os.replace(file.name, os.path.join(folder, key))
        if len(entries := list(os.scandir(folder))) > MOST_ENTRIES:
            for oldest in sorted(entries, key=lambda each: each.stat().st_mtime)[: MOST_ENTRIES // 4]:
                os.remove(oldest)


def _folder() -> str:
    caches = os.environ.get("XDG_CACHE_HOME", "")
    folder = os.path.join(caches if os.path.isabs(caches) else os.path.expanduser("~/.cache"), "stackyard")
    if not os.path.isabs(folder):
        raise FileNotFoundError("there is no home folder")
    os.makedirs(folder, 0o700, exist_ok=True)
    status = os.stat(folder)
    if status.st_uid != os.geteuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder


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
    except OSError:
        processor = [platform.node(), platform.processor()]
    return repr((sorted(_code_files(os.path.dirname(_runtime.__file__ or ""))), os.uname().machine, processor)).encode()

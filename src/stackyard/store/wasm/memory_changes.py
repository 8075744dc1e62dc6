"""What has been written to a linear memory since an image was laid over it."""

import os
import re
from collections.abc import Sequence
from mmap import PAGESIZE

from stackyard._runtime import Pages
from stackyard.store.wasm.memory_images import MemoryImage

_ENTRY = 8  # the bytes that describe a page in /proc/self/pagemap. The last has these flags
_PRESENT, _SWAPPED, _OF_A_FILE = 0x80, 0x40, 0x20
_IS_OWN = bytes(bool(flags & (_PRESENT | _SWAPPED)) and not flags & _OF_A_FILE for flags in range(256))


def _own_pages(address: int, size: int) -> bytes | None:
    """A byte for each of the system's pages, which is 1 if the process has its own copy. None if Linux will not say."""
    wanted = size // PAGESIZE * _ENTRY
    try:
        file = os.open("/proc/self/pagemap", os.O_RDONLY)
        try:
            entries = os.pread(file, wanted, address // PAGESIZE * _ENTRY)
        finally:
            os.close(file)
    except OSError:
        return None
    return entries[_ENTRY - 1 :: _ENTRY].translate(_IS_OWN) if len(entries) == wanted else None


def _different_pages(memory: memoryview, base: MemoryImage) -> bytes:
    starts = range(0, len(memory), PAGESIZE)
    return bytes(not base.read(start, PAGESIZE).startswith(memory[start : start + PAGESIZE]) for start in starts)


class MemoryChanges:
    """`runs` has where each begins, and its bytes. A run may include some that are as they were."""

    def __init__(self, base: MemoryImage, runs: Sequence[tuple[int, bytes]]) -> None:
        self.base, self.runs = base, runs

    def lay_over(self, memory: Pages) -> None:
        self.base.lay_over(memory)
        view = memoryview(memory)
        for start, data in self.runs:
            view[start : start + len(data)] = data


def changes_in(memory: memoryview, address: int, base: MemoryImage) -> MemoryChanges:
    """The memory is at that address, and began as a copy of the base."""
    marks = _own_pages(address, len(memory))
    # Every run writes to its stack, so a map with no page of our own is one that an emulator has left blank.
    if not marks or 1 not in marks:
        marks = _different_pages(memory, base)
    spans = (run.span() for run in re.finditer(b"\1+", marks))
    return MemoryChanges(base, [(a * PAGESIZE, bytes(memory[a * PAGESIZE : b * PAGESIZE])) for a, b in spans])

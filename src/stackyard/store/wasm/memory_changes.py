"""What has been written to a linear memory since an image was laid over it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from stackyard._runtime import Pages
from stackyard.store.wasm.memory_images import MemoryImage

BLOCK_SIZE = 4096
_written_blocks = Pages.written_blocks


def _different_blocks(memory: memoryview, base: MemoryImage) -> bytes:
    starts = range(0, len(memory), BLOCK_SIZE)
    return bytes(not base.read(start, BLOCK_SIZE).startswith(memory[start : start + BLOCK_SIZE]) for start in starts)


class MemoryChanges(NamedTuple):
    base: MemoryImage
    marks: bytes
    """A byte for each block, which is 1 if it is among these. Some of them may be as they were."""
    blocks: bytes | bytearray

    def runs(self) -> Iterator[tuple[int, memoryview]]:
        """Where each begins, and its bytes."""
        left = memoryview(self.blocks)
        for run in re.finditer(b"\1+", self.marks):
            size = len(run[0]) * BLOCK_SIZE
            yield run.start() * BLOCK_SIZE, left[:size]
            left = left[size:]

    def lay_over(self, memory: Pages) -> None:
        self.base.lay_over(memory)
        view = memoryview(memory)
        for start, data in self.runs():
            view[start : start + len(data)] = data


def changes_in(memory: Pages, base: MemoryImage) -> MemoryChanges:
    """It began as a copy of the base."""
    marks = _written_blocks(memory) or _different_blocks(memoryview(memory), base)
    return MemoryChanges(base, marks, memory.copy_blocks(marks))

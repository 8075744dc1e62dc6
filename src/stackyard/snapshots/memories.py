"""The contents of a linear memory. A large one is kept in an anonymous file, which each copy maps until it writes."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from weakref import finalize

from stackyard._runtime import Pages, snapshots
from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.snapshots import records
from stackyard.snapshots.coding import require
from stackyard.snapshots.container import Section

_ZEROS = bytes(PAGE_SIZE)
_MOST_COPIED = 2  # pages
_MOST_MAPPINGS = 32  # for one memory, since a process may have only some tens of thousands


def pages_in_use(memory: memoryview) -> list[int]:
    return [page for page in range(len(memory) // PAGE_SIZE) if not _ZEROS.startswith(page_of(memory, page))]


def page_of(memory: memoryview, page: int) -> memoryview:
    return memory[page * PAGE_SIZE : (page + 1) * PAGE_SIZE]


def _runs(pages: Sequence[int]) -> list[range]:
    """Of adjacent pages, the longest first."""
    runs: list[range] = []
    for page in pages:
        runs.append(range(runs.pop().start if runs and runs[-1].stop == page else page, page + 1))
    return sorted(runs, key=len, reverse=True)


def _anonymous_file(size: int) -> int | None:
    """None if the system has none, or if it would be among the last half of the descriptors that the host may have."""
    with suppress(AttributeError, OSError):
        file = os.memfd_create("stackyard-snapshot")
        with suppress(OSError):
            if file < os.sysconf("SC_OPEN_MAX") // 2:
                os.ftruncate(file, size)
                return file
        os.close(file)
    return None


class MemoryImage:
    """It has only the pages that are not all zeros."""

    def __init__(self, pages: Sequence[int], contents: Iterable[bytes | memoryview]) -> None:
        self._pages, self._runs = pages, _runs(pages)
        self._file = _anonymous_file((pages[-1] + 1) * PAGE_SIZE) if len(pages) > _MOST_COPIED else None
        if self._file is not None:
            finalize(self, os.close, self._file).atexit = False  # a later exit handler may still want it
        self._copies: list[bytes] = []
        for page, content in zip(pages, contents, strict=True):
            if self._file is None:
                self._copies.append(bytes(content))
                continue
            with suppress(OSError):
                if os.pwrite(self._file, content, page * PAGE_SIZE) == PAGE_SIZE:
                    continue
            raise MemoryError

    def contents(self) -> Iterator[bytes]:
        if (file := self._file) is None:
            yield from self._copies
        else:
            yield from (os.pread(file, PAGE_SIZE, page * PAGE_SIZE) for page in self._pages)

    def lay_over(self, memory: Pages) -> None:
        """It is new, and large enough. The file's holes are not mapped, since merely reading one would fill it."""
        if self._file is None:
            for page, content in zip(self._pages, self._copies, strict=True):
                page_of(memoryview(memory), page)[:] = content
            return
        for run in self._runs[:_MOST_MAPPINGS]:
            snapshots.map_file(memory, self._file, run.start * PAGE_SIZE, len(run) * PAGE_SIZE)
        for run in self._runs[_MOST_MAPPINGS:]:
            for page in run:
                page_of(memoryview(memory), page)[:] = os.pread(self._file, PAGE_SIZE, page * PAGE_SIZE)


class StoredMemory:
    """Its section is unpacked only once a VM has found room for it."""

    def __init__(self, record: records.Memory, content: Section | MemoryImage) -> None:
        self.record, self._content = record, content
        is_ascending = all(map(int.__lt__, record.pages, [*record.pages[1:], record.size]))
        require(is_ascending, "a memory's pages are out of order")

    def image(self) -> MemoryImage:
        if isinstance(content := self._content, Section):
            require(content.size == len(self.record.pages) * PAGE_SIZE, "a memory's section is of the wrong size")
            content = self._content = MemoryImage(self.record.pages, content.pieces(PAGE_SIZE))
        return content

    def section(self) -> tuple[int, Iterator[bytes]]:
        return len(self.record.pages) * PAGE_SIZE, self.image().contents()

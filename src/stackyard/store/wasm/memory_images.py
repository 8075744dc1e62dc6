"""The contents of a linear memory. A large one is kept in an anonymous file, which each copy maps until it writes."""

import os
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Self
from weakref import WeakKeyDictionary, finalize

from stackyard._runtime import Pages, Spares, snapshots
from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.frontends.wasm.data_runs import end_of_fixed_data
from stackyard.frontends.wasm.translation import Translation

_ZEROS = bytes(PAGE_SIZE)
_MOST_COPIED = 2  # pages
_MOST_MAPPINGS = 32  # for one memory, since a process may have only some tens of thousands
_LEAST_DATA_MAPPED = 1 << 20  # less is soon copied, and a file takes one of the host's descriptors
_MOST_SPREAD = 16  # the bytes of memory that are searched for each byte of a module's data


def _page_of(memory: memoryview, page: int) -> memoryview:
    return memory[page * PAGE_SIZE : (page + 1) * PAGE_SIZE]


def _runs(pages: Sequence[int]) -> list[range]:
    """Of adjacent pages, the longest first."""
    runs: list[range] = []
    for page in pages:
        runs.append(range(runs.pop().start if runs and runs[-1].stop == page else page, page + 1))
    return sorted(runs, key=len, reverse=True)


def _anonymous_file(size: int) -> int | None:
    """None if the system has none, or if it would be among the last half of the descriptors that the host may have."""
    if (file := snapshots.anonymous_file()) is not None:
        with suppress(OSError):
            if file < os.sysconf("SC_OPEN_MAX") // 2:
                os.ftruncate(file, size)
                return file
        os.close(file)
    return None


def _is_still(file: int, status: os.stat_result) -> bool:
    """A daemon closes every descriptor, and the number may then be another file's."""
    try:
        return os.path.samestat(os.fstat(file), status)
    except OSError:
        return False


def _close(file: int, status: os.stat_result) -> None:
    if _is_still(file, status):
        os.close(file)


class MemoryImage:
    """It has only the pages that are not all zeros."""

    def __init__(self, pages: Sequence[int], contents: Iterable[bytes | memoryview]) -> None:
        self.pages, self._runs = pages, _runs(pages)
        self._file = _anonymous_file((pages[-1] + 1) * PAGE_SIZE) if len(pages) > _MOST_COPIED else None
        if self._file is not None:
            self._status = os.fstat(self._file)
            finalize(self, _close, self._file, self._status).atexit = False  # a later exit handler may still want it
        self._copies: list[bytes] = []
        for page, content in zip(pages, contents, strict=True):
            if self._file is None:
                self._copies.append(bytes(content))
                continue
            with suppress(OSError):
                if os.pwrite(self._file, content, page * PAGE_SIZE) == PAGE_SIZE:
                    continue
            raise MemoryError
        if self._file is not None:
            self._spares = Spares(self._file, bytes(map(set(pages).__contains__, range(pages[-1] + 1))))

    @classmethod
    def of(cls, memory: memoryview) -> Self:
        pages = [page for page in range(len(memory) // PAGE_SIZE) if not _ZEROS.startswith(_page_of(memory, page))]
        return cls(pages, (_page_of(memory, page) for page in pages))

    def is_intact(self) -> bool:
        return self._file is None or _is_still(self._file, self._status)

    def contents(self) -> Iterator[bytes]:
        if (file := self._file) is None:
            yield from self._copies
        else:
            yield from (os.pread(file, PAGE_SIZE, page * PAGE_SIZE) for page in self.pages)

    def read(self, start: int, size: int) -> bytes:
        """From within one page."""
        if self._file is not None:
            return os.pread(self._file, size, start).ljust(size, b"\0")
        page, offset = divmod(start, PAGE_SIZE)
        index = bisect_left(self.pages, page)
        is_kept = index < len(self.pages) and self.pages[index] == page
        return (self._copies[index] if is_kept else _ZEROS)[offset : offset + size]

    def lay_over(self, memory: Pages) -> None:
        """It is large enough, and so new that it can still be moved."""
        if self._file is None:
            for page, content in zip(self.pages, self._copies, strict=True):
                _page_of(memoryview(memory), page)[:] = content
            return
        if not self._spares.take(memory):
            self._map(memory, self._file)
        self._spares.expect(memory)

    def _map(self, memory: Pages, file: int) -> None:
        """The file's holes are left out, since merely reading one would fill it."""
        for run in self._runs[:_MOST_MAPPINGS]:
            snapshots.map_file(memory, file, run.start * PAGE_SIZE, len(run) * PAGE_SIZE)
        for run in self._runs[_MOST_MAPPINGS:]:
            for page in run:
                _page_of(memoryview(memory), page)[:] = os.pread(file, PAGE_SIZE, page * PAGE_SIZE)


# ---- What a module's memory starts with

_FIRST_CONTENTS: WeakKeyDictionary[Translation, MemoryImage | None] = WeakKeyDictionary()
"""It is None for a module that has had only one instance, as most ever will."""


def first_contents(translation: Translation) -> MemoryImage | None:
    image = _FIRST_CONTENTS.get(translation)
    return image if image and image.is_intact() else None


def note_first_contents(translation: Translation, memories: Sequence[memoryview]) -> None:
    """Of an instance whose data has just been copied. Later instances may then map that."""
    size = sum(len(segment.content) for segment in translation.active_data)
    end = end_of_fixed_data(translation.description, translation.active_data) if size >= _LEAST_DATA_MAPPED else 0
    if 0 < end <= _MOST_SPREAD * size:
        with suppress(MemoryError):
            is_wanted_again, pages = translation in _FIRST_CONTENTS, memories[0][: end + -end % PAGE_SIZE]
            _FIRST_CONTENTS[translation] = MemoryImage.of(pages) if is_wanted_again else None

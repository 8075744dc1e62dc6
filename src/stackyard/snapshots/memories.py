"""The contents of a linear memory, as a snapshot has them."""

from collections.abc import Iterator

from stackyard._runtime import Pages
from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.snapshots import records
from stackyard.snapshots.coding import require
from stackyard.snapshots.container import Section
from stackyard.store.wasm.memory_changes import MemoryChanges
from stackyard.store.wasm.memory_images import MemoryImage


class StoredMemory:
    """Its section is unpacked only once a VM has found room for it."""

    def __init__(self, record: records.Memory, content: Section | MemoryImage | MemoryChanges) -> None:
        self.record, self._content = record, content
        is_ascending = all(map(int.__lt__, record.pages, [*record.pages[1:], record.size]))
        require(is_ascending, "a memory's pages are out of order")

    def image(self) -> MemoryImage:
        if isinstance(content := self._content, Section):
            require(content.size == len(self.record.pages) * PAGE_SIZE, "a memory's section is of the wrong size")
            content = self._content = MemoryImage(self.record.pages, content.pieces(PAGE_SIZE))
        assert isinstance(content, MemoryImage)
        return content

    def changes(self) -> MemoryChanges:
        """If it was saved with a base."""
        assert isinstance(self._content, MemoryChanges)
        return self._content

    def lay_over(self, memory: Pages) -> None:
        (self._content if isinstance(self._content, MemoryChanges) else self.image()).lay_over(memory)

    def section(self) -> tuple[int, Iterator[bytes]]:
        return len(self.record.pages) * PAGE_SIZE, self.image().contents()

"""A guest's memory, as the steps read and write it."""

from typing import Any, final

from stackyard.base.errors import Trap


@final
class GuestMemory:
    """A memory never moves or shrinks, so one view serves until something lies past its end."""

    def __init__(self, pages: Any) -> None:
        self.pages = pages
        self.view: Any = b""
        self._size = 0

    def check_range(self, what: str, address: int, size: int, alignment: int) -> None:
        """Afterwards, `view` has those bytes."""
        if address & (alignment - 1):
            raise Trap(f"unaligned pointer: {what} is at {address:#x}, and must be aligned to {alignment} bytes")
        if address + size >= self._size:
            self.view = memoryview(self.pages)
            self._size = len(self.view)
        if address + size > self._size:
            raise Trap(f"out of bounds memory access: {what} has {size:,} bytes at {address:#x}, in {self._size:,}")

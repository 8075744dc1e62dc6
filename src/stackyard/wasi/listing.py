"""Reading a directory an entry at a time."""

from collections.abc import Generator

from stackyard.wasi import limits
from stackyard.wasi.abi import FileType
from stackyard.wasi.caller import Caller
from stackyard.wasi.nodes import Entry, Node

FIRST_NAME = 2
"""The cookie of the first entry after `.` and `..`."""


class Listing:
    """A place in a directory. A cookie is the number of entries before it.

    The host's own listing stays open between calls. So a directory of any size takes constant memory, and a guest that
    removes entries as it goes misses none.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._entries = _entries(node)
        self._cookie = 0
        self._current: Entry | None = None  # the one at the cookie, once it has been fetched

    def rewind(self) -> None:
        self._entries.close()
        self._entries, self._cookie, self._current = _entries(self._node), 0, None

    def entry_at(self, caller: Caller, cookie: int) -> Entry | None:
        """None past the end."""
        if cookie < self._cookie or cookie == 0:
            self.rewind()
        while True:
            if self._current and self._cookie < cookie:
                self._cookie, self._current = self._cookie + 1, None
            caller._pay(limits.FUEL_PER_ENTRY)
            caller._check()
            self._current = self._current or next(self._entries, None)
            if not self._current or self._cookie == cookie:
                return self._current


def _entries(node: Node) -> Generator[Entry, None, None]:
    inode = node.status().st_ino  # for ".." too, since the parent is out of the guest's reach
    yield inode, FileType.DIRECTORY, b"."
    yield inode, FileType.DIRECTORY, b".."
    yield from node.entries()

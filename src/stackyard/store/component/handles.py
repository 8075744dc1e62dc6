"""The table in which a guest's handles are indices."""

from typing import Any

from stackyard.base.errors import Trap

BYTES_FOR_A_HANDLE = 256
"""With a small object of the host's behind it."""


class Entry:
    """`rep` is an int for a guest's resource, and the object itself for the host's."""

    __slots__ = ("lends", "rep", "resource", "scope")

    def __init__(self, resource: int, rep: Any, scope: int | None = None) -> None:
        self.resource, self.rep, self.lends = resource, rep, 0
        self.scope = scope
        """For a borrow, the call that has to drop it."""


class HandleTable:
    """Calls nest, so what is kept for each is on a stack. Only calls that pass a borrow are on those."""

    def __init__(self) -> None:
        self.entries: list[Entry | None] = [None]  # no handle is 0
        self.free: list[int] = []
        self.lent: list[list[int]] = []
        """For each call that the guest is making: the handles that it has lent."""
        self.borrowed: list[int] = []
        """For each call that has been made of it: how many borrows it has yet to drop."""

    def add(self, entry: Entry) -> int:
        if self.free:
            self.entries[handle := self.free.pop()] = entry
            return handle
        self.entries.append(entry)
        return len(self.entries) - 1

    def get(self, handle: int, resource: int) -> Entry:
        if not (entry := self.entries[handle] if handle < len(self.entries) else None):
            raise Trap(f"unknown handle index {handle}")
        if entry.resource != resource:
            raise Trap(f"handle index {handle} used with the wrong type: it is a handle of another resource")
        return entry

    def drop(self, handle: int, resource: int) -> Entry:
        if (entry := self.get(handle, resource)).lends:
            raise Trap(f"cannot remove owned resource while borrowed: handle index {handle} is lent to a call")
        if entry.scope is not None:
            self.borrowed[entry.scope] -= 1
        self.entries[handle] = None
        self.free.append(handle)
        return entry

    def give_away(self, handle: int, resource: int) -> Any:
        if self.get(handle, resource).scope is not None:
            raise Trap(f"handle index {handle} is borrowed, so it cannot be passed as an owned one")
        return self.drop(handle, resource).rep

    def lend(self, handle: int, resource: int) -> Any:
        entry = self.get(handle, resource)
        entry.lends += 1
        self.lent[-1].append(handle)
        return entry.rep

    def take_back(self) -> None:
        """The guest's latest call has returned."""
        for handle in self.lent.pop():
            entry = self.entries[handle]
            assert entry
            entry.lends -= 1

    def borrow(self, entry: Entry) -> int:
        self.borrowed[-1] += 1
        entry.scope = len(self.borrowed) - 1
        return self.add(entry)

    def end_borrowing(self) -> None:
        """The latest call of the guest is returning."""
        if self.borrowed.pop():
            raise Trap("borrow handles still remain at the end of the call")

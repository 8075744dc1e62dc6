"""Values that are ready for a guest, and lack only the addresses and the handles that they will have there."""

from collections.abc import Callable
from struct import Struct
from typing import Any, Final, NamedTuple, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from stackyard.base.errors import LimitError
from stackyard.base.limits import limit_message
from stackyard.store.component.memory import GuestMemory

Request = tuple[int, int, int, int, bool]
"""The arguments of `realloc`, and whether to call it."""

_BYTES_FOR_A_BLOCK: Final = 192
_store_word: Final = Struct("<I").pack_into


class LooseHandle(NamedTuple):
    """A resource that has yet to be put in the guest's table."""

    block: int
    offset: int
    resource: int
    is_own: bool
    value: Any
    """Its representation, or the host's object for it."""


@final
@mypyc_attr(acyclic=True)
class Block:
    """The pointer to it is at `offset` in the block `parent`. If it `replaces` the one before, that is reallocated."""

    def __init__(self, data: bytes, size: int, alignment: int, parent: int, offset: int, replaces: bool) -> None:
        self.data, self.size, self.alignment = data, size, alignment
        self.parent, self.offset, self.replaces = parent, offset, replaces
        self._edited: BytesWriter | None = None

    def write_word(self, offset: i64, word: i64) -> None:
        """Before it is placed."""
        if (edited := self._edited) is None:
            edited = self._edited = BytesWriter()
            edited.write(self.data)
        for index in range(4):
            edited[offset + index] = int((word >> 8 * index) & 0xFF)

    def contents(self) -> bytes:
        return self.data if self._edited is None else self._edited.getvalue()


@final
class Parcel:
    """The first block is the value itself. The others come in the order in which the guest is to allocate them."""

    def __init__(self, services: Any, encoding: str, source_encoding: str | None) -> None:
        self.blocks: list[Block] = []
        self.handles: list[LooseHandle] = []
        self.addresses: list[int] = []
        """Of the blocks that have been placed."""
        # The rest is only for while it is being filled.
        self.block, self.services = 0, services
        self._room: int = services.limits._python_bytes
        self.encoding, self.source_encoding = encoding, source_encoding
        self.admit: Callable[[Any, Any], str | None] | None = None
        """Says what is wrong with the host's object for a resource. It is None if the values are from a guest."""

    def count(self, size: int) -> None:
        """A list that holds the same list many times is far larger here than it was."""
        self._room -= size + _BYTES_FOR_A_BLOCK
        if self._room < 0:
            problem = limit_message(self.services.limits, "memory")
            raise LimitError(f"the value is too large for the guest: {problem}", limit="memory")

    def place(self, memory: GuestMemory, address: int) -> Request:
        """Lay the next block at the address that the guest has allocated, and ask for room for the one after."""
        number = len(self.addresses)
        block = self.blocks[number]
        if number:
            memory.check_range("what realloc returned", address, block.size, block.alignment)
            if data := block.contents():
                memory.view[address : address + len(data)] = data
            if block.parent:
                _store_word(memory.view, self.addresses[block.parent] + block.offset, address)
            else:
                self.blocks[0].write_word(block.offset, address)
        self.addresses.append(address)
        if number + 1 == len(self.blocks):
            return 0, 0, 0, 0, False
        following = self.blocks[number + 1]
        old, old_size = (address, block.size) if following.replaces else (0, 0)
        return old, old_size, following.alignment, following.size, True

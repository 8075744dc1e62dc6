"""Values that are ready for a guest, and lack only the addresses and the handles that they will have there."""

from collections.abc import Callable
from typing import Any, NamedTuple

from stackyard.base.errors import LimitError
from stackyard.base.limits import limit_message
from stackyard.frontends.component.plan import Resource
from stackyard.store.component.lifting import TAGS, check_range
from stackyard.store.services import Services

Block = tuple[Any, int, int, int, int, bool]
"""Its bytes, size and alignment; the block and the offset of the pointer to it; and whether it replaces the last."""
Request = tuple[int, int, int, int, bool]
"""The arguments of `realloc`, and whether to call it."""

_NO_MORE = 0, 0, 0, 0, False
_BYTES_FOR_A_BLOCK = 192
_store_word = TAGS[4].pack_into


class LooseHandle(NamedTuple):
    """A resource that has yet to be put in the guest's table."""

    block: int
    offset: int
    resource: int
    is_own: bool
    value: Any
    """Its representation, or the host's object for it."""


class Parcel:
    """The first block is the value itself. The others come in the order in which the guest is to allocate them."""

    __slots__ = ("addresses", "admit", "block", "blocks", "encoding", "handles", "room", "services", "source_encoding")

    def __init__(
        self,
        size: int,
        encoding: str,
        source_encoding: str | None,
        services: Services,
        admit: Callable[[Resource, Any], str | None] | None,
    ) -> None:
        self.blocks: list[Block] = [(bytearray(size), size, 1, 0, 0, False)]
        self.handles: list[LooseHandle] = []
        self.addresses: list[int] = []
        """Of the blocks that have been placed."""
        # The rest is only for while it is being filled.
        self.block, self.room, self.services = 0, services.limits._python_bytes, services
        self.encoding, self.source_encoding = encoding, source_encoding
        self.admit = admit
        """Says what is wrong with the host's object for a resource. It is None if the values are from a guest."""

    @property
    def root(self) -> Any:
        return self.blocks[0][0]

    def count(self, size: int) -> None:
        """A list that holds the same list many times is far larger here than it was."""
        self.room -= size + _BYTES_FOR_A_BLOCK
        if self.room < 0:
            problem = limit_message(self.services.limits, "memory")
            raise LimitError(f"the value is too large for the guest: {problem}", limit="memory")

    def write_word(self, block: int, offset: int, word: int) -> None:
        """In a block that has yet to be placed."""
        _store_word(self.blocks[block][0], offset, word)

    def place(self, memory: memoryview, address: int) -> Request:
        """Lay the next block at the address that the guest has allocated, and ask for room for the one after."""
        blocks, addresses = self.blocks, self.addresses
        if number := len(addresses):
            data, size, alignment, parent, offset, _ = blocks[number]
            check_range(memory, "what realloc returned", address, size, alignment)
            memory[address : address + len(data)] = data
            if parent:
                _store_word(memory, addresses[parent] + offset, address)
            else:
                self.write_word(0, offset, address)
        addresses.append(address)
        if number + 1 == len(blocks):
            return _NO_MORE
        _, size, alignment, _, _, replaces = blocks[number + 1]
        return (address, blocks[number][1], alignment, size, True) if replaces else (0, 0, alignment, size, True)

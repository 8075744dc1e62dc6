"""Machine code as it is stored, and loading it. None of this needs LLVM."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from stackyard._runtime import CodePages, jit

_ADDRESS_SIZE = 8


class Linked(NamedTuple):
    code: bytes
    alignment: int
    addresses: Sequence[tuple[int, str | int]]
    """Where each goes, and the name of the runtime's function or the number of a handler. With an empty name, it holds
    an offset into the code.
    """
    faults: bytes

    def load(self, baseline_entries: bytes = b"") -> CodePages:
        """Raises OSError if the system refuses."""
        pages, code = CodePages(len(self.code), self.alignment), bytearray(self.code)
        for at, name in self.addresses:
            place = slice(at, at + _ADDRESS_SIZE)
            if isinstance(name, int):
                address = jit.handler_address(name)
            else:
                address = jit.address_of(name) if name else pages.address + int.from_bytes(code[place], sys.byteorder)
            code[place] = address.to_bytes(_ADDRESS_SIZE, sys.byteorder)
        pages.seal(bytes(code), baseline_entries, self.faults)
        return pages


class Unit(NamedTuple):
    """Some of a WebAssembly module's functions."""

    linked: Linked
    entries: Mapping[tuple[int, int], int]
    """Offsets in the code, by function and by the position of a loop, or 0 for the function's start."""
    functions: Sequence[int]
    """With those that have been inlined. Leaving the code needs their instructions."""
    sampled: Sequence[int] | None = None
    """If it is only the hot part of one function: the instructions that were found to be hot."""

    @staticmethod
    def from_fields(fields: tuple[Any, ...]) -> "Unit":
        return Unit(Linked(*fields[0]), *fields[1:])

    @property
    def fields(self) -> tuple[Any, ...]:
        return tuple(self.linked), *self[1:]

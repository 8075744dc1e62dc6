"""The bytes of an instruction in the form that runs. The loader writes them and the interpreter reads them.

    handler:8  home:4  (base | inputs... outputs...):4  operands:4|8...  cache  padding

`handler` is the address of the code to run. The low byte of `home` says which rare paths have been taken; the rest is
the distance from the start of the function, in words. Slots are byte offsets into the frame. A jump is the distance
from the start of the instruction; a table of jumps is its length, and the distances follow the instruction.
"""

from functools import cache
from struct import Struct

from stackyard.bytecode.opcode import Opcode

ALIGNMENT = 8
HOME_OFFSET = 8
SEEN_BITS = 8
LARGEST_FUNCTION = ALIGNMENT << (32 - SEEN_BITS)


def slot_size(typed: bool) -> int:
    """WebAssembly's slots are wide enough for a vector, so that every value is one slot."""
    return 16 if typed else 8


class Packing:
    def __init__(self, op: Opcode) -> None:
        self._format = "=QI"
        self.size = HOME_OFFSET + 4
        self.base = self._add(4, "I") if op.in_place else 0
        self.inputs = [] if op.in_place else [self._add(4, "I") for _ in range(op.pops)]
        self.outputs = [] if op.in_place else [self._add(4, "I") for _ in range(op.pushes)]
        self.operands = [self._add(kind.loaded_size, "Q" if kind.loaded_size == 8 else "I") for kind in op.operands]
        self.cache = self._add(op.cache.loaded_size, f"{op.cache.loaded_size}x") if op.cache else 0
        self._align(ALIGNMENT)
        self.pack = Struct(self._format).pack

    def _align(self, alignment: int) -> None:
        padding = -self.size % alignment
        self._format += "x" * padding
        self.size += padding

    def _add(self, size: int, code: str) -> int:
        self._align(min(size, ALIGNMENT))
        self._format += code
        self.size += size
        return self.size - size


packing = cache(Packing)

"""The bytes of an instruction in the form that runs. The loader writes them and the interpreter reads them.

    handler:8  home:4  (base | inputs... outputs...):4  operands:4|8...  cache  padding

`handler` is the address of the code to run. The low byte of `home` says which rare paths have been taken; the rest is
the distance from the start of the function, in words. Slots are byte offsets into the frame. A jump is the distance
from the start of the instruction; a table of jumps is its length, and the distances follow the instruction.
"""

from typing import Final, final

from mypy_extensions import i64

from stackyard.base.vectors import vec

ALIGNMENT: Final = 8
HOME_OFFSET: Final = 8
FIELD_SIZE: Final = 4
WASM_SLOT_SIZE: Final = 16  # wide enough for a vector, so that each of WebAssembly's values is one slot
SEEN_BITS: Final = 8
HAS_OSR_ENTRY: Final = 128  # among those bits: a compiled loop starts here
SAMPLE_BITS: Final = 31
"""Those of a CHARGE, which has no rare paths. They count the slices that have ended there, on a logarithmic scale."""
LARGEST_FUNCTION: Final = ALIGNMENT << (32 - SEEN_BITS)


def slot_size(is_wasm: bool) -> i64:
    return i64(WASM_SLOT_SIZE) if is_wasm else i64(8)


def aligned(offset: i64, alignment: i64) -> i64:
    return (offset + alignment - 1) & -alignment


@final
class Packing:
    """The offset of each field of one opcode."""

    def __init__(self, in_place: bool, pops: i64, pushes: i64, operand_sizes: list[int], cache_size: i64) -> None:
        self.base: i64 = HOME_OFFSET + FIELD_SIZE
        self.slot_count: i64 = 1 if in_place else pops + pushes
        slots = [] if in_place else [int(self.base + FIELD_SIZE * index) for index in range(self.slot_count)]
        self.inputs = slots[:pops]
        self.outputs = slots[pops:]
        end = self.base + FIELD_SIZE * self.slot_count
        operands = vec[i64]([0] * len(operand_sizes))
        for index, size in enumerate(operand_sizes):
            operands[index] = aligned(end, size)
            end = operands[index] + size
        self.operands = operands
        self.cache = aligned(end, ALIGNMENT)
        self.size = self.cache + aligned(cache_size, ALIGNMENT)

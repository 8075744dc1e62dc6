"""The instructions of an image, by index, with what one VM has learned about them."""

from typing import Final, final

from librt.strings import read_i32_le, read_i64_le, read_u32_le
from librt.vecs import vec
from mypy_extensions import i64

from stackyard.base.arrays import filled
from stackyard.bytecode.image import Image, Position
from stackyard.bytecode.opcode import CALLEE_CACHE, METHOD_CACHE, Opcode
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.packing import ALIGNMENT, FIELD_SIZE, HOME_OFFSET, slot_size
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import LARGEST_OFFSET, MARGIN
from stackyard.jit.baseline.library import Library
from stackyard.runtime.hints import RARE_PATHS, CacheWord, Hint
from stackyard.runtime.tags import Special

_ROW_SIZE: Final = Position.COLUMNS * FIELD_SIZE
_WIDEST_ACCESS: Final = 16
_FIRST_BUILTIN: Final[i64] = Special.FIRST_BUILTIN


class Label:
    """Why control can come to an instruction from elsewhere."""

    JUMP: Final = 1
    LOOP: Final = 2
    ENTRY: Final = 4  # by way of its handler, as from the interpreter


class Bounds:
    """How accesses to linear memory are kept inside it."""

    WITH_MARGIN: Final = 0
    EXACT: Final = 1
    GUARDED: Final = 2


@final
class Listing:
    def __init__(self, image: Image, live: bytes, library: Library, bounds: i64) -> None:
        """`live` is the instructions as they are in the VM."""
        self._bounds = bounds
        self._code: bytes = image.code
        self._rows: bytes = image.positions
        self._live = live
        self.is_wasm: bool = image.is_wasm
        self.slot_size = slot_size(image.is_wasm)
        self.count: i64 = len(self._rows) // _ROW_SIZE
        self.ops = vec[Opcode]([Op.POP] * self.count)
        self.positions = filled(self.count, 0)
        self.labels = filled(self.count + 1, 0)
        self._indices = filled(len(self._code) // ALIGNMENT, 0)
        for index in range(self.count):
            position = self.positions[index] = self._column(index, Position.POSITION)
            self._indices[position // ALIGNMENT] = index
            self.ops[index] = library.ops[read_i64_le(self._code, position)]
        for index in range(self.count):
            self._label_targets(index)
        self.labels[1] |= Label.ENTRY  # a call pays the first CHARGE

    def _label_targets(self, index: i64) -> None:
        for which in range(self.target_count(index)):
            target = self.target(index, which)
            self.labels[target] |= Label.JUMP if target > index else Label.LOOP | Label.ENTRY

    def _column(self, index: i64, column: i64) -> i64:
        return i64(read_u32_le(self._rows, index * _ROW_SIZE + column * FIELD_SIZE))

    def field(self, index: i64, offset: i64) -> i64:
        return i64(read_u32_le(self._code, self.positions[index] + offset))

    def target_count(self, index: i64) -> i64:
        op = self.ops[index]
        return self.field(index, op.packing.operands[0]) if op.has_table else i64(op.jumps)

    def target(self, index: i64, which: i64 = 0) -> i64:
        op, position = self.ops[index], self.positions[index]
        offset = op.packing.size + which * FIELD_SIZE if op.has_table else op.packing.operands[op.operand_count - 1]
        return self._indices[(position + i64(read_i32_le(self._code, position + offset))) // ALIGNMENT]

    def handler(self, index: i64) -> i64:
        """Where an error in it goes, or NONE."""
        position = self._column(index, Position.HANDLER)
        return self._indices[position // ALIGNMENT] if position else i64(NONE)

    # ---- Slots, in bytes from the start of the frame

    def input(self, index: i64, which: i64) -> i64:
        op = self.ops[index]
        return self.field(
            index, op.packing.operands[0] if op.copies_with is op else op.packing.base + which * FIELD_SIZE
        )

    def result(self, index: i64) -> i64:
        op = self.ops[index]
        return self.field(index, op.packing.base + op.pops * FIELD_SIZE)

    def top(self, index: i64) -> i64:
        """The first that is not in use before the instruction."""
        return self._column(index, Position.DEPTH) * self.slot_size

    def uses_up(self, index: i64, slot: i64) -> bool:
        """Whether that input is one that it pops, and not a local that it has been told to read in place."""
        pops = self.ops[index].pops
        return pops > 0 and slot >= self.top(index) - pops * self.slot_size

    # ---- Feedback

    def has_taken_rare_path(self, index: i64) -> bool:
        if self.is_wasm or self.ops[index] is Private.CHARGE:
            return False
        return i64(self._live[self.positions[index] + HOME_OFFSET]) & RARE_PATHS != 0

    def hint(self, index: i64) -> i64:
        op = self.ops[index]
        if op.cache is not None:
            return self._callee_hint(index) if op.cache is CALLEE_CACHE else self._member_hint(index)
        if op.is_variadic:
            return Hint.NUMBERED + self.field(index, op.packing.operands[op.count_at])
        if op.accesses_memory:
            if self.is_unchecked(index):
                return Hint.USUAL
            if self._is_near_first_memory(index) and self._bounds == Bounds.WITH_MARGIN:
                return Hint.USUAL if self.field(index, op.packing.operands[0]) <= MARGIN - _WIDEST_ACCESS else Hint.FAR
        return Hint.ANYTHING

    def is_unchecked(self, index: i64) -> bool:
        """An access to a lane is checked all the same, since its template may have moved the stack pointer."""
        op = self.ops[index]
        is_plain_access = op.accesses_memory and op.operand_count == 2
        return self._bounds == Bounds.GUARDED and is_plain_access and self._is_near_first_memory(index)

    def _is_near_first_memory(self, index: i64) -> bool:
        operands = self.ops[index].packing.operands
        return self.field(index, operands[0]) < LARGEST_OFFSET and self.field(index, operands[1]) == 0

    def _member_hint(self, index: i64) -> i64:
        has_built_ins = self.ops[index].cache is METHOD_CACHE
        if has_built_ins and self._cached(index, CacheWord.OF_LISTS) | self._cached(index, CacheWord.OF_STRINGS):
            return Hint.ANYTHING
        if self._cached(index, CacheWord.MAP_ENTRY):
            return Hint.ANYTHING if self._cached(index, CacheWord.FIRST_SHAPE) else Hint.MAP
        return Hint.ANYTHING if self._cached(index, CacheWord.SECOND_SHAPE) else Hint.USUAL

    def _callee_hint(self, index: i64) -> i64:
        builtin = self._cached(index, CacheWord.BUILTIN)
        if not builtin:
            return Hint.USUAL
        return Hint.ANYTHING if self._cached(index, CacheWord.CODE) else Hint.NUMBERED + _FIRST_BUILTIN - builtin

    def _cached(self, index: i64, word: i64) -> i64:
        return read_i64_le(self._live, self.positions[index] + self.ops[index].packing.cache + word)

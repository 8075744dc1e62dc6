"""The instructions of an image, by index."""

from typing import Final, final

from librt.strings import read_f64_le, read_i32_le, read_i64_le, read_u32_le
from librt.vecs import vec
from mypy_extensions import i64

from stackyard.base.arrays import filled
from stackyard.bytecode.image import Image, Position
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.packing import ALIGNMENT, FIELD_SIZE, slot_size
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import CLOSURE_INPUT
from stackyard.jit.baseline.library import Library

_ROW_SIZE: Final = Position.COLUMNS * FIELD_SIZE
_LARGEST_INTEGER: Final = 4294967295.0


class Label:
    """Why control can come to an instruction from elsewhere."""

    JUMP: Final = 1
    LOOP: Final = 2
    ENTRY: Final = 4  # by way of its handler, as from the interpreter


def instruction_count(image: Image) -> i64:
    return len(image.positions) // _ROW_SIZE


@final
class Listing:
    def __init__(self, image: Image, library: Library, address: i64, caller: "Listing | None", call: i64) -> None:
        """`address` is that of a script's first instruction. An inlined function has a caller, and the call's index."""
        self._code: bytes = image.code
        self._rows: bytes = image.positions
        self.loops: dict[int, int] = image.loops
        self.is_wasm: bool = image.is_wasm
        self.address = address
        self.caller = caller
        self.call = call
        self.depth: i64 = 0 if caller is None else caller.depth + 1
        self.base: i64 = 0 if caller is None else caller.input(call, 0)  # of its frame, within the real one
        self.slot_size = slot_size(image.is_wasm)
        self.count: i64 = instruction_count(image)
        self.ops = vec[Opcode]([Op.POP] * self.count)
        self.positions = filled(self.count, 0)
        self.labels = filled(self.count + 1, 0)
        self.has_handlers = False
        self._indices = filled(len(self._code) // ALIGNMENT, 0)
        for index in range(self.count):
            position = self.positions[index] = self._column(index, Position.POSITION)
            self._indices[position // ALIGNMENT] = index
            self.ops[index] = library.ops[read_i64_le(self._code, position)]
        for index in range(self.count):
            self._label_targets(index)
        if caller is None:
            self.labels[1] |= Label.ENTRY  # a call pays the first CHARGE

    def _label_targets(self, index: i64) -> None:
        for which in range(self.target_count(index)):
            target = self.target(index, which)
            self.labels[target] |= Label.JUMP if target > index else Label.LOOP | Label.ENTRY
        if (handler := self.handler(index)) != NONE:
            self.labels[handler] |= Label.ENTRY
            self.has_handlers = True

    def _column(self, index: i64, column: i64) -> i64:
        return i64(read_u32_le(self._rows, index * _ROW_SIZE + column * FIELD_SIZE))

    def field(self, index: i64, offset: i64) -> i64:
        return i64(read_u32_le(self._code, self.positions[index] + offset))

    def operand(self, index: i64, which: i64) -> i64:
        return self.field(index, self.ops[index].packing.operands[which])

    def integer(self, index: i64, offset: i64) -> i64:
        """A field that is a double, if it is a whole number that 32 bits can hold, and otherwise NONE."""
        at = self.positions[index] + offset
        number = read_f64_le(self._code, at)
        if read_i64_le(self._code, at) < 0 or not number <= _LARGEST_INTEGER:
            return NONE
        return i64(int(number)) if float(int(number)) == number else i64(NONE)

    def target_count(self, index: i64) -> i64:
        op = self.ops[index]
        return self.operand(index, 0) if op.has_table else i64(op.jumps)

    def target(self, index: i64, which: i64 = 0) -> i64:
        op, position = self.ops[index], self.positions[index]
        offset = op.packing.size + which * FIELD_SIZE if op.has_table else op.packing.operands[op.operand_count - 1]
        return self._indices[(position + i64(read_i32_le(self._code, position + offset))) // ALIGNMENT]

    def handler(self, index: i64) -> i64:
        """Where an error in it goes, or NONE."""
        position = self._column(index, Position.HANDLER)
        return self._indices[position // ALIGNMENT] if position else i64(NONE)

    def is_copy(self, index: i64) -> bool:
        return self.ops[index].copies_with is self.ops[index]

    # ---- Slots, in bytes from the start of the real frame

    def input(self, index: i64, which: i64) -> i64:
        op = self.ops[index]
        if which == CLOSURE_INPUT:
            return self.base
        if op.in_place:
            return self.base + self.field(index, op.packing.base) + which * self.slot_size
        offset = op.packing.operands[0] if op.copies_with is op else op.packing.base + which * FIELD_SIZE
        return self.base + self.field(index, offset)

    def output(self, index: i64, which: i64) -> i64:
        op = self.ops[index]
        if op.in_place:
            return self.input(index, which)
        return self.base + self.field(index, op.packing.base + (op.pops + which) * FIELD_SIZE)

    def top(self, index: i64) -> i64:
        """The first that is not in use before the instruction. For a copy with no label, it may be too low."""
        return self.base + self._column(index, Position.DEPTH) * self.slot_size

    def floor(self, index: i64) -> i64:
        """The first that it uses up. An input below that is a local, or is left where it is."""
        op = self.ops[index]
        if op.in_place:
            return self.input(index, 0) if op.is_variadic else self.top(index)
        return self.top(index) - op.pops * self.slot_size

    def is_dropped(self, index: i64, slot: i64) -> bool:
        """Whether that output of it is popped at once."""
        return not self.is_copy(index + 1) and slot >= self.top(index + 1)

    @property
    def end_of_locals(self) -> i64:
        """For WebAssembly, where each of those keeps one type."""
        return self.top(1) + self.operand(1, 0) * self.slot_size if self.ops[1].zeroes else self.top(0)

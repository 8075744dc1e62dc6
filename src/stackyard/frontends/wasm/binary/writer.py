"""Writes the binary format's integers, names and instructions, and notes where in the text each came from."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from stackyard.base.leb128 import append_unsigned
from stackyard.base.origins import Origins
from stackyard.base.watch import UNCOMPILED_WORK, Watch
from stackyard.bytecode.wasm_operators import Catch, Immediate
from stackyard.bytecode.wasm_types import heap_code_of, is_long_code, is_nullable_code
from stackyard.frontends.wasm.binary.layout import CONSTANT_SIZES, HAS_MEMORY_INDEX, NULLABLE_REFERENCE, REFERENCE
from stackyard.frontends.wasm.description import Instruction


class Writer:
    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self.data = bytearray()
        self.origins = Origins.empty()

    def mark(self, text_offset: int) -> None:
        self._watch.work(UNCOMPILED_WORK)
        self.origins.mark(len(self.data), text_offset)

    def unsigned(self, *values: int) -> None:
        for value in values:
            append_unsigned(self.data, value)

    def signed(self, *values: int) -> None:
        for value in values:
            while not -0x40 <= value < 0x40:
                self.data.append(value & 0x7F | 0x80)
                value >>= 7
            self.data.append(value & 0x7F)

    def types(self, *codes: int) -> None:
        for code in codes:
            if is_long_code(code):
                self.data.append(NULLABLE_REFERENCE if is_nullable_code(code) else REFERENCE)
            self.signed(heap_code_of(code))

    def string(self, content: bytes | bytearray) -> None:
        self.unsigned(len(content))
        self.data += content

    def name(self, name: str) -> None:
        self.string(name.encode())

    @contextmanager
    def sized(self) -> Iterator["Writer"]:
        """A writer for a part that starts with its size."""
        yield (part := Writer(self._watch))
        self.string(part.data)
        self.origins.extend(part.origins, len(self.data) - len(part.data))

    def instructions(self, instructions: Iterable[Instruction]) -> None:
        for offset, operator, immediates in instructions:
            self.mark(offset)
            if operator.prefix:
                self.data.append(operator.prefix)
                self.unsigned(operator.number)
            else:
                self.data.append(operator.number)
            if operator.immediates:
                self._immediates(operator.immediates[0], immediates)
            if Immediate.CATCHES in operator.immediates:
                self._catches(immediates[1:])

    def _immediates(self, first: Immediate, values: tuple[int, ...]) -> None:
        match first:
            case Immediate.I32 | Immediate.I64:
                bits = 32 if first is Immediate.I32 else 64
                self.signed(values[0] - (values[0] >> (bits - 1) << bits))
            case Immediate.ACCESS:
                memory, alignment, offset, *lane = values
                self.unsigned(*((alignment | HAS_MEMORY_INDEX, memory) if memory else (alignment,)), offset)
                self.data += bytes(lane)
            case Immediate.F32 | Immediate.F64 | Immediate.V128:
                self.data += values[0].to_bytes(CONSTANT_SIZES[first], "little")
            case Immediate.BLOCK_TYPE | Immediate.HEAP_TYPE:
                self.types(values[0])
            case Immediate.CAST:
                label, source, target = values
                self.unsigned(is_nullable_code(source) | is_nullable_code(target) << 1, label)
                self.signed(heap_code_of(source), heap_code_of(target))
            case Immediate.LANE | Immediate.SHUFFLE:
                self.data += bytes(values)
            case Immediate.LABELS:
                self.unsigned(len(values) - 1, *values)
            case Immediate.VALUE_TYPES:
                self.unsigned(values[0])
                self.types(*values[1:])
            case _:
                self.unsigned(*values)

    def _catches(self, clauses: tuple[int, ...]) -> None:
        self.unsigned(len(clauses) // 3)
        for flags, tag, label in zip(clauses[::3], clauses[1::3], clauses[2::3], strict=True):
            self.unsigned(*((flags, label) if flags & Catch.ANY_TAG else (flags, tag, label)))

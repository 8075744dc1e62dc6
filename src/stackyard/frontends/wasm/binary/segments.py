"""Decodes the data section. It may have tens of thousands of segments, nearly all at fixed addresses."""

from typing import Final, final

from mypy_extensions import i64

from stackyard.base.arrays import Stack
from stackyard.base.watch import Watch
from stackyard.frontends.wasm.binary.instructions import read_expression
from stackyard.frontends.wasm.binary.layout import EXPLICIT_TARGET, INACTIVE
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.description import DataSegment, Placement
from stackyard.frontends.wasm.errors import Malformed

_I32_CONST: Final = 0x41
_I64_CONST: Final = 0x42
_END: Final = 0x0B


def read_placement(reader: Reader, flags: int) -> Placement | None:
    if flags & INACTIVE:
        return None
    return Placement(reader.unsigned() if flags & EXPLICIT_TARGET else 0, read_expression(reader))


def read_data_segment(reader: Reader) -> DataSegment:
    offset, flags = reader.position, reader.unsigned()
    if flags not in (0, INACTIVE, EXPLICIT_TARGET):
        raise Malformed(offset, f"unknown data segment form {flags}")
    placement = read_placement(reader, flags)
    return DataSegment(offset, reader.take(reader.count()), placement)


def read_fixed_address(reader: Reader) -> i64:
    """Step up to a segment's content, if it goes to a fixed address in the first memory. Or else stay, and give -1."""
    start = reader.position
    if reader.byte() == 0:
        opcode = reader.byte()
        if opcode in (_I32_CONST, _I64_CONST):
            address = reader.signed(64)
            if address >= 0 and reader.byte() == _END:
                return address
    reader.position = start
    return -1


@final
class DataIndex:
    """Where each segment is, in a section that is known to be well formed."""

    def __init__(self, reader: Reader) -> None:
        self._binary, self._offsets = reader.data, Stack()
        self.irregular: list[int] = []
        self.count = reader.count()
        for index in range(self.count):
            reader.watch.work(4)
            self._offsets.push(reader.position)
            if read_fixed_address(reader) < 0:
                self.irregular.append(index)
                read_placement(reader, reader.unsigned())
            reader.skip(reader.count())

    def segment(self, index: int) -> DataSegment:
        return read_data_segment(Reader(self._binary, self._offsets.items[index], len(self._binary), "file", Watch()))

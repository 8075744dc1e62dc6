"""Joins data segments that lie close together. There may be tens of thousands, which each instance copies."""

from typing import Final

from mypy_extensions import i64

from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.binary.segments import read_data_segment, read_fixed_address
from stackyard.frontends.wasm.description import DataSegment, Kind, ModuleDescription

_WIDEST_GAP: Final = 256
"""Its zeros are written too, so a wide one could touch pages that the guest never will."""


def join_active_segments(module: ModuleDescription) -> list[DataSegment]:
    """Copying these does what copying the module's own would. That holds while gaps are still zeros, and all fit."""
    has_own_memory = len(module.memories) > 0 and not module.imported(Kind.MEMORY)
    if has_own_memory and len(module.data) > 1 and (runs := _runs(module)):
        return runs
    return [segment for segment in module.data if segment.placement]


def _runs(module: ModuleDescription) -> list[DataSegment]:
    """None at all, unless the active segments have fixed addresses that ascend and fit."""
    reader = Reader(module.binary, module.data[0].offset, len(module.binary), "file", Watch())
    size = module.memories[0].size.minimum * PAGE_SIZE
    runs: list[DataSegment] = []
    pieces: list[bytes] = []  # of the last. Joining each run as it ends lets the next use the same memory
    end: i64 = 0
    for _ in range(len(module.data)):
        offset, start = reader.position, read_fixed_address(reader)
        if start < 0:
            if read_data_segment(reader).placement:
                return []
            continue
        if runs and end <= start <= end + _WIDEST_GAP:
            content = reader.take(reader.count())
            pieces.extend([bytes(start - end), content])
        else:
            reader.position = offset
            _join_last(runs, pieces)
            runs.append(read_data_segment(reader))
            content = runs[-1].content
            pieces = [content]
        if start < end or int(start) + len(content) > size:
            return []
        end = start + len(content)
    _join_last(runs, pieces)
    return runs


def _join_last(runs: list[DataSegment], pieces: list[bytes]) -> None:
    if runs:
        runs[-1] = runs[-1]._replace(content=b"".join(pieces))


def end_of_fixed_data(module: ModuleDescription, active: list[DataSegment]) -> int:
    """It is 0 unless every instance starts with the same data, all in a first memory of its own."""
    ends = [start + len(each.content) for each in active if (start := _constant_address(each)) is not None]
    return max(ends, default=0) if len(ends) == len(active) and not module.imported(Kind.MEMORY) else 0


def _constant_address(segment: DataSegment) -> int | None:
    """In the first memory."""
    placement = segment.placement
    if placement and placement.target == 0 and len(placement.address) == 1:
        _, operator, immediates = placement.address[0]
        return immediates[0] if operator.action == "const" else None
    return None

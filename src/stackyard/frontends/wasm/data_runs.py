"""Joins data segments that lie close together. There may be tens of thousands, which each instance copies."""

from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.frontends.wasm.description import DataSegment, Kind, ModuleDescription

_WIDEST_GAP = 256
"""Its zeros are written too, so a wide one could touch pages that the guest never will."""


def join_active_segments(module: ModuleDescription) -> list[DataSegment]:
    """Copying these does what copying the module's own would. That holds while gaps are still zeros, and all fit."""
    active = [segment for segment in module.data if segment.placement]
    if not module.memories or module.imported(Kind.MEMORY):
        return active
    size, end = module.memories[0].size.minimum * PAGE_SIZE, 0
    runs: list[tuple[DataSegment, list[bytes]]] = []
    for segment in active:
        start = _constant_address(segment)
        if start is None or not end <= start <= size - len(segment.content):
            return active
        if runs and start - end <= _WIDEST_GAP:
            runs[-1][1].extend((bytes(start - end), segment.content))
        else:
            runs.append((segment, [segment.content]))
        end = start + len(segment.content)
    return [first._replace(content=b"".join(pieces)) for first, pieces in runs]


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

"""Draws a listing's jumps as arrows in its margin. Jumps to one row share an arrow, and short ones lie innermost."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

MOST_LANES = 12
"""Arrows side by side. Any more would push the listing off the screen, so they show only their ends."""

_UP, _DOWN, _LEFT, _RIGHT = 1, 2, 4, 8
_PIECES = {
    0: " ",
    _UP | _DOWN: "│",
    _LEFT | _RIGHT: "─",
    _DOWN | _RIGHT: "╭",
    _UP | _RIGHT: "╰",
    _UP | _DOWN | _RIGHT: "├",
    _DOWN | _LEFT | _RIGHT: "┬",
    _UP | _LEFT | _RIGHT: "┴",
    _UP | _DOWN | _LEFT | _RIGHT: "┼",
}
_TO_ASCII = str.maketrans("│─╭╰├┬┴┼", "|-++++++")


def in_encoding(listing: str, encoding: str) -> str:
    """The listing, with its arrows in ASCII if the encoding has no lines to draw them with."""
    return listing if "╭".encode(encoding, "ignore") else listing.translate(_TO_ASCII)


def assign_lanes(jumps: Sequence[tuple[int, int]]) -> dict[int, int]:
    """The lane of the arrow to each row, from 0 for the innermost, if there is room for it.

    Each jump is the index of the row that it leaves and of the row that it reaches.
    """
    ends, lanes = _ends(jumps), {}
    taken = [bytearray(1 + max(map(max, jumps), default=0)) for _ in range(MOST_LANES)]
    for target in sorted(ends, key=lambda target: max(ends[target]) - min(ends[target])):
        first, stop = min(ends[target]), max(ends[target]) + 1
        lane = next((lane for lane in range(MOST_LANES) if taken[lane].find(1, first, stop) < 0), None)
        if lane is not None and len(ends[target]) > 1:
            taken[lane][first:stop] = b"\1" * (stop - first)
            lanes[target] = lane
    return lanes


def with_arrows(rows: Sequence[str], jumps: Iterable[tuple[int, int]]) -> list[str]:
    if not (jumps := list(jumps)):
        return list(rows)
    ends, assigned = _ends(jumps), assign_lanes(jumps)
    lanes = [bytearray(len(rows)) for _ in range(1 + max(assigned.values(), default=-1))]
    for target, lane in assigned.items():
        _draw(ends[target], lanes[lane], lanes[:lane])
    tips = {row: "─" for arrow in ends.values() for row in arrow} | dict.fromkeys(ends, ">")
    outside_in = lanes[::-1]
    return [
        f"{''.join(_PIECES[lane[index]] for lane in outside_in)}{tips.get(index, ' ')} {row}"
        for index, row in enumerate(rows)
    ]


def _ends(jumps: Iterable[tuple[int, int]]) -> dict[int, set[int]]:
    """The rows that each arrow touches, by the one that it points at."""
    ends: dict[int, set[int]] = defaultdict(set)
    for source, target in jumps:
        ends[target] |= {source, target}
    return ends


def _draw(ends: set[int], lane: bytearray, inner_lanes: list[bytearray]) -> None:
    for row in range(min(ends), max(ends)):
        lane[row] |= _DOWN
        lane[row + 1] |= _UP
    for row in ends:
        lane[row] |= _RIGHT
        for crossed in inner_lanes:
            crossed[row] |= _LEFT | _RIGHT

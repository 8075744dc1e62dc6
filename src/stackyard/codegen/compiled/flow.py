"""The loops of a function, and which slots are live where. Sets of slots are bit masks."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property, reduce
from typing import NamedTuple

from stackyard.base.watch import Watch
from stackyard.bytecode.image import Image, Position
from stackyard.bytecode.loader import arrange
from stackyard.bytecode.opcode import RESULTS, SLOT, Opcode
from stackyard.bytecode.views import Placed, placed_instructions

_MOST_LIVENESS_ROUNDS = 50  # about one for each level of loops


class TooCostly(Exception):
    """Compiling this would take too long."""


class Loop(NamedTuple):
    """The indices of the instruction that it jumps back to, and of the last one that does so."""

    first: int
    last: int


def each_slot(slots: int) -> Iterator[int]:
    while slots:
        lowest = slots & -slots
        yield lowest.bit_length() - 1
        slots ^= lowest


def slots_below(slot: int) -> int:
    return (1 << slot) - 1


class Flow:
    """Only `code` and what is worked out from it take time, so the guest's thread keeps to the rest."""

    def __init__(self, image: Image) -> None:
        self.image = image
        rows = memoryview(image.positions).cast("I")
        self.positions, self.depths = (
            rows[Position.POSITION :: Position.COLUMNS],
            rows[Position.DEPTH :: Position.COLUMNS],
        )

    def index_at(self, position: int) -> int:
        return bisect_left(self.positions, position)

    def links_in(self, loop: Loop | None) -> Iterator[tuple[int, int, int]]:
        """The position, kind and index of each, in a loop or in the whole function."""
        links = memoryview(self.image.links).cast("I")
        start, stop = (3 * bisect_left(links[::3], self.positions[end]) for end in loop) if loop else (0, len(links))
        return zip(*(links[start + column : stop : 3] for column in range(3)), strict=True)

    @cached_property
    def code(self) -> list[Placed]:
        return placed_instructions(arrange(self.image.chunk, self.image.form, Watch()))

    @cached_property
    def uses(self) -> list[tuple[int, int]]:
        """The slots that each instruction reads, and those that it writes."""
        return [_reads_and_writes(instruction) for instruction in self.code]

    @cached_property
    def sources(self) -> dict[int, list[int]]:
        """For each instruction that is jumped to, the jumps, in order."""
        sources = defaultdict(list)
        for source, instruction in enumerate(self.code):
            for target in set(instruction.targets):
                sources[target].append(source)
        return dict(sources)

    @cached_property
    def loops(self) -> dict[int, Loop]:
        """By their first instruction, outermost first."""
        return {first: Loop(first, last) for first, last in sorted(self.image.loops.items())}

    def written_in(self, loop: Loop) -> int:
        return reduce(int.__or__, (writes for _, writes in self.uses[loop.first : loop.last + 1]))

    def has_one_entry(self, loop: Loop) -> bool:
        inside = (source for index in range(loop.first + 1, loop.last + 1) for source in self.sources.get(index, ()))
        return all(loop.first <= source <= loop.last for source in inside)

    @cached_property
    def live(self) -> list[int]:
        """For each instruction, the slots whose values may be read from there on; then 0, for the end."""
        code, live = self.code, [0] * (len(self.code) + 1)
        always = 0 if self.image.is_typed else 1  # the running closure
        for _ in range(_MOST_LIVENESS_ROUNDS):
            has_changed = False
            for index in reversed(range(len(code))):
                after = 0 if code[index].op.ends else live[index + 1]
                for target in code[index].targets:
                    after |= live[target]
                reads, writes = self.uses[index]
                slots = after & ~writes | reads | always
                if guard := code[index].guard:
                    slots |= live[guard.handler] & slots_below(guard.depth)
                has_changed |= slots != live[index]
                live[index] = slots
            if not has_changed:
                return live
        raise TooCostly


def _reads_and_writes(instruction: Placed) -> tuple[int, int]:
    op, base, operands = instruction.op, instruction.base, instruction.operands
    if op.operands == (RESULTS,):  # a typed return
        return slots_below(operands[0]), 0
    if op.in_place:
        written = max(op.outputs(operands), op.pushes_when_taken)
        return slots_below(op.inputs(operands)) << base, (slots_below(written) & ~_unchanged(op)) << base
    reads, writes = sum(1 << slot for slot in set(instruction.inputs)), sum(1 << slot for slot in instruction.outputs)
    if op.operands[:1] == (SLOT,):
        return (reads | 1 << operands[0], writes) if op.copies_with is op else (reads, writes | 1 << operands[0])
    return reads, writes


@cache
def _unchanged(op: Opcode) -> int:
    """The slots that have the same name on both sides of its effect."""
    before, after = (side.split() for side in op.effect.split("--"))
    return (
        0
        if op.is_variadic
        else sum(1 << slot for slot, names in enumerate(zip(before, after, strict=False)) if names[0] == names[1])
    )

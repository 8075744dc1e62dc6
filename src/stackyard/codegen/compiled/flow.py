"""The loops of a function, and which slots are live where."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property, reduce
from itertools import count
from typing import NamedTuple

from stackyard.base.watch import Watch
from stackyard.bytecode.image import Image, Position
from stackyard.bytecode.loader import arrange
from stackyard.bytecode.opcode import RESULTS, SLOT, Opcode
from stackyard.bytecode.views import Placed, placed_instructions
from stackyard.codegen.compiled.slot_sets import NO_SLOTS, SlotSet

_MOST_LIVENESS_ROUNDS = 50  # about one for each level of loops
_LINK_COLUMNS = 3
_CLOSURE_SLOT = 0


class TooCostly(Exception):
    """Compiling this would take too long."""


class Loop(NamedTuple):
    """The indices of the instruction that it jumps back to, and of the last one that does so."""

    first: int
    last: int

    @property
    def indices(self) -> range:
        return range(self.first, self.last + 1)


class Uses(NamedTuple):
    """What one instruction does to the frame."""

    reads: SlotSet
    writes: SlotSet


class Flow:
    """Only `code` and what is worked out from it take time, so the guest's thread keeps to the rest."""

    def __init__(self, image: Image, *, is_patient: bool = False) -> None:
        self.image, self._is_patient = image, is_patient
        rows = memoryview(image.positions).cast("I")
        self.positions = rows[Position.POSITION :: Position.COLUMNS]
        self.depths = rows[Position.DEPTH :: Position.COLUMNS]

    def index_at(self, position: int) -> int:
        return bisect_left(self.positions, position)

    def links_in(self, loop: Loop | None) -> Iterator[tuple[int, int, int]]:
        """The position, kind and index of each, in a loop or in the whole function."""
        rows = memoryview(self.image.links).cast("I")
        positions, kinds, indices = (rows[column::_LINK_COLUMNS] for column in range(_LINK_COLUMNS))
        start, stop = (bisect_left(positions, self.positions[end]) for end in loop) if loop else (0, len(positions))
        return zip(positions[start:stop], kinds[start:stop], indices[start:stop], strict=True)

    @cached_property
    def loops(self) -> dict[int, Loop]:
        """By their first instruction, outermost first."""
        return {first: Loop(first, last) for first, last in sorted(self.image.loops.items())}

    @cached_property
    def code(self) -> list[Placed]:
        return placed_instructions(arrange(self.image.chunk, self.image.form, Watch()))

    @cached_property
    def uses(self) -> list[Uses]:
        return [_uses(instruction) for instruction in self.code]

    @cached_property
    def sources(self) -> dict[int, list[int]]:
        """For each instruction that is jumped to, the jumps, in order."""
        sources = defaultdict(list)
        for source, instruction in enumerate(self.code):
            for target in set(instruction.targets):
                sources[target].append(source)
        return dict(sources)

    def written_in(self, loop: Loop) -> SlotSet:
        return reduce(SlotSet.__or__, (self.uses[index].writes for index in loop.indices))

    def has_one_entry(self, loop: Loop) -> bool:
        inside = loop.indices
        return all(source in inside for index in inside[1:] for source in self.sources.get(index, ()))

    @cached_property
    def live(self) -> list[SlotSet]:
        """For each instruction, the slots whose values may be read from there on; then none, for the end."""
        live = [NO_SLOTS] * (len(self.code) + 1)
        stale = set(range(len(self.code)))
        for _ in count() if self._is_patient else range(_MOST_LIVENESS_ROUNDS):
            self._update_liveness(live, stale)
            if not stale:
                return live
        raise TooCostly

    def _update_liveness(self, live: list[SlotSet], stale: set[int]) -> None:
        """One pass from the end. A change makes stale whatever leads there, so only loops leave more to do."""
        for index in reversed(range(len(self.code))):
            if index in stale:
                stale.remove(index)
                if (slots := self._live_before(index, live)) != live[index]:
                    live[index] = slots
                    stale.update(self._predecessors[index])

    def _live_before(self, index: int, live: list[SlotSet]) -> SlotSet:
        instruction, uses = self.code[index], self.uses[index]
        after = NO_SLOTS if instruction.op.ends else live[index + 1]
        for target in instruction.targets:
            after |= live[target]
        slots = (after - uses.writes) | uses.reads
        if guard := instruction.guard:
            slots |= live[guard.handler].below(guard.depth)
        return slots if self.image.is_typed else slots.plus(_CLOSURE_SLOT)

    @cached_property
    def _predecessors(self) -> list[list[int]]:
        """For each instruction, those that lead to it: by going on, by jumping or by failing."""
        predecessors: list[list[int]] = [[] for _ in range(len(self.code) + 1)]
        for index, instruction in enumerate(self.code):
            if not instruction.op.ends:
                predecessors[index + 1].append(index)
            for target in instruction.targets:
                predecessors[target].append(index)
            if instruction.guard:
                predecessors[instruction.guard.handler].append(index)
        return predecessors


def _uses(instruction: Placed) -> Uses:
    op, base, operands = instruction.op, instruction.base, instruction.operands
    if op.operands == (RESULTS,):  # a typed return
        return Uses(SlotSet.adjacent(operands[0]), NO_SLOTS)
    if op.in_place:
        results = SlotSet.adjacent(max(op.outputs(operands), op.pushes_when_taken), base)
        unchanged = SlotSet.of(base + index for index in _unchanged_inputs(op))
        return Uses(SlotSet.adjacent(op.inputs(operands), base), results - unchanged)
    reads, writes = SlotSet.of(instruction.inputs), SlotSet.of(instruction.outputs)
    if op.operands[:1] != (SLOT,):
        return Uses(reads, writes)
    local = operands[0]
    return Uses(reads.plus(local), writes) if reads_local(op) else Uses(reads, writes.plus(local))


def reads_local(op: Opcode) -> bool:
    """Whether it pushes a copy of the slot that its operand names."""
    return op.copies_with is op


@cache
def _unchanged_inputs(op: Opcode) -> list[int]:
    """Those that have the same name on both sides of its effect, whether or not it jumps."""
    if op.is_variadic:
        return []
    inputs, outputs = (side.split() for side in op.effect.split("--"))
    names = zip(inputs, outputs, op.left_when_taken, strict=False)
    return [index for index, (before, after, when_taken) in enumerate(names) if before == after == when_taken]

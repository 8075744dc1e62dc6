"""The loops of a function, and which slots are live where."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import NamedTuple

from stackyard.base.watch import Watch
from stackyard.bytecode.image import Image, Position
from stackyard.bytecode.liveness import Liveness
from stackyard.bytecode.loader import arrange
from stackyard.bytecode.placement import Placement
from stackyard.bytecode.views import Placed, placed_instructions
from stackyard.codegen.compiled.slot_sets import SlotSet

_MOST_LIVENESS_ROUNDS = 50
_LINK_COLUMNS = 3


class TooCostly(Exception):
    """Compiling this would take too long."""


class Loop(NamedTuple):
    """The indices of the instruction that it jumps back to, and of the last one that does so."""

    first: int
    last: int

    @property
    def indices(self) -> range:
        return range(self.first, self.last + 1)


class Flow:
    """Only what is worked out from `_placement` takes time, so the guest's thread keeps to the rest."""

    def __init__(self, image: Image) -> None:
        self.image = image
        rows = memoryview(image.positions).cast("I")
        self.positions = rows[Position.POSITION :: Position.COLUMNS]
        self.depths = rows[Position.DEPTH :: Position.COLUMNS]
        self._marks = rows[Position.HANDLER_DEPTH :: Position.COLUMNS]

    def begins_round(self, index: int) -> bool:
        return bool(self._marks[index] & Position.BEGINS_ROUND)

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
    def _placement(self) -> Placement:
        return arrange(self.image.chunk, self.image.form, Watch())

    @cached_property
    def code(self) -> list[Placed]:
        return placed_instructions(self._placement)

    @cached_property
    def _liveness(self) -> Liveness:
        return Liveness(self._placement)

    @cached_property
    def writes(self) -> list[SlotSet]:
        return list(map(SlotSet, self._liveness.writes))

    @cached_property
    def sources(self) -> dict[int, list[int]]:
        """For each instruction that is jumped to, the jumps, in order."""
        sources = defaultdict(list)
        for source, instruction in enumerate(self.code):
            for target in set(instruction.targets):
                sources[target].append(source)
        return dict(sources)

    def successors(self, index: int) -> list[int]:
        """Its targets, and then the next instruction if it can go on."""
        instruction = self.code[index]
        return instruction.targets if instruction.op.ends else [*instruction.targets, index + 1]

    def written_in(self, loop: Loop) -> SlotSet:
        return reduce(SlotSet.__or__, (self.writes[index] for index in loop.indices))

    def has_one_entry(self, loop: Loop) -> bool:
        inside = loop.indices
        return all(source in inside for index in inside[1:] for source in self.sources.get(index, ()))

    @property
    def can_find_live_slots(self) -> bool:
        """Each level of loops takes about a round, so it is quick to say unless there are many."""
        try:
            return len(self.loops) < _MOST_LIVENESS_ROUNDS // 2 or bool(self.live)
        except TooCostly:
            return False

    @cached_property
    def live(self) -> list[SlotSet]:
        """For each instruction, the slots whose values may be read from there on; then none, for the end."""
        if not any(self._liveness.improve() for _ in range(_MOST_LIVENESS_ROUNDS)):
            raise TooCostly
        return list(map(SlotSet, self._liveness.live))


class Blueprint(NamedTuple):
    """One function, as the compiler's thread sees it."""

    flow: Flow
    key: int
    """The address of its Code; for WebAssembly, its index in the module."""
    instructions: bytes
    """A copy, with the caches and the rare paths as they were when it was found to be hot."""

    def read(self, position: int, size: int) -> int:
        return int.from_bytes(self.instructions[position : position + size], "little")

"""Where a function can be stopped. A snapshot names each such place by its chunk, or by its WebAssembly.

The form that runs differs from those in two ways. It puts off copying a slot, and reads the original instead. And its
compilers leave stale bits in slots that nothing will read.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from stackyard.base.watch import Watch
from stackyard.bytecode.encoding import decode_steps
from stackyard.bytecode.image import Image
from stackyard.bytecode.liveness import Liveness
from stackyard.bytecode.loader import arrange, lay_out
from stackyard.bytecode.opcodes import Op, Private
from stackyard.snapshots.records import AT_CALL, AT_IMPORT, AT_LOOP, AT_START

_PLACES = {Op.CALL.name: AT_CALL, Private.CALL_INSTEAD.name: AT_CALL, Private.MODULE_BODY.name: AT_IMPORT}
_PLACES |= dict.fromkeys(("CALL_DIRECT", "CALL_INDIRECT", "CALL_REF"), AT_CALL)


class Stop(NamedTuple):
    place: int
    offset: int
    instruction: int
    """The one that runs next, or that is making the call."""
    position: int
    following: int
    """The position of the instruction after that."""
    depth: int
    base: int
    """How many slots are under a call's inputs."""
    copies: dict[int, int]
    """For each slot that is yet to be copied, the one that has its value."""
    types: tuple[Any, ...] = ()
    """For WebAssembly: of the operands under the base."""
    results: tuple[Any, ...] = ()
    """Likewise, of the call."""

    def reconciled(self, values: Sequence[int | None]) -> list[int | None] | None:
        """With a value in both slots of each copy if it is in either; or None, if the code here cannot have them."""
        whole = list(values)
        for slot, original in self.copies.items():
            if whole[original] is None:
                whole[original] = whole[slot]
        for slot, original in self.copies.items():
            if whole[slot] not in (None, whole[original]):
                return None
            whole[slot] = whole[original]
        return whole


def stops_of(image: Image, watch: Watch) -> Iterator[Stop]:
    """Their offsets are in the chunk. That of a loop is its LOOP's."""
    placement = arrange(image.chunk, image.form, watch, True)
    steps, positions = placement.steps, lay_out(placement)
    for index in range(placement.count):
        step = placement.step(index)
        is_charge = not index or step in steps.rounds
        if (place := (AT_LOOP if index else AT_START) if is_charge else _PLACES.get(steps.ops[step].name)) is not None:
            depth, at = steps.depths[step], index + is_charge
            base, copies = depth - steps.inputs(step), placement.late_copies.get(index, {})
            watch.keep(512)
            yield Stop(place, steps.offsets[step], at, positions[at], positions[at + 1], depth, base, copies)


def script_stops(image: Image, watch: Watch) -> Iterator[Stop]:
    """A loop is named by where it starts. They come last first, so that a call is preferred to a pause before it."""
    steps = decode_steps(image.chunk, watch)
    starts = {steps.offsets[step]: steps.target(step) for step, op in enumerate(steps.ops) if op is Op.LOOP}
    for stop in reversed(list(stops_of(image, watch))):
        yield stop._replace(offset=starts[stop.offset]) if stop.place == AT_LOOP else stop


class Places:
    """Of one image, to which it does not refer. One place may have several stops, as when two jumps go to a loop."""

    def __init__(self, stops: Iterator[Stop]) -> None:
        self.named: dict[tuple[int, int], list[Stop]] = {}
        self.paused: dict[int, Stop] = {}
        self.calling: dict[int, Stop] = {}
        """By the position that the call returns to."""
        for stop in stops:
            self.named.setdefault((stop.place, stop.offset), []).append(stop)
            self.paused.setdefault(stop.position, stop)
            if stop.place == AT_CALL:
                self.calling[stop.following] = stop
        self._live: dict[int, int] = {}

    def sources(self, image: Image, stop: Stop, count: int) -> list[int | None]:
        """For each of the first slots, the one that has its value, or None if that will never be read."""
        if not self._live:
            liveness = Liveness(arrange(image.chunk, image.form, Watch()))
            while not liveness.improve():
                pass
            live = liveness.live
            self._live = {each.instruction: live[each.instruction] for stops in self.named.values() for each in stops}
        sources = (stop.copies.get(slot, slot) for slot in range(count))
        return [source if self._live[stop.instruction] >> source & 1 else None for source in sources]

"""Escape analysis. Each small object starts out virtual, and is made only if the interpreter has to take over.

When one escapes, the function is written again with a real allocation in its place. If it escapes only after the loop
that made it, it stays virtual in the loop and is allocated there and then.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from stackyard.codegen.compiled.body import Body, LoopForms
from stackyard.codegen.compiled.flattening import Flattened, conflicts, virtual_name
from stackyard.codegen.compiled.flow import Blueprint, Loop
from stackyard.codegen.compiled.forms import form_of
from stackyard.codegen.compiled.slot_sets import SlotSet
from stackyard.instructions import slots
from stackyard.instructions.allocation import take_cell
from stackyard.instructions.slots import BOXED, Content
from stackyard.ir.builder import ANY_MEMORY, Builder
from stackyard.ir.terms import Int, Pointer, call_external
from stackyard.ir.virtual import Objects, place_of
from stackyard.runtime.values import Value

_MOST_OBJECTS = 12
"""That are virtual at once. Each exit has code to make them all."""
_LARGEST_PEELED = 100


class Place(NamedTuple):
    """An instruction of a function, or of one that is inlined into it."""

    calls: tuple[Hashable, ...]
    instruction: int
    loops: int
    """How many it is in, counting those around the calls."""


class Lessons:
    """What has been learnt from writing a function, for the next time that it is written."""

    def __init__(self) -> None:
        self.loop_forms = defaultdict[Hashable, LoopForms](dict)
        """By the calls that lead to the frame."""
        self.real: set[Place] = set()
        """Allocations whose objects escape."""
        self.made_before = defaultdict[Place, set[int]](set)
        """Slots whose objects escape there."""
        self.peeled: set[tuple[Hashable, Loop]] = set()
        self.has_new_escape = False

    def review(self) -> None:
        """Before writing again. With other virtual objects, the fields that cross a loop will have other numbers."""
        if self.has_new_escape:
            self.loop_forms.clear()
        self.has_new_escape = False


class Escapes(Body):
    def __init__(
        self, ir: Builder, blueprint: Blueprint, lessons: Lessons, call: Place | None, forces_exits: bool
    ) -> None:
        self._calls = (*call.calls, (call.instruction, blueprint.key)) if call else ()
        super().__init__(ir, blueprint, lessons.loop_forms[self._calls], forces_exits)
        self.lessons, self._loops_outside = lessons, call.loops if call else 0
        self.origins: dict[str, set[Place]] = {}
        """By virtual object: the allocations that it may have come from."""
        self._exits_that_make: dict[Hashable, tuple[str, Objects]] = {}

    @property
    def place(self) -> Place:
        loops = sum(self.index in loop.indices for loop in self.flow.loops.values())
        return Place(self._calls, self.index, self._loops_outside + loops)

    @abstractmethod
    def frames_below(self) -> Iterator[tuple["Escapes", SlotSet]]:
        """Those that this one is inlined into, each with the slots that outlast its call."""

    def _flatten(self, contents: Mapping[int, Content], objects: Objects) -> Flattened:
        outer = (frame.slots[slot] for frame, kept in self.frames_below() for slot in frame.virtual_among(kept))
        return Flattened(contents, objects, [*outer])

    def virtual_among(self, which: SlotSet) -> SlotSet:
        return SlotSet.of(slot for slot in which if virtual_name(self.slots[slot]))

    # ---- Allocating

    def allocate_virtually(self, words: Int) -> Pointer | None:
        if words.constant is None or not self.ir.reachable or self.place in self.lessons.real:
            return None
        if len(self._reached_from(self.flow.live[self.index]).names) >= _MOST_OBJECTS:
            return None
        self.origins[name := self.ir.virtual.add(words.constant)] = {self.place}
        return Pointer(self.ir, name)

    def run_instruction(self) -> None:
        for slot in sorted(self.lessons.made_before.get(self.place, ())) if self.origins else ():
            self._make_now(slot)
        before = self.slots
        try:
            super().run_instruction()
        finally:
            for name in self.ir.virtual.take_escaped():
                self._note_escape(name, {slot for slot, each in before.items() if virtual_name(each) == name})

    def _note_escape(self, name: str, holders: set[int]) -> None:
        place, lessons = self.place, self.lessons
        is_after_loop = any(origin.loops > place.loops for origin in self.origins[name])
        if is_after_loop and not holders <= lessons.made_before[place]:
            lessons.made_before[place] |= holders
        else:
            lessons.real |= self.origins[name]
        self.is_settled, lessons.has_new_escape = False, True

    def can_meet(self, paths: Sequence[Flattened], loop: Loop | None = None) -> bool:
        if names := conflicts(paths):
            if loop and self._may_gain_by_peeling(loop, *paths):
                self.lessons.peeled.add((self._calls, loop))
            else:
                self.lessons.real.update(*(self.origins[name] for name in names))
            self.is_settled, self.lessons.has_new_escape = False, True
            return False
        for first, *others in zip(*(path.names for path in paths), strict=True):
            self.origins[first].update(*(self.origins[name] for name in others))
        return True

    def _may_gain_by_peeling(self, loop: Loop, entering: Flattened, returning: Flattened) -> bool:
        """A loop that starts with a real object may have only virtual ones after its first round."""
        is_innermost = not any(first in loop.indices[1:] for first in self.flow.loops)
        can_peel = is_innermost and len(loop.indices) <= _LARGEST_PEELED and self._has_one_entry(loop)
        return can_peel and not self.is_peeled(loop) and returning.holders.keys() > entering.holders.keys()

    def is_peeled(self, loop: Loop) -> bool:
        return (self._calls, loop) in self.lessons.peeled

    def _make_now(self, slot: int) -> None:
        """Unless it holds another virtual object, or something other than this frame's slots holds it."""
        live = self.flow.live[self.index]
        if slot not in live or not (name := virtual_name(self.slots[slot])):
            return
        holders = SlotSet.of(each for each in live if virtual_name(self.slots[each]) == name)
        if name in self._reached_from(live - holders).names or self._reached_from(live).reached_from(slot).names[1:]:
            return
        self.op = self.instruction.op
        cells = {name: take_cell(self, Int.of(self.ir, self.ir.virtual.objects[name].words))}
        self._fill(cells)
        made = _pointing_at(cells, self.slots[slot])
        self.slots = self.slots | dict.fromkeys(holders, made)

    def _fill(self, cells: Mapping[str, Pointer]) -> None:
        for name, cell in cells.items():
            for offset, content in self.ir.virtual.objects[name].fields.items():
                term = _pointing_at(cells, content).as_term() if isinstance(content, Value) else content
                if virtual_name(term):
                    target, distance = place_of(term.text)
                    term = cells[target].plus(distance)
                cell.plus(offset).store(term, ANY_MEMORY)

    # ---- What the runtime and the interpreter can see

    def spill(self, which: SlotSet) -> None:
        """A virtual object's slot keeps some old value, which the collector can bear."""
        super().spill(which - self.virtual_among(which & self.dirty) if self.origins else which)

    def let_escape(self, which: Iterable[int]) -> None:
        for slot in which:
            self.ir.virtual.let_escape(virtual_name(self.slots[slot]) or "")

    def prepare_to_collect(self, live: SlotSet) -> None:
        """The collector sees only slots, so a virtual object escapes if it has the only pointer to a real one."""
        frames = [(self, live), *self.frames_below()]
        for frame, kept in frames[1:]:
            with frame._scope():
                frame.spill_pointers(kept)
        self.spill_pointers(live)
        reached = self._reached_from(live)
        for number, (name, _) in reached.fields.items():
            content = BOXED.view(reached.contents[number])
            needs_root = form_of(content).may_point and content.bits.constant is None
            if needs_root and not any(frame.slots[slot] is content for frame, kept in frames for slot in kept):
                self.ir.virtual.let_escape(name)

    def spill_pointers(self, which: SlotSet) -> None:
        """The rest can wait until they are known to be wanted."""
        self.spill(SlotSet.of(slot for slot in which & self.dirty if form_of(self.slots[slot]).may_point))

    def _go_to_tail(self, tail: str, live: SlotSet) -> None:
        """Makes the virtual objects of every frame, since frames may share them. Alike exits share that code."""
        ir, objects, frames = self.ir, self.ir.virtual.objects, [(self, live), *self.frames_below()]
        holders = [(frame, slot) for frame, kept in frames for slot in frame.virtual_among(kept)] if objects else []
        if not holders:
            return ir.go_to(tail)
        key = tail, id(objects), *((frame, slot, virtual_name(frame.slots[slot])) for frame, slot in holders)
        if key in self._exits_that_make:
            return ir.go_to(self._exits_that_make[key][0])
        self._exits_that_make[key] = (label := ir.name()), objects
        ir.go_to(label)
        ir.start(label)
        cells = {name: self._allocate_on_exit(objects[name].words, tail) for name in self._reached_from(live).names}
        self._fill(cells)
        for frame, slot in holders:
            slots.store(frame.address_of(slot), _pointing_at(cells, frame.slots[slot]))
        ir.go_to(tail)

    def _allocate_on_exit(self, words: int, tail: str) -> Pointer:
        """If there is no memory, the run has been stopped for good, and its slots no longer matter."""
        cell = Pointer.from_int(call_external(self.ir, "allocate_on_exit", self.state, Int.of(self.ir, words)))
        with self.ir.branch(cell.is_null, likely=False):
            self.ir.go_to(tail)
        return cell


def _pointing_at(cells: Mapping[str, Pointer], content: Content) -> Value:
    """The same value, once its object has been made."""
    name, value = virtual_name(content), BOXED.view(content)
    return Value.pointing(cells[name], value.tag) if name and value.tag is not None else value

"""Gives each step the frame slots of its inputs and outputs, which the verifier's depths make constant.

With forwarding on, most pushes and pops then vanish. `GET_LOCAL a, GET_LOCAL b, ADD, SET_LOCAL c, POP` becomes one ADD
that reads slots a and b and writes slot c.
"""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import Stack, filled
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.steps import NONE, Steps

SPARE_SLOTS: Final = 2  # for a call to insert `this`, for IMPORT to call the module, or for an import's reference
_MOST_PENDING_COPIES: Final = 8  # each write to a local looks through them


@final
@mypyc_attr(acyclic=True)
class Placement:
    """The instructions of the form that runs. Each is an index into these arrays."""

    def __init__(self, steps: Steps) -> None:
        room = steps.order.size
        self.steps = steps
        self.code = Stack(room)  # the step of each
        self.first_slots = Stack(room)  # where its slots begin, in the next two
        self.slots = Stack(room)  # its inputs and then its outputs; if it works in place, the lowest
        self.feeders = Stack(room)  # for an input, the instruction that made it, if no other reads it
        self.landings = filled(steps.count, NONE)  # by step: the instruction where a jump to it goes
        # If they were asked for, by instruction: the slots under its inputs that are yet to be copied, and from where.
        self.late_copies: dict[int, dict[int, int]] = {}

    @property
    def count(self) -> i64:
        return self.code.size

    def step(self, instruction: i64) -> i64:
        return self.code.items[instruction]

    def op(self, instruction: i64) -> Opcode:
        return self.steps.ops[self.step(instruction)]

    def slot(self, instruction: i64, index: i64) -> i64:
        return self.slots.items[self.first_slots.items[instruction] + index]

    def feeder(self, instruction: i64, index: i64) -> i64:
        return self.feeders.items[self.first_slots.items[instruction] + index]

    def target(self, step: i64, which: i64) -> i64:
        return self.landings[self.steps.target(step, which)]

    def add(self, step: i64) -> None:
        self.code.push(step)
        self.first_slots.push(self.slots.size)

    def add_slot(self, slot: i64, feeder: i64) -> None:
        self.slots.push(slot)
        self.feeders.push(feeder)


def place(steps: Steps, is_forwarding: bool, notes_copies: bool = False) -> Placement:
    placer, labels = _Placer(steps, notes_copies), steps.labels()
    for index in range(steps.order.size):
        steps.watch.work(2)
        step = steps.order.items[index]
        op = steps.ops[step]
        if labels[step]:
            placer.settle()
            placer.placement.landings[step] = placer.placement.count
        placer.step = step
        if op is Op.TRY:  # it and END_TRY become a table, and cost nothing to pass
            placer.settle()
        elif op is not Op.END_TRY and not (is_forwarding and placer.forward(op)):
            placer.compute(op)
    return placer.placement


@final
@mypyc_attr(acyclic=True)
class _Placer:
    """Forwarding puts off each copy of a slot, so that whatever uses the copy can read the original instead."""

    def __init__(self, steps: Steps, notes_copies: bool) -> None:
        size = steps.frame_size + SPARE_SLOTS
        self.notes_copies = notes_copies
        self.steps = steps
        self.placement = Placement(steps)
        self.step: i64 = 0
        self.pending = Stack()  # the slots whose copies have been put off, oldest first
        self.originals = filled(size, NONE)  # by slot: the slot that has its value, if it is pending,
        self.getters = vec[Opcode]([Op.GET_LOCAL] * size)  # and how to copy it
        self.makers = filled(size, NONE)  # by slot: the instruction that wrote it, while nothing else refers to it
        self.first_maker: i64 = 0  # any before this are forgotten

    def settle(self) -> None:
        """Paths meet or part here, so every value must be in its own slot."""
        self.make_copies(0, len(self.originals))
        self.first_maker = self.placement.count

    def forward(self, op: Opcode) -> bool:
        """Deal with a step that only copies or drops, and say whether it was one."""
        depth, getter = self.steps.depths[self.step], op.copies_with
        if op is Op.POP:
            self.forget(depth - 1)
        elif getter is op:
            self.copy_later(depth, self.steps.operand(self.step, 0), op)
        elif getter is not None:
            self.assign(self.steps.operand(self.step, 0), depth - 1, getter)
        elif op is Op.DUP or op is Op.DUP2:
            for slot in range(depth - op.pops, depth):
                self.copy_later(slot + op.pops, slot, Op.GET_LOCAL)
        else:
            return False
        return True

    def compute(self, op: Opcode) -> None:
        placement, depth = self.placement, self.steps.depths[self.step]
        base = depth - self.steps.inputs(self.step)
        if op.jumps or op.in_place:
            self.make_copies(i64(0) if op.jumps else base, depth if op.in_place else base)
        placement.add(self.step)
        if op.in_place:
            placement.add_slot(base, NONE)
        for slot in range(base, depth):
            if not op.in_place:
                placement.add_slot(self.source(slot), self.maker(slot))
            self.forget(slot)
        for slot in range(base, base if op.in_place else base + op.pushes):
            placement.add_slot(slot, NONE)
        if self.notes_copies and self.pending.size:
            self.note_copies()
        if op.jumps:
            self.first_maker = placement.count
        elif op.pushes == 1 and not op.in_place:
            self.makers[base] = placement.count - 1

    def assign(self, local: i64, top: i64, getter: Opcode) -> None:
        placement, source = self.placement, self.source(top)
        if local in (top, source):
            return
        self.forget(local)
        self.make_copies(0, len(self.originals), local)
        maker, self.makers[top] = self.maker(top), NONE
        if maker == placement.count - 1 and placement.slots.top() == top:
            placement.slots.pop()
            placement.slots.push(local)
            self.put_off(top, local, getter)
        else:
            self.move(local, source, getter)

    # ---- What each slot holds

    def source(self, slot: i64) -> i64:
        return slot if self.originals[slot] == NONE else self.originals[slot]

    def maker(self, slot: i64) -> i64:
        return self.makers[slot] if self.makers[slot] >= self.first_maker else i64(NONE)

    def forget(self, slot: i64) -> None:
        self.makers[slot] = NONE
        if self.originals[slot] != NONE:
            self.originals[slot] = NONE
            pending = self.pending
            length, pending.size = pending.size, 0
            for index in range(length):
                if pending.items[index] != slot:
                    pending.push(pending.items[index])

    # ---- Copies

    def copy_later(self, to: i64, slot: i64, getter: Opcode) -> None:
        if self.pending.size >= _MOST_PENDING_COPIES:
            self.make_copies(0, len(self.originals))
        self.put_off(to, self.source(slot), getter)
        self.makers[slot] = NONE

    def note_copies(self) -> None:
        slots = [int(self.pending.items[index]) for index in range(self.pending.size)]
        self.placement.late_copies[self.placement.count - 1] = {slot: int(self.originals[slot]) for slot in slots}

    def put_off(self, to: i64, original: i64, getter: Opcode) -> None:
        self.pending.push(to)
        self.originals[to], self.getters[to] = original, getter

    def make_copies(self, start: i64, stop: i64, only_of: i64 = NONE) -> None:
        """Those that are pending for a range of slots."""
        pending = self.pending
        length, pending.size = pending.size, 0
        for index in range(length):
            slot = pending.items[index]
            if start <= slot < stop and (only_of == NONE or only_of == self.originals[slot]):
                self.move(slot, self.originals[slot], self.getters[slot])
                self.originals[slot] = NONE
            else:
                pending.push(slot)

    def move(self, to: i64, source: i64, getter: Opcode) -> None:
        self.placement.add(self.steps.sibling(self.step, getter, source))
        self.placement.add_slot(to, NONE)

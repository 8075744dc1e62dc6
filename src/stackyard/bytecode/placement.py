"""Gives each step the frame slots of its inputs and outputs, which the verifier's depths make constant.

With forwarding on, most pushes and pops then vanish. `GET_LOCAL a, GET_LOCAL b, ADD, SET_LOCAL c, POP` becomes one ADD
that reads slots a and b and writes slot c.
"""

from typing import NamedTuple

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.steps import Step

_MOST_PENDING_COPIES = 8  # each write to a local looks through them


class Placed:
    """An instruction of the form that runs."""

    __slots__ = ("base", "feeders", "inputs", "op", "operands", "outputs", "position", "step", "targets")

    def __init__(self, op: Opcode, operands: tuple[int, ...], step: Step, base: int) -> None:
        self.op = op
        self.operands = operands
        self.step = step
        self.base = base
        """The slot of the lowest input, which is all that an `in_place` instruction is told."""
        self.inputs: list[int] = []
        self.outputs: list[int] = []
        self.feeders: list[Placed | None] = []
        """For each input, the instruction that made it, if nothing else reads it."""
        self.targets: list[Placed] = []
        self.position = 0
        """In bytes from the function's first instruction, once they have been laid out."""


class Placement(NamedTuple):
    instructions: list[Placed]
    handlers: dict[Step, Placed]
    """Where each TRY sends its errors."""


def place(steps: list[Step], *, forwarding: bool) -> Placement:
    placer = _Forwarder() if forwarding else _Placer()
    labels = {target for step in steps for target in step.targets}
    starts: dict[Step, int] = {}
    for step in steps:
        if step in labels:
            placer.settle()
            starts[step] = len(placer.placed)
        placer.add(step)
    placed = placer.placed
    for instruction in placed:
        if instruction.op.jumps:
            instruction.targets = [placed[starts[target]] for target in instruction.step.targets]
    return Placement(placed, {step: placed[starts[step.targets[0]]] for step in steps if step.op is Op.TRY})


class _Placer:
    """Keeps every value in its own slot."""

    def __init__(self) -> None:
        self.placed: list[Placed] = []

    def settle(self) -> None:
        """Paths meet or part here, so every value must be in its own slot."""

    def add(self, step: Step) -> None:
        if step.op is not Op.TRY and step.op is not Op.END_TRY:  # these become a table, and cost nothing to pass
            self.emit(step)

    def emit(self, step: Step) -> Placed:
        op = step.op
        base = step.depth - op.inputs(step.operands)
        instruction = Placed(op, step.operands, step, base)
        if not op.in_place:
            instruction.inputs = list(range(base, step.depth))
            instruction.outputs = list(range(base, base + op.pushes))
            instruction.feeders = [None] * op.pops
        self.placed.append(instruction)
        return instruction


class _Forwarder(_Placer):
    """Puts off each copy of a slot, so that whatever uses the copy can read the original instead."""

    def __init__(self) -> None:
        super().__init__()
        self.copies: dict[int, tuple[int, Opcode]] = {}  # by slot: the slot that has its value, and how to copy it
        self.makers: dict[int, Placed] = {}  # by slot: the instruction that wrote it, while nothing else refers to it
        self.step: Step

    def settle(self) -> None:
        self.make_copies(list(self.copies))
        self.makers.clear()

    def make_copies(self, slots: list[int]) -> None:
        for slot in slots:
            self.move(slot, *self.copies.pop(slot))

    def move(self, to: int, source: int, op: Opcode) -> None:
        instruction = Placed(op, (source,), self.step, to)
        instruction.outputs = [to]
        self.placed.append(instruction)

    def add(self, step: Step) -> None:
        self.step, op, depth = step, step.op, step.depth
        if op is Op.POP:
            self.copies.pop(depth - 1, None)
            self.makers.pop(depth - 1, None)
        elif op.copies_with is op:
            self.copy_later(depth, step.operands[0], op)
        elif op.copies_with:
            self.assign(step.operands[0], depth - 1, op.copies_with)
        elif op is Op.DUP or op is Op.DUP2:
            for slot in range(depth - op.pops, depth):
                self.copy_later(slot + op.pops, slot, Op.GET_LOCAL)
        elif op is Op.TRY:
            self.settle()
        elif op is not Op.END_TRY:
            self.compute(step)

    def source(self, slot: int) -> int:
        return self.copies[slot][0] if slot in self.copies else slot

    def copy_later(self, to: int, slot: int, op: Opcode) -> None:
        if len(self.copies) == _MOST_PENDING_COPIES:
            self.make_copies(list(self.copies))
        self.copies[to] = (self.source(slot), op)
        self.makers.pop(slot, None)

    def assign(self, local: int, top: int, op: Opcode) -> None:
        source = self.source(top)
        if local in (top, source):
            return
        self.copies.pop(local, None)
        self.makers.pop(local, None)
        self.make_copies([slot for slot, (original, _) in self.copies.items() if original == local])
        maker = self.makers.pop(top, None)
        if maker is self.placed[-1] and maker.outputs == [top]:
            maker.outputs[0] = local
            self.copies[top] = (local, op)
        else:
            self.move(local, source, op)

    def compute(self, step: Step) -> None:
        op = step.op
        base = step.depth - op.inputs(step.operands)
        if self.copies and (op.in_place or op.jumps):
            self.make_copies([slot for slot in self.copies if (op.in_place if slot >= base else op.jumps)])
        instruction = self.emit(step)
        feeders = [self.makers.pop(slot, None) for slot in range(base, step.depth)]
        if not op.in_place:
            instruction.feeders = feeders
            for index, slot in enumerate(instruction.inputs):
                if slot in self.copies:
                    instruction.inputs[index] = self.copies.pop(slot)[0]
        if op.jumps:
            self.makers.clear()
        elif len(instruction.outputs) == 1:
            self.makers[base] = instruction

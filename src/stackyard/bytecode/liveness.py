"""Which of a frame's slots each instruction reads and writes, and which are live. A set of slots is an int's bits."""

from functools import cache
from typing import Final, final

from mypy_extensions import i64

from stackyard.bytecode.opcode import RESULTS, SLOT, Opcode
from stackyard.bytecode.placement import Placement
from stackyard.bytecode.steps import NONE

_CLOSURE: Final = 1  # slot 0


@final
class Liveness:
    """The lists are by instruction."""

    def __init__(self, placement: Placement) -> None:
        count = placement.count
        self._placement = placement
        self._reads = [0] * count
        self.writes = [0] * count
        self.live = [0] * (count + 1)  # those whose values may be read from there on; then none, for the end
        self._is_stale = [True] * count
        self._predecessors: list[list[int]] = [[] for _ in range(count + 1)]  # by going on, jumping or failing
        for index in range(count):
            placement.steps.watch.work(4)
            self._note_uses(index)
            self._note_successors(index)

    def _note_uses(self, index: i64) -> None:
        placement, steps = self._placement, self._placement.steps
        step, op = placement.step(index), placement.op(index)
        first_kind = op.operands[0] if op.operand_count else None
        if op.operand_count == 1 and first_kind is RESULTS:  # WebAssembly's return
            self._reads[index] = _lowest(steps.operand(step, 0))
        elif op.in_place:
            base = int(steps.depths[step] - steps.inputs(step))
            self._reads[index] = _lowest(steps.inputs(step)) << base
            self.writes[index] = (_lowest(max(steps.outputs(step), op.pushes_when_taken)) & ~_unchanged(op)) << base
        else:
            for each in range(op.pops + op.pushes):
                (self._reads if each < op.pops else self.writes)[index] |= 1 << int(placement.slot(index, each))
            if first_kind is SLOT:
                (self._reads if reads_local(op) else self.writes)[index] |= 1 << int(steps.operand(step, 0))
        if not steps.chunk.is_wasm:
            self._reads[index] |= _CLOSURE

    def _note_successors(self, index: i64) -> None:
        placement, steps = self._placement, self._placement.steps
        step = placement.step(index)
        if not placement.op(index).ends:
            self._predecessors[index + 1].append(index)
        for which in range(steps.target_count(step)):
            self._predecessors[placement.target(step, which)].append(index)
        if steps.guards[step] != NONE:
            self._predecessors[placement.target(steps.guards[step], 0)].append(index)

    def improve(self) -> bool:
        """One pass from the end. Gives whether `live` is now right, which takes about one for each level of loops."""
        for index in range(self._placement.count - 1, -1, -1):
            if self._is_stale[index]:
                self._placement.steps.watch.work(2)
                self._is_stale[index] = False
                if (slots := self._live_before(index)) != self.live[index]:
                    self.live[index] = slots
                    for predecessor in self._predecessors[index]:
                        self._is_stale[predecessor] = True
        return True not in self._is_stale

    def _live_before(self, index: i64) -> int:
        placement, steps = self._placement, self._placement.steps
        step = placement.step(index)
        after = 0 if placement.op(index).ends else self.live[index + 1]
        for which in range(steps.target_count(step)):
            after |= self.live[placement.target(step, which)]
        slots = after & ~self.writes[index] | self._reads[index]
        if (guard := steps.guards[step]) != NONE:
            slots |= self.live[placement.target(guard, 0)] & _lowest(steps.depths[guard])
        return slots


def reads_local(op: Opcode) -> bool:
    """Whether it pushes a copy of the slot that its operand names."""
    return op.copies_with is op


def _lowest(count: int) -> int:
    return (1 << count) - 1


@cache
def _unchanged(op: Opcode) -> int:
    """The inputs that have the same name on both sides of its effect, whether or not it jumps."""
    if op.is_variadic:
        return 0
    inputs, outputs = map(str.split, op.effect.split("--"))
    names = zip(inputs, outputs, op.left_when_taken, strict=False)
    return sum([1 << index for index, (before, after, when_taken) in enumerate(names) if before == after == when_taken])

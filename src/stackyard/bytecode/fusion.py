"""Superinstructions: runs of instructions that share one dispatch and pass values in registers.

Fusing changes nothing but the first instruction's handler. The others stay where they are and still hold their
operands, so jumps can land on them and a rare path can fall back to them.
"""

from collections.abc import Iterable, Sequence
from typing import final

from mypy_extensions import i64

from stackyard.base.arrays import filled
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.placement import Placement

Feed = tuple[i64, i64, i64]
"""A part, one of its inputs, and the earlier part whose output that is."""


@final
class Superinstruction:
    def __init__(self, name: str, parts: list[Opcode], feeds: list[Feed]) -> None:
        self.name = name
        self.parts = parts
        self.feeds = feeds
        self.handler: i64 = -1

    def fits(self, placement: Placement, start: i64) -> bool:
        """Given that the instructions from `start` are its parts."""
        for part, index, feeder in self.feeds:  # noqa: SIM110 (a generator would be slow)
            if placement.feeder(start + part, index) != start + feeder:
                return False
        return True


def compose(pattern: str, ops: dict[str, Opcode]) -> Superinstruction:
    """Run a pattern over a virtual stack, to learn which outputs feed which inputs.

    A pattern is bytecode, with three words for what placement has already dealt with. `local` is an operand that is
    read from its slot, `store` sends the top to its slot, and `MOVE` is a copy that had to be made.
    """
    parts: list[Opcode] = []
    feeds: list[Feed] = []
    stack: list[int | None] = []
    words = pattern.split()
    for word in words:
        if word == "local":
            stack.append(None)
        elif word == "store":
            stack.pop()
        else:
            op = Op.GET_LOCAL if word == "MOVE" else ops[word]
            if op.in_place:
                stack.clear()
            else:
                for index in range(op.pops - 1, -1, -1):
                    if stack and (feeder := stack.pop()) is not None:
                        feeds.append((len(parts), index, feeder))
                stack += [len(parts) if op.pushes == 1 and word != "MOVE" else None] * op.pushes
            parts.append(op)
    return Superinstruction(".".join(words), parts, feeds)


@final
class _Node:
    """In a tree of the superinstructions, by their parts."""

    def __init__(self) -> None:
        self.children: dict[Opcode, _Node] = {}
        self.ending_here: list[Superinstruction] = []  # those that pass most in registers come first

    def add(self, fused: Superinstruction) -> None:
        node = self
        for op in fused.parts:
            if op not in node.children:
                node.children[op] = _Node()
            node = node.children[op]
        earlier = [each for each in node.ending_here if len(each.feeds) >= len(fused.feeds)]
        node.ending_here.insert(len(earlier), fused)


@final
class Choices:
    """For each instruction, its handler and how many instructions that covers. At first, each has its own."""

    def __init__(self, placement: Placement) -> None:
        self.handlers = filled(placement.count, 0)
        for instruction in range(placement.count):
            self.handlers[instruction] = placement.op(instruction).handler
        self.lengths = filled(placement.count, 1)


@final
class InstructionSet:
    """Some instructions and their superinstructions, whose handlers are numbered on from those that it extends."""

    def __init__(self, ops: Sequence[Opcode], patterns: Iterable[str], extends: "InstructionSet | None" = None) -> None:
        first: i64 = extends.end if extends else 0
        self.ops = ops
        self.patterns = list(dict.fromkeys(patterns))
        self.end: i64 = first + len(ops) + len(self.patterns)
        self._lineage: list[InstructionSet] = [*extends._lineage, extends] if extends else []
        self._tree: _Node | None = None
        for index, op in enumerate(ops):
            op.handler = first + index

    def superinstructions(self) -> list[Superinstruction]:
        by_name = {op.name: op for each in [*self._lineage, self] for op in each.ops}
        composed = [compose(pattern, by_name) for pattern in self.patterns]
        for index, fused in enumerate(composed):
            fused.handler = self.end - len(composed) + index
        return composed

    def _grow_tree(self) -> _Node:
        root = _Node()
        for each in [*self._lineage, self]:
            for fused in each.superinstructions():
                root.add(fused)
        self._tree = root
        return root

    def fuse(self, placement: Placement, choices: Choices) -> None:
        """Choose the handlers that get to the end in the fewest dispatches."""
        root, start = self._tree or self._grow_tree(), placement.count
        dispatches = filled(start + 1, 0)
        while start:
            placement.steps.watch.work(2)
            start -= 1
            fewest, node = dispatches[start + 1], root
            for end in range(start, placement.count):
                op = placement.op(end)
                child = node.children.get(op)
                if child is None:
                    break
                node = child
                # A run that ends in a branch counts as one better: in a loop, what comes after it seldom runs.
                cost = dispatches[end + 1] - (1 if op.jumps else 0)
                for fused in node.ending_here:
                    if cost <= fewest and fused.fits(placement, start):
                        fewest, choices.handlers[start], choices.lengths[start] = cost, fused.handler, end + 1 - start
                        break
            dispatches[start] = fewest + 1

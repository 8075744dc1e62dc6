"""Superinstructions: runs of instructions that share one dispatch and pass values in registers.

Fusing changes nothing but the first instruction's handler. The others stay where they are and still hold their
operands, so jumps can land on them and a rare path can fall back to them.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.placement import Placed

Feed = tuple[int, int, int]
"""A part, one of its inputs, and the earlier part whose output that is."""


class Superinstruction(NamedTuple):
    name: str
    parts: tuple[Opcode, ...]
    feeds: tuple[Feed, ...]


def compose(pattern: str, ops: dict[str, Opcode]) -> Superinstruction:
    """Run a pattern over a virtual stack, to learn which outputs feed which inputs.

    A pattern is bytecode, with three words for what placement has already dealt with. `local` is an operand that is
    read from its slot, `store` sends the top to its slot, and `MOVE` is a copy that had to be made.
    """
    parts: list[Opcode] = []
    feeds: list[Feed] = []
    stack: list[int | None] = []
    for word in pattern.split():
        if word == "local":
            stack.append(None)
        elif word == "store":
            stack.pop()
        else:
            op = Op.GET_LOCAL if word == "MOVE" else ops[word]
            if op.in_place:
                stack.clear()
            else:
                for index in reversed(range(op.pops)):
                    if stack and (feeder := stack.pop()) is not None:
                        feeds.append((len(parts), index, feeder))
                stack += [len(parts) if op.pushes == 1 and word != "MOVE" else None] * op.pushes
            parts.append(op)
    return Superinstruction(".".join(pattern.split()), tuple(parts), tuple(feeds))


class _Node:
    """In a tree of the superinstructions, by their parts."""

    def __init__(self) -> None:
        self.children: dict[Opcode, _Node] = {}
        self.ending_here: list[tuple[int, tuple[Feed, ...]]] = []


class InstructionSet:
    """Some instructions and their superinstructions, which have consecutive handlers from `first_handler` on."""

    def __init__(self, ops: Sequence[Opcode], patterns: Iterable[str], extends: "InstructionSet | None" = None) -> None:
        self.ops, self._extends = ops, extends
        self.patterns = list(dict.fromkeys(patterns))
        self.first_handler: int = extends.end if extends else 0
        self.end: int = self.first_handler + len(ops) + len(self.patterns)
        self.handlers: dict[Opcode, int] = dict(extends.handlers) if extends else {}
        self.handlers.update((op, number) for number, op in enumerate(ops, self.first_handler))

    @cached_property
    def superinstructions(self) -> list[Superinstruction]:
        by_name = {op.name: op for op in self.handlers}
        return [compose(pattern, by_name) for pattern in self.patterns]

    def _numbered(self) -> list[tuple[int, Superinstruction]]:
        inherited = self._extends._numbered() if self._extends else []
        return [*inherited, *enumerate(self.superinstructions, self.first_handler + len(self.ops))]

    @cached_property
    def _tree(self) -> _Node:
        root = _Node()
        for number, fused in self._numbered():
            node = root
            for op in fused.parts:
                node = node.children.get(op) or node.children.setdefault(op, _Node())
            node.ending_here.append((number, fused.feeds))
            node.ending_here.sort(key=lambda entry: len(entry[1]), reverse=True)
        return root

    def fuse(self, code: Sequence[Placed]) -> list[tuple[int, int]]:
        """For each instruction, the handler that gets to the end in the fewest dispatches, and how many it covers."""
        choices = [(self.handlers[instruction.op], 1) for instruction in code]
        dispatches = [0] * (len(code) + 1)
        for start in reversed(range(len(code))):
            fewest, node = dispatches[start + 1], self._tree
            for end in range(start, len(code)):
                if not (child := node.children.get(code[end].op)):
                    break
                node = child
                # A run that ends in a branch counts as one better: in a loop, what comes after it seldom runs.
                cost = dispatches[end + 1] - code[end].op.jumps
                for number, feeds in node.ending_here if cost <= fewest else ():
                    if all(code[start + part].feeders[at] is code[start + feeder] for part, at, feeder in feeds):
                        fewest, choices[start] = cost, (number, end + 1 - start)
                        break
            dispatches[start] = fewest + 1
        return choices

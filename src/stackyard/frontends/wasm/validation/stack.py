"""The types on the operand stack and the open blocks, as they change through one function."""

from collections.abc import Sequence
from typing import TypeVar, final

from librt.vecs import append, vec
from mypy_extensions import i64, mypyc_attr

from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_types import UNKNOWN, UNKNOWN_HEAP, HeapType, Types, ValueType
from stackyard.frontends.wasm import limits
from stackyard.frontends.wasm.binary.instructions import InstructionReader
from stackyard.frontends.wasm.description import spelled
from stackyard.frontends.wasm.errors import Invalid

_Entry = TypeVar("_Entry")


def entry(space: Sequence[_Entry], index: int, what: str, offset: int) -> _Entry:
    if index >= len(space):
        raise Invalid(offset, f"unknown {what} {index}")
    return space[index]


@final
@mypyc_attr(acyclic=True)
class Block:
    def __init__(self, kind: str, parameters: Types, results: Types, height: i64, is_dead: bool) -> None:
        self.kind = kind  # "function", or the instruction that opened it: "block", "else", "catch" and so on
        self.parameters = parameters
        self.results = results
        self.label = parameters if kind == "loop" else results  # what a branch to it carries
        self.height = height  # of the stack beneath its parameters
        self.base = height  # where its results go: a catch keeps its exception there meanwhile, under its own values
        self.is_dead = is_dead  # it was opened in unreachable code
        self.has_ended = False  # control has left it for good, so any operand may be imagined
        self.assignments: i64 = 0  # how many of the stack's were made before it


@final
class TypeStack:
    def __init__(self, results: Types, code: InstructionReader) -> None:
        block = Block("function", (), results, 0, False)
        self.block = block
        self.blocks = [block]
        self.height: i64 = 0
        self.has_references = False  # at any point so far
        self.assigned: dict[int, None] = {}  # the locals with no default that the open blocks have set, in order
        self._types = vec[ValueType](capacity=16)  # the first `height` are in use
        self._code = code  # whose instruction any fault is at
        self._watch: Watch = code.reader.watch
        self._most_blocks: i64 = limits.NESTING.most

    @property
    def is_reachable(self) -> bool:
        """False after an unconditional branch, up to and including the `else` or `end` of the block that holds it."""
        return not (self.block.is_dead or self.block.has_ended)

    def below_top(self, distance: i64) -> ValueType:
        return self._types[self.height - 1 - distance]

    def push(self, value_type: ValueType) -> None:
        if self.height < len(self._types):
            self._types[self.height] = value_type
        else:
            self._grow(value_type)
        self.height += 1
        if value_type.is_reference:
            self.has_references = True

    def _grow(self, value_type: ValueType) -> None:
        if self.height >= limits.OPERANDS.most:
            limits.OPERANDS.check(self.height + 1, self._code.offset, Invalid)
        self._types = append(self._types, value_type)

    def push_all(self, types: Types) -> None:
        if len(types) > 1:
            self._watch.work(len(types))
            if self.height + len(types) > len(self._types):
                limits.OPERANDS.check(self.height + len(types), self._code.offset, Invalid)
        for value_type in types:
            self.push(value_type)

    def pop(self, value_type: ValueType) -> None:
        if self.height > self.block.height and self._types[self.height - 1] is value_type:
            self.height -= 1
        else:
            self.pop_all((value_type,))

    def pop_all(self, types: Types) -> None:
        self.height = self.match(types)

    def match(self, types: Types) -> i64:
        """Check that the stack ends with `types`, and return where they start."""
        first = self.height - len(types)
        start = max(first, self.block.height)
        if start > first and not self.block.has_ended:
            raise self.mismatch(spelled(types), self.types_from(start))
        for index in range(start, self.height):
            if self._types[index] is not types[index - first] and not self._types[index].matches(types[index - first]):
                raise self.mismatch(spelled(types), self.types_from(start))
        self._watch.work(self.height - start)
        return start

    def pop_any(self) -> ValueType:
        if self.height > self.block.height:
            self.height -= 1
            return self._types[self.height]
        if not self.block.has_ended:
            raise self.mismatch("a value", ())
        return UNKNOWN

    def pop_reference(self) -> HeapType:
        found = self.pop_any()
        if found.heap is None and found is not UNKNOWN:
            raise self.mismatch("a reference", (found,))
        return found.heap or UNKNOWN_HEAP

    def types_from(self, start: i64) -> Types:
        return tuple([self._types[index] for index in range(start, self.height)])

    def open(self, kind: str, parameters: Types, results: Types) -> None:
        """Start a block whose parameters have been popped."""
        self.block = Block(kind, parameters, results, self.height, not self.is_reachable)
        self.block.assignments = len(self.assigned)
        self.blocks.append(self.block)
        if len(self.blocks) > self._most_blocks:
            limits.NESTING.check(len(self.blocks) - 1, self._code.offset)
        self.push_all(parameters)

    def close(self) -> Block:
        block = self.block
        if self.height > block.height + len(block.results):
            raise self.mismatch(spelled(block.results), self.types_from(block.height))
        self.pop_all(block.results)
        while len(self.assigned) > block.assignments:
            self.assigned.popitem()
        self.height = block.base
        self.blocks.pop()
        if self.blocks:
            self.block = self.blocks[-1]
        return block

    def leave(self) -> None:
        """Control does not reach the next instruction."""
        self.height = self.block.height
        self.block.has_ended = True

    def target(self, depth: i64) -> Block:
        """The block that a label names."""
        if depth >= len(self.blocks):
            raise self.invalid(f"unknown label {depth}")
        return self.blocks[len(self.blocks) - 1 - depth]

    def mismatch(self, expected: str, found: Types) -> Invalid:
        return self.invalid(f"type mismatch: expected {expected}, found {spelled(found)}")

    def invalid(self, message: str) -> Invalid:
        return Invalid(self._code.offset, message)

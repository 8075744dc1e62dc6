"""The types on the operand stack and the open blocks, as they change through one function."""

from collections.abc import Sequence
from typing import TypeVar

from stackyard.bytecode.wasm_operators import ValueType
from stackyard.frontends.wasm import limits
from stackyard.frontends.wasm.description import FunctionType, Types, spelled
from stackyard.frontends.wasm.errors import Invalid

_Entry = TypeVar("_Entry")

UNKNOWN = ValueType("any", 0)
"""The type of a value that unreachable code takes from an empty stack."""


def entry(space: Sequence[_Entry], index: int, what: str, offset: int) -> _Entry:
    if index >= len(space):
        raise Invalid(offset, f"unknown {what} {index}")
    return space[index]


class Block:
    __slots__ = ("has_ended", "height", "is_dead", "kind", "label", "signature")

    def __init__(self, kind: str, signature: FunctionType, height: int, is_dead: bool) -> None:
        self.kind = kind  # "function", "block", "loop", "if" or "else"
        self.signature = signature
        self.label = signature.parameters if kind == "loop" else signature.results  # what a branch to it carries
        self.height = height  # of the stack beneath its parameters
        self.is_dead = is_dead  # it was opened in unreachable code
        self.has_ended = False  # control has left it for good, so any operand may be imagined


class TypeStack:
    def __init__(self, results: Types) -> None:
        self.operands: list[ValueType] = []
        self.block = Block("function", FunctionType((), results), 0, False)
        self.blocks = [self.block]
        self.offset = 0  # of the instruction being checked

    def push(self, types: Types) -> None:
        self.operands += types
        if len(self.operands) > limits.OPERANDS.most:
            limits.OPERANDS.check(len(self.operands), self.offset, Invalid)

    def pop(self, types: Types) -> None:
        if types:
            del self.operands[self.match(types) :]

    def match(self, types: Types) -> int:
        """Check that the stack ends with `types`, and return where they start. No step is taken for each value."""
        operands, block = self.operands, self.block
        start = len(operands) - len(types)
        if start >= block.height and tuple(operands[start:]) == types:
            return start
        start = max(start, block.height)
        found = tuple(operands[start:])
        # Only `select` pushes UNKNOWN, and only when it has emptied the block's stack, so it can only be first.
        known = found[1:] if found and found[0] is UNKNOWN else found
        if not block.has_ended or known != types[len(types) - len(known) :]:
            raise self.mismatch(spelled(types), found)
        return start

    def pop_any(self) -> ValueType:
        if len(self.operands) > self.block.height:
            return self.operands.pop()
        if not self.block.has_ended:
            raise self.mismatch("a value", ())
        return UNKNOWN

    def open(self, kind: str, signature: FunctionType) -> None:
        """Start a block whose parameters have been popped."""
        outer = self.block
        self.block = Block(kind, signature, len(self.operands), outer.is_dead or outer.has_ended)
        self.blocks.append(self.block)
        if len(self.blocks) > limits.NESTING.most:
            limits.NESTING.check(len(self.blocks) - 1, self.offset)
        if signature.parameters:
            self.push(signature.parameters)

    def close(self) -> Block:
        block = self.block
        results = block.signature.results
        if len(self.operands) > block.height + len(results):
            raise self.mismatch(spelled(results), tuple(self.operands[block.height :]))
        self.pop(results)
        self.blocks.pop()
        if self.blocks:
            self.block = self.blocks[-1]
        return block

    def leave(self) -> None:
        """Control does not reach the next instruction."""
        del self.operands[self.block.height :]
        self.block.has_ended = True

    def label(self, depth: int) -> Types:
        if depth >= len(self.blocks):
            raise Invalid(self.offset, f"unknown label {depth}")
        return self.blocks[~depth].label

    def mismatch(self, expected: str, found: Types) -> Invalid:
        return Invalid(self.offset, f"type mismatch: expected {expected}, found {spelled(found)}")

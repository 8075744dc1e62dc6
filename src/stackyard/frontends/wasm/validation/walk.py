"""Walks a validated function with its types in view, for whatever translates it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stackyard.bytecode.wasm_operators import Operator, ValueType
from stackyard.frontends.wasm.binary.instructions import read_instruction
from stackyard.frontends.wasm.description import ModuleDescription, Types
from stackyard.frontends.wasm.validation.module import code_reader
from stackyard.frontends.wasm.validation.rules import Checker
from stackyard.frontends.wasm.validation.stack import Block


class Step(NamedTuple):
    """An instruction and the state before it. `stack` and `blocks` change at the next step, so copy what you keep."""

    offset: int
    operator: Operator
    immediates: tuple[int, ...]
    stack: Sequence[ValueType]
    """The whole function's operands, without its locals, the top last. It means nothing in unreachable code."""
    blocks: Sequence[Block]
    """The open blocks, from the function's own inwards: label `n` is `blocks[~n]`."""
    is_reachable: bool
    """False after an unconditional branch, up to and including the `else` or `end` of the block that holds it."""


def walk(module: ModuleDescription, index: int) -> Iterator[Step]:
    """Each instruction of a function that is not imported. The last is the function's own `end`."""
    checker = Checker(module, index, range(len(module.functions)))
    reader = code_reader(module, index)
    while checker.blocks:
        instruction = read_instruction(reader)
        block = checker.block
        yield Step(*instruction, checker.operands, checker.blocks, not (block.is_dead or block.has_ended))
        checker.check(instruction)


def local_types(module: ModuleDescription, index: int) -> Types:
    """The type of each local of a function, the parameters first."""
    declared = (type for count, type in module.functions[index].locals for _ in range(count))
    return *module.signature(index).parameters, *declared

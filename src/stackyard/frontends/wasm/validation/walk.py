"""A validated function's instructions as objects, with its types in view, for the tools."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_operators import Operator
from stackyard.frontends.wasm.description import ModuleDescription
from stackyard.frontends.wasm.validation.checker import function_checker
from stackyard.frontends.wasm.validation.stack import Block, TypeStack


class Step(NamedTuple):
    """An instruction and the state before it. `stack` changes at the next step, so copy what you keep."""

    offset: int
    operator: Operator
    immediates: tuple[int, ...]
    stack: TypeStack

    @property
    def blocks(self) -> Sequence[Block]:
        """The open blocks, from the function's own inwards: label `n` is `blocks[~n]`."""
        return self.stack.blocks


def walk(module: ModuleDescription, index: int) -> Iterator[Step]:
    """Each instruction of a function that is not imported. The last is the function's own `end`."""
    checker = function_checker(module, index, range(len(module.functions)), Watch())
    while checker.stack.blocks:
        operator = checker.code.advance()
        yield Step(*checker.code.view(), checker.stack)
        checker.check(operator)

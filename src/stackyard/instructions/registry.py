"""The table from opcodes to handlers."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from stackyard.bytecode.opcode import Opcode

F = TypeVar("F", bound=Callable[..., None])


class DefinitionError(Exception):
    """A handler disagrees with its opcode, or breaks a rule of the machine."""


class Handler(NamedTuple):
    run: Callable[..., None]
    operand_types: tuple[Any, ...]
    """The annotations of the parameters after the machine: one for each operand, then one for the cache."""

    def error(self, problem: str) -> DefinitionError:
        code = self.run.__code__
        return DefinitionError(f"{code.co_filename}:{code.co_firstlineno}: {self.run.__name__} {problem}")


HANDLERS: dict[Opcode, Handler] = {}


def handler(op: Opcode) -> Callable[[F], F]:
    """Define what `op` does."""

    def register(function: F) -> F:
        names = function.__code__.co_varnames[1 : function.__code__.co_argcount]
        definition = Handler(function, tuple(function.__annotations__[name] for name in names))
        if op in HANDLERS:
            raise definition.error(f"defines {op} a second time")
        if len(names) != len(op.operands) + bool(op.cache):
            raise definition.error(f"must take one parameter for each operand and cache of {op}")
        HANDLERS[op] = definition
        return function

    return register

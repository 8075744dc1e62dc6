"""A chunk: one function's bytecode, with what is needed to run it and to explain it."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from stackyard.base.errors import CompileError
from stackyard.base.source import Source
from stackyard.bytecode.opcode import Opcode

SCRIPT_NAME = "<script>"


class Local(NamedTuple):
    """A named slot, for the debugger. It holds the variable at the code offsets from `start` up to `end`."""

    name: str
    slot: int
    start: int
    end: int


class Definition(Protocol):
    """The WebAssembly function behind a chunk. `stackyard.frontends.wasm.translation` has the rest of it."""

    def note(self, instruction: "Instruction") -> str:
        """What a listing should say about an instruction, beyond its operands."""


class Chunk(NamedTuple):
    """A frame starts with the running closure in slot 0 and the arguments after it; a typed one has only arguments."""

    name: str
    source: Source
    code: bytes
    constants: tuple["float | str | Chunk", ...]
    origins: Mapping[int, int]
    """The source offset of the instruction at each code offset."""
    arity: int = 0
    optional: int = 0
    """How many trailing parameters become nil when a call leaves them out."""
    is_method: bool = False
    """Whether the first parameter is `this`, which error messages do not count."""
    upvalues: tuple[str, ...] = ()
    locals: tuple[Local, ...] = ()
    typed: bool = False
    """Whether it was lowered from a validated WebAssembly function."""
    definition: Definition | None = None

    @property
    def entry_depth(self) -> int:
        return self.arity + (not self.typed)

    def origin(self, offset: int) -> int:
        return self.origins.get(offset, 0)

    def line(self, offset: int) -> int:
        """The source line of the instruction at a code offset; 0 in a binary file."""
        return self.source.locate(self.origin(offset))[0]

    def error(self, offset: int, message: str) -> CompileError:
        return self.source.error(self.origin(offset), message)

    def walk(self) -> list["Chunk"]:
        """This chunk and every chunk nested in it, each before its own children."""
        found, pending = [], [self]
        while pending:
            found.append(chunk := pending.pop())
            pending.extend(child for child in reversed(chunk.constants) if isinstance(child, Chunk))
        return found


class Instruction(NamedTuple):
    """A decoded instruction. A jump's operand is the offset of its target, not the distance to it."""

    offset: int
    op: Opcode
    operands: tuple[int, ...]
    wide: bool

    @property
    def targets(self) -> tuple[int, ...]:
        return self.operands[len(self.op.operands) - 1 :] if self.op.jumps else ()

"""An instruction as an object, which is how tools see a chunk. `views.decode` makes them."""

from typing import NamedTuple, Protocol

from stackyard.bytecode.opcode import Opcode


class Instruction(NamedTuple):
    """A jump's operand is the offset of its target, not the distance to it."""

    offset: int
    op: Opcode
    operands: tuple[int, ...]
    wide: bool

    @property
    def targets(self) -> tuple[int, ...]:
        return self.operands[len(self.op.operands) - 1 :] if self.op.jumps else ()


class Definition(Protocol):
    """The WebAssembly function behind a chunk. `stackyard.frontends.wasm.translation` has the rest of it."""

    def note(self, instruction: Instruction) -> str:
        """What a listing should say about an instruction, beyond its operands."""

"""What the tools work out about a function before they can explain a frame of it."""

import sys
from bisect import bisect_right
from collections import defaultdict
from functools import cached_property, lru_cache
from itertools import islice, pairwise
from operator import itemgetter
from typing import Any

from stackyard._runtime import Run
from stackyard.bytecode.chunk import Chunk, Local
from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.views import decode, examine

Identity = tuple[str, str, int]
_LEAVING = {"RETURN", "TAIL_CALL", "RETURN_VALUES", "RETURN_CALL", "RETURN_CALL_INDIRECT", "RETURN_CALL_REF"}


def identify(chunk: Chunk) -> Identity:
    """The same for every chunk that is made from one function."""
    return chunk.source.name, chunk.name, chunk.origin(0)


def leaves_frame(instruction: Instruction) -> bool:
    return instruction.op.name in _LEAVING


def is_return(instruction: Instruction) -> bool:
    return instruction.op is Op.RETURN or instruction.op.name == "RETURN_VALUES"


class Outline:
    """Of a script's function. `wasm_outline` has WebAssembly's."""

    first_operand = 1
    """The slots under this one are never popped."""
    global_places = range(sys.maxsize)
    """Where the runtime should look for its globals."""

    def __init__(self, chunk: Chunk) -> None:
        self.chunk = chunk
        self.instructions = {instruction.offset: instruction for instruction in decode(chunk)}
        self.variables = lru_cache(1024)(self._variables)

    def line(self, offset: int) -> int:
        """A binary file has no lines, so there it is the offset in the file."""
        return self.chunk.line(offset) or self.chunk.origin(offset)

    def variable(self, slot: int, offset: int) -> str:
        """The name that a slot has there, if any."""
        tenants = self._tenants.get(slot, [])
        index = bisect_right(tenants, offset, key=lambda local: local.start) - 1
        return tenants[index].name if index >= 0 and offset < tenants[index].end else ""

    def _variables(self, offset: int, size: int, most: int) -> dict[int, str]:
        """The first few names in a frame of that size, by slot."""
        names = ((slot, self.variable(slot, offset)) for slot in range(size))
        return dict(islice(filter(itemgetter(1), names), most))

    def name_in(self, instruction: Instruction) -> str:
        """The name of what its operand numbers, if a listing would not say."""
        offset, op, operands, _ = instruction
        if op.copies_with:
            return self.variable(operands[0], offset)
        return "".join(self.chunk.upvalues[operands[0] : operands[0] + 1]) if op is Op.GET_UPVALUE else ""

    def remarks(self, offset: int) -> dict[int, str]:
        """What there is to say about slots besides their names."""
        return {
            self.depths[walk.offset] - walk.op.pops + index: f"for: {word}"
            for walk in self._walks
            if walk.offset <= offset <= walk.targets[0]
            for index, word in enumerate(walk.op.effect.split()[: walk.op.pops])
        }

    def results(self, offset: int) -> range | None:
        """The slots that hold the function's results, if it is about to return them."""
        return range(self.depths[offset] - 1, self.depths[offset]) if is_return(self.instructions[offset]) else None

    def overwritten(self, offset: int) -> int:
        """How many of the first slots a return has put its results in."""
        return 0

    def read_slots(self, run: Run, values: list[Any], offset: int, start: int, width: int) -> list[Any]:
        """Make sense of what the runtime gives for the slots from `start` up."""
        return values

    def read_globals(self, run: Run, values: list[Any], width: int) -> list[tuple[str, Any]]:
        return list(filter(None, values))

    @cached_property
    def depths(self) -> dict[int, int]:
        return examine(self.chunk).depths

    @cached_property
    def _tenants(self) -> dict[int, list[Local]]:
        """The variables that each slot holds, in turn."""
        tenants = defaultdict(list)
        for local in sorted(self.chunk.locals, key=lambda local: (local.start, local.end)):
            if not local.name.startswith("<"):  # as that of a parameter which is a pattern does
                tenants[local.slot].append(local)
        return tenants

    @cached_property
    def _walks(self) -> list[Instruction]:
        return [each for each in self.instructions.values() if each.op is Op.FOR_NEXT and each.offset in self.depths]

    @cached_property
    def following(self) -> dict[int, int]:
        """The offset after each one that control can fall through from."""
        return {at: after for at, after in pairwise(self.instructions) if not self.instructions[at].op.ends}

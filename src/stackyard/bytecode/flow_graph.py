"""A function's basic blocks, and the ways that control passes between them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.opcode import TARGETS
from stackyard.bytecode.views import decode, stack_depths

EdgeKind = Literal["plain", "true", "false", "back", "error"]

_TRUE: tuple[EdgeKind, str] = ("true", "true")
_FALSE: tuple[EdgeKind, str] = ("false", "false")
_PLAIN: tuple[EdgeKind, str] = ("plain", "")
# The kind and label of the edge that is taken, and of the one that is not. By name, since WebAssembly's load lazily.
OUTCOMES: dict[str, tuple[tuple[EdgeKind, str], tuple[EdgeKind, str]]] = {
    **dict.fromkeys(["JUMP_IF_FALSE", "POP_JUMP_IF_FALSE", "JUMP_IF_ZERO"], (_FALSE, _TRUE)),
    **dict.fromkeys(["POP_JUMP_IF_TRUE", "JUMP_IF_NONZERO"], (_TRUE, _FALSE)),
    "JUMP_IF_NIL": (("false", "nil"), ("true", "not nil")),
    "JUMP_IF_NOT_NIL": (("true", "not nil"), ("false", "nil")),
    "POP_JUMP_IF_GIVEN": (("true", "given"), ("false", "left out")),
    **{
        f"JUMP_IF_NO_{what}": (("false", "missing"), ("true", "found"))
        for what in ("GLOBAL", "FIELD", "METHOD", "ITEM")
    },
    "LOOP": (("back", "back"), _PLAIN),
    "FOR_NEXT": (("false", "done"), ("true", "item")),
    "RANGE": (("true", "built-in range"), ("false", "anything else")),
    "TRY": (("error", "error"), _PLAIN),
}


class Edge(NamedTuple):
    target: int
    """The offset of a block."""
    kind: EdgeKind
    label: str


class Block(NamedTuple):
    """Instructions that are entered only at the first and left only after the last, errors aside."""

    instructions: list[Instruction]
    depths: list[int]
    """Of the stack, before each instruction. Empty if the block cannot be reached."""
    edges: list[Edge]

    @property
    def offset(self) -> int:
        return self.instructions[0].offset


def basic_blocks(chunk: Chunk) -> list[Block]:
    """In the order of the code. Depths count as the verifier's messages do. Raises CompileError."""
    depths, instructions, hidden = stack_depths(chunk), decode(chunk), chunk.entry_depth - chunk.arity
    targets = {target for instruction in instructions for target in instruction.targets}
    blocks: list[Block] = []
    previous = None
    for instruction in instructions:
        if not previous or previous.op.jumps or previous.op.ends or instruction.offset in targets:
            blocks.append(Block([], [], []))
        blocks[-1].instructions.append(previous := instruction)
        if instruction.offset in depths:
            blocks[-1].depths.append(depths[instruction.offset] - hidden)
    starts = dict.fromkeys(block.offset for block in blocks)
    for block, following in zip(blocks, [*starts, len(chunk.code)][1:], strict=True):
        # Nothing has checked where an unreachable block leads.
        block.edges.extend(edge for edge in edges_from(block.instructions[-1], following) if edge.target in starts)
    return blocks


def edges_from(last: Instruction, following: int) -> Iterator[Edge]:
    taken, passed = OUTCOMES.get(last.op.name, (_PLAIN, _PLAIN))
    if not last.op.ends:
        yield Edge(following, *passed)
    if last.op.operands == (TARGETS,):
        cases = defaultdict(list)
        for case, target in enumerate(last.targets):
            cases[target].append(str(case) if case + 1 < len(last.targets) else "default")
        yield from (Edge(target, "plain", ", ".join(names)) for target, names in cases.items())
    elif last.op.jumps:
        yield Edge(last.targets[0], *taken)

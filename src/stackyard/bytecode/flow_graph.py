"""A function's basic blocks, and the ways that control passes between them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.opcode import TARGETS
from stackyard.bytecode.views import decode, examine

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
    depth: int | None = None
    """Of the stack along it, if it leads straight to a fault."""


class Block(NamedTuple):
    """Instructions that are entered only at the first and left only after the last, errors aside."""

    instructions: list[Instruction]
    depths: list[int]
    """Of the stack, before each instruction that the verifier reaches."""
    edges: list[Edge]
    arrivals: set[int]
    """The depths that paths bring to it. More than one is a fault."""
    faults: dict[int, str]
    """The verifier's messages, by offset."""

    @property
    def offset(self) -> int:
        return self.instructions[0].offset


def basic_blocks(chunk: Chunk) -> list[Block]:
    """In the order of the code, whether or not it is sound. Depths count as the verifier's messages do."""
    (depths, faults), instructions, hidden = examine(chunk), decode(chunk), chunk.entry_depth - chunk.arity
    targets = {target for instruction in instructions for target in instruction.targets}
    blocks: list[Block] = []
    previous = None
    for instruction in instructions:
        if not previous or previous.op.jumps or previous.op.ends or instruction.offset in targets:
            blocks.append(Block([], [], [], set(), {}))
        blocks[-1].instructions.append(previous := instruction)
        if instruction.offset in depths:
            blocks[-1].depths.append(depths[instruction.offset] - hidden)
        if instruction.offset in faults:
            blocks[-1].faults[instruction.offset] = faults[instruction.offset]
    _connect({block.offset: block for block in blocks}, len(chunk.code))
    return blocks


def _connect(blocks: dict[int, Block], end: int) -> None:
    for block, following in zip(blocks.values(), [*blocks, end][1:], strict=True):
        block.arrivals.update(block.depths[:1])
        for index, edge in enumerate(edges_from(block.instructions[-1], following)):
            if target := blocks.get(edge.target):  # a faulty or unreachable block may lead anywhere
                depth = _depth_along(block, index) if target.offset in target.faults else None
                block.edges.append(edge._replace(depth=depth))
                if depth is not None:
                    target.arrivals.add(depth)


def _depth_along(block: Block, edge: int) -> int | None:
    """The first edge is the one that falls through, if there is one."""
    if len(block.depths) < len(block.instructions):
        return None
    _, op, operands, _ = block.instructions[-1]
    pushed = op.pushes_when_taken if edge or op.ends else op.outputs(operands)
    return block.depths[-1] - op.inputs(operands) + pushed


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

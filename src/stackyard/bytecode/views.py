"""The arrays as objects, made on demand for the tools and the JIT."""

from collections.abc import Callable
from typing import NamedTuple

from stackyard.base.errors import CompileError
from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.encoding import decode_steps
from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.loader import lay_out
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import WIDE
from stackyard.bytecode.placement import Placement
from stackyard.bytecode.steps import NONE, Steps
from stackyard.bytecode.verifier import Verifier

_BITS = 2**64 - 1


def decode(chunk: Chunk) -> list[Instruction]:
    """Raises CompileError for an unknown opcode or an instruction that is cut short."""
    steps, instructions = decode_steps(chunk, Watch()), []
    for step in range(steps.count):
        offset, op = steps.offsets[step], steps.ops[step]
        targets = [steps.target(step, which) for which in range(steps.target_count(step))]
        instructions.append(
            Instruction(offset, op, (*_plain_operands(steps, step), *targets), chunk.code[offset] == WIDE)
        )
    return instructions


class Verdict(NamedTuple):
    """What the verifier finds, by offset, if a fault ends only the path that it is on."""

    depths: dict[int, int]
    """The slots in use before each instruction that it reaches, by the first path there."""
    faults: dict[int, str]


def examine(chunk: Chunk) -> Verdict:
    steps, faults = decode_steps(chunk, Watch()), dict[int, str]()
    verifier = Verifier(steps)

    def attempt(check: Callable[[], None]) -> None:
        try:
            check()
        except CompileError as error:
            offset = steps.offsets[verifier.faulty] if steps.count else 0
            faults.setdefault(offset, error.diagnostics[0].message.removeprefix(f"in {chunk.name}: "))

    attempt(verifier.run)
    while verifier.pending.size:
        attempt(lambda: verifier.follow(verifier.pending.pop()))
    depths = {offset: depth for offset, depth in zip(steps.offsets, steps.depths, strict=True) if depth != NONE}
    return Verdict(depths, faults)


def _plain_operands(steps: Steps, step: int) -> tuple[int, ...]:
    op = steps.ops[step]
    return tuple([steps.operand(step, index) & _BITS for index in range(op.operand_count - op.jumps)])


class Placed(NamedTuple):
    """An instruction of the form that runs. It names others by their indices."""

    op: Opcode
    operands: tuple[int, ...]
    """Those that are not jumps."""
    targets: list[int]
    base: int
    """The slot of the lowest input, which is all that an `in_place` instruction is told."""
    inputs: list[int]
    outputs: list[int]
    feeders: list[int]
    """Those that made its inputs, if nothing else reads them."""
    position: int
    """In bytes from the function's first instruction."""
    offset: int
    """Of the chunk's instruction that it stands for."""
    depth: int


def placed_instructions(placement: Placement) -> list[Placed]:
    steps, positions, code = placement.steps, lay_out(placement), []
    for index, step in enumerate(map(placement.step, range(placement.count))):
        op, depth = steps.ops[step], steps.depths[step]
        slots = [] if op.in_place else [placement.slot(index, each) for each in range(op.pops + op.pushes)]
        feeders = [placement.feeder(index, each) for each in range(0 if op.in_place else op.pops)]
        code.append(
            Placed(
                op,
                _plain_operands(steps, step),
                [placement.target(step, which) for which in range(steps.target_count(step))],
                depth - steps.inputs(step),
                slots[: op.pops],
                slots[op.pops :],
                [feeder for feeder in feeders if feeder != NONE],
                positions[index],
                steps.offsets[step],
                depth,
            )
        )
    return code

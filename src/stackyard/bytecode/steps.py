"""A verified chunk as a list that passes can rewrite. Jumps point at steps, and fuel has been priced."""

import struct

from stackyard.bytecode.chunk import Instruction
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.verifier import Verified


class Step:
    __slots__ = ("depth", "guard", "offset", "op", "operands", "targets")

    def __init__(self, op: Opcode, operands: tuple[int, ...], offset: int, depth: int) -> None:
        self.op = op
        self.operands = operands
        """Those that are not jumps."""
        self.offset = offset
        """Of the chunk's instruction that it stands for."""
        self.depth = depth
        self.targets: tuple[Step, ...] = ()
        self.guard: Step | None = None
        """The innermost TRY around it."""

    def sibling(self, op: Opcode, *operands: int, deeper: int = 0, targets: tuple["Step", ...] = ()) -> "Step":
        """Another step for the same instruction."""
        step = Step(op, operands, self.offset, self.depth + deeper)
        step.targets, step.guard = targets, self.guard
        return step


def number_bits(number: float) -> int:
    bits: int = struct.unpack("Q", struct.pack("d", number))[0]
    return bits if number == number else 0x7FF8 << 48  # other NaNs could pass for pointers


def bits_number(bits: int) -> float:
    number: float = struct.unpack("d", struct.pack("Q", bits))[0]
    return number


def to_steps(verified: Verified, *, stepping: bool = False) -> list[Step]:
    """Fuel is fixed here, before any pass runs, so it is the same at every tier.

    A call costs the number of instructions in the function, and a round of a loop the number in the loop.
    """
    chunk, instructions, depths = verified.chunk, verified.instructions, verified.depths
    ranks = {instruction.offset: rank for rank, instruction in enumerate(instructions)}
    steps = [Step(Private.CHARGE, (len(instructions),), 0, chunk.entry_depth)]
    first_steps: dict[int, Step] = {}
    jumps: list[tuple[Step, Instruction]] = []
    for instruction in instructions:
        offset, op, operands, _ = instruction
        if offset not in depths:
            continue
        start = len(steps)
        step = Step(op, operands[: len(op.operands) - 1] if op.jumps else operands, offset, depths[offset])
        if stepping:
            steps.append(step.sibling(Private.STEP))
        if op is Op.CONSTANT and isinstance(number := chunk.constants[operands[0]], float):
            step.op, step.operands = Private.NUMBER, (number_bits(number),)
        elif op is Op.LOOP:
            steps.append(step.sibling(Private.CHARGE, max(ranks[offset] - ranks[operands[0]] + 1, 1)))
            step.op = Op.JUMP
        elif op is Op.TAIL_CALL:
            steps.append(step.sibling(Private.CALL_INSTEAD, *operands))
            step = step.sibling(Op.RETURN, deeper=-operands[0])
        elif op is Op.IMPORT:
            steps += [step.sibling(Private.LOAD_MODULE, *operands), step.sibling(Private.MODULE_BODY, deeper=1)]
            steps.append(step.sibling(Op.CALL, 0, deeper=2))
            step = step.sibling(Op.POP, deeper=2)
        steps.append(step)
        first_steps[offset] = steps[start]
        if op.jumps:
            jumps.append((step, instruction))
    for step, instruction in jumps:
        step.targets = tuple(first_steps[target] for target in instruction.targets)
    if verified.guards:
        tries = {step.offset: step for step, _ in jumps if step.op is Op.TRY}
        for step in steps[1:]:
            if guard := verified.guards.get(step.offset):
                step.guard = tries[guard.start]
    return steps

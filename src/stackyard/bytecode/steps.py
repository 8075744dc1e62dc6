"""A chunk's instructions as parallel arrays, which each pass reads and rewrites.

A step is an index into the arrays. The chunk's own instructions come first, in order, and passes add more. `order`
says which of them run, so adding or dropping a step never renumbers another.
"""

from typing import Final, final

from librt.strings import BytesWriter, read_f64_le, read_i64_le, write_f64_le, write_i64_le
from librt.vecs import extend
from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import Stack, doubled, filled
from stackyard.base.vectors import vec
from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op

NONE: Final = -1
"""In place of a step or a depth."""
_CANONICAL_NAN: Final = 0x7FF8 << 48


@final
@mypyc_attr(acyclic=True)
class Steps:
    def __init__(self, chunk: Chunk, watch: Watch) -> None:
        room = chunk.origins.count * 5 // 4 + 8  # enough for the steps that passes usually add
        self.chunk = chunk
        self.watch = watch
        self.count: i64 = 0
        self.ops = vec[Opcode]([Op.POP] * room)
        self.offsets = filled(room, 0)  # of the chunk's instruction that each stands for
        self.starts = filled(room, 0)  # where each one's operands begin
        # A table of jumps is its length and then its targets. A target is an offset until it is verified, then a step.
        self.operands = Stack(room)
        self.has_loop = False
        self.rounds: set[int] = set()  # the CHARGE of each LOOP
        # The verifier fills in the next three.
        self.depths = filled(room, NONE)  # the slots in use before each; NONE if it cannot be reached
        self.guards = filled(room, NONE)  # the innermost TRY around each, or NONE
        self.frame_size: i64 = 0
        self.order = Stack(room)

    def add(self, op: Opcode, offset: i64) -> i64:
        """A new step, whose operands are those that are pushed next."""
        step = self.count
        if step == len(self.ops):
            self._grow()
        self.ops[step], self.offsets[step], self.starts[step] = op, offset, self.operands.size
        self.count += 1
        return step

    def _grow(self) -> None:
        self.ops = extend(self.ops, vec[Opcode]([Op.POP] * len(self.ops)))
        self.offsets, self.starts = doubled(self.offsets), doubled(self.starts)
        self.depths, self.guards = doubled(self.depths, NONE), doubled(self.guards, NONE)

    def operand(self, step: i64, index: i64) -> i64:
        return self.operands.items[self.starts[step] + index]

    def inputs(self, step: i64) -> i64:
        op = self.ops[step]
        return op.pops + op.pops_per_count * self.operand(step, op.count_at) if op.is_variadic else op.pops

    def outputs(self, step: i64) -> i64:
        op = self.ops[step]
        return op.pushes + self.operand(step, op.results_at) if op.has_variadic_results else op.pushes

    # ---- Jumps

    def target_count(self, step: i64) -> i64:
        op = self.ops[step]
        return self.operand(step, 0) if op.has_table else i64(op.jumps)

    def target(self, step: i64, which: i64 = 0) -> i64:
        return self.operands.items[self._first_target(step) + which]

    def set_target(self, step: i64, which: i64, target: i64) -> None:
        self.operands.items[self._first_target(step) + which] = target

    def _first_target(self, step: i64) -> i64:
        return self.starts[step] + self.ops[step].first_target

    def labels(self) -> vec[i64]:
        """For each step, how many of the jumps in `order` go to it."""
        counts = filled(self.count, 0)
        for index in range(self.order.size):
            step = self.order.items[index]
            for which in range(self.target_count(step)):
                counts[self.target(step, which)] += 1
        self.watch.work(self.order.size)
        return counts

    # ---- Rewriting

    def become(self, step: i64, op: Opcode, operand: i64 = 0) -> None:
        """Make a step an instruction with one operand or none."""
        self.ops[step] = op
        self.starts[step] = self.operands.size
        self.operands.push(operand)

    def sibling(self, step: i64, op: Opcode, operand: i64 = 0, deeper: i64 = 0) -> i64:
        """A new step for the same instruction of the chunk, with one operand or none."""
        sibling = self.add(op, self.offsets[step])
        self.operands.push(operand)
        self.depths[sibling], self.guards[sibling] = self.depths[step] + deeper, self.guards[step]
        return sibling

    def copy(self, step: i64) -> i64:
        """Of any step but a table of jumps."""
        op = self.ops[step]
        twin = self.sibling(step, op, self.operand(step, 0) if op.operand_count else i64(0))
        for index in range(1, op.operand_count):
            self.operands.push(self.operand(step, index))
        return twin


def number_bits(number: float) -> i64:
    if number != number:
        return _CANONICAL_NAN  # other NaNs could pass for pointers
    writer = BytesWriter()
    write_f64_le(writer, number)
    return read_i64_le(writer.getvalue(), 0)


def bits_number(bits: int) -> float:
    """The bits may be signed or not."""
    writer = BytesWriter()
    write_i64_le(writer, bits - 2**64 if bits >= 2**63 else bits)
    return read_f64_le(writer.getvalue(), 0)

"""A chunk's instructions as parallel arrays, which each pass reads and rewrites.

A step is an index into the arrays. The chunk's own instructions come first, in order, and passes add more. `order`
says which of them run, so adding or dropping a step never renumbers another.
"""

from typing import Final, final

from librt.strings import BytesWriter, read_f64_le, read_i64_le, write_f64_le, write_i64_le
from librt.vecs import append, vec
from mypy_extensions import i64

from stackyard.base.arrays import Stack, filled
from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.opcode import Opcode

NONE: Final = -1
"""In place of a step or a depth."""
_CANONICAL_NAN: Final = 0x7FF8 << 48


@final
class Steps:
    def __init__(self, chunk: Chunk, watch: Watch) -> None:
        room = min(len(chunk.code), 1024) + 4
        self.chunk = chunk
        self.watch = watch
        self.ops = vec[Opcode](capacity=room)
        self.offsets = vec[i64](capacity=room)  # of the chunk's instruction that each stands for
        self.starts = vec[i64](capacity=room)  # where each one's operands begin
        # A table of jumps is its length and then its targets. A target is an offset until it is verified, then a step.
        self.operands = vec[i64](capacity=room)
        # The verifier fills in the next three.
        self.depths = vec[i64]()  # the slots in use before each; NONE if it cannot be reached
        self.guards = vec[i64]()  # the innermost TRY around each, or NONE
        self.frame_size: i64 = 0
        self.order = Stack()

    @property
    def count(self) -> i64:
        return len(self.ops)

    def operand(self, step: i64, index: i64) -> i64:
        return self.operands[self.starts[step] + index]

    def inputs(self, step: i64) -> i64:
        op = self.ops[step]
        return op.pops + op.pops_per_count * self.operand(step, op.count_at) if op.is_variadic else op.pops

    def outputs(self, step: i64) -> i64:
        op = self.ops[step]
        return op.pushes + self.operand(step, op.results_at) if op.has_variadic_results else op.pushes

    # ---- Jumps

    def target_count(self, step: i64) -> i64:
        op = self.ops[step]
        return self.operand(step, 0) if op.has_table else 1 if op.jumps else 0

    def target(self, step: i64, which: i64 = 0) -> i64:
        return self.operands[self._first_target(step) + which]

    def set_target(self, step: i64, which: i64, target: i64) -> None:
        self.operands[self._first_target(step) + which] = target

    def _first_target(self, step: i64) -> i64:
        op = self.ops[step]
        return self.starts[step] + (1 if op.has_table else op.operand_count - 1)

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
        self.starts[step] = len(self.operands)
        self.operands = append(self.operands, operand)

    def sibling(self, step: i64, op: Opcode, operand: i64 = 0, deeper: i64 = 0) -> i64:
        """A new step for the same instruction of the chunk, with one operand or none."""
        self.ops = append(self.ops, op)
        self.offsets = append(self.offsets, self.offsets[step])
        self.starts = append(self.starts, len(self.operands))
        self.operands = append(self.operands, operand)
        self.depths = append(self.depths, self.depths[step] + deeper)
        self.guards = append(self.guards, self.guards[step])
        return self.count - 1

    def copy(self, step: i64) -> i64:
        """Of any step but a table of jumps."""
        op = self.ops[step]
        twin = self.sibling(step, op, self.operand(step, 0) if op.operand_count else 0)
        for index in range(1, op.operand_count):
            self.operands = append(self.operands, self.operand(step, index))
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

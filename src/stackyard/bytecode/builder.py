"""Builds a chunk from instructions and labels. Every front end emits through this."""

from typing import Final, final

from librt.strings import BytesWriter
from librt.vecs import append
from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import Stack, filled
from stackyard.base.origins import Origins
from stackyard.base.source import Source
from stackyard.base.vectors import vec
from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import Chunk, Local
from stackyard.bytecode.encoding import encoded_size, write_opcode, write_operand
from stackyard.bytecode.opcode import TARGETS, WIDE_SIZE, Opcode

_LONGEST_SHORT_JUMP: Final = 0xFFFF
_EXACT_WIDENING_ROUNDS: Final = 4
_USUAL_LENGTH: Final = 32


def fixed_distance(distance: i64) -> i64:
    """Stands in for a label, in a jump whose offset is given as a number."""
    return ~distance


@final
@mypyc_attr(acyclic=True)
class ChunkBuilder:
    """A label is a number for a place in the code, which jumps may name before it is placed."""

    def __init__(self, name: str, source: Source, watch: Watch) -> None:
        self._name = name
        self._source = source
        self._watch = watch
        self._ops = vec[Opcode](capacity=_USUAL_LENGTH)
        self._origins = vec[i64](capacity=_USUAL_LENGTH)
        self._is_wide = vec[bool](capacity=_USUAL_LENGTH)
        self._operands = Stack(_USUAL_LENGTH)  # of all the instructions; a table's length comes first
        self._offsets = vec[i64]()  # of each instruction and of the end, once they have been laid out
        self._places = vec[i64](capacity=_USUAL_LENGTH)  # the instruction that each label stands for
        self._jumps = Stack()  # the instructions that jump to one label,
        self._jump_labels = Stack()  # and those labels
        self._table_lengths: dict[int, int] = {}
        self._constants: list[int | float | str | Chunk] = []
        self._constant_indices: dict[object, int] = {}
        self._locals: list[Local] = []

    def emit(self, op: Opcode, at: i64, first: i64 = 0, second: i64 = 0, third: i64 = 0, fourth: i64 = 0) -> None:
        """Append an instruction that came from source offset `at`. A jump's last operand is a label."""
        is_wide = False
        for index in range(op.operand_count):
            operand = first if index == 0 else second if index == 1 else third if index == 2 else fourth
            self._operands.push(operand)
            if op.jumps and index == op.operand_count - 1:
                self._jumps.push(len(self._ops))
                self._jump_labels.push(operand)
            elif operand > 0xFF:
                size = op.operands[index].size
                is_wide = is_wide or (size < WIDE_SIZE and operand >> 8 * size != 0)
        self._add(op, is_wide, at)

    def emit_table(self, op: Opcode, at: i64, labels: Stack) -> None:
        self._table_lengths[len(self._ops)] = labels.size
        self._operands.push(labels.size)
        for index in range(labels.size):
            self._operands.push(labels.items[index])
        self._add(op, False, at)

    def _add(self, op: Opcode, is_wide: bool, at: i64) -> None:
        self._watch.work(2)
        self._ops = append(self._ops, op)
        self._is_wide = append(self._is_wide, is_wide)
        self._origins = append(self._origins, at)

    def widen(self) -> None:
        """Give the last instruction its wide form, whether or not it needs it."""
        self._is_wide[-1] = True

    def label(self) -> i64:
        self._places = append(self._places, -1)
        return len(self._places) - 1

    def place(self, label: i64) -> None:
        """Make `label` stand for the next instruction."""
        self._places[label] = len(self._ops)

    def here(self) -> i64:
        label = self.label()
        self.place(label)
        return label

    def constant(self, value: int | float | str | Chunk) -> i64:
        """The index of a constant. Equal numbers and strings share one. An `int` is one that a double would round."""
        key: object = value
        if isinstance(value, float) and not (value > 0 or value < 0):
            key = (repr(value),)  # by its text, since 0.0 == -0.0 and nan != nan
        index: i64 = self._constant_indices.setdefault(key, len(self._constants))
        if index == len(self._constants):
            self._constants.append(value)
        return index

    def name_local(self, name: str, slot: i64, start_label: i64, end_label: i64) -> None:
        self._locals.append(Local(name, slot, start_label, end_label))

    def finish(self) -> Chunk:
        """The chunk of a function with no parameters or upvalues; the caller sets those."""
        self._lay_out()
        origins = Origins(self._offsets[:-1], self._origins)
        chunk = Chunk(self._name, self._source, self._encode(), tuple(self._constants), origins)
        for local in self._locals:
            local.start, local.end = self.offset_of(local.start), self.offset_of(local.end)
        chunk.locals = tuple(self._locals)
        return chunk

    def offset_of(self, label: i64) -> i64:
        """Once the chunk is finished."""
        return self._offsets[self._places[label]]

    def _distance(self, instruction: i64, label: i64) -> i64:
        return abs(self.offset_of(label) - self._offsets[instruction + 1]) if label >= 0 else ~label

    def _lay_out(self) -> None:
        """Widen the jumps that do not reach.

        Widening one jump can push another out of reach. So that such a chain cannot take a round for each link, a late
        round widens every jump that is a third of the way there: widening at most triples a size, so the rest are safe.
        """
        self._offsets = filled(len(self._ops) + 1, 0)
        rounds: i64 = 0
        self._measure()
        while self._widen_jumps(is_hasty=rounds == _EXACT_WIDENING_ROUNDS):
            self._measure()
            rounds += 1

    def _measure(self) -> None:
        for index in range(len(self._ops)):
            op = self._ops[index]
            table_length: i64 = self._table_lengths[index] if op.has_table else 0
            self._offsets[index + 1] = self._offsets[index] + encoded_size(op, self._is_wide[index], table_length)
        self._watch.work(len(self._ops))

    def _widen_jumps(self, is_hasty: bool) -> bool:
        has_widened = False
        for index in range(self._jumps.size):
            jump, label = self._jumps.items[index], self._jump_labels.items[index]
            reach: i64 = _LONGEST_SHORT_JUMP // 3 if is_hasty and label >= 0 else _LONGEST_SHORT_JUMP
            if not self._is_wide[jump] and self._distance(jump, label) > reach:
                self._is_wide[jump] = has_widened = True
        return has_widened

    def _encode(self) -> bytes:
        code = BytesWriter()
        start: i64 = 0
        for instruction in range(len(self._ops)):
            self._watch.work(1)
            op, is_wide = self._ops[instruction], self._is_wide[instruction]
            write_opcode(code, op, is_wide)
            if op.has_table:
                start = self._encode_table(code, instruction, start)
                continue
            for index in range(op.operand_count):
                operand = self._operands.items[start + index]
                if op.jumps and index == op.first_target:
                    operand = self._distance(instruction, operand)
                write_operand(code, operand, op.operands[index].encoded_size(is_wide))
            start += op.operand_count
        return code.getvalue()

    def _encode_table(self, code: BytesWriter, instruction: i64, start: i64) -> i64:
        """Gives where the next instruction's operands start."""
        length = self._operands.items[start]
        write_operand(code, length, TARGETS.size)
        for index in range(start + 1, start + 1 + length):
            write_operand(code, self._distance(instruction, self._operands.items[index]), TARGETS.size)
        return start + 1 + length

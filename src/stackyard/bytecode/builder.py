"""Builds a chunk from instructions and labels. Every front end emits through this."""

from itertools import accumulate
from typing import NamedTuple

from stackyard.base.source import Source
from stackyard.bytecode.chunk import Chunk, Local
from stackyard.bytecode.encoding import encode
from stackyard.bytecode.opcode import BACKWARD, TARGETS, Opcode

_LONGEST_SHORT_JUMP = 0xFFFF
_EXACT_WIDENING_ROUNDS = 4


class Label:
    """A place in the code, which jumps may name before it is placed."""

    __slots__ = ("index",)

    def __init__(self) -> None:
        self.index = -1


class _Jump(NamedTuple):
    op: Opcode
    operands: tuple[int, ...]
    labels: tuple[Label, ...]


class ChunkBuilder:
    def __init__(self, name: str, source: Source) -> None:
        self._name = name
        self._source = source
        self._pieces: list[bytes] = []
        self._origins: list[int] = []
        self._jumps: dict[int, _Jump] = {}
        self._constants: list[float | str | Chunk] = []
        self._constant_indices: dict[tuple[type, str], int] = {}
        self._locals: list[tuple[str, int, Label, Label]] = []

    def emit(self, op: Opcode, *operands: int, at: int, wide: bool = False) -> None:
        """Append an instruction that came from source offset `at`."""
        self._pieces.append(encode(op, operands, wide=wide))
        self._origins.append(at)

    def jump(self, op: Opcode, *labels: Label, operands: tuple[int, ...] = (), at: int, wide: bool = False) -> None:
        """Append a jump with a placeholder, which `finish` patches. `operands` are those before the offset."""
        self._jumps[len(self._pieces)] = _Jump(op, operands, labels)
        self.emit(op, *operands, *(0 for _ in labels), at=at, wide=wide)

    def place(self, label: Label) -> Label:
        """Make `label` stand for the next instruction."""
        label.index = len(self._pieces)
        return label

    def constant(self, value: float | str | Chunk) -> int:
        """The index of a constant. Equal numbers and strings share one."""
        index = len(self._constants)
        if not isinstance(value, Chunk):
            # By its text, since 0.0 == -0.0 and nan != nan.
            index = self._constant_indices.setdefault((type(value), str(value)), index)
        if index == len(self._constants):
            self._constants.append(value)
        return index

    def name_local(self, name: str, slot: int, start: Label, end: Label) -> None:
        self._locals.append((name, slot, start, end))

    def finish(self) -> Chunk:
        """The chunk of a function with no parameters or upvalues; `_replace` sets those."""
        offsets = self._lay_out()
        for index, (op, operands, labels) in self._jumps.items():
            sign = -1 if op.operands[-1] is BACKWARD else 1
            distances = [sign * (offsets[label.index] - offsets[index + 1]) for label in labels]
            wide = len(self._pieces[index]) > len(encode(op, [0] * (len(operands) + len(labels))))
            self._pieces[index] = encode(op, (*operands, *distances), wide=wide)
        return Chunk(
            self._name,
            self._source,
            b"".join(self._pieces),
            tuple(self._constants),
            dict(zip(offsets, self._origins, strict=False)),
            locals=tuple(Local(name, slot, offsets[a.index], offsets[b.index]) for name, slot, a, b in self._locals),
        )

    def _lay_out(self) -> list[int]:
        """Widen the jumps that do not reach, and return each instruction's offset and then the end's.

        Widening one jump can push another out of reach. So that such a chain cannot take a round for each link, a late
        round widens every jump that is a third of the way there: widening at most triples a size, so the rest are safe.
        """
        short = {index: jump for index, jump in self._jumps.items() if jump.op.operands[-1] is not TARGETS}
        rounds = 0
        while True:
            offsets = [0, *accumulate(map(len, self._pieces))]
            reach = _LONGEST_SHORT_JUMP // (3 if rounds == _EXACT_WIDENING_ROUNDS else 1)
            far = [i for i, jump in short.items() if abs(offsets[jump.labels[0].index] - offsets[i + 1]) > reach]
            if not far:
                return offsets
            for index in far:
                jump = short.pop(index)
                self._pieces[index] = encode(jump.op, (*jump.operands, 0), wide=True)
            rounds += 1

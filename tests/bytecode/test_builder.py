import pytest

from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.bytecode.builder import ChunkBuilder
from stackyard.bytecode.opcodes import OPCODES, Op
from stackyard.bytecode.views import decode


@pytest.fixture
def builder():
    return ChunkBuilder("test", Source("test", ""), Watch())


@pytest.mark.parametrize(("operand", "wide"), [(255, False), (256, True), (2**32 - 1, True)])
def test_every_instruction_decodes_to_what_was_emitted(builder, operand, wide):
    emitted = [(op, (operand,) * len(op.operands), wide and bool(op.operands)) for op in OPCODES if not op.jumps]
    for op, operands, _ in emitted:
        builder.emit(op, 0, *operands)
    assert [instruction[1:] for instruction in decode(builder.finish())] == emitted


def test_constants_are_shared_only_when_they_are_the_same(builder):
    values = [0.0, -0.0, "0.0", float("nan"), 0.0, float("nan")]
    assert [builder.constant(value) for value in values] == [0, 1, 2, 3, 0, 3]


@pytest.mark.parametrize("links", [2, 8])
def test_widening_one_jump_widens_those_that_it_pushes_out_of_reach(builder, links):
    """The jumps overlap and only just reach, apart from the last, which is one byte too long."""
    labels, gap = [builder.label() for _ in range(links)], 10
    for label in labels:
        builder.emit(Op.JUMP, 0, label)
        for _ in range(gap - 3):
            builder.emit(Op.NIL, 0)
    for _ in range(0xFFFF + 3 - gap * links):
        builder.emit(Op.NIL, 0)
    for label in labels:
        if label is labels[-1]:
            builder.emit(Op.NIL, 0)
        builder.place(label)
        builder.emit(Op.TRUE, 0)
        for _ in range(gap - 1):
            builder.emit(Op.NIL, 0)
    instructions = decode(builder.finish())
    jumps = [instruction for instruction in instructions if instruction.op is Op.JUMP]
    assert all(jump.wide for jump in jumps)
    assert [jump.targets[0] for jump in jumps] == [each.offset for each in instructions if each.op is Op.TRUE]

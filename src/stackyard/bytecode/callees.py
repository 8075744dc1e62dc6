"""Tells the globals that a chunk only calls from those that it uses as values."""

from collections.abc import Container

from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.encoding import decode_steps
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.verifier import Verifier

_CALLS = (Op.CALL, Op.TAIL_CALL)


def used_as_values(chunk: Chunk, names: Container[str]) -> set[str]:
    """Those of the names that it assigns to, or reads for anything but a call."""
    steps, found = decode_steps(chunk, Watch()), set[str]()
    Verifier(steps).run()

    def is_called(read: int) -> bool:
        slot, later = steps.depths[read], range(read + 1, steps.count)
        user = next((step for step in later if steps.depths[step] - steps.inputs(step) <= slot), read)
        return steps.ops[user] in _CALLS and steps.depths[user] - steps.inputs(user) == slot

    for step in range(steps.count):
        if steps.ops[step] in (Op.GET_GLOBAL, Op.SET_GLOBAL):
            name = str(chunk.constants[steps.operand(step, 0)])
            if name in names and name not in found and not (steps.ops[step] is Op.GET_GLOBAL and is_called(step)):
                found.add(name)
    return found

"""From a chunk to an image: the bytes of the form that runs, with a list of what a VM must fill in."""

from collections.abc import Callable
from itertools import chain
from struct import pack
from typing import Literal, NamedTuple

from stackyard.base.bulk import in_bulk
from stackyard.bytecode.chunk import SCRIPT_NAME, Chunk
from stackyard.bytecode.fusion import InstructionSet
from stackyard.bytecode.opcode import (
    CALLEE_CACHE,
    CONSTANT,
    FUNCTION,
    GLOBAL,
    MEMBER_CACHE,
    NAME,
    SLOT,
    TARGETS,
    Operand,
)
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.optimizer import optimize
from stackyard.bytecode.packing import ALIGNMENT, LARGEST_FUNCTION, SEEN_BITS, packing, slot_size
from stackyard.bytecode.placement import Placed, Placement, place
from stackyard.bytecode.steps import to_steps
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.bytecode.verifier import verify

LoadedForm = Literal["optimized", "plain", "stepping"]
"""`plain` runs each instruction of the chunk as it is. `stepping` also pauses before each."""
Numbering = Callable[[Operand, int], int]
"""For an operand that names a nested function, its place among the script's images; for one that names something of a
WebAssembly instance, its place among the instance's links."""

POSITION_BYTES = 24
"""Of each row of an image's positions."""
_SPARE_SLOTS = 2  # for a call to insert `this`, and for IMPORT to call the module


class Link:
    """What goes at a place in an image, or what the collector will find there."""

    STRING, NAME, GLOBAL, ASSIGNED_GLOBAL, DECLARED_GLOBAL, FUNCTION, MEMBER_CACHE, CALLEE_CACHE, PART = range(9)


_LINKS = {CONSTANT: Link.STRING, NAME: Link.NAME, GLOBAL: Link.GLOBAL, FUNCTION: Link.FUNCTION}
_CACHE_LINKS = {MEMBER_CACHE: Link.MEMBER_CACHE, CALLEE_CACHE: Link.CALLEE_CACHE}
_GLOBAL_LINKS = {
    Op.SET_GLOBAL: Link.ASSIGNED_GLOBAL,
    Op.DEFINE_GLOBAL: Link.DECLARED_GLOBAL,
    Op.DEFINE_LET: Link.DECLARED_GLOBAL,
}


class Image(NamedTuple):
    """One function, ready for any VM to link. The runtime reads these fields by position."""

    name: str
    code: bytes
    positions: bytes
    """For each instruction: its position, chunk offset, line, depth, and its TRY's handler position and depth."""
    links: bytes
    """Triples: a position, a `Link`, and an index into `constants`, or else what the `Numbering` gave."""
    constants: tuple[object, ...]
    frame_bytes: int
    weight: int
    arity: int
    optional: int
    upvalue_count: int
    is_method: bool
    is_typed: bool
    chunk: Chunk
    form: LoadedForm


class Arrangement(NamedTuple):
    """A function's instructions, each with its position."""

    placement: Placement
    frame_size: int
    size: int


def load_script(script: Chunk, form: LoadedForm = "optimized") -> tuple[Image, ...]:
    """Verify and load a script. Each function comes before the one that holds it, so the script's own is last."""
    chunks = script.walk()[::-1]
    numbers = {id(chunk): number for number, chunk in enumerate(chunks)}

    def numbering(chunk: Chunk) -> Numbering:
        return lambda kind, index: numbers[id(chunk.constants[index])]

    with in_bulk(script.source):
        return tuple(load(chunk, form, SCRIPT_INSTRUCTIONS, numbering(chunk)) for chunk in chunks)


def arrange(chunk: Chunk, form: LoadedForm) -> Arrangement:
    verified = verify(chunk)
    steps = to_steps(verified, stepping=form == "stepping")
    placement = place(optimize(steps) if form == "optimized" else steps, forwarding=form == "optimized")
    size = 0
    for instruction in placement.instructions:
        instruction.position = size
        size += packing(instruction.op).size
        if instruction.op.jumps and instruction.op.operands[0] is TARGETS:
            size += ALIGNMENT * ((len(instruction.targets) + 1) // 2)
    if size > LARGEST_FUNCTION:
        message = f"{chunk.name} is too large: a function may take {LARGEST_FUNCTION >> 20} MiB once loaded"
        raise chunk.error(0, message)
    return Arrangement(placement, verified.frame_size + _SPARE_SLOTS, size)


def choose_handlers(
    name: str, code: list[Placed], form: LoadedForm, instructions: InstructionSet
) -> list[tuple[int, int]]:
    """Each instruction's handler, and how many instructions that covers."""
    runs_once = name == SCRIPT_NAME and not any(each.op is Private.CHARGE or each.op.cache for each in code[1:])
    if form == "optimized" and not runs_once:  # composing the superinstructions takes a millisecond
        return instructions.fuse(code)
    return [(instructions.handlers[instruction.op], 1) for instruction in code]


def load(chunk: Chunk, form: LoadedForm, instructions: InstructionSet, numbering: Numbering) -> Image:
    placement, frame_size, _ = arrange(chunk, form)
    code, width = placement.instructions, slot_size(chunk.typed)
    handlers = choose_handlers(chunk.name, code, form, instructions)
    links = [number for instruction in code for number in _links(instruction, numbering)]
    positions = list(chain.from_iterable(_position(instruction, chunk, placement) for instruction in code))
    return Image(
        chunk.name,
        b"".join([_pack(each, handler, width) for each, (handler, _) in zip(code, handlers, strict=True)]),
        pack(f"={len(positions)}I", *positions),
        pack(f"={len(links)}I", *links),
        chunk.constants,
        frame_size * width,
        code[0].operands[0],
        chunk.arity,
        chunk.optional,
        len(chunk.upvalues),
        chunk.is_method,
        chunk.typed,
        chunk,
        form,
    )


def _pack(instruction: Placed, handler: int, width: int) -> bytes:
    op, position = instruction.op, instruction.position
    fields = [
        slot * width for slot in ([instruction.base] if op.in_place else instruction.inputs + instruction.outputs)
    ]
    for kind, operand in zip(op.operands, instruction.operands, strict=False):
        fields.append(operand * width if kind is SLOT else operand)
    table = b""
    if op.jumps:
        distances = [(target.position - position) & 0xFFFFFFFF for target in instruction.targets]
        if op.operands[0] is TARGETS:
            table = pack(f"={len(distances)}I{4 * (len(distances) % 2)}x", *distances)
        fields.append(len(distances) if table else distances[0])
    return packing(op).pack(handler, position // ALIGNMENT << SEEN_BITS, *fields) + table


def _links(instruction: Placed, numbering: Numbering) -> list[int]:
    op, links = instruction.op, []
    if op.operands and op.operands[0] in _LINKS:
        kind, index = op.operands[0], instruction.operands[0]
        index = numbering(kind, index) if kind is FUNCTION else index
        links += [instruction.position + packing(op).operands[0], _GLOBAL_LINKS.get(op, _LINKS[kind]), index]
    elif op.typed:
        for kind, at, index in zip(op.operands, packing(op).operands, instruction.operands, strict=False):
            if kind.is_linked:
                links += [instruction.position + at, Link.PART, numbering(kind, index)]
    if op.cache:
        links += [instruction.position + packing(op).cache, _CACHE_LINKS[op.cache], 0]
    return links


def _position(instruction: Placed, chunk: Chunk, placement: Placement) -> tuple[int, ...]:
    step = instruction.step
    line = 0 if chunk.typed else chunk.line(step.offset)
    handler = (placement.handlers[step.guard].position, step.guard.depth) if step.guard else (0, 0)
    return (instruction.position, step.offset, line, step.depth, *handler)

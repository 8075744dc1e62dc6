"""From a chunk to an image: the bytes of the form that runs, with a list of what a VM must fill in."""

from typing import Final, final

from librt.strings import BytesWriter, write_i64_le, write_u32_le
from mypy_extensions import i64, mypyc_attr, u32

from stackyard.base.arrays import filled
from stackyard.base.vectors import vec
from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.expansion import expand
from stackyard.bytecode.fusion import Choices, InstructionSet
from stackyard.bytecode.image import Image, Link, LoadedForm, Position
from stackyard.bytecode.opcode import CALLEE_CACHE, CONSTANT, FUNCTION, GLOBAL, NAME, SLOT, Opcode, Operand
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.optimizer import optimize
from stackyard.bytecode.packing import ALIGNMENT, FIELD_SIZE, LARGEST_FUNCTION, SEEN_BITS, aligned, slot_size
from stackyard.bytecode.placement import SPARE_SLOTS, Placement, place
from stackyard.bytecode.steps import NONE, Steps
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.bytecode.verifier import verify

Numbering = dict[object, int]
"""For a script, the place of each nested chunk among its images. For WebAssembly, where the things that each kind of
operand names start among an instance's links."""

_FIELD_MASK: Final = 0xFFFF_FFFF


def load_script(script: Chunk, form: LoadedForm = "optimized", watch: Watch | None = None) -> tuple[Image, ...]:
    """Verify and load a script. Each function comes before the one that holds it, so the script's own is last."""
    numbering: Numbering = {}
    images: list[Image] = []
    watch = Watch() if watch is None else watch
    for chunk in reversed(script.walk()):
        numbering[chunk] = len(images)
        own_form: LoadedForm = "optimized" if form == "once" and chunk is not script else form
        images.append(load(chunk, own_form, SCRIPT_INSTRUCTIONS, numbering, watch))
    return tuple(images)


def load(chunk: Chunk, form: LoadedForm, instructions: InstructionSet, numbering: Numbering, watch: Watch) -> Image:
    placement = arrange(chunk, form, watch)
    choices, packer = choose_handlers(placement, form, instructions), _Packer(placement, numbering)
    for instruction in range(placement.count):
        watch.work(2)
        packer.pack(instruction, choices.handlers[instruction])
    fields = (
        chunk.name,
        packer.code.getvalue(),
        packer.rows.getvalue(),
        packer.links.getvalue(),
        packer.loops,
        chunk.constants,
        (placement.steps.frame_size + SPARE_SLOTS) * packer.width,
        placement.steps.operand(placement.step(0), 0),
        chunk.arity,
        chunk.optional,
        len(chunk.upvalues),
        chunk.is_method,
        chunk.is_lox,
        chunk.is_wasm,
        chunk,
        form,
    )
    return tuple.__new__(Image, fields)  # its own constructor is not compiled


def arrange(chunk: Chunk, form: LoadedForm, watch: Watch, notes_copies: bool = False) -> Placement:
    steps = verify(chunk, watch)
    expand(steps, form == "stepping")
    if _is_optimized(steps, form):
        optimize(steps)
    return place(steps, form == "optimized" or form == "once", notes_copies)


def choose_handlers(placement: Placement, form: LoadedForm, instructions: InstructionSet) -> Choices:
    choices = Choices(placement)
    if _is_optimized(placement.steps, form):
        instructions.fuse(placement, choices)
    return choices


def _is_optimized(steps: Steps, form: LoadedForm) -> bool:
    return form == "optimized" or (form == "once" and steps.has_loop)


def lay_out(placement: Placement) -> vec[i64]:
    """Each instruction's distance from the first, in bytes, and then the end's."""
    positions, steps = filled(placement.count + 1, 0), placement.steps
    for instruction in range(placement.count):
        op = placement.op(instruction)
        table = FIELD_SIZE * steps.target_count(placement.step(instruction)) if op.has_table else 0
        positions[instruction + 1] = positions[instruction] + op.packing.size + aligned(table, ALIGNMENT)
    if positions[-1] > LARGEST_FUNCTION:
        message = f"{steps.chunk.name} is too large: a function may take {LARGEST_FUNCTION >> 20} MiB once loaded"
        raise steps.chunk.error(0, message)
    return positions


def _write_field(writer: BytesWriter, value: i64) -> None:
    write_u32_le(writer, u32(value & _FIELD_MASK))


def _write_fields(writer: BytesWriter, first: i64, second: i64) -> None:
    """Neither is negative."""
    write_i64_le(writer, second << 8 * FIELD_SIZE | first)


@final
@mypyc_attr(acyclic=True)
class _Packer:
    def __init__(self, placement: Placement, numbering: Numbering) -> None:
        self.placement = placement
        self.steps = placement.steps
        self.numbering = numbering
        self.positions = lay_out(placement)
        self.width = slot_size(placement.steps.chunk.is_wasm)
        self.code = BytesWriter()
        self.rows = BytesWriter()
        self.links = BytesWriter()
        self.loops: dict[int, int] = {}

    def pack(self, instruction: i64, handler: i64) -> None:
        step, position = self.placement.step(instruction), self.positions[instruction]
        op = self.steps.ops[step]
        write_i64_le(self.code, handler)
        _write_field(self.code, position // ALIGNMENT << SEEN_BITS)
        for index in range(op.packing.slot_count):
            _write_field(self.code, self.placement.slot(instruction, index) * self.width)
        for index in range(op.operand_count):
            self.pad_to(position + op.packing.operands[index])
            if op.jumps and index == op.operand_count - 1:
                self.pack_targets(instruction, op)
            else:
                self.pack_operand(op, op.operands[index], self.steps.operand(step, index))
        if op.cache is not None:
            self.pad_to(position + op.packing.cache)
            self.link(Link.CALLEE_CACHE if op.cache is CALLEE_CACHE else Link.MEMBER_CACHE, 0)
        self.pad_to(self.positions[instruction + 1])
        self.add_row(step, position)

    def pad_to(self, position: i64) -> None:
        while len(self.code) < position:
            _write_field(self.code, 0)

    def pack_targets(self, instruction: i64, op: Opcode) -> None:
        step, position = self.placement.step(instruction), self.positions[instruction]
        count = self.steps.target_count(step)
        if op.has_table:
            _write_field(self.code, count)
            self.pad_to(position + op.packing.size)
        for which in range(count):
            target = self.placement.target(step, which)
            _write_field(self.code, self.positions[target] - position)
            if target <= instruction:
                self.loops[target] = instruction

    def pack_operand(self, op: Opcode, kind: Operand, operand: i64) -> None:
        if kind.loaded_size == FIELD_SIZE:
            _write_field(self.code, operand * self.width if kind is SLOT else operand)
            return
        if op.calls and kind.is_linked:
            self.link(Link.CALLEE, operand)
        elif kind.is_linked:
            operand = (self.numbering[kind] + operand) * kind.loaded_size
        elif kind is FUNCTION:
            self.link(Link.FUNCTION, self.numbering[self.steps.chunk.constants[operand]])
        elif kind is CONSTANT or kind is NAME:
            self.link(Link.CONSTANT if kind is CONSTANT else Link.NAME, operand)
        elif op is Op.DEFINE_GLOBAL or op is Op.DEFINE_LET:
            self.link(Link.DECLARED_GLOBAL, operand)
        elif kind is GLOBAL:
            self.link(Link.ASSIGNED_GLOBAL if op is Op.SET_GLOBAL else Link.GLOBAL, operand)
        write_i64_le(self.code, operand)

    def link(self, kind: i64, index: i64) -> None:
        """For the field that is about to be written."""
        _write_fields(self.links, len(self.code), kind)
        _write_field(self.links, index)

    def add_row(self, step: i64, position: i64) -> None:
        steps, offset, guard = self.steps, self.steps.offsets[step], self.steps.guards[step]
        _write_fields(self.rows, position, offset)
        _write_fields(self.rows, i64(0) if steps.chunk.is_wasm else steps.chunk.line(offset), steps.depths[step])
        begins_round = steps.ops[step] is Private.CHARGE and step in steps.rounds
        mark: i64 = Position.BEGINS_ROUND if begins_round else 0
        _write_field(self.rows, i64(0) if guard == NONE else self.positions[self.placement.target(guard, 0)])
        _write_field(self.rows, mark if guard == NONE else mark | steps.depths[guard])

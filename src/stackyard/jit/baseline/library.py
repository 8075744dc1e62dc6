"""The templates that the build has put in the extension. Each is unpacked when its like is first wanted."""

import marshal
from typing import Any, Final, final

from mypy_extensions import i64

from stackyard._runtime import jit
from stackyard.base.vectors import vec
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import WASM_OPCODES, Op
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.codegen.patches import far_jump
from stackyard.codegen.templates.terms import Form, Hole, conversion_key, set_key


class HoleColumn:
    OFFSET: Final = 0
    PATCH: Final = 1
    KIND: Final = 2
    ARGUMENT: Final = 3
    ADDEND: Final = 4
    COUNT: Final = 5


class BitsColumn:
    """`(register >> LOW & MASK) << SHIFT` goes into a byte."""

    OFFSET: Final = 0
    OPERAND: Final = 1
    LOW: Final = 2
    MASK: Final = 3
    SHIFT: Final = 4
    COUNT: Final = 5


FAR_JUMPS: Final[dict[bytes, str | int]] = {}
"""The target of each that has been made."""


def jump_to(target: str | int, is_x86: bool) -> bytes:
    """A function of the runtime by its name, or a handler by its number."""
    jump = far_jump(jit.address_of(target) if isinstance(target, str) else jit.handler_address(target), is_x86)
    FAR_JUMPS[jump] = target
    return jump


@final
class Archive:
    """One language's templates, which are read where they lie. A part names another by its offset."""

    def __init__(self, is_wasm: bool) -> None:
        self._bytes = jit.templates(is_wasm)
        self.root = self.at(0)
        self.is_x86: bool = self.root[0]

    def at(self, offset: int) -> Any:
        return marshal.loads(self._bytes[offset:])


@final
class Input:
    def __init__(self, part: i64, index: i64, form: i64, must_be_at_hand: bool) -> None:
        self.part = part
        self.index = index
        self.form = form
        self.must_be_at_hand = must_be_at_hand


@final
class Output:
    """Of the last part. If its operand is an input too, that input is destroyed."""

    def __init__(self, index: i64, form: i64, operand: i64) -> None:
        self.index = index
        self.form = form
        self.operand = operand


@final
class Feed:
    """An input that an earlier part gives."""

    def __init__(self, part: i64, index: i64, source: i64) -> None:
        self.part = part
        self.index = index
        self.source = source


@final
class Template:
    def __init__(self, packed: Any, is_x86: bool) -> None:
        name, traits, code, holes, bits, outputs, choices, clobbers, annexes = packed
        self.name: str = name
        self.traits: i64 = traits
        self.code: bytes = code
        self.holes = _integers(holes)
        self.register_bits = _integers(bits)
        self.outputs = vec[Output]([Output(*outputs[row : row + 3]) for row in range(0, len(outputs), 3)])
        self.choices = _integers(choices)  # by operand: the set of registers that it can be in
        self.clobbers: i64 = clobbers  # the registers that it changes, whatever its operands are
        self.has_side_exit: bool = Hole.SIDE_EXIT in holes[HoleColumn.KIND :: HoleColumn.COUNT]
        self.may_misfit: bool = Hole.MISFIT in holes[HoleColumn.KIND :: HoleColumn.COUNT]
        self.annexes: list[bytes] = [jump_to(each, is_x86) if isinstance(each, str) else each for each in annexes]

    def has(self, trait: i64) -> bool:
        return self.traits & trait != 0


def _integers(items: list[int]) -> vec[i64]:
    return vec[i64](items)


@final
class Member:
    """A template, and when to choose it."""

    def __init__(self, packed: Any, is_x86: bool) -> None:
        inputs, when, literal_limit, count, template, for_arithmetic, for_nothing = packed
        self.inputs = vec[Input]([Input(*each) for each in inputs])
        self.when: i64 = when
        self.literal_limit: i64 = literal_limit  # if it is not 0, its NUMBER has to be whole, and below this
        self.count: i64 = count  # what its COUNT has to be, or NONE
        self.template = Template(template, is_x86)
        self.for_arithmetic = Template(for_arithmetic, is_x86) if for_arithmetic else None
        self.for_nothing = Template(for_nothing, is_x86) if for_nothing else None


@final
class TemplateSet:
    """The best come first."""

    def __init__(self, packed: Any, is_x86: bool) -> None:
        self.members = vec[Member]([Member(each, is_x86) for each in packed])


@final
class Family:
    def __init__(self, packed: Any, archive: Archive) -> None:
        parts, feeds, sets = packed
        self.parts = _integers(parts)
        self.length: i64 = len(parts)
        self.feeds = vec[Feed]([Feed(*each) for each in feeds])
        self._archive = archive
        self._offsets: dict[int, int] = sets
        self._sets = vec[TemplateSet | None]([None] * (int(max(sets, default=0)) + 1))

    def set_for(self, hint: i64, is_full: bool) -> TemplateSet | None:
        key = set_key(hint, is_full)
        if key >= len(self._sets):
            return None
        if self._sets[key] is None and key in self._offsets:
            self._sets[key] = TemplateSet(self._archive.at(self._offsets[key]), self._archive.is_x86)
        return self._sets[key]


@final
class Choices:
    """The families that start with one instruction. The first has only that."""

    def __init__(self, packed: Any, archive: Archive) -> None:
        self._firsts: bytes = packed[0]
        self.families = vec[Family]([Family(each, archive) for each in packed[1]])

    def with_second(self, op: Opcode) -> i64:
        """The index of the longest that goes on with it, which the others follow. It is 0 if there is none."""
        return i64(self._firsts[op.handler]) if op.handler < len(self._firsts) else i64(0)


@final
class Library:
    """One language's."""

    def __init__(self, is_wasm: bool) -> None:
        self._archive = Archive(is_wasm)
        is_x86, pool, scratch, first_parts, glue, conversions, choices = self._archive.root
        ops = {op.handler: op for op in (*SCRIPT_INSTRUCTIONS.ops, *WASM_OPCODES)}
        self.is_x86: bool = is_x86
        self.pool: i64 = pool  # the registers that there are to allocate
        self.scratch: i64 = scratch  # and those that are only ever temporaries
        self.glue = vec[Template]([Template(each, is_x86) for each in glue])
        # By handler. A superinstruction counts as its first part.
        self.ops = vec[Opcode]([ops.get(each, Op.POP) for each in memoryview(first_parts).cast("H").tolist()])
        self.jump_to_start: bytes = jump_to("start_in_interpreter", is_x86)
        self._choice_offsets: dict[int, int] = choices
        self._conversion_offsets: dict[int, int] = conversions
        self._conversions = vec[Template | None]([None] * (Form.COUNT * Form.COUNT))
        self._choices = vec[Choices | None]([None] * len(self.ops))
        self._handler_jumps = vec[bytes | None]([None] * len(self.ops))

    def conversion(self, held: i64, wanted: i64) -> Template | None:
        """None if no value has both forms."""
        key = conversion_key(held, wanted)
        if self._conversions[key] is None and key in self._conversion_offsets:
            self._conversions[key] = Template(self._archive.at(self._conversion_offsets[key]), self.is_x86)
        return self._conversions[key]

    def choices(self, op: Opcode) -> Choices:
        found = self._choices[op.handler]
        if found is None:
            packed = self._archive.at(self._choice_offsets[op.handler])
            found = self._choices[op.handler] = Choices(packed, self._archive)
        return found

    def jump_to_handler(self, op: Opcode) -> bytes:
        jump = self._handler_jumps[op.handler]
        if jump is None:
            jump = self._handler_jumps[op.handler] = jump_to(op.handler, self.is_x86)
        return jump


_LIBRARIES: Final[dict[bool, Library]] = {}


def library_for(is_wasm: bool) -> Library:
    if is_wasm not in _LIBRARIES:
        _LIBRARIES[is_wasm] = Library(is_wasm)
    return _LIBRARIES[is_wasm]

"""The templates that the build has put in the extension. Each is unpacked when its like is first wanted."""

import marshal
from typing import Any, Final, final

from mypy_extensions import i64

from stackyard._runtime import jit
from stackyard.base.vectors import vec
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import WASM_OPCODES, Op
from stackyard.bytecode.steps import NONE
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.codegen.patches import far_jump
from stackyard.codegen.templates.terms import Hole, set_key


class Column:
    """Those of a template's holes."""

    OFFSET: Final = 0
    PATCH: Final = 1
    KIND: Final = 2
    ARGUMENT: Final = 3
    ADDEND: Final = 4
    COUNT: Final = 5


@final
class Template:
    def __init__(self, packed: Any, is_x86: bool) -> None:
        name, traits, address_kind, code, holes, annexes = packed
        self.name: str = name
        self.traits: i64 = traits
        self.address_kind: i64 = address_kind  # of what it leaves in the address register, or 0
        self.code: bytes = code
        rows: list[int] = holes
        self.holes = vec[i64](rows)
        self.has_side_exit: bool = Hole.SIDE_EXIT in holes[Column.KIND :: Column.COUNT]
        self.annexes: list[bytes] = [
            far_jump(jit.address_of(each), is_x86) if isinstance(each, str) else each for each in annexes
        ]

    def has(self, trait: i64) -> bool:
        return self.traits & trait != 0


@final
class Input:
    def __init__(self, part: i64, index: i64, source: i64, is_checked: bool = False) -> None:
        self.part = part
        self.index = index
        self.source = source  # the part that gives it, or else the bank that it is wanted in
        self.is_checked = is_checked


@final
class TemplateSet:
    def __init__(self, packed: Any, is_x86: bool) -> None:
        self._members = vec[Template | None]([None] * (int(max(packed)) + 1))
        for key, each in packed.items():
            self._members[key] = Template(each, is_x86)

    def member(self, key: i64) -> Template | None:
        return self._members[key] if key < len(self._members) else None


@final
class Family:
    def __init__(self, packed: Any, is_x86: bool) -> None:
        parts, feeds, inputs, result_bank, sets = packed
        handlers: list[int] = parts
        self.parts = vec[i64](handlers)
        self.length: i64 = len(parts)
        self.feeds = vec[Input]([Input(*each) for each in feeds])
        self.inputs = vec[Input]([Input(*each) for each in inputs])
        self.result_bank: i64 = NONE if result_bank is None else result_bank
        self._is_x86 = is_x86
        self._packed: dict[int, bytes] = sets
        self._sets = vec[TemplateSet | None]([None] * (int(max(sets, default=0)) + 1))

    def addresses(self, each: Input) -> bool:
        """Whether that is the input that the address register is for."""
        return each.index == 0 and each.part == self.length - 1

    def set_for(self, hint: i64, is_full: bool) -> TemplateSet | None:
        key = set_key(hint, is_full)
        if key >= len(self._sets):
            return None
        if self._sets[key] is None and key in self._packed:
            self._sets[key] = TemplateSet(marshal.loads(self._packed[key]), self._is_x86)
        return self._sets[key]


@final
class Choices:
    """The families that start with one instruction. The first has only that."""

    def __init__(self, packed: Any, is_x86: bool) -> None:
        self._firsts: bytes = packed[0]
        self.families = vec[Family]([Family(each, is_x86) for each in packed[1]])

    def with_second(self, op: Opcode) -> i64:
        """The index of the longest that goes on with it, which the others follow. It is 0 if there is none."""
        return i64(self._firsts[op.handler]) if op.handler < len(self._firsts) else i64(0)


@final
class Library:
    """One language's."""

    def __init__(self, is_wasm: bool) -> None:
        is_x86, first_parts, glue, packed = marshal.loads(jit.templates(is_wasm))
        ops = {op.handler: op for op in (*SCRIPT_INSTRUCTIONS.ops, *WASM_OPCODES)}
        self.is_x86: bool = is_x86
        self.glue = vec[Template]([Template(glue[key], is_x86) for key in range(len(glue))])
        # By handler. A superinstruction counts as its first part.
        self.ops = vec[Opcode]([ops.get(each, Op.POP) for each in memoryview(first_parts).cast("H").tolist()])
        self.jump_to_start: bytes = far_jump(jit.address_of("start_in_interpreter"), is_x86)
        self._packed: dict[int, bytes] = packed
        self._choices = vec[Choices | None]([None] * len(self.ops))
        self._handler_jumps = vec[bytes | None]([None] * len(self.ops))

    def choices(self, op: Opcode) -> Choices:
        found = self._choices[op.handler]
        if found is None:
            found = self._choices[op.handler] = Choices(marshal.loads(self._packed[op.handler]), self.is_x86)
        return found

    def jump_to_handler(self, op: Opcode) -> bytes:
        jump = self._handler_jumps[op.handler]
        if jump is None:
            jump = self._handler_jumps[op.handler] = far_jump(jit.handler_address(op.handler), self.is_x86)
        return jump


_LIBRARIES: Final[dict[bool, Library]] = {}


def library_for(is_wasm: bool) -> Library:
    if is_wasm not in _LIBRARIES:
        _LIBRARIES[is_wasm] = Library(is_wasm)
    return _LIBRARIES[is_wasm]

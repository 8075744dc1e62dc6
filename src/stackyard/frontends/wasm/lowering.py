"""Lowers a validated function to a chunk.

Structured control is resolved here, once, with a stack of open blocks. A branch copies its label's values down to the
label's height, drops what is above them and jumps, so no label exists at run time.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from stackyard.bytecode.builder import ChunkBuilder, Label
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.typed_opcodes import DERIVED, GLOBAL_GET, GLOBAL_SET, SELECT, Typed
from stackyard.bytecode.wasm_operators import V128, Immediate, Operator, ValueType, rules_of
from stackyard.frontends.wasm import limits
from stackyard.frontends.wasm.errors import Invalid
from stackyard.frontends.wasm.loaded import LoadedModule
from stackyard.frontends.wasm.validation.walk import Step, local_types, walk

_STEPS_BETWEEN_POLLS = 1024
_STRUCTURE = {"block", "loop", "if", "else", "end"}
_SAME_OPERANDS = {
    "unreachable": Typed.UNREACHABLE,
    "drop": Op.POP,
    "ref.is_null": Typed.REF_IS_NULL,
    "table.get": Typed.TABLE_GET,
    "table.set": Typed.TABLE_SET,
    "table.grow": Typed.TABLE_GROW,
    "table.fill": Typed.TABLE_FILL,
    **DERIVED,
}


class Branch(NamedTuple):
    """A label that a branch named."""

    depth: int
    kind: str
    """"block", "loop", "if" or "function"."""
    origin: int
    """The source offset where it opens."""


Lowered = tuple[Chunk, dict[int, tuple[Branch, ...]]]


def lower_function(loaded: LoadedModule, index: int, name: str, poll: Callable[[], None] | None) -> Lowered:
    """`poll` is called now and then, and may raise: a function can be large enough to outlast a deadline."""
    return _Lowering(loaded, index, name).run(poll)


def lower_import(loaded: LoadedModule, index: int, name: str) -> Lowered:
    parameters, results = map(len, loaded.description.signature(index))
    builder, at = ChunkBuilder(name, loaded.source), loaded.origin(loaded.description.functions[index].offset)
    builder.emit(Typed.CALL_HOST, index, parameters, results, at=at)
    builder.emit(Typed.RETURN_VALUES, results, at=at)
    return builder.finish()._replace(arity=parameters, typed=True), {}


class _Block:
    def __init__(self, kind: str, origin: int) -> None:
        self.kind, self.origin = kind, origin
        self.target = Label()  # the start of a loop, and the end of anything else
        self.alternative = Label() if kind == "if" else None  # until it has been placed


def _getter(type_: ValueType) -> Opcode:
    return Typed.GET_VECTOR if type_ is V128 else Op.GET_LOCAL


def _setter(type_: ValueType) -> Opcode:
    return Typed.SET_VECTOR if type_ is V128 else Op.SET_LOCAL


def _operands(operator: Operator, immediates: tuple[int, ...]) -> Sequence[int]:
    """The immediates, as `typed_opcodes` orders them."""
    if operator.width:
        memory, _, offset, *lane = immediates
        return offset, memory, *lane
    if operator.immediates == (Immediate.SHUFFLE,):
        return divmod(int.from_bytes(bytes(immediates), "little"), 1 << 64)[::-1]
    return divmod(immediates[0], 1 << 64)[::-1] if operator.immediates == (Immediate.V128,) else immediates


class _Lowering:
    """The rule for `a.b` is `on_a_b`. An operator with no rule becomes one instruction."""

    def __init__(self, loaded: LoadedModule, index: int, name: str) -> None:
        self.loaded, self.module, self.index = loaded, loaded.description, index
        self.builder = ChunkBuilder(name, loaded.source)
        self.locals = local_types(self.module, index)
        function = self.module.functions[index]
        self.at = loaded.origin(function.offset)
        self.blocks = [_Block("function", self.at)]
        self.branches: list[tuple[Label, tuple[Branch, ...]]] = []
        self.moves = -len(function.code)
        self.step: Step

    def run(self, poll: Callable[[], None] | None) -> Lowered:
        builder, arity = self.builder, len(self.module.signature(self.index).parameters)
        start = builder.place(Label())
        if len(self.locals) > arity:
            self.emit(Typed.LOCALS, len(self.locals) - arity)
        body = builder.place(Label())
        for count, step in enumerate(walk(self.module, self.index), 1):
            if poll and count % _STEPS_BETWEEN_POLLS == 0:
                poll()
            offset, operator, immediates, _, _, is_reachable = self.step = step
            if is_reachable or operator.name in _STRUCTURE:
                self.at = self.loaded.origin(offset)
                if rule := _RULES.get(operator):
                    rule(self, *immediates)
                else:
                    builder.emit(_SAME_OPERANDS[operator.name], *_operands(operator, immediates), at=self.at)
        end, names = builder.place(Label()), self.module.names.locals.get(self.index, {})
        for slot, name in names.items():
            if slot < len(self.locals):
                builder.name_local(name, slot, start if slot < arity else body, end)
        chunk = builder.finish()._replace(arity=arity, typed=True)
        offsets = list(chunk.origins)
        return chunk, {offsets[place.index]: labels for place, labels in self.branches}

    def emit(self, op: Opcode, *operands: int) -> None:
        self.builder.emit(op, *operands, at=self.at)

    def jump(self, op: Opcode, *labels: Label) -> None:
        if self.step.is_reachable:
            self.builder.jump(op, *labels, at=self.at)

    # ---- Blocks

    def on_block(self, block_type: int) -> None:
        self.blocks.append(_Block("block", self.at))

    def on_loop(self, block_type: int) -> None:
        self.blocks.append(block := _Block("loop", self.at))
        self.builder.place(block.target)

    def on_if(self, block_type: int) -> None:
        self.blocks.append(block := _Block("if", self.at))
        assert block.alternative
        self.jump(Typed.JUMP_IF_ZERO, block.alternative)

    def on_else(self) -> None:
        self.jump(Op.JUMP, self.blocks[-1].target)
        self.place_alternative(self.blocks[-1])

    def on_end(self) -> None:
        if len(self.blocks) == 1 and self.step.is_reachable:
            self.on_return()
        block = self.blocks.pop()
        self.place_alternative(block)
        if block.kind != "loop":
            self.builder.place(block.target)

    def place_alternative(self, block: _Block) -> None:
        if block.alternative:
            self.builder.place(block.alternative)
            block.alternative = None

    # ---- Branches

    def on_return(self) -> None:
        self.carry(len(self.blocks) - 1, len(self.step.stack))
        self.go_to(len(self.blocks) - 1)

    def on_br(self, depth: int) -> None:
        self.branch(depth, len(self.step.stack))

    def on_br_if(self, depth: int) -> None:
        height = len(self.step.stack) - 1
        if self.is_plain_jump(depth, height):
            self.record(depth)
            self.jump(Typed.JUMP_IF_NONZERO, self.blocks[~depth].target)
        else:
            self.jump(Typed.JUMP_IF_ZERO, past := Label())
            self.branch(depth, height)
            self.builder.place(past)

    def on_br_table(self, *depths: int) -> None:
        height = len(self.step.stack) - 1
        stubs = {depth: Label() for depth in dict.fromkeys(depths) if not self.is_plain_jump(depth, height)}
        self.record(*depths)
        self.jump(Typed.JUMP_TABLE, *(stubs.get(depth) or self.blocks[~depth].target for depth in depths))
        for depth, stub in stubs.items():
            self.builder.place(stub)
            self.branch(depth, height)

    def is_plain_jump(self, depth: int, height: int) -> bool:
        """Whether the branch goes forwards, and finds its values in place."""
        typed = self.step.blocks[~depth]
        return typed.kind not in ("loop", "function") and typed.height + len(typed.label) == height

    def branch(self, depth: int, height: int) -> None:
        self.carry(depth, height)
        self.record(depth)
        self.go_to(depth)

    def carry(self, depth: int, height: int) -> None:
        """Copy a label's values from the top of a stack of that height to where the label wants them."""
        typed = self.step.blocks[~depth]
        is_return, types = typed.kind == "function", typed.label
        source, target = len(self.locals) + height - len(types), 0 if is_return else len(self.locals) + typed.height
        if source == target:
            return
        dropped = 0 if is_return else source - target
        self.moves += len(types) + dropped
        limits.MOVED_VALUES.check(self.moves, self.step.offset, Invalid)
        if len(types) == 1:
            self.emit(_setter(types[0]), target)
        else:
            for position, type_ in enumerate(types):
                self.emit(_getter(type_), source + position)
                self.emit(_setter(type_), target + position)
                self.emit(Op.POP)
        for _ in range(dropped):
            self.emit(Op.POP)

    def go_to(self, depth: int) -> None:
        block = self.blocks[~depth]
        if block.kind == "function":
            self.emit(Typed.RETURN_VALUES, len(self.step.blocks[0].label))
        else:
            self.jump(Op.LOOP if block.kind == "loop" else Op.JUMP, block.target)

    def record(self, *depths: int) -> None:
        """Note, for tools, the labels that the next instruction goes to."""
        labels = tuple(Branch(depth, self.blocks[~depth].kind, self.blocks[~depth].origin) for depth in depths)
        self.branches.append((self.builder.place(Label()), labels))

    # ---- Calls

    def on_call(self, function: int) -> None:
        self.emit(Typed.CALL_DIRECT, function, *map(len, self.module.signature(function)))

    def on_call_indirect(self, type_index: int, table: int) -> None:
        self.emit(Typed.CALL_INDIRECT, type_index, table, *map(len, self.module.types[type_index]))

    def on_return_call(self, function: int) -> None:
        self.emit(Typed.RETURN_CALL, function, len(self.module.signature(function).parameters))

    def on_return_call_indirect(self, type_index: int, table: int) -> None:
        self.emit(Typed.RETURN_CALL_INDIRECT, type_index, table, len(self.module.types[type_index].parameters))

    # ---- Values

    def on_nop(self) -> None:
        pass

    def on_select(self, *annotation: int) -> None:
        self.emit(SELECT[self.step.stack[-2]])

    def on_ref_null(self, type_code: int) -> None:
        self.emit(Typed.REF_NULL)

    def on_local_get(self, index: int) -> None:
        self.emit(_getter(self.locals[index]), index)

    def on_local_tee(self, index: int) -> None:
        self.emit(_setter(self.locals[index]), index)

    def on_local_set(self, index: int) -> None:
        self.on_local_tee(index)
        self.emit(Op.POP)

    def on_global_get(self, index: int) -> None:
        self.emit(GLOBAL_GET[self.module.globals[index].type], index)

    def on_global_set(self, index: int) -> None:
        self.emit(GLOBAL_SET[self.module.globals[index].type], index)


_RULES = rules_of(_Lowering)

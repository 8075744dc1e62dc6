"""Lowers a validated function to a chunk.

Structured control is resolved here, once, with a stack of open blocks. A branch copies its label's values down to the
label's height, drops what is above them and jumps, so no label exists at run time.
"""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from stackyard.base.arrays import Stack
from stackyard.base.watch import Watch
from stackyard.bytecode.builder import ChunkBuilder
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.typed_opcodes import DERIVED, GLOBAL_GET, GLOBAL_SET, SELECT, Typed
from stackyard.bytecode.wasm_operators import OPERATORS, V128, ValueType, rules_of
from stackyard.frontends.wasm import limits
from stackyard.frontends.wasm.description import FunctionType
from stackyard.frontends.wasm.errors import Invalid
from stackyard.frontends.wasm.loaded import Branch, LoadedModule
from stackyard.frontends.wasm.validation.rules import Checker

_SAME_OPERANDS: Final = {
    "unreachable": Typed.UNREACHABLE,
    "drop": Op.POP,
    "ref.null": Typed.REF_NULL,
    "ref.is_null": Typed.REF_IS_NULL,
    "table.get": Typed.TABLE_GET,
    "table.set": Typed.TABLE_SET,
    "table.grow": Typed.TABLE_GROW,
    "table.fill": Typed.TABLE_FILL,
} | DERIVED
_OPCODES: Final = vec[Opcode | None]([_SAME_OPERANDS.get(operator.name) for operator in OPERATORS])
_IS_STRUCTURE: Final = [operator.name in ("block", "loop", "if", "else", "end") for operator in OPERATORS]
_NO_LABEL: Final = -1


def lower_function(loaded: LoadedModule, index: int, name: str, watch: Watch) -> Chunk:
    return _Lowering(loaded, index, name, watch, False).run()


def branches_of(loaded: LoadedModule, index: int) -> dict[int, tuple[Branch, ...]]:
    """By the code offset of each jump that a `br`, `br_if` or `br_table` became: the labels that it named."""
    lowering = _Lowering(loaded, index, "", Watch(), True)
    lowering.run()
    return {lowering.builder.offset_of(label): named for label, named in lowering.branches.items()}


def lower_import(loaded: LoadedModule, index: int, name: str, watch: Watch) -> Chunk:
    signature, builder = loaded.description.signature(index), ChunkBuilder(name, loaded.source, watch)
    at = loaded.origin(loaded.description.functions[index].offset)
    builder.emit(Typed.CALL_HOST, at, index, len(signature.parameters), len(signature.results))
    builder.emit(Typed.RETURN_VALUES, at, len(signature.results))
    return _finish(builder, len(signature.parameters))


def _finish(builder: ChunkBuilder, arity: i64) -> Chunk:
    chunk = builder.finish()
    chunk.arity, chunk.typed = arity, True
    return chunk


def _getter(value_type: ValueType) -> Opcode:
    return Typed.GET_VECTOR if value_type is V128 else Op.GET_LOCAL


def _setter(value_type: ValueType) -> Opcode:
    return Typed.SET_VECTOR if value_type is V128 else Op.SET_LOCAL


@final
class _Lowering:
    """The rule for `a.b` is `on_a_b`, and sees the types as they are before it. Any other operator is one opcode."""

    def __init__(self, loaded: LoadedModule, index: int, name: str, watch: Watch, records_branches: bool) -> None:
        module = loaded.description
        checker = Checker(module, index, range(len(module.functions)), watch)
        self.module = module
        self.index = index
        self.origins = loaded.origins
        self.checker = checker
        self.code = checker.code
        self.stack = checker.stack
        self.builder = ChunkBuilder(name, loaded.source, watch)
        self.at: i64 = loaded.origin(module.functions[index].offset)
        # For each open block:
        self.targets = Stack()  # the label of the start of a loop, and of the end of anything else
        self.alternatives = Stack()  # that of an `if`'s second arm, until it has been placed
        self.openings = Stack()  # its source offset
        self.moves: i64 = -len(module.functions[index].code)
        self.records_branches = records_branches
        self.branches: dict[int, tuple[Branch, ...]] = {}

    def run(self) -> Chunk:
        builder, local_count = self.builder, self.checker.locals.count
        arity: i64 = len(self.signature(self.index).parameters)
        start = builder.here()
        if local_count > arity:
            self.emit(Typed.LOCALS, local_count - arity)
        body = builder.here()
        self.open(_NO_LABEL)
        while self.targets.size:
            self.lower_instruction()
        end = builder.here()
        for slot, name in self.module.names.locals.get(self.index, {}).items():
            if slot < local_count:
                builder.name_local(name, slot, start if slot < arity else body, end)
        return _finish(builder, arity)

    def lower_instruction(self) -> None:
        code, operator = self.code, self.code.advance()
        if self.stack.is_reachable or _IS_STRUCTURE[operator.index]:
            self.at = code.offset if self.origins is None else self.origins.find(code.offset)
            if (op := _OPCODES[operator.index]) is not None:
                self.builder.emit(op, self.at, code.first, code.second, code.third)
            elif (rule := _RULES[operator.index]) is not None:
                rule(self)
        self.checker.check(operator)

    def emit(self, op: Opcode, operand: i64 = 0) -> None:
        self.builder.emit(op, self.at, operand)

    def jump(self, op: Opcode, label: i64) -> None:
        if self.stack.is_reachable:
            self.emit(op, label)

    # ---- Blocks

    def open(self, alternative: i64) -> None:
        self.targets.push(self.builder.label())
        self.alternatives.push(alternative)
        self.openings.push(self.at)

    def on_block(self) -> None:
        self.open(_NO_LABEL)

    def on_loop(self) -> None:
        self.open(_NO_LABEL)
        self.builder.place(self.targets.top())

    def on_if(self) -> None:
        self.open(self.builder.label())
        self.jump(Typed.JUMP_IF_ZERO, self.alternatives.top())

    def on_else(self) -> None:
        self.jump(Op.JUMP, self.targets.top())
        self.builder.place(self.alternatives.pop())
        self.alternatives.push(_NO_LABEL)

    def on_end(self) -> None:
        if self.targets.size == 1 and self.stack.is_reachable:
            self.on_return()
        alternative, target = self.alternatives.pop(), self.targets.pop()
        self.openings.pop()
        if alternative != _NO_LABEL:
            self.builder.place(alternative)
        if self.stack.block.kind != "loop":
            self.builder.place(target)

    # ---- Branches

    def on_return(self) -> None:
        self.carry(self.targets.size - 1, self.stack.height)
        self.go_to(self.targets.size - 1)

    def on_br(self) -> None:
        self.branch(self.code.first, self.stack.height)

    def on_br_if(self) -> None:
        depth, height = self.code.first, self.stack.height - 1
        if self.is_plain_jump(depth, height):
            self.record(depth)
            self.emit(Typed.JUMP_IF_NONZERO, self.label_at(depth))
        else:
            self.emit(Typed.JUMP_IF_ZERO, past := self.builder.label())
            self.branch(depth, height)
            self.builder.place(past)

    def on_br_table(self) -> None:
        depths, height, labels = self.code.labels, self.stack.height - 1, Stack()
        stubs: dict[int, int] = {}
        for index in range(depths.size):
            depth = depths.items[index]
            if depth not in stubs and not self.is_plain_jump(depth, height):
                stubs[depth] = self.builder.label()
            labels.push(stubs[depth] if depth in stubs else self.label_at(depth))
        if self.records_branches:
            self.branches[self.builder.here()] = tuple([self.named(depths.items[each]) for each in range(depths.size)])
        self.builder.emit_table(Typed.JUMP_TABLE, self.at, labels)
        for stubbed, stub in stubs.items():
            self.builder.place(stub)
            self.branch(stubbed, height)

    def label_at(self, depth: i64) -> i64:
        return self.targets.items[self.targets.size - 1 - depth]

    def is_plain_jump(self, depth: i64, height: i64) -> bool:
        """Whether the branch goes forwards, and finds its values in place."""
        block = self.stack.target(depth)
        return block.kind != "loop" and block.kind != "function" and block.height + len(block.label) == height

    def branch(self, depth: i64, height: i64) -> None:
        self.carry(depth, height)
        self.record(depth)
        self.go_to(depth)

    def carry(self, depth: i64, height: i64) -> None:
        """Copy a label's values from the top of a stack of that height to where the label wants them."""
        block, local_count = self.stack.target(depth), self.checker.locals.count
        is_return, types = block.kind == "function", block.label
        source, target = local_count + height - len(types), i64(0) if is_return else local_count + block.height
        if source == target:
            return
        dropped = i64(0) if is_return else source - target
        self.moves += len(types) + dropped
        if self.moves > 0:
            limits.MOVED_VALUES.check(self.moves, self.code.offset, Invalid)
        if len(types) == 1:
            self.emit(_setter(types[0]), target)
        else:
            for position, value_type in enumerate(types):
                self.emit(_getter(value_type), source + position)
                self.emit(_setter(value_type), target + position)
                self.emit(Op.POP)
        for _ in range(dropped):
            self.emit(Op.POP)

    def go_to(self, depth: i64) -> None:
        block = self.stack.target(depth)
        if block.kind == "function":
            self.emit(Typed.RETURN_VALUES, len(block.label))
        else:
            self.emit(Op.LOOP if block.kind == "loop" else Op.JUMP, self.label_at(depth))

    def record(self, depth: i64) -> None:
        """Note, for tools, the label that the next instruction goes to."""
        if self.records_branches:
            self.branches[self.builder.here()] = (self.named(depth),)

    def named(self, depth: i64) -> Branch:
        kind = self.stack.target(depth).kind
        return Branch(depth, "if" if kind == "else" else kind, self.openings.items[self.openings.size - 1 - depth])

    # ---- Calls

    def signature(self, function: i64) -> FunctionType:
        return self.module.types[self.module.functions[function].type_index]

    def on_call(self) -> None:
        function, signature = self.code.first, self.signature(self.code.first)
        self.builder.emit(Typed.CALL_DIRECT, self.at, function, len(signature.parameters), len(signature.results))

    def on_call_indirect(self) -> None:
        code, signature = self.code, self.module.types[self.code.first]
        parameters, results = len(signature.parameters), len(signature.results)
        self.builder.emit(Typed.CALL_INDIRECT, self.at, code.first, code.second, parameters, results)

    def on_return_call(self) -> None:
        parameters = len(self.signature(self.code.first).parameters)
        self.builder.emit(Typed.RETURN_CALL, self.at, self.code.first, parameters)

    def on_return_call_indirect(self) -> None:
        parameters = len(self.module.types[self.code.first].parameters)
        self.builder.emit(Typed.RETURN_CALL_INDIRECT, self.at, self.code.first, self.code.second, parameters)

    # ---- Values

    def on_select(self) -> None:
        self.emit(SELECT[self.stack.below_top(1)])

    def on_local_get(self) -> None:
        self.emit(_getter(self.checker.locals.type_of(self.code.first)), self.code.first)

    def on_local_tee(self) -> None:
        self.emit(_setter(self.checker.locals.type_of(self.code.first)), self.code.first)

    def on_local_set(self) -> None:
        self.on_local_tee()
        self.emit(Op.POP)

    def on_global_get(self) -> None:
        self.emit(GLOBAL_GET[self.module.globals[self.code.first].type], self.code.first)

    def on_global_set(self) -> None:
        self.emit(GLOBAL_SET[self.module.globals[self.code.first].type], self.code.first)


_RULES: Final = rules_of(_Lowering)

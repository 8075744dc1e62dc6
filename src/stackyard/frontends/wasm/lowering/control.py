"""Lowers blocks, branches and calls.

Structured control is resolved here, once, with a stack of open blocks. A branch copies its label's values down to the
label's height, drops what is above them and jumps, so no label exists at run time.
"""

from typing import Final

from mypy_extensions import i64

from stackyard.base.arrays import Stack
from stackyard.bytecode.builder import ChunkBuilder
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.wasm_opcodes import TABLE_CALLEE, Wasm
from stackyard.bytecode.wasm_types import I32, V128, HeapType, ValueType
from stackyard.frontends.wasm import limits
from stackyard.frontends.wasm.errors import Invalid
from stackyard.frontends.wasm.loaded import Branch, LoadedModule
from stackyard.frontends.wasm.validation.checker import Checker

NO_LABEL: Final = -1
_OPENERS: Final = {"else": "if", "catch": "try", "catch_all": "try"}


def getter(value_type: ValueType) -> Opcode:
    return Wasm.GET_VECTOR if value_type is V128 else Op.GET_LOCAL


def setter(value_type: ValueType) -> Opcode:
    return Wasm.SET_VECTOR if value_type is V128 else Op.SET_LOCAL


class ControlRules:
    """The rule for `a.b` is `on_a_b`, and sees the types as they are before it. A height is above the locals."""

    def __init__(self, loaded: LoadedModule, checker: Checker, name: str) -> None:
        reader = checker.code.reader
        self.module = loaded.description
        self.origins = loaded.origins
        self.checker = checker
        self.code = checker.code
        self.stack = checker.stack
        self.builder = ChunkBuilder(name, loaded.source, reader.watch)
        self.at: i64 = 0
        # For each open block:
        self.targets = Stack()  # the label of the start of a loop, and of the end of anything else
        self.alternatives = Stack()  # that of its next arm, until it has been placed
        self.openings = Stack()  # its source offset
        self.moves = reader.position - reader.end
        self.records_branches = False
        self.branches: dict[int, tuple[Branch, ...]] = {}

    def emit(self, op: Opcode, operand: i64 = 0) -> None:
        self.builder.emit(op, self.at, operand)

    def jump(self, op: Opcode, label: i64) -> None:
        if self.stack.is_reachable:
            self.emit(op, label)

    def slot(self, height: i64) -> i64:
        return self.checker.locals.count + height

    def count_moves(self, count: i64) -> None:
        self.moves += count
        if self.moves > 0:
            limits.MOVED_VALUES.check(self.moves, self.code.offset, Invalid)

    def sink(self, height: i64, to: i64) -> None:
        """Move a reference from the top of a stack of that height down to another, and drop what is between."""
        self.count_moves(height - 1 - to)
        if height - 1 > to:
            self.emit(Op.SET_LOCAL, self.slot(to))
        for _ in range(height - 1 - to):
            self.emit(Op.POP)

    # ---- Blocks

    def open(self, alternative: i64) -> None:
        self.targets.push(self.builder.label())
        self.alternatives.push(alternative)
        self.openings.push(self.at)

    def on_block(self) -> None:
        self.open(NO_LABEL)

    def on_loop(self) -> None:
        self.open(NO_LABEL)
        self.builder.place(self.targets.top())

    def on_if(self) -> None:
        self.open(self.builder.label())
        self.jump(Wasm.JUMP_IF_ZERO, self.alternatives.top())

    def on_else(self) -> None:
        self.jump(Op.JUMP, self.targets.top())
        self.builder.place(self.alternatives.pop())
        self.alternatives.push(NO_LABEL)

    def close(self) -> None:
        if self.targets.size == 1 and self.stack.is_reachable:
            self.on_return()
        alternative, target = self.alternatives.pop(), self.targets.pop()
        self.openings.pop()
        if alternative != NO_LABEL:
            self.builder.place(alternative)
        if self.stack.block.kind != "loop":
            self.builder.place(target)

    # ---- Branches

    def on_return(self) -> None:
        self.carry(self.targets.size - 1, self.stack.height)
        self.go_to(self.targets.size - 1)

    def on_br(self) -> None:
        self.branch(self.code.label, self.stack.height)

    def on_br_if(self) -> None:
        self.branch_if(True, self.stack.height - 1)

    def branch_if(self, truth: bool, height: i64) -> None:
        """To the instruction's label, on a condition that is above that height."""
        depth = self.code.first
        if self.is_plain_jump(depth, height):
            self.record(depth)
            self.emit(Wasm.JUMP_IF_NONZERO if truth else Wasm.JUMP_IF_ZERO, self.label_at(depth))
        else:
            self.emit(Wasm.JUMP_IF_ZERO if truth else Wasm.JUMP_IF_NONZERO, past := self.builder.label())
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
        self.builder.emit_table(Wasm.JUMP_TABLE, self.at, labels)
        for stubbed, stub in stubs.items():
            self.builder.place(stub)
            self.branch(stubbed, height)

    def label_at(self, depth: i64) -> i64:
        return self.targets.items[self.targets.size - 1 - depth]

    def is_plain_jump(self, depth: i64, height: i64) -> bool:
        """Whether the branch goes forwards, and finds its values in place."""
        block = self.stack.target(depth)
        return block.kind != "loop" and block.kind != "function" and block.base + len(block.label) == height

    def branch(self, depth: i64, height: i64) -> None:
        self.carry(depth, height)
        self.record(depth)
        self.go_to(depth)

    def carry(self, depth: i64, height: i64) -> None:
        """Copy a label's values from the top of a stack of that height to where the label wants them."""
        block, local_count = self.stack.target(depth), self.checker.locals.count
        is_return, types = block.kind == "function", block.label
        source, target = local_count + height - len(types), i64(0) if is_return else local_count + block.base
        if source == target:
            return
        dropped = i64(0) if is_return else source - target
        self.count_moves(len(types) + dropped)
        if len(types) == 1:
            self.emit(setter(types[0]), target)
        else:
            for position, value_type in enumerate(types):
                self.emit(getter(value_type), source + position)
                self.emit(setter(value_type), target + position)
                self.emit(Op.POP)
        for _ in range(dropped):
            self.emit(Op.POP)

    def go_to(self, depth: i64) -> None:
        block = self.stack.target(depth)
        if block.kind == "function":
            self.emit(Wasm.RETURN_VALUES, len(block.label))
        else:
            self.emit(Op.LOOP if block.kind == "loop" else Op.JUMP, self.label_at(depth))

    def record(self, depth: i64, unseen: i64 = 0) -> None:
        """Note, for tools, the label that the next instruction goes to. A catch clause does not see its own block's."""
        if self.records_branches:
            self.branches[self.builder.here()] = (self.named(depth)._replace(depth=depth - unseen),)

    def named(self, depth: i64) -> Branch:
        kind = self.stack.target(depth).kind
        return Branch(depth, _OPENERS.get(kind, kind), self.openings.items[self.openings.size - 1 - depth])

    # ---- Calls

    def signature(self, function: i64) -> HeapType:
        return self.module.types[self.module.type_indices[function]]

    def on_call(self) -> None:
        function, signature = self.code.function, self.signature(self.code.function)
        self.builder.emit(Wasm.CALL_DIRECT, self.at, function, len(signature.parameters), len(signature.results))

    def on_return_call(self) -> None:
        parameters = len(self.signature(self.code.function).parameters)
        self.builder.emit(Wasm.RETURN_CALL, self.at, self.code.function, parameters)

    def on_call_ref(self) -> None:
        signature = self.module.types[self.code.type_index]
        self.builder.emit(Wasm.CALL_REF, self.at, self.code.first, len(signature.parameters), len(signature.results))

    def on_return_call_ref(self) -> None:
        parameters = len(self.module.types[self.code.type_index].parameters)
        self.builder.emit(Wasm.RETURN_CALL_REF, self.at, self.code.first, parameters)

    def on_call_indirect(self) -> None:
        if self.finds_callee_first():
            return self.on_call_ref()
        code, signature = self.code, self.module.types[self.code.type_index]
        parameters, results = len(signature.parameters), len(signature.results)
        self.builder.emit(Wasm.CALL_INDIRECT, self.at, code.type_index, code.table, parameters, results)

    def on_return_call_indirect(self) -> None:
        if self.finds_callee_first():
            return self.on_return_call_ref()
        parameters = len(self.module.types[self.code.type_index].parameters)
        self.builder.emit(Wasm.RETURN_CALL_INDIRECT, self.at, self.code.type_index, self.code.table, parameters)

    def finds_callee_first(self) -> bool:
        """Emit a look-up if one instruction cannot make the call, and say whether that was so."""
        address_type = self.module.tables[self.code.table].address_type
        if address_type is I32 and self.module.types[self.code.type_index].is_final:
            return False
        self.builder.emit(TABLE_CALLEE[address_type], self.at, self.code.type_index, self.code.table)
        return True

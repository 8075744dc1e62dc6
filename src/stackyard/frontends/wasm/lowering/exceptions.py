"""Lowers both forms of exception handling to the TRY that scripts use.

A handler finds the exception on top of the block's height. It tests the tag of each clause in turn, and throws the
exception again if none fits.
"""

from typing import final

from mypy_extensions import i64

from stackyard.base.arrays import Stack, last_at_most
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.wasm_opcodes import FIELD_GET, Wasm
from stackyard.bytecode.wasm_operators import Catch
from stackyard.frontends.wasm.loaded import LoadedModule
from stackyard.frontends.wasm.lowering.control import NO_LABEL
from stackyard.frontends.wasm.lowering.references import ReferenceRules
from stackyard.frontends.wasm.type_groups import lay_out_payload
from stackyard.frontends.wasm.validation.checker import Checker


@final
class _Try:
    """One whose body is being lowered."""

    def __init__(self, handler: i64, dispatch: i64, clauses: list[int]) -> None:
        self.handler = handler  # the label that TRY names, where the block's parameters are still under the exception
        self.dispatch = dispatch  # and the one where they have gone
        self.clauses = clauses


class ExceptionRules(ReferenceRules):
    def __init__(self, loaded: LoadedModule, checker: Checker, name: str) -> None:
        super().__init__(loaded, checker, name)
        self.tries: list[_Try] = []
        self.try_levels = Stack()  # where each is among the open blocks
        self.escape: i64 = NO_LABEL  # where `delegate` sends an exception that is for the caller

    def on_throw(self) -> None:
        tag = self.checker.tag(self.code.first)
        self.allocate(Wasm.NEW_EXCEPTION, offsets := lay_out_payload(tag))
        self.fill_fields(tag.parameters, offsets)
        self.emit(Wasm.THROW_REF)

    def on_rethrow(self) -> None:
        self.emit(Op.GET_LOCAL, self.slot(self.stack.target(self.code.label).base))
        self.emit(Wasm.THROW_REF)

    def on_try(self) -> None:
        self.open_try([])

    def on_try_table(self) -> None:
        self.open_try([int(self.code.labels.items[at]) for at in range(self.code.labels.size)])

    def open_try(self, clauses: list[int]) -> None:
        if self.stack.is_reachable:
            self.try_levels.push(self.targets.size)
            self.tries.append(_Try(self.builder.label(), self.builder.label(), clauses))
            self.emit(Op.TRY, self.tries[-1].handler)
        self.open(NO_LABEL)

    def on_catch(self) -> None:
        if self.start_handler():
            self.alternatives.pop()
            self.alternatives.push(self.unpack_if_tagged(self.code.first))

    def on_catch_all(self) -> None:
        self.start_handler()

    def on_delegate(self) -> None:
        if self.start_handler():
            self.delegate(self.targets.size - 2 - self.code.label)
        self.close()

    def on_end(self) -> None:
        kind = self.stack.block.kind
        if kind == "try_table" and not self.stack.block.is_dead:
            clauses = self.tries[-1].clauses
            self.start_handler()
            self.dispatch(clauses)
        elif (kind == "try" or kind == "catch") and self.start_handler():
            self.emit(Wasm.THROW_REF)
        elif kind == "catch_all" and self.stack.is_reachable:
            self.carry(0, self.stack.height)
        self.close()

    def start_handler(self) -> bool:
        """End an arm of the innermost block, and start the code for what no arm so far takes. False if none can run."""
        block = self.stack.block
        if block.is_dead:
            return False
        if block.kind != "catch":
            self.emit(Op.END_TRY)
        if self.stack.is_reachable:
            self.carry(0, self.stack.height)
            self.go_to(0)
        if block.kind == "catch":
            self.builder.place(self.alternatives.pop())
            self.alternatives.push(NO_LABEL)
        else:
            ended = self.tries.pop()
            self.try_levels.pop()
            if block.kind == "try_table":
                self.at = self.openings.top()  # where its clauses are written
            self.builder.place(ended.handler)
            self.sink(block.base + len(block.parameters) + 1, block.base)
            self.builder.place(ended.dispatch)
        return True

    def unpack_if_tagged(self, index: i64) -> i64:
        """Push the exception's values. Gives the label for an exception with another tag."""
        tag, otherwise = self.checker.tag(index), self.builder.label()
        self.emit(Op.DUP)
        self.emit(Wasm.HAS_TAG, index)
        self.emit(Wasm.JUMP_IF_ZERO, otherwise)
        self.count_moves(len(tag.parameters))
        for value_type, offset in zip(tag.parameters, lay_out_payload(tag), strict=False):
            self.emit(Op.GET_LOCAL, self.slot(self.stack.block.base))
            self.emit(FIELD_GET[value_type.erased()], offset)
        return otherwise

    def dispatch(self, clauses: list[int]) -> None:
        base = self.stack.block.base
        for at in range(0, len(clauses), 3):
            flags, depth = clauses[at], clauses[at + 2] + 1
            otherwise = i64(NO_LABEL) if flags & Catch.ANY_TAG else self.unpack_if_tagged(clauses[at + 1])
            if flags & Catch.KEEPS_EXCEPTION:
                self.emit(Op.GET_LOCAL, self.slot(base))
            self.carry(depth, base + 1 + len(self.stack.target(depth).label))
            self.record(depth, unseen=1)
            self.go_to(depth)
            if otherwise == NO_LABEL:
                return
            self.builder.place(otherwise)
        self.emit(Wasm.THROW_REF)

    def delegate(self, level: i64) -> None:
        """Jump to the handler that an exception would reach from just inside the block at that level."""
        height = self.stack.block.base + 1
        if (found := last_at_most(self.try_levels.items, self.try_levels.size, level)) >= 0:
            self.sink(height, self.stack.blocks[self.try_levels.items[found]].base)
            return self.emit(Op.JUMP, self.tries[found].dispatch)
        if self.escape == NO_LABEL:
            self.escape = self.builder.label()
        self.sink(height, 0)
        self.emit(Op.JUMP, self.escape)

    def place_escape(self) -> None:
        if self.escape != NO_LABEL:
            self.builder.place(self.escape)
            self.emit(Wasm.THROW_REF)

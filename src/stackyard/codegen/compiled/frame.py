"""A frame whose slots are registers. They are written to memory only when something else will look there."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from stackyard.bytecode.opcode import Operand
from stackyard.bytecode.packing import slot_size
from stackyard.bytecode.views import Placed
from stackyard.codegen.compiled.flow import Blueprint
from stackyard.codegen.compiled.slot_sets import NO_SLOTS, SlotSet
from stackyard.codegen.driver import Driver
from stackyard.instructions import slots
from stackyard.instructions.machine import Slot
from stackyard.instructions.slots import Content, SlotType
from stackyard.ir.builder import Builder, Unreachable
from stackyard.ir.records import Record
from stackyard.ir.terms import Int, Pointer, Term
from stackyard.runtime.layout import Code
from stackyard.runtime.values import Value

T = TypeVar("T")


class CompiledFrame(Driver):
    def __init__(self, ir: Builder, blueprint: Blueprint) -> None:
        super().__init__(ir, blueprint.flow.image.is_wasm)
        self.blueprint, self.flow = blueprint, blueprint.flow
        self.slot_size = slot_size(blueprint.flow.image.is_wasm)
        self.index = 0
        """Of the instruction that is being written."""
        self.slots: dict[int, Content] = {}
        """Replaced and never changed, so that branches can share it."""
        self.dirty = NO_SLOTS
        """Those whose values are not in memory."""

    @contextmanager
    def _scope(self) -> Iterator[None]:
        saved = self._stack.copy(), self.slots, self.dirty, self.ir.virtual.objects
        try:
            yield
        finally:
            self._stack, self.slots, self.dirty, self.ir.virtual.objects = saved

    # ---- The instruction

    @property
    @abstractmethod
    def code(self) -> Code: ...

    @property
    def instruction(self) -> Placed:
        return self.flow.code[self.index]

    @property
    def outlasting_call(self) -> SlotSet:
        """The slots that are wanted after this call, or if it throws."""
        return (self.flow.live[self.index] | self.flow.live[self.index + 1]).below(self.instruction.base)

    def ip_of(self, index: int) -> Pointer:
        return self.code.plus(Code.SIZE + self.flow.code[index].position).as_(Pointer)

    @property
    def ip(self) -> Pointer:
        return self.ip_of(self.index)

    @property
    def next_ip(self) -> Pointer:
        return self.ip_of(self.index + 1)

    def run_instruction(self) -> None:
        op, position = self.instruction.op, self.instruction.position
        fields = [
            self._operand(kind, self.blueprint.read(position + offset, kind.loaded_size))
            for offset, kind in zip(op.packing.operands, op.operands, strict=True)
        ]
        cache = self.ip.plus(op.packing.cache) if op.cache else Pointer(self.ir, "poison")
        self._execute(op, self._operands(op, fields, cache))

    def _operand(self, kind: Operand, number: int) -> Int | Pointer:
        return self._resolve(kind, Int.of(self.ir, number, 8 * kind.loaded_size))

    def repeat(self, count: Int, body: Callable[[Int], None]) -> None:
        for index in range(count.number if self.ir.reachable else 0):
            body(Int.of(self.ir, index))

    def ever(self, recorded: Int, hint: int | None = None) -> Int:
        return recorded

    def record(self, cache: Record, **fields: Term | Value | int) -> None:
        """Feedback is the interpreter's to gather."""

    # ---- Slots

    def read(self, slot: Slot, as_: SlotType[T]) -> T:
        if not self.ir.reachable:
            raise Unreachable
        return as_.view(self.slots[slot.number // self.slot_size])

    def write(self, slot: Slot, content: Content) -> None:
        self.set_slot(slot.number // self.slot_size, content)
        self.ir.has_stored = True

    def set_slot(self, slot: int, content: Content) -> None:
        # A dead slot is never the same as it was: a callee may have written over it in memory.
        is_same = self.slots.get(slot) is content and slot in self.flow.live[self.index]
        if not is_same:
            self.slots = {**self.slots, slot: content}
            self.dirty = self.dirty.plus(slot)

    def _base(self) -> Int:
        return Int.of(self.ir, self.instruction.base * self.slot_size)

    def _input(self, index: int, as_: SlotType[T]) -> T:
        instruction = self.instruction
        return as_.view(self.slots[instruction.base + index if self.op.in_place else instruction.inputs[index]])

    # ---- Memory

    def address_of(self, slot: int) -> Pointer:
        return self.fp.plus(slot * self.slot_size)

    def store_slot(self, slot: int, content: Content) -> None:
        slots.store(self.address_of(slot), content)

    def spill(self, which: SlotSet) -> None:
        """It changes nothing that the guest can see, so a rare path may still follow."""
        has_stored = self.ir.has_stored
        if unsaved := list(which & self.dirty):
            frame = self.fp
            for slot in unsaved:
                slots.store(frame.plus(slot * self.slot_size), self.slots[slot])
        self.dirty -= which
        self.ir.has_stored = has_stored

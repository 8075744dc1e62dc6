"""A frame whose slots are registers, and the ways out of compiled code, which write it back to memory."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from stackyard.bytecode.opcode import Operand
from stackyard.bytecode.packing import ALIGNMENT, SEEN_BITS, slot_size
from stackyard.codegen.compiled.flow import each_slot
from stackyard.codegen.compiled.forms import form_of
from stackyard.codegen.compiled.request import Blueprint, Request
from stackyard.codegen.convention import return_from_compiled
from stackyard.codegen.driver import Driver
from stackyard.instructions import slots
from stackyard.instructions.machine import Path, Slot
from stackyard.instructions.slots import Content, SlotType
from stackyard.ir.builder import Builder, Unreachable
from stackyard.ir.records import Record
from stackyard.ir.terms import Int, Pointer, Term
from stackyard.runtime.layout import Code, Door, State
from stackyard.runtime.tags import Renewal
from stackyard.runtime.values import Value

T = TypeVar("T")


class CompiledFrame(Driver):
    def __init__(self, ir: Builder, request: Request, blueprint: Blueprint) -> None:
        super().__init__(ir)
        self.request, self.blueprint, self.flow = request, blueprint, blueprint.flow
        self.slot_size = slot_size(blueprint.flow.image.is_typed)
        self.index = 0
        self.slots: dict[int, Content] = {}  # replaced and never changed, so that branches can share it
        self.dirty = 0  # the slots whose values are not in memory
        self._stop_tail, self._return_tail, self._result = ir.name(), ir.name(), Pointer(ir, ir.variable("i64"))
        self._exit_labels: dict[Path, str] = {}  # of this instruction
        self._exit_tail, self._exit_code = ir.name(), Pointer(ir, ir.variable("i32"))

    @contextmanager
    def _scope(self) -> Iterator[None]:
        saved = self._stack.copy(), self.slots, self.dirty
        try:
            yield
        finally:
            self._stack, self.slots, self.dirty = saved

    # ---- Where things are

    @property
    @abstractmethod
    def code(self) -> Code: ...

    @property
    @abstractmethod
    def door(self) -> Door:
        """Where failed guesses are counted."""

    def ip_of(self, index: int) -> Pointer:
        return self.code.plus(Code.SIZE + self.flow.code[index].position).as_(Pointer)

    @property
    def ip(self) -> Pointer:
        return self.ip_of(self.index)

    @property
    def next_ip(self) -> Pointer:
        return self.ip_of(self.index + 1)

    @abstractmethod
    def has_seen(self, path: Path, index: int) -> bool: ...

    def run_instruction(self) -> None:
        instruction, data = self.flow.code[self.index], self.blueprint.instructions
        op, layout = instruction.op, instruction.op.packing
        self._exit_labels = {}
        if self.request.forces_exits and self.index:
            self.require((self.fuel + 3 * self.index).resize(8) % 11 != 0, None, self.index)
        fields = [
            self._operand(
                kind, int.from_bytes(data[(at := instruction.position + offset) : at + kind.loaded_size], "little")
            )
            for offset, kind in zip(layout.operands, op.operands, strict=True)
        ]
        self._execute(op, self._operands(op, fields, self.ip.plus(layout.cache) if op.cache else self.fp))

    def _operand(self, kind: Operand, number: int) -> Int | Pointer:
        return Int.of(self.ir, number, 8 * kind.loaded_size)

    # ---- Slots

    def read(self, slot: Slot, as_: SlotType[T]) -> T:
        if not self.ir.reachable:
            raise Unreachable
        return as_.view(self.slots[slot.number // self.slot_size])

    def write(self, slot: Slot, content: Content) -> None:
        self.set_slot(slot.number // self.slot_size, content)
        self.ir.has_stored = True

    def set_slot(self, slot: int, content: Content) -> None:
        is_dead = not self.flow.live[self.index] >> slot & 1  # so a callee may have written over it in memory
        if is_dead or self.slots.get(slot) is not content:
            self.slots = {**self.slots, slot: content}
            self.dirty |= 1 << slot

    def _base(self) -> Int:
        return Int.of(self.ir, self.flow.code[self.index].base * self.slot_size)

    def _input(self, index: int, as_: SlotType[T]) -> T:
        instruction = self.flow.code[self.index]
        return as_.view(self.slots[instruction.base + index if self.op.in_place else instruction.inputs[index]])

    def repeat(self, count: Int, body: Callable[[Int], None]) -> None:
        for index in range(count.number if self.ir.reachable else 0):
            body(Int.of(self.ir, index))

    def address_of(self, slot: int) -> Pointer:
        return self.fp.plus(slot * self.slot_size)

    def spill(self, which: int) -> None:
        has_stored = self.ir.has_stored
        for slot in each_slot(which & self.dirty):
            slots.store(self.address_of(slot), self.slots[slot])
        self.dirty &= ~which
        self.ir.has_stored = has_stored

    def spill_pointers(self, which: int) -> None:
        """The collector needs only these. The rest can wait until they are known to be wanted."""
        self.spill(sum(1 << slot for slot in each_slot(which & self.dirty) if form_of(self.slots[slot]).may_point))

    def _before_runtime(self) -> None:
        self.spill(self.flow.live[self.index])

    # ---- Ways out

    def _stop(self) -> None:
        self.ir.go_to(self._stop_tail)

    def return_(self, result: Int) -> None:
        self.ir.do(f"store {result}, {self._result}")
        self.ir.go_to(self._return_tail)

    def exit(self, index: int, failed_guess: Path | None) -> None:
        """Let the interpreter carry on from an instruction. Too many failed guesses get the code compiled again."""
        self.spill(self.flow.live[index])
        self._leave_by(self._exit_tail, self._code_for_exit(index, failed_guess or 0))

    def _code_for_exit(self, index: int, reason: int = 0) -> Int:
        """Packed like an instruction's `home`, so that each way out needs only one small constant."""
        return Int.of(self.ir, self.flow.code[index].position // ALIGNMENT << SEEN_BITS | reason, 32)

    def _leave_by(self, tail: str, exit_code: Int) -> None:
        self.ir.do(f"store {exit_code}, {self._exit_code}")
        self.ir.go_to(tail)

    def _start_tail(self, label: str) -> Int:
        """Saves the registers, and gives the reason."""
        ir, state = self.ir, self.state
        ir.start(label)
        exit_code = Int(ir, ir.compute(f"load i32, {self._exit_code}"), 32)
        state.ip = self.ip_of(0).plus((exit_code >> SEEN_BITS) * ALIGNMENT)
        state.fp, state.rp, state.fuel = self.fp, self.rp, self.fuel
        return exit_code.resize(SEEN_BITS)

    def write_tails(self) -> None:
        """The code that ways out share."""
        self.state.failed_guess = self._start_tail(self._exit_tail)
        self.state.exited = self.door
        self._stop()
        # With one `ret`, built from scalars, an inlined callee's `stopped` is a constant on each path.
        ir, has_stopped, label = self.ir, Pointer(self.ir, self.ir.variable("i1")), self.ir.name()
        for tail in (self._stop_tail, self._return_tail):
            ir.start(tail)
            ir.do(f"store i1 {int(tail == self._stop_tail)}, {has_stopped}")
            ir.go_to(label)
        ir.start(label)
        result = Int(ir, ir.compute(f"load i64, {self._result}"), 64)
        return_from_compiled(result, self.fuel, Int(ir, ir.compute(f"load i1, {has_stopped}"), 1))

    @contextmanager
    def interpreted(self, condition: Int) -> Iterator[None]:
        self.require(~condition, None, self.index)
        with self.ir.branch(Int.of(self.ir, False, 1)):
            yield

    def require(self, condition: Int, failed_guess: Path | None, index: int) -> None:
        if condition.constant != 1:
            with self.ir.branch(~condition, likely=False), self._scope():
                self.exit(index, failed_guess)

    def _enter_rare_path(self, path: Path) -> None:
        if self.has_seen(path, self.index):
            return
        # Nothing has changed since the instruction began, so its exits can all be the same one.
        reason = path if path is Path.SURPRISE else Path.SLOW
        if label := self._exit_labels.get(reason):
            self.ir.go_to(label)
        else:
            label = self._exit_labels[reason] = self.ir.name()
            self.ir.go_to(label)
            self.ir.start(label)
            self.ir.facts = {}
            self.exit(self.index, reason)

    def _enter_detour(self) -> None:
        pass

    def charge(self, weight: Int) -> None:
        ir, left = self.ir, self.fuel - weight
        self.fuel = left
        with ir.branch(left.signed < 0, likely=False):
            # A signal handler may read anything. If one writes, this code is left, so loads can stay out of loops.
            ir.module.declare(
                "renew",
                "declare hidden preserve_mostcc i64 @renew(ptr, i64) nounwind memory(read, inaccessiblemem: readwrite)",
            )
            fuel = Int(ir, ir.compute(f"call preserve_mostcc i64 @renew({self.state}, {left})"), 64)
            with ir.branch(fuel.signed < 0, likely=False), self._scope():
                self.spill(self.flow.live[self.index])
                self.fuel = Int(ir, ir.compute(f"load volatile i64, {self.state.plus(State.fuel.offset)}"), 64)
                after, here = self._code_for_exit(self.index + 1), self._code_for_exit(self.index)
                self._leave_by(self._exit_tail, (fuel == Renewal.PAUSED).select(after, here))
            self.fuel = fuel
            self._after_renewal()

    def _after_renewal(self) -> None:
        pass

    # ---- Feedback

    def ever(self, recorded: Int) -> Int:
        return recorded

    def record(self, cache: Record, **fields: Term | Value | int) -> None:
        pass

"""Runs handlers to write one template. It is a function of the interpreter, but with holes for its fields.

Where the interpreter would fall back to slower code, a template takes a side exit, and the interpreter starts again
from the last point at which every value was in its slot.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple, TypeVar, cast

from stackyard.bytecode.fusion import Superinstruction
from stackyard.bytecode.opcode import COUNT, FORWARD, RESULTS, SLOT, TARGETS, UPVALUE, Operand
from stackyard.bytecode.packing import FIELD_SIZE
from stackyard.bytecode.wasm_opcodes import LANE, OFFSET
from stackyard.codegen.interpreter import HandlerWriter
from stackyard.codegen.templates import convention
from stackyard.codegen.templates.convention import Registers, bank_of, hole, literal_hole, side_address
from stackyard.codegen.templates.terms import ADDRESS_REGISTER, LINEAR_ADDRESS, Bank, Place, Trait, Trust, register_of
from stackyard.instructions.machine import Path, Slot, Target
from stackyard.instructions.slots import BOXED, Content, Raw, SlotType
from stackyard.ir.builder import STEADY, Module
from stackyard.ir.records import Array, opaque
from stackyard.ir.terms import Float, Int, Pointer, Term
from stackyard.runtime.hints import Hint
from stackyard.runtime.layout import Code, Linkage, Memory
from stackyard.runtime.numbers import Number
from stackyard.runtime.tags import OUT_OF_BOUNDS, Tag
from stackyard.runtime.values import Value

T = TypeVar("T")
P = TypeVar("P", bound=Pointer)
Input = tuple[int, int]
"""A part, and which of its inputs. To an instruction that copies a slot, that slot is the first."""
_MODEST = (SLOT, COUNT, RESULTS, UPVALUE, TARGETS, LANE, OFFSET)


class Variant(NamedTuple):
    hint: int
    is_full: bool
    held: dict[Input, tuple[int, int]]
    """The bank and the place of each input that is in a register."""
    trust: int = Trust.NOTHING
    checked: tuple[Input, ...] = ()
    address_kind: int = 0
    """What it puts in the address register, or finds there."""
    result_bank: int = Bank.INTEGER


class Findings:
    """What running the handlers has shown."""

    def __init__(self) -> None:
        self.traits = Trait.IS_PURE | Trait.KEEPS_REGISTERS | Trait.GIVES_NUMBER
        self.float_inputs: set[Input] = set()
        self.result_banks: set[int] = set()
        self.hints: set[int] = set()
        self.address_kinds: set[int] = set()  # for each way through: what its first input was found to be, or 0
        self.calls_runtime = self.has_rare_paths = self.repeats = self.may_give_number = False


class _WatchedValue(Value):
    on_number: Callable[[], None]
    address: Int | None = None

    @property
    def number(self) -> Number:
        self.on_number()
        return super().number

    def as_(self, record: type[P]) -> P:
        return super().as_(record) if self.address is None else record.from_int(self.address)


def has_one_result(fused: Superinstruction) -> bool:
    last = fused.parts[-1]
    return last.pushes == 1 and not (last.in_place or last.jumps)


class TemplateWriter(HandlerWriter):
    callee_checks_room = True  # so that the check is written once, and not at each call

    def __init__(self, module: Module, fused: Superinstruction, is_wasm: bool, variant: Variant) -> None:
        super().__init__(module, fused, is_full=variant.is_full, fallbacks=set(), has_linkage=is_wasm)
        self.variant, self.found, self.registers = variant, Findings(), Registers(self.ir, is_wasm)
        self.first_instruction, self._side_exit = self.start, self.ir.name()
        self._changed: dict[int, Term] = {}  # by register
        self._addressed: Value | Int | None = None  # the input that the address register is for
        self.start = self.start.plus(hole(self.ir, convention.POSITION))

    def run(self) -> Findings:
        self._run_part()
        self.ir.start(self._side_exit)  # last, or LLVM would not fold the jump into the branches that lead to it
        self.registers.jump(convention.SIDE_EXIT, 0, self.registers.interpreters(fuel=self.fuel))
        return self.found

    def _lose(self, traits: int) -> None:
        self.found.traits &= ~traits

    # ---- Fields are holes

    def _hole(self, offset: int) -> Int:
        return hole(self.ir, convention.FIELD, self.offset + offset)

    def _slot(self, field: int) -> Slot:
        return Slot(self._hole(field))

    def _operand(self, kind: Operand, offset: int) -> Int:
        if kind is FORWARD:
            return Int.of(self.ir, self.part)
        if kind.is_linked and not self.fused.parts[self.part].calls:
            return self._hole(offset)
        if kind is COUNT and self.variant.hint >= Hint.NUMBERED and not self.fused.parts[self.part].cache:
            return Int.of(self.ir, self.variant.hint - Hint.NUMBERED)
        if kind.loaded_size != FIELD_SIZE or (kind is OFFSET and self.variant.hint == Hint.ANYTHING):
            return super()._operand(kind, offset)
        return self._hole(offset) if kind in _MODEST else literal_hole(self.ir, self.offset + offset)

    # ---- Inputs and results may be in registers

    def _input(self, index: int, as_: SlotType[T]) -> T:
        if self.op.in_place or any(feed[:2] == (self.part, index) for feed in self.fused.feeds):
            return super()._input(index, as_)
        return self._find((self.part, index), self._slot(self.op.packing.inputs[index]), as_)

    def read(self, slot: Slot, as_: SlotType[T]) -> T:
        return self._find((self.part, 0), slot, as_) if self.op.copies_with is self.op else super().read(slot, as_)

    def _find(self, input_: Input, slot: Slot, as_: SlotType[T]) -> T:
        held = self.variant.held.get(input_)
        content = as_.view(self.registers.held(*held)) if held else super().read(slot, as_)
        if isinstance(as_, Raw) and (as_.term is Float or as_.lanes > 1):
            self.found.float_inputs.add(input_)
        if as_ is not BOXED or not isinstance(content, Value):
            return content
        trust, is_first = self.variant.trust, input_ == (len(self.fused.parts) - 1, 0)
        if is_first and trust == Trust.IN_ADDRESS_REGISTER:
            watched = _WatchedValue(content.content, self.variant.address_kind)
            watched.address = self.registers.address
        else:
            is_checked = trust == Trust.CHECKED and input_ in self.variant.checked
            watched = _WatchedValue(content.content, Tag.NUMBER if is_checked else None)
        if is_first:
            self._addressed = watched
        watched.on_number = lambda: self.found.float_inputs.add(input_)
        return cast(T, watched)

    def write(self, slot: Slot, content: Content) -> None:
        self.found.traits |= Trait.WRITES_SLOTS
        self._lose(Trait.IS_PURE)
        super().write(slot, content)

    def _continue(self, outputs: dict[int, Content], target: Target | None) -> None:
        if self.ir.has_stored or self.op.in_place:
            self._lose(Trait.IS_PURE)
        if self.part + 1 < len(self.fused.parts) or not has_one_result(self.fused):
            return super()._continue(outputs, target)
        result, bank = outputs[0], self.variant.result_bank
        self.found.result_banks.add(bank_of(result))
        tag = result.tag if isinstance(result, Value) else Tag.SPECIAL
        self.found.may_give_number |= tag in (None, Tag.NUMBER)
        if tag != Tag.NUMBER:
            self._lose(Trait.GIVES_NUMBER)
        self._changed[register_of(bank, Place.NEWER)] = self.registers.fitted(result, bank)
        self._fall_through()

    def unless_numbers(self, *values: Value) -> AbstractContextManager[None]:
        if not self.is_full and not self.op.in_place and len(values) == self.op.pops:
            self.found.traits |= Trait.CHECKS
        return super().unless_numbers(*values)

    # ---- Ways on and ways out

    def _own_registers(self) -> list[Term]:
        return self.registers.with_memory(self._interpreters(self.first_instruction))

    def _interpreters(self, ip: Pointer) -> list[Term]:
        return self.registers.interpreters(ip=ip, fp=self.fp, fuel=self.fuel, rp=self.rp, linkage=self.linkage)

    def _fall_through(self) -> None:
        self.found.traits |= Trait.FALLS_THROUGH
        self._keep_address()
        changed, is_kept = self._changed, not self.found.calls_runtime
        values = [changed.get(index, old if is_kept else None) for index, old in enumerate(self.registers.values)]
        self.registers.go_on(self._own_registers(), values)

    def _keep_address(self) -> None:
        address, kind = self._addressed, 0 if self._addressed is None else LINEAR_ADDRESS
        if isinstance(address, Value):
            kind = 0 if address.tag is None or address.tag in (Tag.NUMBER, Tag.SPECIAL) else address.tag
            address = address.as_(Pointer).address
        self.found.address_kinds.add(kind)
        if address is not None and self.variant.address_kind:
            self._changed[ADDRESS_REGISTER] = address

    def _go_on(self, target: Target | None) -> None:
        if target is None:
            return self._fall_through()
        self._lose(Trait.IS_PURE)
        self.registers.jump(convention.TARGET, target.number, self._own_registers())

    def switch(self, index: Int, table_length: Int) -> None:
        self._lose(Trait.IS_PURE)
        targets = Array(side_address(self.ir), opaque("void"), STEADY)
        entry = (index.resize(64) < table_length).select(index.resize(64), table_length - 1)
        self.registers.jump_to(targets[entry].text, self._own_registers())

    def _start(self, code: Code, linkage: Linkage | None = None) -> None:
        if self.registers.is_wasm and self.op.ends:  # a tail call could not be taken back
            return super()._start(code, linkage)
        self._lose(Trait.IS_PURE)
        ip, start = code.plus(Code.SIZE), code.start.text
        if linkage is not None and linkage is not self.linkage:
            with self.ir.branch(~linkage.is_(self.linkage), likely=False), self._scope():
                self.linkage = linkage
                self.registers.jump_to(start, self.registers.with_memory(self._interpreters(ip), linkage))
        self.registers.jump_to(start, self.registers.with_memory(self._interpreters(ip)))

    def _dispatch(self, ip: Pointer, function: str | None = None) -> None:
        self._lose(Trait.IS_PURE)
        function = function or self.ir.compute(f"load ptr, {ip}")
        self.registers.jump_to(function, self._interpreters(ip))

    def _take_side_exit(self) -> None:
        self.ir.go_to(self._side_exit)

    def _enter_detour(self) -> None:
        pass

    def _enter_rare_path(self, path: Path) -> None:
        self.found.has_rare_paths = True
        if self.is_full:
            super()._enter_rare_path(path)
        else:
            self._take_side_exit()

    def interpreted(self, condition: Int) -> AbstractContextManager[None]:
        with self.ir.branch(condition, likely=False):
            self._take_side_exit()
        return self.ir.branch(Int.of(self.ir, False, 1))

    def trap_if(self, condition: Int, reason: int) -> None:
        with self.interpreted(condition):
            pass

    def _store_passed_values(self) -> None:
        pass

    def runtime(self, function: str, *arguments: Term | Value | int) -> Value:
        if self.ir.reachable:
            self.found.calls_runtime = True
            self._lose(Trait.IS_PURE | Trait.KEEPS_REGISTERS)
        return super().runtime(function, *arguments)

    def charge(self, weight: Int) -> None:
        self._lose(Trait.IS_PURE)
        self.fuel = self.fuel - weight
        with self.ir.branch(self.fuel.signed < 0, likely=False):
            self._take_side_exit()

    def call(self, code: Code, size: Int | None, results: Int | int = 1, linkage: Linkage | None = None) -> None:
        if self.ir.reachable:
            self.found.traits |= Trait.CALLS
        super().call(code, size, results, linkage)

    # ---- Hints

    def ever(self, recorded: Int, hint: int | None = None) -> Int:
        if hint is not None:
            self.found.hints.add(hint)
        return Int.of(self.ir, hint is None or self.variant.hint in (hint, Hint.ANYTHING), 1)

    def repeat(self, count: Int, body: Callable[[Int], None]) -> None:
        self.found.repeats = True
        if count.constant is None:
            return super().repeat(count, body)
        for index in range(count.constant):
            body(Int.of(self.ir, index))

    def _check_linear(self, memory: Memory, address: Int, offset: Int, size: int) -> Pointer:
        if self.op.accesses_memory:  # one with 64-bit addresses does not count
            self.found.hints |= {Hint.USUAL, Hint.FAR}
        if self.variant.hint == Hint.ANYTHING:
            return super()._check_linear(memory, address, offset, size)
        # Memory only grows, so a limit that is out of date sends no more than a few accesses to the interpreter.
        base, _, limit = self.registers.memory
        start = address.resize(64)
        if self.variant.hint == Hint.FAR:
            self.trap_if((start + offset).signed > limit, OUT_OF_BOUNDS)
            return base.plus(start + offset)
        if self.variant.trust == Trust.NOTHING:
            self.found.traits |= Trait.CHECKS
            self.trap_if(start.signed > limit, OUT_OF_BOUNDS)
        self._addressed = self.registers.address if self.variant.trust == Trust.IN_ADDRESS_REGISTER else start
        return base.plus(self._addressed + offset)

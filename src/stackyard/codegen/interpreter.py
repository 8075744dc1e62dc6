"""Generates the interpreter: one function for each handler, each ending in a tail call to the next.

ip, fp, the state, the fuel and rp are those functions' parameters, so they stay in registers. Each instruction gets a
fast function with no rare paths in it, and a full one that the fast one falls back to. A superinstruction is a fast
function that runs several handlers.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

from stackyard.bytecode.fusion import InstructionSet, Superinstruction
from stackyard.bytecode.opcode import Opcode, Operand
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.packing import HOME_OFFSET
from stackyard.codegen.bridges import define_bridges, enter_optimized
from stackyard.codegen.convention import (
    HANDLER_PARAMETERS,
    call_compiled,
    count_call,
    is_short_of_stack,
)
from stackyard.codegen.driver import Driver
from stackyard.codegen.wasm_convention import Room
from stackyard.instructions import slots
from stackyard.instructions.machine import Path, Slot, Target
from stackyard.instructions.slots import ANYTHING, Content, SlotType
from stackyard.ir.builder import STEADY, Builder, Module
from stackyard.ir.records import U8, Record
from stackyard.ir.terms import Int, Pointer, Term, call_external
from stackyard.runtime.layout import Code, EntryPoint, Linkage, ReturnRecord
from stackyard.runtime.values import Value

T = TypeVar("T")
_STOPPED = -1
IN_BOTH_LANGUAGES = (Private.CHARGE, Private.STEP, Op.JUMP, Op.POP, Op.DUP, Op.DUP2, Op.GET_LOCAL, Op.SET_LOCAL)
_MAY_RUN_WASM = (*IN_BOTH_LANGUAGES, Private.ENTRY_POINT, Private.OSR_ENTRY)


class HandlerWriter(Driver):
    """Writes one of the interpreter's functions."""

    def __init__(
        self,
        module: Module,
        fused: Superinstruction,
        *,
        is_full: bool,
        fallbacks: set[Opcode],
        has_linkage: bool = True,
    ) -> None:
        super().__init__(Builder(module), has_linkage and all(op.is_wasm or op in _MAY_RUN_WASM for op in fused.parts))
        self._take_usual_parameters()
        self.fused, self.is_full, self.fallbacks = fused, is_full, fallbacks
        self.start = Pointer(self.ir, "%ip")
        self.part = 0
        self.offset = 0  # of that part, from the first
        self.in_registers: dict[int, tuple[Slot, Content]] = {}  # by part: outputs that a later part will take

    def define(self, name: str) -> None:
        op = self.fused.parts[0]
        if op is Private.LEAVE:
            self.ir.end(f"ret {self.fuel}")
        elif op is Private.ENTRY_POINT:
            self._enter_compiled_code(self.ip.as_(EntryPoint))
        elif op is Private.OSR_ENTRY:
            self.ir.module.declare("find_osr_entry", "declare ptr @find_osr_entry(ptr)")
            self._dispatch(Pointer(self.ir, self.ir.compute(f"call ptr @find_osr_entry({self.ip})")), "@ENTRY_POINT")
        else:
            self._run_part()
        attributes = "noinline cold" if self.is_full and op is Private.CHARGE else "noinline align 32"
        self.ir.define(f'internal preserve_nonecc i64 @"{name}"({HANDLER_PARAMETERS}) nounwind {attributes}')

    def define_start(self) -> None:
        """`Code.start`, for a function that has no baseline code, or whose baseline code cannot take this call."""
        code, state, self.op = self.ip.plus(-Code.SIZE).as_(Code), self.state, Private.CHARGE
        is_full = self.fp.plus(code.frame_bytes).is_past(state.stack_end) | state.is_too_deep(self.rp)
        with self.ir.branch(is_full & (code.is_wasm != 0), likely=False):
            self.fail("take_call_back", code)
        self._start(code)
        self.ir.define(f"hidden preserve_nonecc i64 @start_in_interpreter({HANDLER_PARAMETERS}) nounwind")

    @contextmanager
    def _scope(self) -> Iterator[None]:
        saved = {name: value.copy() if isinstance(value, list | dict) else value for name, value in vars(self).items()}
        try:
            yield
        finally:
            vars(self).update(saved)

    def _run_part(self) -> None:
        op = self.fused.parts[self.part]
        places = zip(op.packing.operands, op.operands, strict=True)
        fields = [self._resolve(kind, self._operand(kind, at)) for at, kind in places]
        self._execute(op, self._operands(op, fields, self.ip.plus(op.packing.cache)))

    def _operand(self, kind: Operand, offset: int) -> Int:
        return self._field(offset, kind.loaded_size)

    def _field(self, offset: Int | int, size: int = 4) -> Int:
        return Int(self.ir, self.ip.plus(offset).load(f"i{8 * size}", STEADY), 8 * size)

    @property
    def ip(self) -> Pointer:
        return self.start.plus(self.offset)

    @property
    def next_ip(self) -> Pointer:
        return self.ip.plus(self.op.packing.size)

    # ---- Slots

    def read(self, slot: Slot, as_: SlotType[T]) -> T:
        return as_.load(self.fp.plus(slot))

    def write(self, slot: Slot, content: Content) -> None:
        slots.store(self.fp.plus(slot), content)

    def _slot(self, field: int) -> Slot:
        return Slot(self._field(field).resize(64))

    def _base(self) -> Int:
        return self._slot(self.op.packing.base)

    def _input(self, index: int, as_: SlotType[T]) -> T:
        for part, input_, feeder in self.fused.feeds:
            if (part, input_) == (self.part, index):
                return as_.view(self.in_registers[feeder][1])
        return self.read(
            self.window.slot(index) if self.op.in_place else self._slot(self.op.packing.inputs[index]), as_
        )

    def _before_runtime(self, function: str) -> None:
        self._store_passed_values()
        self._save_registers()

    def _store_passed_values(self) -> None:
        for slot, content in self.in_registers.values():
            self.write(slot, content)

    # ---- Dispatch

    def _continue(self, outputs: dict[int, Content], target: Target | None) -> None:
        feeds, layout = self.fused.feeds, self.op.packing
        for part, _, feeder in feeds:
            if part == self.part:
                del self.in_registers[feeder]
        for index, content in outputs.items():
            slot = self.window.slot(index) if self.op.in_place else self._slot(layout.outputs[index])
            if any(feeder == self.part for _, _, feeder in feeds):
                self.in_registers[self.part] = (slot, content)
            else:
                self.write(slot, content)
        if target is None and self.part + 1 < len(self.fused.parts):
            self.part, self.offset = self.part + 1, self.offset + layout.size
            self._run_part()
        else:
            self._store_passed_values()
            self._go_on(target)

    def _go_on(self, target: Target | None) -> None:
        self._dispatch(self.next_ip if target is None else self.ip.plus(target))

    def _dispatch(self, ip: Pointer, function: str | None = None) -> None:
        function = function or self.ir.compute(f"load ptr, {ip}")
        arguments = f"{ip}, {self.fp}, {self.state}, {self.fuel}, {self.rp}, {self.linkage}"
        self.ir.end(f"ret i64 {self.ir.compute(f'musttail call preserve_nonecc i64 {function}({arguments})')}")

    def _fail_in_runtime(self) -> None:
        self.ir.end(f"ret i64 {_STOPPED}")

    def switch(self, index: Int, table_length: Int) -> None:
        entry = (index.resize(64) < table_length).select(index.resize(64), table_length - 1)
        self.jump(Target(self._field(entry * 4 + self.op.packing.size).signed.resize(64)))

    # ---- Rare paths and feedback

    def _enter_detour(self) -> None:
        if not self.is_full:
            self.fallbacks.add(self.op)
            self._store_passed_values()
            self._dispatch(self.ip, f'@"{self.op}.full"')

    def _enter_rare_path(self, path: Path) -> None:
        self._enter_detour()
        if self.is_full:
            seen = self.ip.plus(HOME_OFFSET)
            U8.store(seen, U8.load(seen, "seen") | path, "seen")
            self.ir.has_stored = False

    def interpreted(self, condition: Int) -> AbstractContextManager[None]:
        return self.detour(condition)

    def unless_numbers(self, *values: Value) -> AbstractContextManager[None]:
        if self.is_full or all(value.tag is not None for value in values):
            return super().unless_numbers(*values)
        # Any other value is a NaN, so one comparison tests both. A real NaN is left to the full function.
        return self.rarely(~values[0].number.float.is_ordered_with(values[-1].number.float))

    def ever(self, recorded: Int, hint: int | None = None) -> Int:
        return Int.of(self.ir, True, 1)

    def record(self, cache: Record, **fields: Term | Value | int) -> None:
        has_stored = self.ir.has_stored
        for name, value in fields.items():
            setattr(cache, name, value)
        self.ir.has_stored = has_stored

    def repeat(self, count: Int, body: Callable[[Int], None]) -> None:
        ir, counter, test = self.ir, Pointer(self.ir, self.ir.variable("i64")), self.ir.name()
        ir.do(f"store i64 0, {counter}")
        ir.go_to(test)
        ir.start(test)
        index = Int(ir, ir.compute(f"load i64, {counter}"), 64)
        with ir.branch(index < count):
            body(index)
            ir.do(f"store {index + 1}, {counter}")
            ir.go_to(test)

    # ---- Fuel and calls

    def charge(self, weight: Int) -> None:
        left = self.fuel - weight
        with self.detour(left.signed < 0):
            self.fuel = left
            self.runtime("checkpoint", self.next_ip)
            self._dispatch(self.next_ip)
        self.fuel = left

    def call(self, code: Code, size: Int | None, results: Int | int = 1, linkage: Linkage | None = None) -> None:
        self.rp.ip, self.rp.fp = self.next_ip, self.fp
        self._save_linkage(self.rp)
        self.rp, self.fp = self.rp.plus(ReturnRecord.SIZE), self.window.address
        self._start(code, linkage)

    def call_instead(self, code: Code, size: Int | None, linkage: Linkage | None = None) -> None:
        if size is not None:
            window, frame = self.window, self.frame
            whole: SlotType[Any] = slots.VECTOR if self.op.is_wasm else ANYTHING
            self.repeat(size, lambda index: frame.__setitem__(index, self.read(window.slot(index), whole)))
        self._start(code, linkage)

    def _start(self, code: Code, linkage: Linkage | None = None) -> None:
        """A function begins with a CHARGE. Unless the slice has run out, pay it here and save the dispatch."""
        left, self.linkage = self.fuel - code.weight, self.linkage if linkage is None else linkage
        count_call(code, may_be_shared=self.has_linkage)
        with self.ir.branch(left.signed < 0, likely=False):
            self._dispatch(code.plus(Code.SIZE))
        self.fuel = left
        self._dispatch(code.entry)

    def leave(self, results: Int | int = 1) -> None:
        self.rp = self.rp.plus(-ReturnRecord.SIZE)
        self.fp = self.rp.fp
        if self.has_linkage:
            self.linkage = self.rp.linkage
        self._dispatch(self.rp.ip)

    # ---- The way to compiled code

    def _enter_compiled_code(self, entry_point: EntryPoint) -> None:
        ir, state = self.ir, self.state
        with ir.branch(entry_point.function.is_null, likely=False), self._scope():
            self.op, self.start = Private.ENTRY_POINT, entry_point.ip
            self.runtime("compile_now", entry_point)
            self._dispatch(entry_point.code.entry)
        with ir.branch(is_short_of_stack(state), likely=False):
            self._pass_by(entry_point)
        fuel = self.fuel + entry_point.refund
        with ir.branch(entry_point.code.is_wasm != 0), self._scope():
            room, is_countless = Room.at(state, self.fp, self.rp)
            with ir.branch(is_countless, likely=False):
                self._pass_by(entry_point)
            result, self.fuel = enter_optimized(entry_point, self.linkage, self.fp, fuel, room)
            with ir.branch(has_stopped := self.fuel < 0, likely=False):
                call_external(ir, "take_fault", self.linkage, self.fp, self.rp)
                self.fuel = state.fuel
            self._come_back(entry_point, fuel, result, has_stopped)
        arguments = self.fp, self.rp, fuel, entry_point.code
        result, self.fuel, has_stopped = call_compiled(entry_point.function.text, state, *arguments)
        self._come_back(entry_point, fuel, result, has_stopped)

    def _come_back(self, entry_point: EntryPoint, fuel_given: Int, result: Int, has_stopped: Int) -> None:
        ir, state = self.ir, self.state
        with ir.branch(entry_point.debt > 0):
            has_had_new_slice = self.fuel > fuel_given
            entry_point.debt = has_had_new_slice.select(Int.of(ir, 0), entry_point.debt - (fuel_given - self.fuel))
        with ir.branch(~has_stopped, likely=True), self._scope():
            slots.store(self.fp, result)
            self.leave()
        with ir.branch(state.status != 0):
            self._fail_in_runtime()
        ir.module.declare("count_exit", "declare void @count_exit(ptr, ptr)")
        ir.do(f"call void @count_exit({state}, {entry_point})")
        self.fp, self.rp, self.fuel, self.linkage = state.fp, state.rp, state.fuel, state.linkage
        with ir.branch(state.ip.is_(entry_point.ip)):
            self._pass_by(entry_point)  # or it would come straight back in
        self._dispatch(state.ip)

    def _pass_by(self, entry_point: EntryPoint) -> None:
        with self.ir.branch(entry_point.is_loop != 0):
            self._dispatch(entry_point.ip, entry_point.replaced_handler.text)
        self._dispatch(entry_point.ip)


def generate_interpreter(sets: Sequence[InstructionSet]) -> Module:
    module, names, fallbacks = Module(), [], set[Opcode]()
    for instructions in sets:
        for fused in [*map(_alone, instructions.ops), *instructions.superinstructions()]:
            HandlerWriter(module, fused, is_full=False, fallbacks=fallbacks).define(fused.name)
            names.append(fused.name)
    for op in sorted(fallbacks, key=str):
        HandlerWriter(module, _alone(op), is_full=True, fallbacks=fallbacks).define(f"{op}.full")
    table = ", ".join(f'ptr @"{name}"' for name in names)
    module.definitions.append(f"@handlers = hidden constant [{len(names)} x ptr] [{table}]")
    HandlerWriter(module, _alone(Private.CHARGE), is_full=False, fallbacks=fallbacks).define_start()
    define_bridges(module)
    return module


def _alone(op: Opcode) -> Superinstruction:
    return Superinstruction(op.name, [op], [])

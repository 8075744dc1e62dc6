"""Runs handlers to write one template. It is a function of the interpreter, but with holes for its fields.

Where the interpreter would fall back to slower code, a template takes a side exit.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TypeVar

from stackyard.bytecode.fusion import Superinstruction
from stackyard.bytecode.opcode import (
    CALLEE_CACHE,
    COUNT,
    FORWARD,
    MEMBER_CACHE,
    RESULTS,
    SLOT,
    TARGETS,
    UPVALUE,
    Operand,
)
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.packing import FIELD_SIZE
from stackyard.bytecode.wasm_opcodes import LANE, OFFSET
from stackyard.codegen.interpreter import HandlerWriter
from stackyard.codegen.templates import forms
from stackyard.codegen.templates.convention import Convention, Registers, hole, wide_hole, word_hole
from stackyard.codegen.templates.operands import Findings, Variant, Written
from stackyard.codegen.templates.signatures import wasm_forms
from stackyard.codegen.templates.terms import CLOSURE_INPUT, Form, Hole, Trait
from stackyard.instructions.machine import Machine, Path, Slot, Target, Window
from stackyard.instructions.slots import BOXED, Content, SlotType
from stackyard.ir.builder import STEADY, Module
from stackyard.ir.records import Array, Record, opaque
from stackyard.ir.terms import Int, Pointer, Term
from stackyard.runtime.hints import INLINE_RARE_PATHS, Hint
from stackyard.runtime.layout import Closure, Code, Instance, Linkage, MemberCache, Memory, Shape
from stackyard.runtime.numbers import Number, Span
from stackyard.runtime.tags import OUT_OF_BOUNDS, Tag
from stackyard.runtime.values import Value

T = TypeVar("T")
_KNOWING = (Hint.KNOWN, Hint.KNOWN_INLINED)
_INLINING = (Hint.INLINED, Hint.KNOWN_INLINED)
_MODEST = (COUNT, RESULTS, UPVALUE, TARGETS, LANE, OFFSET)


class _HeldWindow(Window):
    def __init__(self, vm: Machine, base: Int, held: dict[int, Content]) -> None:
        super().__init__(vm, base)
        self._held = held

    def __getitem__(self, index: Int | int) -> Value:
        if isinstance(index, int) and index in self._held:
            return BOXED.view(self._held[index])
        return super().__getitem__(index)


class TemplateWriter(HandlerWriter):
    callee_checks_room = True  # so that the check is written once, and not at each call

    def __init__(
        self, module: Module, fused: Superinstruction, convention: Convention, variant: Variant, plan: Written
    ) -> None:
        super().__init__(module, fused, is_full=variant.is_full, fallbacks=set(), has_linkage=convention.is_wasm)
        self.variant, self.plan, self.found = variant, plan, Findings()
        self.registers = registers = Registers(self.ir, convention)
        self.first_instruction, self._is_x86 = self.start, convention.processor.is_x86
        self._exits = {kind: self.ir.name() for kind in (Hole.SIDE_EXIT, Hole.MISFIT)}
        self._is_on_rare_path = self._has_checked_callee = False
        self.start = self.start.plus(hole(self.ir, Hole.POSITION))
        self._given = {home: registers.numbered(home) for home in plan.homes[: plan.input_count]}
        self._held = {
            input_: forms.content_of(register, form, convention.is_wasm)
            for (input_, form), register in zip(variant.inputs, self._given.values(), strict=True)
        }

    def run(self) -> Findings:
        if self.variant.hint == Hint.USUAL and self.fused.parts[0].cache is MEMBER_CACHE:
            self._assume_cached_shape()
        self._run_part()
        for kind, label in self._exits.items():  # last, or LLVM would not fold the jumps into the branches before them
            self.ir.start(label)
            self.registers.jump(kind, self.registers.all(self.registers.interpreters(fuel=self.fuel), self._given))
        return self.found

    def _assume_cached_shape(self) -> None:
        """Fields never move or go, so a shape that an object has had will do, unless a field is to be added."""
        op = self.fused.parts[0]
        way = self.ip.plus(op.packing.cache).as_(MemberCache).ways[0]
        if self.variant.knows_shape:
            forms.assume(BOXED.view(self._held[0, 0]).as_(Instance).shape.is_(way.shape))
        if op is Op.SET_FIELD and not self.is_full:
            forms.assume(way.found.as_(Shape).is_(way.shape))

    def _note(self, traits: int = 0, *, is_pure: bool = False) -> None:
        if self.ir.reachable:
            self.found.traits = (self.found.traits | traits) & ~(0 if is_pure else Trait.IS_PURE)

    # ---- Fields are holes

    def _slot(self, field: int) -> Slot:
        return Slot(hole(self.ir, Hole.SLOT, self.offset + field))

    def _operand(self, kind: Operand, offset: int) -> Int:
        op, at = self.fused.parts[self.part], self.offset + offset
        if kind is FORWARD:
            return Int.of(self.ir, 0)
        if kind is SLOT:
            return self._slot(offset)
        if kind is COUNT and self.variant.fixed_count is not None:
            return Int.of(self.ir, self.variant.fixed_count)
        if kind.is_linked and not op.calls:
            return hole(self.ir, Hole.FIELD, at)
        if kind.loaded_size != FIELD_SIZE or (kind is OFFSET and self.variant.hint == Hint.ANYTHING):
            return super()._operand(kind, offset)
        return hole(self.ir, Hole.FIELD, at) if kind in _MODEST else wide_hole(self.ir, Hole.FIELD, at)

    def _run_part(self) -> None:
        op, form = self.fused.parts[self.part], self.variant.literal
        if op is not Private.NUMBER or form == Form.NUMBER:
            return super()._run_part()
        at, most = self.offset + op.packing.operands[0], min(forms.SPANS[form].high, 2**32 - 1)
        integer = wide_hole(self.ir, Hole.INTEGER, at) if form == Form.WHOLE else hole(self.ir, Hole.INTEGER, at)
        self._execute(op, [Value(Number(integer.resize(64), Span(0, most)))])

    # ---- Inputs and outputs may be in registers

    def _input(self, index: int, as_: SlotType[T]) -> T:
        held = self._held.get((self.part, index))
        return super()._input(index, as_) if held is None else as_.view(held)

    @property
    def window(self) -> Window:
        window = _HeldWindow(self, self._base(), {index: content for (_, index), content in self._held.items()})
        if self.variant.hint in _KNOWING and not self._has_checked_callee:
            self._has_checked_callee, closure = True, word_hole(self.ir, Hole.CLOSURE).address
            self._speculate(window[0].bits == closure)
            self._held[0, 0] = Value(closure, Tag.CLOSURE)
            return self.window
        return window

    @property
    def frame(self) -> Window:
        return Window(self, hole(self.ir, Hole.FRAME))

    @property
    def closure(self) -> Closure:
        held = self._held.get((self.part, CLOSURE_INPUT))
        return super().closure if held is None else BOXED.view(held).as_(Closure)

    def read(self, slot: Slot, as_: SlotType[T]) -> T:
        self._note(Trait.READS_SLOTS, is_pure=True)
        return super().read(slot, as_)

    def write(self, slot: Slot, content: Content) -> None:
        self._note(Trait.WRITES_SLOTS)
        super().write(slot, content)

    def _continue(self, outputs: dict[int, Content], target: Target | None) -> None:
        self._note(is_pure=not self.ir.has_stored)
        if self.part + 1 < len(self.fused.parts):
            return super()._continue(outputs, target)
        if target is None and self.op.jumps and self.op.is_variadic and self.variant.inputs:
            return self._leave_by(Hole.MISFIT)  # the registers can have the outputs of only one way on
        self._note_outputs(outputs, target)
        if self.variant.outputs is None:
            return super()._continue(outputs, target)
        changed = {
            self.plan.homes[operand]: forms.hold(outputs[index], form, self._speculate)
            for index, form, operand in self.plan.outputs
            if index in outputs
        }
        self._go_on(target, {home: self._copied_late(register) for home, register in changed.items()})

    def _copied_late(self, register: forms.Register) -> forms.Register:
        """On x86-64, LLVM would copy an input that is to be updated at the very start, and back again for each exit."""
        is_input = register.type == "i64" and any(register.text == each.text for each in self._given.values())
        if not (is_input and self.plan.traits & Trait.UPDATES and self._is_x86):
            return register
        return register.like(self.ir.compute(f'call i64 asm sideeffect "movq $1, $0", "=&r,r"({register})'))

    def _note_outputs(self, outputs: dict[int, Content], target: Target | None) -> None:
        found, types = self.found, wasm_forms(self.op)[1]
        its = {index: types[index] if self.op.is_wasm else forms.form_of(each) for index, each in outputs.items()}
        (found.going_on if target is None else found.jumping).append(its)
        if outputs and not self.has_linkage:
            last = BOXED.view(outputs[max(outputs)])
            found.may_give_number |= last.tag in (None, Tag.NUMBER)
            found.gives_an_input |= any(last is each for each in self._held.values())

    # ---- Ways on and ways out

    def _own_registers(self, changed: dict[int, forms.Register] | None = None) -> list[Term]:
        return self.registers.all(self._interpreters(self.first_instruction), self._given | (changed or {}))

    def _interpreters(self, ip: Pointer) -> list[Term]:
        return self.registers.interpreters(ip=ip, fp=self.fp, fuel=self.fuel, rp=self.rp, linkage=self.linkage)

    def _go_on(self, target: Target | None, changed: dict[int, forms.Register] | None = None) -> None:
        self._note(Trait.FALLS_THROUGH if target is None else 0, is_pure=True)
        self.registers.jump(Hole.NEXT if target is None else Hole.TARGET, self._own_registers(changed))

    def switch(self, index: Int, table_length: Int) -> None:
        targets = Array(word_hole(self.ir, Hole.TABLE), opaque("void"), STEADY)
        entry = (index.resize(64) < table_length).select(index.resize(64), table_length - 1)
        self.registers.jump_to(targets[entry].text, self._own_registers())

    def _start(self, code: Code, linkage: Linkage | None = None) -> None:
        if self.has_linkage and self.op.ends:  # a tail call could not be taken back
            return super()._start(code, linkage)
        self._note(Trait.LEAVES | Trait.READS_SLOTS)
        ip, start = code.plus(Code.SIZE), code.start.text
        if linkage is not None and linkage is not self.linkage:
            with self.ir.branch(~linkage.is_(self.linkage), likely=False), self._scope():
                self.linkage = linkage
                self.registers.jump_to(start, self.registers.all(self._interpreters(ip), {}, linkage))
        self.registers.jump_to(start, self.registers.all(self._interpreters(ip), {}))

    def _dispatch(self, ip: Pointer, function: str | None = None) -> None:
        self._note(Trait.LEAVES | Trait.READS_SLOTS * self.has_linkage)
        function = function or self.ir.compute(f"load ptr, {ip}")
        self.registers.jump_to(function, self._interpreters(ip))

    def _leave_by(self, kind: int) -> None:
        self.ir.go_to(self._exits[kind])

    def _require(self, condition: Int, otherwise: int = Hole.SIDE_EXIT) -> None:
        with self.ir.branch(~condition, likely=False):
            self._leave_by(otherwise)

    def _speculate(self, condition: Int) -> None:
        self._require(condition, Hole.MISFIT)

    def _enter_detour(self) -> None:
        pass

    def _enter_rare_path(self, path: Path) -> None:
        self.found.has_rare_paths = True
        if self.is_full:
            super()._enter_rare_path(path)
        elif self.variant.hint == Hint.ONE_RARE_PATH and path == INLINE_RARE_PATHS.get(self.op.name):
            self._is_on_rare_path = not self.op.is_variadic  # a class has to allocate
        else:
            self._leave_by(Hole.SIDE_EXIT)

    def interpreted(self, condition: Int) -> AbstractContextManager[None]:
        self._require(~condition)
        return self.ir.branch(Int.of(self.ir, False, 1))

    def trap_if(self, condition: Int, reason: int) -> None:
        self._require(~condition)

    def _store_passed_values(self) -> None:
        pass

    def runtime(self, function: str, *arguments: Term | Value | int) -> Value:
        if self._is_on_rare_path and not self.ir.has_stored:
            self._leave_by(Hole.SIDE_EXIT)
        self._note(Trait.LEAVES | Trait.READS_SLOTS)
        return super().runtime(function, *arguments)

    def charge(self, weight: Int) -> None:
        self._note()
        self.fuel = self.fuel - weight
        self._require(self.fuel.signed >= 0)

    def call(self, code: Code, size: Int | None, results: Int | int = 1, linkage: Linkage | None = None) -> None:
        if self.variant.hint in _INLINING:
            self.first_instruction, self.rp = code.plus(Code.SIZE), self.rp.like("%rp")
            self.found.going_on.append({})
            self._note()
            return self._go_on(None)
        self._note(Trait.CALLS)
        super().call(code, size, results, linkage)

    # ---- Hints

    def ever(self, recorded: Int, hint: int | None = None) -> Int:
        if hint is not None:
            self.found.hints.add(hint)
        own = Hint.USUAL if self.variant.hint in (Hint.ADDING, *_KNOWING, *_INLINING) else self.variant.hint
        if own == Hint.ONE_RARE_PATH and self.op.cache is not CALLEE_CACHE:
            own = Hint.ANYTHING
        return Int.of(self.ir, hint is None or own in (hint, Hint.ANYTHING), 1)

    def record(self, cache: Record, **fields: Term | Value | int) -> None:
        """A template that has a call's callee in a register serves only the callee that is on record."""
        if not self._held:
            super().record(cache, **fields)

    def specialize(self, code: Code, expected: Code, body: Callable[[Code], None]) -> None:
        if self.variant.hint in (*_KNOWING, *_INLINING):
            expected = word_hole(self.ir, Hole.CALLEE).as_(Code)
            if self.variant.hint not in _KNOWING:
                self._speculate(code.is_(expected))
            code = expected
            if self.variant.hint in _INLINING:  # for the check of the depth
                self.rp = self.rp.plus(hole(self.ir, Hole.RECORDS))
            forms.assume(code.arity == self._operand(COUNT, self.op.packing.operands[0]))
        super().specialize(code, expected, body)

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
        start = address.resize(64) + offset
        if self.variant.hint == Hint.FAR:
            self.trap_if(start.signed > self.registers.memory_limit, OUT_OF_BOUNDS)
        return self.registers.memory_base.plus(start)

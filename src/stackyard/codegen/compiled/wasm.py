"""Compiling WebAssembly. It never speculates, and everything of the instance is reached through its linkage."""

from collections.abc import Callable, Sequence
from typing import Any

import stackyard.instructions.wasm  # noqa: F401  (defines the handlers)
from stackyard.bytecode.opcode import Operand
from stackyard.bytecode.wasm_opcodes import MEMORY, ROUTINE, Wasm
from stackyard.bytecode.wasm_types import V128, ValueType
from stackyard.codegen.compiled.body import LoopForms
from stackyard.codegen.compiled.bounds import Access, Group, group_accesses
from stackyard.codegen.compiled.flow import Loop
from stackyard.codegen.compiled.forms import Plain
from stackyard.codegen.compiled.function import CompiledFunction, Variant
from stackyard.codegen.compiled.request import Blueprint, Request, Typing
from stackyard.codegen.compiled.slot_sets import SlotSet
from stackyard.codegen.compiled.unit import Unit
from stackyard.instructions.machine import Path
from stackyard.instructions.slots import I64, VECTOR, Content, Raw
from stackyard.instructions.wasm.families import TYPES
from stackyard.ir.builder import Builder, Module
from stackyard.ir.terms import Int, Pointer, Term, call_external
from stackyard.ir.variables import Variable
from stackyard.runtime.layout import Code, EntryPoint, Memory
from stackyard.runtime.tags import OUT_OF_BOUNDS
from stackyard.runtime.values import Value


def _slot_type(type_: ValueType) -> Raw[Any]:
    return TYPES.get(type_.name, I64)


class _OwnCode(Code):
    """The Code of a function in the unit, which has been loaded."""

    frame_bytes: Any = None
    blueprint: Blueprint


class WasmUnit(Unit):
    def __init__(self, request: Request, typing: Typing, watch: Callable[[], None]) -> None:
        super().__init__(request, Module(), watch)
        self.typing = typing
        self._variants: dict[int, Variant] = {}

    def _new_function(self, ir: Builder, blueprint: Blueprint, loop_forms: LoopForms) -> "_WasmFunction":
        return _WasmFunction(ir, blueprint, loop_forms, self)

    def variant(self, blueprint: Blueprint) -> Variant:
        if blueprint.key not in self._variants:
            parameters, _ = self.typing.signature(blueprint.key)
            forms = tuple(Plain(type_.term, type_.bits, type_.lanes) for type_ in map(_slot_type, parameters))
            variant = self._variants[blueprint.key] = self.new_variant(blueprint, forms)
            variant.is_recursive = _names_itself(blueprint)
            self.write_variant(blueprint, variant)
        return self._variants[blueprint.key]


def _names_itself(blueprint: Blueprint) -> bool:
    return any(
        instruction.op.operands[:1] == (ROUTINE,) and instruction.operands[0] == blueprint.key
        for instruction in blueprint.flow.code
    )


class _WasmFunction(CompiledFunction):
    def __init__(self, ir: Builder, blueprint: Blueprint, loop_forms: LoopForms, unit: WasmUnit) -> None:
        super().__init__(ir, unit.request, blueprint, loop_forms)
        self.unit, self.typing = unit, unit.typing
        self.local_types = [_slot_type(type_) for type_ in self.typing.local_types(blueprint.key)]
        self._trap_tail = ir.name()
        self._memory: Memory | None = None
        self._memory_size = Variable(ir, Int, 64)
        self._accesses = group_accesses(self.flow)
        self._group_starts: dict[Group, Pointer] = {}

    @property
    def code(self) -> Code:
        return self.linkage.codes[self.blueprint.key]

    @property
    def entry_point(self) -> EntryPoint:
        return EntryPoint.at(self.ir, 0)

    def has_seen(self, path: Path, index: int) -> bool:
        return False

    def _operand(self, kind: Operand, number: int) -> Int | Pointer:
        if kind is not ROUTINE or not self.instruction.op.calls:
            return super()._operand(kind, number)
        code = self.linkage.codes[number]
        if not (callee := self.request.callees.get(number)):
            return code
        own = code.as_(_OwnCode)
        own.blueprint, own.frame_bytes = callee, callee.flow.image.frame_bytes
        return own

    def _load_frame(self, live: SlotSet) -> None:
        types = dict(enumerate(self.local_types))
        self.slots = {slot: types.get(slot, VECTOR).load(self.address_of(slot)) for slot in live}

    def _own_variant(self) -> Variant:
        return self.unit.variant(self.blueprint)

    def repeat(self, count: Int, body: Callable[[Int], None]) -> None:
        """Of what may be tens of thousands of locals, only those that are live need their zeros."""
        if self.op is not Wasm.LOCALS or not self.ir.reachable:
            return super().repeat(count, body)
        for slot in self.flow.live[self.index + 1] & SlotSet.adjacent(count.number, self.instruction.base):
            body(Int.of(self.ir, slot - self.instruction.base))

    def set_slot(self, slot: int, content: Content) -> None:
        if self.op is not Wasm.LOCALS:
            super().set_slot(slot, content)
        else:  # in its own type, so that a loop can carry it in that
            type_ = self.local_types[slot]
            super().set_slot(slot, type_.term.of(self.ir, 0, type_.bits, type_.lanes))

    # ---- Traps and memory

    def trap_if(self, condition: Int, reason: int) -> None:
        with self.ir.branch(condition, likely=False):
            self._leave_by(self._trap_tail, self._code_for_exit(self.index, reason))

    def write_body(self, only: Loop | None = None) -> None:
        if self.typing.least_memory is not None:
            self._memory = self.linkage.memory
            self._memory_base = self._memory.base
            self._note_memory_size()
        super().write_body(only)

    def _note_memory_size(self) -> None:
        """Only a call can change it."""
        if self._memory is not None:
            self._memory_size.set(self._memory.size)

    def runtime(self, function: str, *arguments: Term | Value | int) -> Value:
        result = super().runtime(function, *arguments)
        self._note_memory_size()
        return result

    def _is_outside(self, end: Int) -> Int:
        return end > self._memory_size.get()

    def _check_linear(self, memory: Memory, address: Int, offset: Int, size: int) -> Pointer:
        if self.instruction.operands[self.op.operands.index(MEMORY)]:  # only the first is kept at hand
            return super()._check_linear(memory, address, offset, size)
        if address.constant is not None and address.constant + offset.number + size <= (self.typing.least_memory or 0):
            return self._memory_base.plus(address.constant + offset.number)
        if access := self._accesses.get(self.index):
            return self._check_group(access, address).plus(access.distance - access.group.low + offset.number)
        start = address.resize(64)
        self.trap_if(self._is_outside(start + (offset + size)), OUT_OF_BOUNDS)
        return self._memory_base.plus(start).plus(offset)

    def _check_group(self, access: Access, address: Int) -> Pointer:
        """Gives the group's lowest byte. Only its first access has anything to check."""
        group = access.group
        if group not in self._group_starts:
            start = (address + (group.low - access.distance)).resize(64)
            self.require(~self._is_outside(start + (group.end - group.low)), None, self.index)
            self._group_starts[group] = self._memory_base.plus(start)
        return self._group_starts[group]

    def write_tails(self) -> None:
        super().write_tails()
        reason = self._start_tail(self._trap_tail).resize(64)
        call_external(self.ir, "runtime_trap", self.state, reason)
        self._stop()

    # ---- Calls

    def spill_pointers(self, which: SlotSet) -> None:
        """Any 64 bits might be a reference, in a function that has some."""
        if self.flow.image.chunk.holds_references:
            contents = ((slot, self.slots[slot]) for slot in which & self.dirty)
            self.spill(SlotSet.of(slot for slot, each in contents if isinstance(each, Int) and each.bits == 64))

    def _variant_for(self, code: Code, arguments: range) -> Variant | None:
        return self.unit.variant(code.blueprint) if isinstance(code, _OwnCode) and self.unit.can_go_deeper else None

    def _take_results(self, first: Int, variant: Variant | None) -> None:
        self._note_memory_size()
        named = self.instruction.operands[0]
        types = self.typing.signature(named)[1] if self.op is Wasm.CALL_DIRECT else self.typing.types[named].results
        for slot, type_ in enumerate(map(_slot_type, types), self.instruction.base):
            self.set_slot(slot, type_.load(self.address_of(slot)) if _is_in_memory(types) else type_.view(first))

    def leave(self, results: Int | int = 1) -> None:
        _, types = self.typing.signature(self.blueprint.key)
        if _is_in_memory(types):
            self.spill(SlotSet.adjacent(len(types)))
        self.return_(I64.view(self.slots[0]) if types else Int(self.ir, "undef", 64))


def _is_in_memory(results: Sequence[ValueType]) -> bool:
    return len(results) > 1 or V128 in results

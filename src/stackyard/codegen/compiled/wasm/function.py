"""A WebAssembly function's calls and returns. A callee that is inlined is written in the middle of its caller."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

import stackyard.instructions.wasm  # noqa: F401  (defines the handlers)
from stackyard.bytecode.opcode import Operand
from stackyard.bytecode.wasm_opcodes import ROUTINE, Wasm
from stackyard.bytecode.wasm_types import V128, ValueType
from stackyard.codegen import wasm_convention
from stackyard.codegen.compiled.body import common_facts
from stackyard.codegen.compiled.flow import Blueprint
from stackyard.codegen.compiled.slot_sets import SlotSet
from stackyard.codegen.compiled.wasm.forwarding import Forwarding
from stackyard.codegen.compiled.wasm.frequencies import Frequencies
from stackyard.codegen.compiled.wasm.memory import FirstMemory
from stackyard.codegen.wasm_convention import REGISTER_ARGUMENTS, Room
from stackyard.frontends.wasm.description import FunctionType, ModuleDescription, signature_of
from stackyard.instructions.slots import I64, Content, Raw
from stackyard.instructions.wasm.families import TYPES
from stackyard.ir.builder import Builder, Odds, Unreachable
from stackyard.ir.terms import Int, Pointer
from stackyard.ir.variables import Variable
from stackyard.runtime.layout import Code, Linkage
from stackyard.runtime.tags import Exit


class Context(Protocol):
    """What a function asks of the program that it is part of."""

    module: ModuleDescription
    targets: Mapping[tuple[int, int], int]
    forces_exits: bool
    watch: Callable[[], None]

    def frequencies(self, function: int) -> Frequencies: ...
    def symbol(self, function: int) -> str | None:
        """None unless it can be called directly."""

    def inlined(self, caller: "WasmFunction", function: int) -> Blueprint | None:
        """None unless the call that is being written should be."""


class Needs:
    """Of a function, with all that is inlined into it."""

    frame_bytes = records = size = 0
    makes_calls = False


class _CallSite(NamedTuple):
    caller: "WasmFunction"
    base_bytes: int
    """From the start of the outermost frame."""


def slot_type(type_: ValueType) -> Raw[Any]:
    return TYPES.get(type_.name, I64)


def _is_in_memory(results: Sequence[ValueType]) -> bool:
    return len(results) > 1 or V128 in results


class WasmFunction(Forwarding):
    callee_checks_room = inlines_bulk_memory = True

    def __init__(
        self, ir: Builder, blueprint: Blueprint, context: Context, memory: FirstMemory, site: _CallSite | None = None
    ) -> None:
        super().__init__(ir, blueprint, context.forces_exits, memory)
        self.context, self.site, self.watch = context, site, context.watch
        self.local_types = [slot_type(type_) for type_ in context.module.local_types(blueprint.key)]
        self.frequencies = context.frequencies(blueprint.key)
        self.needs: Needs = site.caller.needs if site else Needs()
        self.depth: int = site.caller.depth + 1 if site else 0
        self.base_bytes = site.base_bytes if site else 0
        self.needs.frame_bytes = max(self.needs.frame_bytes, self.base_bytes + self.flow.image.frame_bytes)
        self.needs.records = max(self.needs.records, self.depth)
        self.needs.size += len(self.flow.code)
        self._facts_at_returns: list[dict[str, object]] = []
        self.room = Room(Int(ir, "%room", 64), self.base_bytes, self.depth)

    @property
    def call_stack(self) -> Sequence[tuple[int, int]]:
        stack, function = [(self.blueprint.key, self.instruction.position)], self
        while function.site:
            function = function.site.caller
            stack.insert(0, (function.blueprint.key, function.flow.positions[function.index + 1]))
        return stack

    # ---- Locals and branches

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

    @contextmanager
    def when(self, condition: Int, likely: Odds = None) -> Iterator[None]:
        with super().when(condition, self.frequencies.ways.get(self.index) if self.op.jumps else likely):
            yield

    def _odds_of_cases(self) -> Odds:
        return self.frequencies.ways.get(self.index)

    # ---- Calls

    def _operand(self, kind: Operand, number: int) -> Int | Pointer:
        if kind is ROUTINE and self.instruction.op.calls:
            return self.linkage.codes[number] if self.instruction.op.ends else Pointer(self.ir, "poison")
        return super()._operand(kind, number)

    def call(self, code: Code, size: Int | None, results: Int | int = 1, linkage: Linkage | None = None) -> None:
        if not self.ir.reachable:
            raise Unreachable
        module, named = self.context.module, self.instruction.operands[0]
        if self.op is Wasm.CALL_DIRECT:
            return self._call(module.signature(named), self.context.inlined(self, named) or self._direct_target(named))
        assert linkage is not None
        self._call_likely_target(signature := signature_of(module.types[named]), code, linkage)
        self._call(signature, self._indirect_target(code, linkage))

    def _call_likely_target(self, signature: FunctionType, code: Code, linkage: Linkage) -> None:
        """If that is the callee, and can be inlined or called directly."""
        likely = self.context.targets.get((self.blueprint.key, self.index))
        if likely is None or self.context.module.signature(likely) != signature:
            return
        if callee := self.context.inlined(self, likely) or self.context.symbol(likely):
            with self.when(code.is_(self.linkage.codes[likely]) & linkage.is_(self.linkage), likely=True):
                self._call(signature, callee)

    def _call(self, signature: FunctionType, callee: Blueprint | str) -> None:
        """Inlines a blueprint, or calls an address."""
        base, kept = self.instruction.base, self.outlasting_call
        self.spill_pointers(kept)
        if isinstance(callee, Blueprint):
            first = self._inline(callee, len(signature.parameters), kept)
        else:
            self.needs.makes_calls = True
            arguments = self._pass(signature.parameters, base)
            room = self.room.above(base * self.slot_size)
            first, fuel = wasm_convention.call(callee, self._registers(room), arguments)
            self.fuel = fuel
            with self.ir.branch(fuel.signed < 0, likely=False):
                self._stop_in_call(kept)
            self.after_call()
        for slot, type_ in enumerate(map(slot_type, signature.results), base):
            is_in_memory = _is_in_memory(signature.results)
            self.set_slot(slot, type_.load(self.address_of(slot)) if is_in_memory else type_.view(first))
        self._finish(None)

    def call_instead(self, code: Code, size: Int | None, linkage: Linkage | None = None) -> None:
        if not self.ir.reachable:
            raise Unreachable
        module, named = self.context.module, self.instruction.operands[0]
        if self.op is Wasm.RETURN_CALL:
            signature, callee = module.signature(named), self._direct_target(named)
        else:
            signature, callee = signature_of(module.types[named]), self._indirect_target(code, linkage)
        self.needs.makes_calls = True
        wasm_convention.tail_call(callee, self._registers(self.room), self._pass(signature.parameters, 0))

    def _registers(self, room: Room) -> wasm_convention.Registers:
        return wasm_convention.Registers(self.linkage, self.memory.base, self.fuel, room.packed)

    def _pass(self, types: Sequence[ValueType], frame: int) -> list[Int]:
        """Gives the arguments that go in registers. Any others are put in the callee's frame, which starts there."""
        contents = [self.slots[slot] for slot in range(self.instruction.base, self.instruction.base + len(types))]
        for index, (type_, content) in enumerate(zip(types, contents, strict=True)):
            if index >= REGISTER_ARGUMENTS or type_ is V128:
                self.store_slot(frame + index, content)
        return [I64.view(content) for content in contents[:REGISTER_ARGUMENTS]]

    def _direct_target(self, function: int) -> str:
        return self.context.symbol(function) or self._indirect_target(self.linkage.codes[function], None)

    def _indirect_target(self, code: Code, linkage: Linkage | None) -> str:
        self.linkage.callee = code
        if linkage is None or linkage is self.linkage:
            return code.compiled.text
        target = Variable(self.ir, Int, 64)
        target.set(code.compiled.address)
        with self.ir.branch(~linkage.is_(self.linkage), likely=False):
            self.linkage.callee_linkage = linkage
            target.set(wasm_convention.other_instance(self.ir).address)
        return Pointer.from_int(target.get()).text

    def _stop_in_call(self, kept: SlotSet) -> None:
        with self._scope():
            self.spill(kept)
            self.leave_at(self.index + 1, Exit.IN_CALL)

    def _inline(self, blueprint: Blueprint, count: int, kept: SlotSet) -> Int:
        base = self.instruction.base
        site = _CallSite(self, self.base_bytes + base * self.slot_size)
        callee = WasmFunction(self.ir, blueprint, self.context, self.memory, site)
        callee._fuel = self._fuel
        callee.slots = {slot: self.slots[base + slot] for slot in range(count)}
        callee.dirty = SlotSet.adjacent(count)
        callee.enter_at(0)
        callee.write_body()
        callee.write_exit_tails()
        self._stop_in_call(kept)
        first = callee.start_return_tail()
        self.ir.facts, self.ir.has_stored = common_facts(callee._facts_at_returns or [{}]), False
        return first

    def leave(self, results: Int | int = 1) -> None:
        types = self.context.module.signature(self.blueprint.key).results
        if _is_in_memory(types):
            self.spill(SlotSet.adjacent(len(types)))
        self._facts_at_returns.append(self.ir.facts)
        self.return_(I64.view(self.slots[0]) if types else Int(self.ir, "undef", 64))

"""The types and names of a WebAssembly frame's slots, which at run time are only bits."""

from functools import cached_property, lru_cache
from typing import Any

from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.wasm_opcodes import GLOBAL_GET, SELECT, VARIABLE, Wasm
from stackyard.bytecode.wasm_types import EXNREF, F32, FUNCREF, I32, REFERENCE, TYPE_BY_NAME, V128, Types, ValueType
from stackyard.frontends.wasm.description import Kind
from stackyard.frontends.wasm.translation import Definition
from stackyard.store.wasm.values import BITS, from_bits, shortest_single
from stackyard.tools.outline import Outline

_MAKERS = {Wasm.NEW_EXCEPTION: EXNREF, Wasm.REF_FUNC: FUNCREF}
_READERS, _SELECTORS = set(GLOBAL_GET.values()), set(SELECT.values())


@lru_cache(1024)  # most slots are as they were a step ago
def _read(type_: ValueType, slot: bytes, as_text: bool) -> object:
    """A value that no script could hold is always text."""
    bits = int.from_bytes(slot[: BITS.get(type_, 64) // 8], "little")
    if type_ is V128:
        return "i32x4 " + " ".join(f"{bits >> shift & 0xFFFF_FFFF:#x}" for shift in range(0, 128, 32))
    if type_ not in BITS:
        return f"<i31 {int(from_bits(I32, bits % 2**32)) >> 1}>" if bits & 1 else f"<{type_}>" if bits else "null"
    value = from_bits(type_, bits)
    if not as_text and (isinstance(value, float) or float(value) == value):
        return value
    return repr(float(shortest_single(value)) if type_ is F32 else value)


class WasmOutline(Outline):
    def __init__(self, chunk: Chunk) -> None:
        super().__init__(chunk)
        assert isinstance(chunk.definition, Definition)
        self.definition, self.module = chunk.definition, chunk.definition.translation.description
        self._locals = self.module.local_types(self.definition.function)
        self.first_operand = len(self._locals)
        first_global = self.definition.translation.link_index(VARIABLE, 0)
        self.global_places = range(first_global, first_global + len(self.module.globals))

    def variable(self, slot: int, offset: int) -> str:
        return f"${super().variable(slot, offset) or slot}" if slot < self.first_operand else ""

    def name_in(self, instruction: Instruction) -> str:
        _, op, operands, _ = instruction
        if op.operands == (VARIABLE,):
            return self._global_names[operands[0]]
        if op.copies_with:
            name = super().variable(operands[0], instruction.offset)
            return name and f"${name}"
        return self.definition.note(instruction)

    def remarks(self, offset: int) -> dict[int, str]:
        return {slot: type_.name for slot, type_ in enumerate(self._types[offset][1], self.first_operand)}

    def read_slots(self, values: list[Any], offset: int, start: int, as_text: bool) -> list[Any]:
        locals_, operands = self._types[offset]
        types = (locals_ + operands)[start : start + len(values)]
        return [_read(type_, slot, as_text) for type_, slot in zip(types, values, strict=True)]

    def read_globals(self, values: list[Any], as_text: bool) -> list[tuple[str, Any]]:
        rows = zip(self._global_names, self.module.globals, values, strict=False)
        return [(name, _read(declared.type, slot, as_text)) for name, declared, slot in rows]

    @cached_property
    def _global_names(self) -> list[str]:
        exported = {each.index: each.name for each in self.module.exports if each.kind is Kind.GLOBAL}
        names = {**exported, **self.module.names.globals}
        return [f"${names.get(index, f'global{index}')}" for index in range(len(self.module.globals))]

    @cached_property
    def _types(self) -> dict[int, tuple[Types, Types]]:
        """Of the locals and the operands before each instruction.

        The validator's types stop short of this, because a branch or a return takes several instructions to move its
        values. One pass is enough, since a loop is always entered from above.
        """
        found: dict[int, tuple[Types, Types]] = {0: (self._locals, ())}
        for offset, instruction in self.instructions.items():
            if offset in found:
                after = self._apply(instruction, *found[offset])
                for target in instruction.targets:
                    found.setdefault(target, (after[0], (*after[1], EXNREF)) if instruction.op is Op.TRY else after)
                found.setdefault(self.following.get(offset, offset), after)
        return found

    def _apply(self, instruction: Instruction, locals_: Types, operands: Types) -> tuple[Types, Types]:
        _, op, immediates, _ = instruction
        if op is Op.SET_LOCAL or op is Wasm.SET_VECTOR:
            slot = immediates[0]
            if slot >= len(locals_):
                return locals_, _replaced(operands, slot - len(locals_), operands[-1])
            return _replaced(locals_, slot, operands[-1]), operands  # a return writes its results over the locals
        kept = len(operands) - op.inputs(immediates)
        return locals_, operands[:kept] + self._results(instruction, locals_, operands)

    def _results(self, instruction: Instruction, locals_: Types, operands: Types) -> Types:
        _, op, immediates, _ = instruction
        if op.copies_with:
            slot = immediates[0]
            return (locals_[slot] if slot < len(locals_) else operands[slot - len(locals_)],)
        if op is Wasm.CALL_DIRECT:
            return self.module.signature(immediates[0]).results
        if op is Wasm.CALL_INDIRECT or op is Wasm.CALL_REF:
            return self.module.types[immediates[0]].results
        if op in _READERS:
            return (self.module.globals[immediates[0]].type,)
        if op is Op.DUP:
            return (operands[-1],) * 2
        if op in _MAKERS:
            return (_MAKERS[op],)
        if op in _SELECTORS:
            return (operands[-2],)
        pushed = op.effect.partition("--")[2].split()
        return () if op is Wasm.LOCALS else tuple(TYPE_BY_NAME.get(name, REFERENCE) for name in pushed)


def _replaced(types: Types, index: int, type_: ValueType) -> Types:
    is_same = types[index] is type_ or (type_ is REFERENCE and types[index].is_reference)
    return types if is_same else (*types[:index], type_, *types[index + 1 :])

"""The types and names of a WebAssembly frame's slots, which at run time are only bits."""

from functools import cached_property
from typing import Any

from stackyard._runtime import Run
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.wasm_opcodes import GLOBAL_GET, SELECT, SIGNATURE, VARIABLE, Wasm
from stackyard.bytecode.wasm_types import EXNREF, FUNCREF, REFERENCE, TYPE_BY_NAME, Types, ValueType
from stackyard.frontends.wasm.description import Kind
from stackyard.frontends.wasm.fields import spell_type
from stackyard.frontends.wasm.translation import Definition
from stackyard.frontends.wasm.validation.walk import walk
from stackyard.store.wasm.sketch import UNUSED, read_value
from stackyard.tools.outline import Outline, is_return

_MAKERS = {Wasm.NEW_EXCEPTION: EXNREF, Wasm.REF_FUNC: FUNCREF}
_READERS, _SELECTORS = set(GLOBAL_GET.values()), set(SELECT.values())
_SETTERS = (Op.SET_LOCAL, Wasm.SET_VECTOR)


class WasmOutline(Outline):
    def __init__(self, chunk: Chunk) -> None:
        super().__init__(chunk)
        assert isinstance(chunk.definition, Definition)
        self.definition, self.module = chunk.definition, chunk.definition.translation.description
        self._locals = self.module.local_types(self.definition.function)
        self._result_count = len(self.module.signature(self.definition.function).results)
        self.first_operand = len(self._locals)
        first_global = self.definition.translation.link_index(VARIABLE, 0)
        self.global_places = range(first_global, first_global + len(self.module.globals))

    def variable(self, slot: int, offset: int) -> str:
        if slot < self.overwritten(offset):
            return "result" if self._result_count == 1 else f"result {slot}"
        return f"${super().variable(slot, offset) or slot}" if slot < self.first_operand else ""

    def name_in(self, instruction: Instruction) -> str:
        _, op, operands, _ = instruction
        if op.operands == (VARIABLE,):
            return self._global_names[operands[0]]
        if op in _SETTERS and instruction.offset in self._returning:
            return self.variable(operands[0], self.following[instruction.offset])
        if op.copies_with:
            name = super().variable(operands[0], instruction.offset)
            return name and f"${name}"
        return self.definition.note(instruction)

    def remarks(self, offset: int) -> dict[int, str]:
        operands = enumerate(self._types[offset][1], self.first_operand)
        return {slot: spell_type(self.module.names, type_) for slot, type_ in operands}

    def results(self, offset: int) -> range | None:
        if is_return(self.instructions[offset]):
            return range(self._result_count)
        is_first_move = offset in self._returning and self._returning[offset][0] == 0
        return range(self.depths[offset] - self._result_count, self.depths[offset]) if is_first_move else None

    def overwritten(self, offset: int) -> int:
        return self._returning.get(offset, (0, 0))[1]

    def read_slots(self, run: Run, values: list[Any], offset: int, start: int, width: int) -> list[Any]:
        locals_, operands = self._types[offset]
        types, names = (locals_ + operands)[start : start + len(values)], self.module.names
        return [read_value(run, names, type_, slot, width) for type_, slot in zip(types, values, strict=True)]

    def read_globals(self, run: Run, values: list[Any], width: int) -> list[tuple[str, Any]]:
        rows, names = zip(self._global_names, self.module.globals, values, strict=False), self.module.names
        return [(name, read_value(run, names, declared.type, slot, width)) for name, declared, slot in rows]

    @cached_property
    def _returning(self) -> dict[int, tuple[int, int]]:
        """For each instruction of a return: its place among them, and how many results have been moved before it.

        A return moves its results to the first slots, unless they are there. One takes a SET_LOCAL, and each of several
        takes a GET_LOCAL, a SET_LOCAL and a POP.
        """
        found, code, count = {}, list(self.instructions.values()), self._result_count
        for last, instruction in enumerate(code):
            if is_return(instruction) and instruction.offset in self.depths:
                moves = 0 if self.depths[instruction.offset] == count else 1 if count == 1 else 3 * count
                moved = 0
                for place, each in enumerate(code[last - moves : last]):
                    found[each.offset] = place, moved
                    moved += each.op in _SETTERS
                found[instruction.offset] = moves, count
        return found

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
        validated = self._validated_types()
        for offset, instruction in self.instructions.items():
            exact = validated.pop(self.chunk.origin(offset), None)
            if offset in found:
                locals_, operands = found[offset]
                if exact and [each.erased() for each in exact] == [each.erased() for each in operands]:
                    found[offset] = locals_, exact
                after = self._apply(instruction, *found[offset])
                for target in instruction.targets:
                    found.setdefault(target, self._at_handler(target, *after) if instruction.op is Op.TRY else after)
                found.setdefault(self.following.get(offset, offset), after)
        return found

    def _validated_types(self) -> dict[int, Types]:
        """The operands before each of the source's instructions, by origin. They say what a reference points at."""
        translation, function = self.definition.translation, self.definition.function
        if not self.chunk.holds_references or function not in translation.defined:
            return {}
        steps = (step for step in walk(self.module, function) if step.stack.is_reachable)
        return {translation.loaded.origin(step.offset): step.stack.types_from(0) for step in steps}

    def _at_handler(self, offset: int, locals_: Types, operands: Types) -> tuple[Types, Types]:
        """The block has used up its parameters, so a handler starts by moving the exception down over them."""
        _, op, immediates, _ = self.instructions[offset]
        kept = operands[: immediates[0] - len(locals_)] if op is Op.SET_LOCAL else operands
        return locals_, (*kept, *[UNUSED] * (len(operands) - len(kept)), EXNREF)

    def _apply(self, instruction: Instruction, locals_: Types, operands: Types) -> tuple[Types, Types]:
        offset, op, immediates, _ = instruction
        if op in _SETTERS:
            slot = immediates[0]
            if slot >= len(locals_):
                return locals_, _replaced(operands, slot - len(locals_), operands[-1])
            return _replaced(locals_, slot, operands[-1]) if offset in self._returning else locals_, operands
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
        if pushed == ["ref"] and op.operands[:1] == (SIGNATURE,):
            return (self.module.types[immediates[0]].reference(False),)
        return () if op is Wasm.LOCALS else tuple(TYPE_BY_NAME.get(name, REFERENCE) for name in pushed)


def _replaced(types: Types, index: int, type_: ValueType) -> Types:
    return *types[:index], type_, *types[index + 1 :]

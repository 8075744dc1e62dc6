"""Uses what is known of memory and globals in place of loading it, and forgets that whenever it may have changed."""

from stackyard.bytecode.wasm_opcodes import DERIVED, GLOBAL_GET, GLOBAL_SET
from stackyard.bytecode.wasm_types import F32, F64, I32, I64
from stackyard.codegen.compiled.flow import Loop
from stackyard.codegen.compiled.wasm.memory import WasmMemory
from stackyard.instructions.machine import Target
from stackyard.instructions.slots import Content, N, Raw
from stackyard.instructions.wasm.families import TYPES
from stackyard.ir.terms import Float, Int
from stackyard.runtime.layout import Memory

_NUMBERS = (I32, I64, F32, F64)
_PLAIN_ACCESSES = {
    op
    for name, op in DERIVED.items()
    for type_ in _NUMBERS
    if name.startswith((f"{type_.name}.load", f"{type_.name}.store"))
}
_GLOBAL_GETS = {GLOBAL_GET[type_]: TYPES[type_.name] for type_ in _NUMBERS}
_GLOBAL_SETS = {GLOBAL_SET[type_]: TYPES[type_.name] for type_ in _NUMBERS}
_SIGNS = {DERIVED["i32.add"]: 1, DERIVED["i32.sub"]: -1}


class Forwarding(WasmMemory):
    @property
    def _is_plain_access(self) -> bool:
        return self.op in _PLAIN_ACCESSES and self._is_in_first_memory

    def load_linear(self, memory: Memory, address: Int, offset: Int, as_: Raw[N]) -> N:
        if not self._is_plain_access:
            return super().load_linear(memory, address, offset, as_)
        if (value := self.memory.known.in_memory(address, offset.number, as_)) is None:
            value = super().load_linear(memory, address, offset, as_)
            self.memory.known.note_load(address, offset.number, value)
        return value

    def store_linear(self, memory: Memory, address: Int, offset: Int, value: Int | Float) -> None:
        super().store_linear(memory, address, offset, value)
        if self._is_plain_access:
            self.memory.known.note_store(address, offset.number, value)

    def run_instruction(self) -> None:
        instruction, known = self.instruction, self.memory.known
        known.time += 1
        if instruction.op in _GLOBAL_GETS and (value := known.in_global(instruction.operands[0])) is not None:
            self.op = instruction.op
            return super()._continue({0: value}, None)
        super().run_instruction()

    def _continue(self, outputs: dict[int, Content], target: Target | None) -> None:
        op, known = self.op, self.memory.known
        if op in _SIGNS:
            self._note_sum(TYPES["i32"].view(outputs[0]))
        elif op in _GLOBAL_GETS:
            known.note_global(self.instruction.operands[0], _GLOBAL_GETS[op].view(outputs[0]), is_set=False)
        elif op in _GLOBAL_SETS:
            known.note_global(self.instruction.operands[0], self._input(0, _GLOBAL_SETS[op]), is_set=True)
        elif self.ir.has_stored and not self._is_plain_access:
            known.forget()
        super()._continue(outputs, target)

    def _note_sum(self, total: Int) -> None:
        left, right = (self._input(index, TYPES["i32"]) for index in range(2))
        if right.constant is not None and total.constant is None:
            self.memory.known.note_sum(total, left, _SIGNS[self.op] * right.constant)

    def after_call(self) -> None:
        super().after_call()
        self.memory.known.forget()

    def _start_loop(self, loop: Loop) -> None:
        super()._start_loop(loop)
        self.memory.known.forget()

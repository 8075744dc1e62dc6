"""Lowers atomic instructions. No other thread can see a memory, so they are plain accesses that must be aligned."""

from mypy_extensions import i64

from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.wasm_opcodes import DERIVED, DERIVED_64, SELECT, Wasm
from stackyard.bytecode.wasm_operators import Operator
from stackyard.bytecode.wasm_types import I32, I64, ValueType
from stackyard.frontends.wasm.lowering.exceptions import ExceptionRules


class AtomicRules(ExceptionRules):
    """The operands stay in their slots, from `address` up, until the result takes their place."""

    def lower_atomic(self, operator: Operator) -> None:
        address = self.slot(self.stack.height - len(operator.parameters))
        type_ = operator.parameters[1] if len(operator.parameters) > 1 else operator.results[0]
        self._check_alignment(address, operator.width)
        if "load" in operator.action:
            return self._access("load", type_)
        if "store" in operator.action:
            return self._access("store", type_)
        self.emit(Op.GET_LOCAL, address)
        self._access("load", type_)
        if "rmw" in operator.action:
            self._modify(operator, address, type_)
        elif "wait" in operator.action:
            self._wait(address, type_)
        else:
            self.emit(Op.POP)
            self.emit(DERIVED["i32.const"], 0)  # the number of threads that `notify` has woken
        self.emit(Op.SET_LOCAL, address)
        for _ in operator.parameters:
            self.emit(Op.POP)

    def _check_alignment(self, address: i64, width: i64) -> None:
        if width > 1:
            self.emit(Op.GET_LOCAL, address)
            if self.checker.address_type() is I64:
                self.emit(DERIVED["i32.wrap_i64"])
            self.builder.emit(Wasm.CHECK_ALIGNMENT, self.at, self.code.first % width, width - 1)

    def _access(self, action: str, type_: ValueType) -> None:
        """The plain load or store that has the width, the offset and the memory of the instruction."""
        name, width = f"{type_.name}.{action}", self.code.operator.width
        if width < type_.size:
            name += f"{8 * width}{'_u' if action == 'load' else ''}"
        ops = DERIVED if self.checker.address_type() is I32 else DERIVED_64
        self.builder.emit(ops[name], self.at, self.code.first, self.code.memory)

    def _modify(self, operator: Operator, address: i64, type_: ValueType) -> None:
        """Store the new value. The old one is on top of the stack, and stays there."""
        change = operator.action.rpartition(".")[2].removesuffix("_u")
        operand, old = address + 1, address + len(operator.parameters)
        self.emit(Op.GET_LOCAL, address)
        if change == "xchg":
            self.emit(Op.GET_LOCAL, operand)
        elif change == "cmpxchg":
            for slot in operand + 1, old, old, operand:
                self.emit(Op.GET_LOCAL, slot)
            if operator.width < type_.size:
                self.emit(DERIVED[f"{type_.name}.const"], (i64(1) << 8 * operator.width) - 1)
                self.emit(DERIVED[f"{type_.name}.and"])
            self.emit(DERIVED[f"{type_.name}.eq"])
            self.emit(SELECT[type_])
        else:
            self.emit(Op.GET_LOCAL, old)
            self.emit(Op.GET_LOCAL, operand)
            self.emit(DERIVED[f"{type_.name}.{change}"])
        self._access("store", type_)

    def _wait(self, address: i64, type_: ValueType) -> None:
        expected, timeout = address + 1, address + 2
        self.emit(Op.GET_LOCAL, expected)
        self.emit(DERIVED[f"{type_.name}.eq"])
        self.emit(Op.GET_LOCAL, timeout)
        self.emit(Wasm.ATOMIC_WAIT, int(self.module.memories[self.code.memory].is_shared))

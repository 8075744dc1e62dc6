"""Accesses to the first linear memory, whose base is in a register.

With guard pages they have no checks, and a fault must be traced back to its instruction. So each access is followed
by a marker: assembly that takes no room in the code, and adds a row to a table (codegen/faults.py). LLVM keeps volatile
accesses and markers in order, so the first marker after a faulting address is its own.
"""

from abc import abstractmethod
from collections.abc import Sequence

from stackyard.bytecode.wasm_opcodes import MEMORY
from stackyard.codegen.compiled.flow import Blueprint
from stackyard.codegen.compiled.wasm.bounds import Access, Group, group_accesses
from stackyard.codegen.compiled.wasm.exits import WasmExits
from stackyard.codegen.compiled.wasm.known_values import KnownValues
from stackyard.codegen.faults import marker
from stackyard.codegen.templates.terms import LARGEST_OFFSET
from stackyard.instructions.slots import N, Raw
from stackyard.ir.builder import Builder
from stackyard.ir.terms import Float, Int, Pointer
from stackyard.ir.variables import Variable
from stackyard.runtime.layout import Memory
from stackyard.runtime.tags import OUT_OF_BOUNDS


class FirstMemory:
    """What a function and those that are inlined into it know of it."""

    def __init__(self, ir: Builder, least_size: int, is_guarded: bool) -> None:
        self.base, self.least_size, self.is_guarded = Pointer(ir, "%base"), least_size, is_guarded
        self.size = Variable(ir, Int, 64)
        """Only a call can change it."""
        self.known = KnownValues(ir)


class WasmMemory(WasmExits):
    def __init__(self, ir: Builder, blueprint: Blueprint, forces_exits: bool, memory: FirstMemory) -> None:
        super().__init__(ir, blueprint, forces_exits)
        self.memory = memory
        self._accesses = {} if memory.is_guarded else group_accesses(self.flow)
        self._group_starts: dict[Group, Pointer] = {}

    @property
    @abstractmethod
    def call_stack(self) -> Sequence[tuple[int, int]]:
        """Functions and positions, from the machine code's own to this instruction."""

    def after_call(self) -> None:
        if not self.memory.is_guarded:
            self.memory.size.set(self.linkage.memory.size)

    @property
    def _is_in_first_memory(self) -> bool:
        return not self.instruction.operands[self.op.operands.index(MEMORY)]

    def _always_fits(self, address: Int, offset: Int, size: int) -> bool:
        return address.constant is not None and address.constant + offset.number + size <= self.memory.least_size

    # ---- With guard pages

    def _may_fault(self, address: Int, offset: Int, size: int) -> bool:
        is_guarded = self.memory.is_guarded and self.op.accesses_memory and self._is_in_first_memory
        return is_guarded and offset.number < LARGEST_OFFSET and not self._always_fits(address, offset, size)

    def _unchecked(self, address: Int, offset: Int) -> Pointer:
        return self.memory.base.plus(address.resize(64)).plus(offset)

    def load_linear(self, memory: Memory, address: Int, offset: Int, as_: Raw[N]) -> N:
        if not self._may_fault(address, offset, as_.bits * as_.lanes // 8):
            return super().load_linear(memory, address, offset, as_)
        value = as_.load_unaligned(self._unchecked(address, offset), is_volatile=True)
        self.ir.do(marker(self.call_stack, value))
        return value

    def store_linear(self, memory: Memory, address: Int, offset: Int, value: Int | Float) -> None:
        if not self._may_fault(address, offset, value.bits * value.lanes // 8):
            return super().store_linear(memory, address, offset, value)
        self._unchecked(address, offset).store(value, "linear", is_aligned=False)
        self.ir.do(marker(self.call_stack))

    # ---- With checks

    def _check_linear(self, memory: Memory, address: Int, offset: Int, size: int) -> Pointer:
        if self._is_in_first_memory and self._always_fits(address, offset, size):
            return self._unchecked(address, offset)
        if self.memory.is_guarded or not self._is_in_first_memory:
            return super()._check_linear(memory, address, offset, size)
        if access := self._accesses.get(self.index):
            return self._check_group(access, address).plus(access.distance - access.group.low + offset.number)
        self.trap_if(address.resize(64) + (offset + size) > self.memory.size.get(), OUT_OF_BOUNDS)
        return self._unchecked(address, offset)

    def _check_group(self, access: Access, address: Int) -> Pointer:
        """Gives the group's lowest byte. Only its first access has anything to check."""
        group = access.group
        if group not in self._group_starts:
            start = (address + (group.low - access.distance)).resize(64)
            self.require(start + (group.end - group.low) <= self.memory.size.get(), None, self.index)
            self._group_starts[group] = self.memory.base.plus(start)
        return self._group_starts[group]

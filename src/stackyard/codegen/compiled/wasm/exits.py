"""Leaving optimised WebAssembly. Until then it keeps no frame, and knows only where one would be."""

from abc import abstractmethod

from stackyard.codegen.compiled.body import Body
from stackyard.codegen.compiled.exits import ExitCode
from stackyard.codegen.compiled.flow import Blueprint
from stackyard.codegen.compiled.slot_sets import SlotSet
from stackyard.codegen.wasm_convention import Room
from stackyard.instructions.machine import Path
from stackyard.ir.builder import Builder
from stackyard.ir.terms import Int, Pointer, Term, call_external
from stackyard.runtime.layout import Code, ReturnRecord, State
from stackyard.runtime.tags import Exit
from stackyard.runtime.values import Value

_COLLECT_ONLY_TO_TRAP = ("memory_copy", "memory_fill", "memory_grow", "memory_init", "mind_clock", "throw_exception")
"""Runtime functions that need not be told where the frame is. With no ip, the collector looks at the whole stack."""
_EXITS_TO_A_TAIL = 32
"""LLVM takes time in the square of the ways into a block."""


class WasmExits(Body):
    room: Room

    def __init__(self, ir: Builder, blueprint: Blueprint, forces_exits: bool) -> None:
        super().__init__(ir, blueprint, {}, forces_exits)
        self._exit_tails: list[str] = []
        self._exit_count = 0

    @property
    def state(self) -> State:  # type: ignore[override]
        return self.linkage.state.as_(State)

    @property
    def fp(self) -> Pointer:  # type: ignore[override]
        return self.room.frame(self.state)

    @property
    def rp(self) -> ReturnRecord:  # type: ignore[override]
        return self.room.record(self.state)

    @property
    def code(self) -> Code:
        return self.linkage.codes[self.blueprint.key]

    def has_seen(self, path: Path, index: int) -> bool:
        return False

    def exit(self, index: int, deoptimization: Path | None) -> None:
        super().exit(index, None)

    def trap_if(self, condition: Int, reason: int) -> None:
        with self.ir.branch(condition, likely=False):
            self.leave_at(self.index, Exit.TRAP + reason)

    def _leave(self, code: ExitCode, live: SlotSet) -> None:
        if self._exit_count % _EXITS_TO_A_TAIL == 0:
            self._exit_tails.append(self.ir.name())
        self._exit_count, self._exit_tail = self._exit_count + 1, self._exit_tails[-1]
        super()._leave(code, live)

    def write_exit_tails(self) -> None:
        """The runtime makes a frame of the slots that have been written out. All go on to what is written next."""
        ir, function, stopped = self.ir, Int.of(self.ir, self.blueprint.key, 32), self.ir.name()
        for tail in self._exit_tails:
            self._exit_tail = tail
            code = self._start_exit_tail()
            call_external(ir, "leave_optimized", function, code.packed, self.fuel, self.room.packed, self.linkage)
            ir.go_to(stopped)
        ir.start(stopped)

    # ---- Fuel

    def charge(self, weight: Int) -> None:
        """Nothing pauses between one call or round and the next, so running out there is like a trap."""
        if not self.index or self.flow.begins_round(self.index):
            return super().charge(weight)
        self.fuel = left = self.fuel - weight
        with self.ir.branch(left.signed < 0, likely=False):
            is_refused = self._ask_for_fuel(left, "settle").signed < 0
            self.fuel = Int.of(self.ir, 0)
            with self.ir.branch(is_refused, likely=False):
                self.leave_at(self.index, Exit.PLAIN)

    # ---- The runtime

    def runtime(self, function: str, *arguments: Term | Value | int) -> Value:
        result = super().runtime(function, *arguments)
        self.after_call()
        return result

    def _before_runtime(self, function: str) -> None:
        """The slots are written out only if it fails."""
        if function in _COLLECT_ONLY_TO_TRAP:
            self.state.fuel, self.state.ip = self.fuel, Pointer(self.ir, "null")
        else:
            self.spill_pointers(self.flow.live[self.index])
            self._save_registers()

    def _fail_in_runtime(self) -> None:
        self.fuel = self.state.fuel
        self.exit(self.index, None)

    @abstractmethod
    def after_call(self) -> None: ...

    def spill_pointers(self, which: SlotSet) -> None:
        """Any 64 bits might be a reference, in a function that has some."""
        if self.flow.image.chunk.holds_references:
            contents = ((slot, self.slots[slot]) for slot in which & self.dirty)
            self.spill(SlotSet.of(slot for slot, each in contents if isinstance(each, Int) and each.bits == 64))

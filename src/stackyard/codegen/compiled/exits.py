"""The ways out of compiled code. Each writes out its own slots, and then jumps to a tail that all of its kind share.

return   gives the caller a result
exit     lets the interpreter carry on from some instruction. The caller must then put its own frame in memory too
"""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

from stackyard.bytecode.packing import ALIGNMENT, SEEN_BITS
from stackyard.codegen.compiled.flow import Blueprint
from stackyard.codegen.compiled.frame import CompiledFrame
from stackyard.codegen.compiled.slot_sets import NO_SLOTS, SlotSet
from stackyard.instructions.machine import Path
from stackyard.ir.builder import Builder
from stackyard.ir.terms import Int, call_external
from stackyard.ir.variables import Variable
from stackyard.runtime.layout import State
from stackyard.runtime.tags import Renewal

_NO_REASON = 0
# A signal handler may read anything. If one writes, compiled code is left, so loads can stay out of loops.
_EFFECTS_OF_RENEWAL = "memory(read, inaccessiblemem: readwrite)"


class ExitCode:
    """A place and a reason, packed like an instruction's `home`, so that each exit needs only one small constant."""

    BITS = 32

    def __init__(self, packed: Int) -> None:
        self.packed = packed

    @staticmethod
    def of(ir: Builder, position: int, reason: int) -> "ExitCode":
        return ExitCode(Int.of(ir, (position // ALIGNMENT) << SEEN_BITS | reason, ExitCode.BITS))

    @property
    def position(self) -> Int:
        return (self.packed >> SEEN_BITS) * ALIGNMENT

    @property
    def reason(self) -> Int:
        return self.packed.resize(SEEN_BITS)


class Exits(CompiledFrame):
    def __init__(self, ir: Builder, blueprint: Blueprint, forces_exits: bool) -> None:
        super().__init__(ir, blueprint)
        self._forces_exits = forces_exits
        self._return_tail, self._exit_tail = ir.name(), ir.name()
        self._result = Variable(ir, Int, 64)
        self._exit_code = Variable(ir, Int, ExitCode.BITS)
        self._rare_exits: dict[Path, str] = {}
        """The labels of those that this instruction has written."""

    @abstractmethod
    def has_seen(self, path: Path, index: int) -> bool:
        """Whether an instruction has taken that rare path."""

    def return_(self, result: Int) -> None:
        self._result.set(result)
        self.ir.go_to(self._return_tail)

    def exit(self, index: int, deoptimization: Path | None) -> None:
        """Let the interpreter carry on from an instruction. Too many deoptimisations get the code compiled again."""
        self._leave(self._code_for_exit(index, deoptimization or _NO_REASON), self.flow.live[index])

    def leave_at(self, index: int, reason: int) -> None:
        """With no slots but those that have been written out."""
        self._leave(self._code_for_exit(index, reason), NO_SLOTS)

    def _code_for_exit(self, index: int, reason: int = _NO_REASON) -> ExitCode:
        return ExitCode.of(self.ir, self.flow.code[index].position, reason)

    def _leave(self, code: ExitCode, live: SlotSet) -> None:
        self.spill(live)
        self._exit_code.set(code.packed)
        self._go_to_tail(self._exit_tail, live)

    def _go_to_tail(self, tail: str, live: SlotSet) -> None:
        self.ir.go_to(tail)

    def start_return_tail(self) -> Int:
        self.ir.start(self._return_tail)
        return self._result.get()

    def _start_exit_tail(self) -> ExitCode:
        self.ir.start(self._exit_tail)
        return ExitCode(self._exit_code.get())

    # ---- What leads to an exit

    def require(self, condition: Int, deoptimization: Path | None, index: int) -> None:
        """Exit to that instruction unless the condition holds."""
        if condition.constant != 1:
            with self.ir.branch(~condition, likely=False), self._scope():
                self.exit(index, deoptimization)

    def run_instruction(self) -> None:
        self._rare_exits = {}
        if self._forces_exits and self.index:
            arbitrary = (self.fuel + 3 * self.index).resize(8)
            self.require(arbitrary % 11 != 0, None, self.index)
        super().run_instruction()

    @contextmanager
    def interpreted(self, condition: Int) -> Iterator[None]:
        self.require(~condition, None, self.index)
        with self.ir.branch(Int.of(self.ir, False, 1)):
            yield

    def _enter_rare_path(self, path: Path) -> None:
        if self.has_seen(path, self.index):
            return
        # Nothing has changed since the instruction began, so its exits can all be the same one.
        reason = path if path is Path.SURPRISE else Path.SLOW
        if label := self._rare_exits.get(reason):
            self.ir.go_to(label)
        else:
            label = self._rare_exits[reason] = self.ir.name()
            self.ir.go_to(label)
            self.ir.start(label)
            self.ir.facts = {}
            self.exit(self.index, reason)

    def _enter_detour(self) -> None:
        """Detours are always compiled."""

    # ---- Fuel

    def charge(self, weight: Int) -> None:
        self.fuel = left = self.fuel - weight
        with self.ir.branch(left.signed < 0, likely=False):
            renewal = self._ask_for_fuel(left)
            with self.ir.branch(renewal.signed < 0, likely=False), self._scope():
                self._exit_without_fuel(renewal)
            self.fuel = renewal
            self._after_renewal()

    def _ask_for_fuel(self, left: Int, function: str = "renew") -> Int:
        """Gives a new slice, or else a `Renewal`."""
        return call_external(
            self.ir,
            function,
            self.state,
            left,
            convention="preserve_mostcc",
            effects=_EFFECTS_OF_RENEWAL,
            is_hidden=True,
        )

    def _exit_without_fuel(self, renewal: Int) -> None:
        """A pause comes after the charge, and anything else at it."""
        self.fuel = self.state.plus(State.fuel.offset).load_afresh(64)
        after, here = self._code_for_exit(self.index + 1), self._code_for_exit(self.index)
        is_paused = renewal == Renewal.PAUSED
        self._leave(ExitCode(is_paused.select(after.packed, here.packed)), self.flow.live[self.index])

    def _after_renewal(self) -> None:
        pass

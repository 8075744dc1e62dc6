"""Side exits: the ways back to the interpreter.

An exit saves the dirty registers, and has the interpreter start again from some instruction, its restart. That may be
an earlier instruction than the one that cannot go on, so that one exit serves a whole statement. It is sound so long
as nothing has been stored since the restart, and the registers that were dirty there are as they were.
"""

from typing import final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import Stack
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Private
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import Glue
from stackyard.jit.baseline.assembly import Assembly
from stackyard.jit.baseline.listing import Listing
from stackyard.jit.baseline.registers import Registers


@final
@mypyc_attr(acyclic=True)
class Exit:
    def __init__(self, label: i64, listing: Listing, index: i64, glue: i64, handler: Opcode) -> None:
        self.label = label
        self.listing = listing
        self.index = index
        self.glue = glue
        self.handler = handler
        self.registers: Registers | None = None  # unless none is dirty
        self.misfits: Stack | None = None  # pairs: a label that marks an instruction on its way here, and its index


@final
class Exits:
    """They are for the instruction that the assembly is at."""

    def __init__(self, assembly: Assembly, registers: Registers) -> None:
        self._assembly = assembly
        self._registers = registers
        self.all: list[Exit] = []
        self.needed: i64 = 0  # the registers that the latest exit saves
        self._restart: i64 = NONE
        self._latest: Exit | None = None

    def forget_restart(self) -> None:
        self._restart, self._latest, self.needed = NONE, None, 0

    def will_change(self, registers: i64) -> None:
        if registers & self.needed:
            self.forget_restart()

    def offer_restart(self) -> None:
        """A restart costs least where nothing is dirty."""
        if self._restart == NONE and not self._registers.dirty:
            self._restart = self._assembly.index

    def label(self, misfit: i64 = NONE) -> i64:
        """Given an index, the exit also notes that a value did not fit what that instruction speculated."""
        exit_ = self._latest
        if exit_ is None:
            is_here = self._restart == NONE
            self._restart = self._assembly.index if is_here else self._restart
            exit_ = self._latest = self._add(
                self._restart, Glue.COUNTED_EXIT, self._assembly.listing.ops[self._restart], is_here
            )
            self.needed = self._registers.dirty if is_here else 0
        if misfit == NONE:
            return exit_.label
        misfits = exit_.misfits = Stack() if exit_.misfits is None else exit_.misfits
        if not misfits.size or misfits.top() != misfit:
            misfits.push(self._assembly.label())
            misfits.push(misfit)
        return misfits.items[misfits.size - 2]

    def label_for_fuel(self) -> i64:
        return self._add(self._assembly.index, Glue.REFUNDING_EXIT, Private.CHARGE, True).label

    def label_for_osr_entry(self) -> i64:
        return self._add(self._assembly.index, Glue.EXIT, Private.OSR_ENTRY, True).label

    def _add(self, index: i64, glue: i64, handler: Opcode, saves: bool) -> Exit:
        exit_ = Exit(self._assembly.label(), self._assembly.listing, index, glue, handler)
        if saves and self._registers.dirty:
            exit_.registers = self._registers.copy()
        self.all.append(exit_)
        return exit_

"""The code that leads in from the interpreter and back out to it. Most of it goes after the function's own."""

from typing import final

from librt.strings import BytesWriter, write_u32_le
from mypy_extensions import u32

from stackyard.codegen.templates.terms import Glue, Hole
from stackyard.jit.baseline.allocator import Allocator
from stackyard.jit.baseline.assembly import Assembly
from stackyard.jit.baseline.exits import Exit
from stackyard.jit.baseline.joins import Joins, Junction
from stackyard.jit.baseline.library import Library
from stackyard.jit.baseline.listing import Listing


@final
class Stubs:
    def __init__(self, library: Library, assembly: Assembly, allocator: Allocator, joins: Joins) -> None:
        self._library = library
        self._assembly = assembly
        self._allocator = allocator
        self._joins = joins
        self._entered: list[Junction] = []
        self.entries = BytesWriter()  # pairs: the position of an instruction, and the offset of a way in there

    def enter_here(self, junction: Junction) -> None:
        write_u32_le(self.entries, u32(junction.listing.positions[junction.index]))
        write_u32_le(self.entries, u32(len(self._assembly.code)))
        self._allocator.registers.clear()
        self._assembly.go_to(junction.listing, junction.index)
        self._assembly.glue(Glue.ENTER)

    def enter_later(self, junction: Junction) -> None:
        self._entered.append(junction)

    def write_entries(self) -> None:
        for junction in self._entered:
            self.enter_here(junction)
            self._joins.jump_to(junction)

    def write_exit(self, exit_: Exit) -> None:
        assembly, listing, glue, misfits = self._assembly, exit_.listing, exit_.glue, exit_.misfits
        while misfits is not None and misfits.size:
            assembly.go_to(listing, misfits.pop())
            assembly.place(misfits.pop())
            assembly.glue(Glue.NOTE_MISFIT)
            if misfits.size:
                assembly.glue(Glue.JUMP, Hole.TARGET, exit_.label)
        assembly.place(exit_.label)
        if exit_.registers is not None:
            self._allocator.registers.become(exit_.registers)
            self._allocator.save(-1)
        if listing.caller is not None:
            self._push_frames(listing, glue == Glue.COUNTED_EXIT)
            glue = Glue.EXIT if glue == Glue.COUNTED_EXIT else glue
        assembly.go_to(listing, exit_.index)
        assembly.glue(glue, Hole.HANDLER, assembly.annex(self._library.jump_to_handler(exit_.handler)))

    def _push_frames(self, inlined: Listing, is_counted: bool) -> None:
        """The exit counts against the function whose code this is."""
        caller = inlined.caller
        if caller is not None:
            self._push_frames(caller, is_counted)
            self._assembly.go_to(caller, inlined.call)
            self._assembly.glue(Glue.PUSH_FRAME, Hole.FRAME_SIZE, inlined.base - caller.base)
        elif is_counted:
            self._assembly.glue(Glue.COUNT_EXIT, Hole.INSTRUCTIONS, inlined.address)

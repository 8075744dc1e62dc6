"""Looks at the functions in a running VM. Use it only on the running thread, while the runtime is calling."""

from itertools import accumulate
from typing import Any, NamedTuple

from stackyard._runtime import Engine, jit
from stackyard.bytecode.packing import HOME_OFFSET, SAMPLE_BITS
from stackyard.codegen.compiled.flow import Flow, Loop
from stackyard.ir.records import WORD, Field
from stackyard.jit import budgets
from stackyard.jit.policy import FUEL_FOR_AN_EXIT
from stackyard.runtime.layout import Code, EntryPoint

_SAMPLES = list(accumulate((1 << step // 2 for step in range(SAMPLE_BITS)), initial=0))
"""What each value of a CHARGE's counter stands for."""


def samples_in(code: int, flow: Flow) -> dict[int, int]:
    """By instruction: about how many slices have ended there. In a script, it is right only for a CHARGE."""
    live = jit.instructions(code)
    steps = (live[position + HOME_OFFSET] & SAMPLE_BITS for position in flow.positions)
    return {index: _SAMPLES[step] for index, step in enumerate(steps) if step}


def is_main_loop(loop: Loop) -> bool:
    """Too large to be compiled whole, as an interpreter's is."""
    return len(loop.indices) > budgets.LARGEST_REGION


def read(engine: Engine, record: int, field: Field[Any]) -> int:
    return jit.peek(engine, record + field.offset, field.size)


def read_word(engine: Engine, array: int, index: int = 0) -> int:
    return jit.peek(engine, array + index * WORD, WORD)


class _LiveEntryPoint(NamedTuple):
    ip: int
    """0 for the function as a whole."""
    is_enabled: bool
    has_failed: bool
    is_pending: bool
    is_partial: bool


def _entry_point_at(engine: Engine, entry_point: int) -> _LiveEntryPoint:
    ip = read(engine, entry_point, EntryPoint.ip) if read(engine, entry_point, EntryPoint.is_loop) else 0
    flags = EntryPoint.is_enabled, EntryPoint.has_failed, EntryPoint.is_pending, EntryPoint.is_partial
    return _LiveEntryPoint(ip, *(bool(read(engine, entry_point, flag)) for flag in flags))


class LiveCode:
    def __init__(self, engine: Engine, address: int) -> None:
        self.engine, self.address = engine, address
        self.image, entry_points, self.code_bytes_in_use, self.bodies = jit.describe(address)
        self._entry_points = [_entry_point_at(engine, entry_point) for entry_point in entry_points]
        self.flow = Flow(self.image)
        self.size = len(self.flow.positions)

    @property
    def calls(self) -> int:
        return read(self.engine, self.address, Code.calls)

    @property
    def is_import(self) -> bool:
        return self.image.is_wasm and bool(read(self.engine, self.address, Code.is_builtin))

    @property
    def has_compiled_loops(self) -> bool:
        return any(entry_point.is_enabled for entry_point in self._entry_points) and bool(self.flow.loops)

    def region(self, loop: Loop | None) -> range:
        return range(loop.first, loop.last + 1) if loop else range(self.size)

    def new_entry_point(self, loop: Loop | None, pins: bytes = b"") -> int:
        return jit.request(self.address, self.ip_of(loop), pins, self.size > budgets.LARGEST_REGION, FUEL_FOR_AN_EXIT)

    def ip_of(self, loop: Loop | None) -> int:
        """How an entry point's place is named: 0 is the function as a whole."""
        return self.address + Code.SIZE + self.flow.positions[loop.first] if loop else 0

    def is_compiled(self, loop: Loop | None) -> bool:
        return any(entry_point.is_enabled for entry_point in self._entry_points if entry_point.ip == self.ip_of(loop))

    def is_worth_compiling(self, loop: Loop | None) -> bool:
        """Not if it has been tried too often or in vain, nor if all of it has been compiled or is about to be."""
        entry_points = [entry_point for entry_point in self._entry_points if entry_point.ip == self.ip_of(loop)]
        is_small = len(self.region(loop)) <= budgets.LARGEST_REGION
        is_done = any(each.is_enabled and (is_small or not each.is_partial) for each in entry_points)
        return (
            not (is_done or any(entry_point.has_failed or entry_point.is_pending for entry_point in entry_points))
            and len(entry_points) < budgets.MOST_ATTEMPTS
        )


class Site(NamedTuple):
    """A frame on the guest's stack; or, with zeros, a function that has not been called yet."""

    code: LiveCode
    ip: int
    frame: int

    def slot(self, index: int) -> int:
        return read_word(self.code.engine, self.frame, index)

    @property
    def loops(self) -> list[Loop]:
        """Those that it is in, outermost first."""
        if not self.ip:
            return []
        flow = self.code.flow
        index = flow.index_at(self.ip - self.code.address - Code.SIZE)
        return [loop for loop in flow.loops.values() if loop.first <= index <= loop.last]

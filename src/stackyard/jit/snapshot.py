"""Copies what the compiler needs out of a running VM, so that it can work on another thread."""

from array import array
from collections.abc import Iterator
from typing import Any

from stackyard._runtime import Engine, jit
from stackyard.bytecode.loader import Link
from stackyard.codegen.compiled.flow import Flow
from stackyard.codegen.compiled.routine import Routine
from stackyard.ir.records import Field
from stackyard.runtime.layout import CACHE_WAYS, CalleeCache, Closure, Code, Global, MemberCache, Way
from stackyard.runtime.tags import POINTER_MASK, TAG_SHIFT, Special, Tag

_LARGEST_CALLEE = 60
_MOST_CALLEE_INSTRUCTIONS = 300
_POSITION_BYTES = 24


def read(engine: Engine, record: int, field: Field[Any]) -> int:
    return jit.peek(engine, record + field.offset, field.size)


def instruction_count(engine: Engine, code: int) -> int:
    return len(jit.describe(engine, code)[0].positions) // _POSITION_BYTES


class Snapshot:
    """The functions of one compilation, and the objects that have to outlive its machine code."""

    def __init__(self, engine: Engine, root: int, flow: Flow, region: range, *, takes_callees: bool) -> None:
        self._engine = engine
        self.globals: dict[int, int] = {}
        self.pins: set[int] = set()
        self.callees: dict[int, Routine] = {}
        self.root = self._copy(root, flow)
        self._copies = [self.root]
        waiting, budget = list(self._scan(self.root, region)), _MOST_CALLEE_INSTRUCTIONS * takes_callees
        for code in waiting:
            if code == root and takes_callees and len(region) == len(flow.code):
                self.callees[code] = self.root
            elif code not in self.callees and (size := instruction_count(engine, code)) <= min(budget, _LARGEST_CALLEE):
                budget -= size
                self.callees[code] = routine = self._copy(code, Flow(jit.describe(engine, code)[0]))
                self._copies.append(routine)
                waiting += self._scan(routine, range(size))

    def peek(self, address: int, size: int) -> int:
        """Caches come from the copies. Anything else that the compiler reads is pinned and never changes."""
        for routine in self._copies:
            if 0 <= (start := address - routine.address - Code.SIZE) < len(routine.instructions):
                return int.from_bytes(routine.instructions[start : start + size], "little")
        return jit.peek(self._engine, address, size)

    def _copy(self, code: int, flow: Flow) -> Routine:
        self.pins.add(code)
        return Routine(flow, code, jit.describe(self._engine, code)[1][Code.SIZE :])

    def _read(self, record: int, field: Field[Any]) -> int:
        return read(self._engine, record, field)

    def _scan(self, routine: Routine, region: range) -> Iterator[int]:
        """Pins what some instructions have cached, and yields the codes that they call."""
        code, links = routine.flow.code, array("I", routine.flow.image.links)
        start, end = code[region.start].position, code[region.stop].position if region.stop < len(code) else 2**32
        for position, kind in zip(links[::3], links[1::3], strict=True):
            at = routine.address + Code.SIZE + position
            if not start <= position < end:
                continue
            if kind == Link.GLOBAL:
                self._note_global(jit.peek(self._engine, at, 8))
            elif kind == Link.CALLEE_CACHE and (callee := self._read(at, CalleeCache.code)):
                self.pins.add(callee)
                yield callee
            elif kind == Link.MEMBER_CACHE:
                for way in range(at + _WAYS, at + _WAYS + CACHE_WAYS * Way.SIZE, Way.SIZE):
                    self.pins.add(self._read(way, Way.shape))
                    if self._pin(found := self._read(way, Way.found)) == Tag.CLOSURE:
                        yield self._read(found & POINTER_MASK, Closure.code)

    def _note_global(self, variable: int) -> None:
        """Only functions, classes and numbers are worth knowing, and pinning data could keep a lot of it alive."""
        value = self._read(variable, Global.value)
        tag = value >> TAG_SHIFT
        is_data = tag in (Tag.STRING, Tag.LIST, Tag.MAP, Tag.INSTANCE)
        if not is_data and value != Special.UNDEFINED % 2**64 and not self._read(variable, Global.is_assigned):
            self.globals[variable] = value
            self._pin(value)

    def _pin(self, value: int) -> int:
        if Tag.OBJECT <= (tag := value >> TAG_SHIFT) < Tag.SPECIAL:
            self.pins.add(value & POINTER_MASK)
        return tag


_WAYS = vars(MemberCache)["ways"].offset

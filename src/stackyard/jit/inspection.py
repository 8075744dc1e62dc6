"""Looks at the functions in a running VM. Use it only on the running thread, while the runtime is calling."""

from typing import Any, NamedTuple

from stackyard._runtime import Engine, jit
from stackyard.bytecode.packing import HOME_OFFSET, WAS_SAMPLED
from stackyard.codegen.compiled.flow import Flow, Loop
from stackyard.ir.records import WORD, Field
from stackyard.jit import budgets
from stackyard.runtime.layout import Code, Door


def read(engine: Engine, record: int, field: Field[Any]) -> int:
    return jit.peek(engine, record + field.offset, field.size)


def read_word(engine: Engine, array: int, index: int = 0) -> int:
    return jit.peek(engine, array + index * WORD, WORD)


class _LiveDoor(NamedTuple):
    ip: int
    """0 for the function as a whole."""
    is_open: bool
    has_failed: bool
    is_pending: bool


def _door_at(engine: Engine, door: int) -> _LiveDoor:
    ip = read(engine, door, Door.ip) if read(engine, door, Door.is_loop) else 0
    flags = Door.is_open, Door.has_failed, Door.is_pending
    return _LiveDoor(ip, *(bool(read(engine, door, flag)) for flag in flags))


class LiveCode:
    def __init__(self, engine: Engine, address: int) -> None:
        self.engine, self.address = engine, address
        self.image, doors, self.code_bytes_in_use, self.bodies = jit.describe(address)
        self._doors = [_door_at(engine, door) for door in doors]
        self.flow = Flow(self.image)
        self.size = len(self.flow.positions)

    @property
    def calls(self) -> int:
        return read(self.engine, self.address, Code.calls)

    @property
    def is_import(self) -> bool:
        return self.image.is_typed and bool(read(self.engine, self.address, Code.is_builtin))

    @property
    def has_compiled_loops(self) -> bool:
        return any(door.is_open for door in self._doors) and bool(self.flow.loops)

    def region(self, loop: Loop | None) -> range:
        return range(loop.first, loop.last + 1) if loop else range(self.size)

    def ip_of(self, loop: Loop | None) -> int:
        """How a door's place is named: 0 is the function as a whole."""
        return self.address + Code.SIZE + self.flow.positions[loop.first] if loop else 0

    def sampled(self, loop: Loop | None) -> set[int] | None:
        """The instructions at which slices have ended; or None, if it is small enough to compile whole."""
        if len(region := self.region(loop)) <= budgets.LARGEST_REGION:
            return None
        live, positions = jit.instructions(self.address), self.flow.positions
        return {index for index in region if live[positions[index] + HOME_OFFSET] & WAS_SAMPLED}

    def has_been_tried(self, loop: Loop | None) -> bool:
        return any(door.ip == self.ip_of(loop) for door in self._doors)

    def is_compiled(self, loop: Loop | None) -> bool:
        return any(door.is_open for door in self._doors if door.ip == self.ip_of(loop))

    def is_worth_compiling(self, loop: Loop | None) -> bool:
        """Not if it has been tried too often or in vain, nor if all of it has been compiled or is about to be."""
        doors = [door for door in self._doors if door.ip == self.ip_of(loop)]
        is_done = len(self.region(loop)) <= budgets.LARGEST_REGION and self.is_compiled(loop)
        return (
            not (is_done or any(door.has_failed or door.is_pending for door in doors))
            and len(doors) < budgets.MOST_ATTEMPTS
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
        if not self.ip or self.code.size > budgets.LARGEST_ANALYSED:
            return []
        flow = self.code.flow
        index = flow.index_at(self.ip - self.code.address - Code.SIZE)
        return [loop for loop in flow.loops.values() if loop.first <= index <= loop.last]

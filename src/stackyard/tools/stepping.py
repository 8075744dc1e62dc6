"""Runs a guest on the real interpreter, an instruction at a time, and reads its frames in between.

The guest must be linked in the loader's "stepping" form, in a VM whose JIT is off.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

from stackyard._runtime import Run, depth_of, frame_at, is_guest_function, read_frame, watch
from stackyard.base.escaping import escape
from stackyard.base.watch import monotonic_ns
from stackyard.bytecode.chunk import SCRIPT_NAME, Chunk
from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.opcodes import Op
from stackyard.embedding.inside import Inside
from stackyard.embedding.vm import VM
from stackyard.tools.outline import Outline, is_return, leaves_frame

EVERY = sys.maxsize
_ARGUMENT_WIDTH = 24
_MOST_ARGUMENTS = 8
_Part = Literal["slots", "upvalues", "globals"]


class LiveFrame:
    """A call in a run that has stopped. It is good until the run goes on.

    Its values come as text of at most about `width` characters, which is safe to show.
    """

    def __init__(self, run: Run, level: int, outline: Outline, offset: int, size: int) -> None:
        self._run, self.outline, self.offset = run, outline, offset
        self.level = level
        """From 1 for the outermost. Built-ins that call back have levels too, but no `LiveFrame`."""
        self.size = size
        """The slots in use. A caller's do not include the arguments of its call."""

    @property
    def chunk(self) -> Chunk:
        return self.outline.chunk

    @property
    def instruction(self) -> Instruction:
        return self.outline.instructions[self.offset]

    def describe(self) -> str:
        """Its function's name, and what the parameters hold now."""
        chunk, first = self.chunk, int(not self.chunk.is_wasm)
        values = self.slots(first + chunk.is_method, first + min(chunk.arity, _MOST_ARGUMENTS), _ARGUMENT_WIDTH)
        lost = len(values[: self.outline.overwritten(self.offset)])
        values[:lost] = ["?"] * lost
        arguments = ", ".join([*map(_unboxed, values), *["..."] * (chunk.arity > _MOST_ARGUMENTS)])
        return chunk.name if chunk.name == SCRIPT_NAME else f"{escape(chunk.name)}({arguments})"

    def hands_over(self) -> bool:
        """Whether it is about to give its place to another function, by a tail call. A built-in does not count."""
        instruction = self.instruction
        if instruction.op is Op.TAIL_CALL:
            return is_guest_function(self._run, self.level, self.size - instruction.op.inputs(instruction.operands))
        return leaves_frame(instruction) and not is_return(instruction)

    def shares_run_with(self, other: "LiveFrame") -> bool:
        return self._run is other._run

    def slots(self, start: int, stop: int, width: int) -> list[str]:
        return list(map(escape, self._slots(start, stop, width)))

    def locals(self, width: int, most: int = EVERY) -> list[tuple[str, str]]:
        return [(escape(name), _unboxed(escape(value))) for name, value in self._locals(width, most)]

    def upvalues(self, width: int) -> list[tuple[str, str]]:
        return [(escape(name), _unboxed(escape(value))) for name, value in self._upvalues(width)]

    def globals(self, width: int, most: int = EVERY) -> list[tuple[str, str]]:
        """Those that its own file has declared so far."""
        return [(escape(name), escape(value)) for name, value in self._globals(width, most)]

    def bindings(self, with_locals: bool = True) -> dict[str, Any]:
        """What each name means here, as a value that can be passed to a script's function."""
        return dict(self._globals(0, EVERY) + (self._upvalues(0) + self._locals(0, EVERY) if with_locals else []))

    def _read(self, part: _Part, start: int, stop: int, width: int) -> list[Any]:
        return read_frame(self._run, self.level, part, start, stop, width)

    def _slots(self, start: int, stop: int, width: int) -> list[Any]:
        return self.outline.read_slots(self._run, self._read("slots", start, stop, width), self.offset, start, width)

    def _locals(self, width: int, most: int) -> list[tuple[str, Any]]:
        names = self.outline.variables(self.offset, self.size, most)
        values = self._slots(0, max(names, default=-1) + 1, width)
        return [(name, values[slot]) for slot, name in names.items()]

    def _upvalues(self, width: int) -> list[tuple[str, Any]]:
        return list(zip(self.chunk.upvalues, self._read("upvalues", 0, EVERY, width), strict=True))

    def _globals(self, width: int, most: int) -> list[tuple[str, Any]]:
        found: list[tuple[str, Any]] = []
        places = self.outline.global_places  # some hold built-ins, or names that are not declared yet
        while len(found) < most and (values := self._read("globals", places.start, places[:most].stop, width)):
            found += self.outline.read_globals(self._run, values, width)
            places = places[len(values) :]
        return found[:most]


def _unboxed(value: str) -> str:
    return value[len("<box ") :].removesuffix(">") if value.startswith("<box ") else value


class Stepper:
    """Shows `observe` the innermost frame before each instruction. The time that it takes counts as the guest's."""

    def __init__(self, vm: VM, observe: Callable[[LiveFrame], None]) -> None:
        self.vm, self._observe = vm, observe
        self._run: Run | None = None
        self._outlines: dict[int, Outline] = {}
        self._watched: tuple[int, set[int]] = EVERY, set()
        self._stopped_at = 0

    def call(self, function: object, arguments: tuple[object, ...] = (), wants_result: bool = False) -> Any:
        """If the guest fails, this raises what it would have without the stepping, and its frames can still be read."""
        run = self._run = Inside(self.vm).start(function, arguments)
        watch(run, *self._watched)
        waited = 0
        while True:
            state, result = run.resume(EVERY, wants_result, waited)
            if state == "finished":
                return result
            self._stopped_at = monotonic_ns()
            if frame := self.frame(depth_of(run)):
                self._observe(frame)
            waited = monotonic_ns() - self._stopped_at

    def watch(self, level: int, offsets: set[int]) -> None:
        """From now on, observe deeper frames only at these offsets. The runtime passes the rest by, which is faster."""
        self._watched = level, offsets
        if self._run:
            watch(self._run, level, offsets)

    @contextmanager
    def clock_stopped(self) -> Iterator[None]:
        start = monotonic_ns()
        try:
            yield
        finally:
            self._stopped_at += monotonic_ns() - start

    def frames(self) -> list[LiveFrame]:
        """The outermost first."""
        return list(filter(None, map(self.frame, range(1, depth_of(self._run) + 1)))) if self._run else []

    def frame(self, level: int) -> LiveFrame | None:
        """None for a built-in's."""
        assert self._run
        image, offset, size = frame_at(self._run, level)
        if image is None:
            return None
        chunk = image.chunk
        outline = self._outlines.get(id(chunk)) or self._outlines.setdefault(id(chunk), make_outline(chunk))
        return LiveFrame(self._run, level, outline, offset, size)


def make_outline(chunk: Chunk) -> Outline:
    if not chunk.is_wasm:
        return Outline(chunk)
    from stackyard.tools.wasm_outline import WasmOutline  # a script should not wait for WebAssembly's modules

    return WasmOutline(chunk)

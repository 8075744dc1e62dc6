"""Chooses what to compile when a function is hot, within the budgets, and installs the result."""

import sys
import time
from array import array
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from stackyard._runtime import Engine, jit
from stackyard.bytecode.packing import slot_size
from stackyard.codegen.compiled.flow import Flow, Loop
from stackyard.codegen.compiled.routine import Request
from stackyard.codegen.compiled.unit import ENTRY, compile_unit
from stackyard.jit import backend
from stackyard.jit.linker import MachineCode
from stackyard.jit.snapshot import Snapshot, instruction_count, read
from stackyard.runtime.layout import Code, Door

if TYPE_CHECKING:
    from stackyard.jit import Tiering

LARGEST_REGION = 2000
"""Instructions in a function or loop. Beyond this, LLVM would take seconds."""
LARGEST_ANALYSED = 50_000
MOST_ATTEMPTS = 6
"""At one function or loop, whose guesses keep failing."""
MOST_CODE_BYTES = 64 * 2**20

backend.warm_up()


class Planner:
    def __init__(self, tiering: "Tiering") -> None:
        self._tiering = tiering
        self.functions = self.loops = self.failures = self.code_bytes = 0
        self.seconds = 0.0

    def plan(self, engine: Engine, address: int, *, is_hot: bool) -> None:
        """`address` is the instruction that was found to be hot, or else a code that is about to be called."""
        code, frame = jit.locate(engine, address) if is_hot else (address, 0)
        if instruction_count(engine, code) > LARGEST_ANALYSED or self.code_bytes > MOST_CODE_BYTES:
            return
        image, _, doors = jit.describe(engine, code)
        flow = Flow(image)
        index = flow.indices[address - code - Code.SIZE] if is_hot else 0
        # An outer loop is better than an inner one, unless it has been compiled and the interpreter is still in here.
        choices: list[Loop | None] = [loop for loop in flow.loops.values() if loop.first <= index <= loop.last]
        if not choices or read(engine, code, Code.calls) > 1:
            choices.insert(0, None)
        for loop in choices:
            region = range(loop.first, loop.last + 1) if loop else range(len(flow.code))
            ip = code + Code.SIZE + flow.code[region.start].position if loop else 0
            earlier = [door for door in doors if read(engine, door, Door.is_loop) * read(engine, door, Door.ip) == ip]
            is_open = any(read(engine, door, Door.is_open) for door in earlier)
            if len(region) <= LARGEST_REGION and len(earlier) < MOST_ATTEMPTS and not is_open:
                return self._request(engine, code, frame, flow, loop, region, ip)

    def _request(self, engine: Engine, code: int, frame: int, flow: Flow, loop: Loop | None, region: range, ip: int) -> None:
        snapshot = Snapshot(engine, code, flow, region, takes_callees=bool(frame))
        door = jit.request(engine, code, ip, array("Q", snapshot.pins).tobytes())
        depth = flow.code[region.start].step.depth if frame else 0
        observed = {slot: jit.peek(engine, frame + slot * slot_size(False), 8) for slot in range(depth)}
        request = Request(
            snapshot.root, loop, door, observed, snapshot.callees, snapshot.globals, snapshot.peek, bool(frame), self._tiering.forces_exits
        )
        self._tiering.submit(engine, lambda: self._compile(request))

    def _compile(self, request: Request) -> Callable[[Engine], None]:
        start, code = time.perf_counter(), None
        try:
            module = compile_unit(request)
            if self._tiering.show:
                print(backend.to_text(module, self._tiering.show), file=sys.stderr)
            code = MachineCode(backend.to_object(module))
        except Exception:
            self.failures += 1
            raise
        if code:
            self.functions += not request.loop
            self.loops += bool(request.loop)
        self.seconds += time.perf_counter() - start
        return lambda engine: jit.install(engine, request.door, code.symbols[ENTRY] if code else 0, code)

    def summary(self, engine: Engine) -> str:
        return (
            f"jit: compiled {self.functions} functions and {self.loops} loops in {self.seconds:.3f} s; "
            f"{jit.exits(engine)} exits"
        )

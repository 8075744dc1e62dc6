"""Takes a unit from IR to an open door, within the budgets, and keeps count."""

import sys
import time
import warnings
from collections.abc import Callable

from stackyard._runtime import Engine, jit
from stackyard.codegen.compiled.flow import TooCostly
from stackyard.codegen.convention import ENTRY
from stackyard.ir.builder import Module
from stackyard.jit import budgets, worker
from stackyard.jit.channel import UNAVAILABLE, Channel, Finish
from stackyard.jit.linker import MachineCode

Watch = Callable[[], None]
_ROOM_TO_LOAD_LLVM = 192 * 2**20


class Compiler:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.functions = self.loops = self.reused = 0
        self.seconds = 0.0

    def compile(self, write: Callable[[Watch], Module], *, is_loop: bool) -> bytes:
        """An object file. `write` calls its argument often, which raises if it should give up."""
        start, last_moment = time.perf_counter(), time.thread_time() + budgets.MOST_SECONDS_WRITING

        def watch() -> None:
            if worker.is_exiting() or time.thread_time() > last_moment:
                raise TooCostly
            worker.give_way()

        text = str(write(watch))
        if text.count("\n") > budgets.MOST_LINES:
            raise TooCostly
        worker.check_room(0 if "stackyard.jit.backend" in sys.modules else _ROOM_TO_LOAD_LLVM)
        from stackyard.jit import backend

        watch()
        if self.channel.show:
            print(backend.to_text(text, self.channel.show), file=sys.stderr)
        elf = backend.to_object(text)
        self.functions, self.loops = self.functions + (not is_loop), self.loops + is_loop
        self.seconds += time.perf_counter() - start
        return elf

    def submit(self, engine: Engine, door: int, build: Callable[[], MachineCode], prepare: Callable[[], bool]) -> None:
        """Open the door on what `build` makes, provided that the VM can then be prepared for it."""

        def work() -> Finish:
            code = None
            try:
                code = build()
            except TooCostly:
                pass
            except UNAVAILABLE:
                self.channel.is_unavailable = True
            except Exception as error:
                if jit.is_open(engine):
                    warnings.warn(f"the JIT left a function to the interpreter: {error!r:.200}", RuntimeWarning, 1)
            return lambda engine: install(engine, door, code if code and prepare() else None)

        self.channel.submit(engine, work)

    def summary(self, engine: Engine) -> str:
        return (
            f"jit: compiled {self.functions} functions and {self.loops} loops in {self.seconds:.3f} s, "
            f"reused {self.reused}; {jit.machine_code_bytes(engine)} bytes of code; {jit.exits(engine)} exits"
        )


def install(engine: Engine, door: int, code: MachineCode | None) -> None:
    jit.install(engine, door, code.symbols[ENTRY] if code else 0, code, code.size if code else 0)

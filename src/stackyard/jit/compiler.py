"""Takes a unit from IR to an enabled entry point, within the budgets, and keeps count."""

import sys
import time
import warnings
from collections.abc import Callable, Collection
from types import ModuleType

from stackyard._runtime import Engine, jit
from stackyard.base.loading import loading
from stackyard.codegen.compiled.flow import TooCostly
from stackyard.codegen.compiled.regions import hot_region
from stackyard.codegen.compiled.request import Request
from stackyard.ir.builder import Module
from stackyard.jit import budgets, worker
from stackyard.jit.channel import UNAVAILABLE, Channel, Finish
from stackyard.jit.costs import METER
from stackyard.jit.linker import MachineCode

Watch = Callable[[], None]
Writer = Callable[[Request, Watch], Module]
"""It calls the watch often, which raises if it should give up."""
_ROOM_TO_LOAD_LLVM = 192 * 2**20


class Compiler:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.functions = self.loops = self.reused = self.installed = 0
        self.seconds = 0.0

    @staticmethod
    def load_backend() -> ModuleType:
        with loading("LLVM"):
            worker.check_room(0 if "stackyard.jit.backend" in sys.modules else _ROOM_TO_LOAD_LLVM)
            from stackyard.jit import backend
        return backend

    def compile(self, request: Request, sampled: Collection[int] | None, write: Writer) -> bytes:
        """An object file. `sampled` is for a root that is too large, of which only the hot paths are wanted."""
        start, last_moment = time.thread_time(), time.thread_time() + budgets.MOST_SECONDS_WRITING

        def watch() -> None:
            if worker.is_exiting() or time.thread_time() > last_moment:
                raise TooCostly
            worker.give_way()

        flow, is_loop = request.root.flow, bool(request.loop)
        whole = request.loop.indices if request.loop else range(len(flow.positions))
        if sampled is not None:
            request = request._replace(region=hot_region(flow, whole, sampled))
        if (size := len(request.region or whole)) > budgets.LARGEST_REGION:
            raise TooCostly
        text = str(write(request, watch))
        seconds = time.thread_time() - start
        if text.count("\n") > budgets.MOST_LINES:
            raise TooCostly
        backend = self.load_backend()
        watch()
        if self.channel.show:
            print(backend.to_text(text, self.channel.show), file=sys.stderr)
        start, start_on_the_clock = time.thread_time(), time.perf_counter()
        elf: bytes = backend.to_object(text)
        in_llvm = time.thread_time() - start
        seconds += in_llvm
        METER.note(size, seconds, in_llvm / max(time.perf_counter() - start_on_the_clock, in_llvm, 1e-6))
        self.functions, self.loops = self.functions + (not is_loop), self.loops + is_loop
        self.seconds += seconds
        return elf

    def submit(
        self, engine: Engine, entry_point: int, build: Callable[[], MachineCode | None], *, is_shared: bool
    ) -> None:
        """Enable it with what `build` makes. A module's is enabled at once, since this VM may never run again."""

        def work() -> Finish:
            code = None
            try:
                code = build()
            except TooCostly:
                pass
            except PermissionError:
                self.channel.is_forbidden = True
            except UNAVAILABLE:
                self.channel.has_had_setback = True
                if is_shared:
                    jit.withdraw(entry_point)
                return lambda engine: None if is_shared else jit.withdraw(entry_point)
            except Exception as error:
                if jit.is_open(engine):
                    warnings.warn(f"the JIT left a function to the interpreter: {error!r:.200}", RuntimeWarning, 1)
            if is_shared:
                self._install(entry_point, code)
            return lambda engine: None if is_shared else self._install(entry_point, code)

        if not self.channel.submit(engine, work):
            jit.withdraw(entry_point)

    def _install(self, entry_point: int, code: MachineCode | None) -> None:
        jit.install(entry_point, code.entry if code else 0, code, code.size if code else 0)
        self.installed += code is not None

    def summary(self, engine: Engine) -> str:
        return (
            f"compiled {self.functions} functions and {self.loops} loops in {self.seconds:.3f} s, "
            f"reused {self.reused}; {jit.exits(engine)} exits"
        )

"""Takes a unit from IR to an enabled entry point, within the budgets, and keeps count."""

import sys
import time
import warnings
from collections.abc import Callable, Collection
from functools import partial
from types import ModuleType

from stackyard._runtime import Engine, jit
from stackyard.base.loading import loading
from stackyard.codegen.compiled.flow import Flow, Loop, TooCostly
from stackyard.codegen.compiled.regions import hot_region
from stackyard.ir.builder import Module
from stackyard.jit import budgets, worker
from stackyard.jit.channel import UNAVAILABLE, Channel, Finish
from stackyard.jit.costs import METER
from stackyard.jit.linker import link
from stackyard.jit.units import Linked

Watch = Callable[[], None]
Install = Callable[[], None]
Writer = Callable[[Watch], Module]
"""It calls the watch often, which raises if it should give up."""
_ROOM_TO_LOAD_LLVM = 192 * 2**20


def region_of(flow: Flow, loop: Loop | None, sampled: Collection[int]) -> Collection[int]:
    """A loop or a function, or only its hot paths if it is too large."""
    whole = loop.indices if loop else range(len(flow.positions))
    return whole if len(whole) <= budgets.LARGEST_REGION else hot_region(flow, whole, sampled)


class Compiler:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.functions = self.loops = self.installed = 0
        self.seconds = 0.0

    @staticmethod
    def load_backend() -> ModuleType:
        with loading("LLVM"):
            worker.check_room(0 if "stackyard.jit.backend" in sys.modules else _ROOM_TO_LOAD_LLVM)
            from stackyard.jit import backend
        return backend

    def compile(
        self, write: Writer, size: int, *, is_loop: bool, is_wasm: bool = True
    ) -> tuple[Linked, dict[str, int]]:
        """`size` is in instructions. Gives what `link` does."""
        start, last_moment = time.thread_time(), time.thread_time() + budgets.MOST_SECONDS_WRITING

        def watch() -> None:
            if worker.is_exiting() or time.thread_time() > last_moment:
                raise TooCostly
            worker.give_way()

        text = str(write(watch))
        seconds = time.thread_time() - start
        if text.count("\n") > budgets.MOST_LINES:
            raise TooCostly
        backend = self.load_backend()
        watch()
        if self.channel.show:
            print(backend.to_text(text, self.channel.show, is_wasm=is_wasm), file=sys.stderr)
        start, start_on_the_clock = time.thread_time(), time.perf_counter()
        elf: bytes = backend.to_object(text, is_wasm=is_wasm)
        in_llvm = time.thread_time() - start
        seconds += in_llvm
        METER.note(size, seconds, in_llvm / max(time.perf_counter() - start_on_the_clock, in_llvm, 1e-6))
        self.functions, self.loops = self.functions + (not is_loop), self.loops + is_loop
        self.seconds += seconds
        return link([elf])

    def submit(self, engine: Engine, entry_point: int, build: Callable[[], Install], *, is_shared: bool) -> None:
        """The entry point is pending until then. A module's code is installed at once: this VM may never run again."""

        def attempt() -> Finish:
            has_failed = True
            try:
                return partial(succeed, build())
            except TooCostly:
                pass
            except PermissionError:
                self.channel.is_forbidden = True
            except UNAVAILABLE:
                self.channel.has_had_setback, has_failed = True, False
            except Exception as error:
                if jit.is_open(engine):
                    warnings.warn(f"the JIT left a function to the interpreter: {error!r:.200}", RuntimeWarning, 1)
            return lambda engine: jit.withdraw(entry_point, has_failed)

        def succeed(install: Install, engine: Engine) -> None:
            install()
            jit.withdraw(entry_point, False)
            self.installed += 1

        def work() -> Finish:
            finish = attempt()
            if not is_shared:
                return finish
            finish(engine)
            return lambda engine: None

        if not self.channel.submit(engine, work):
            jit.withdraw(entry_point, False)

    def summary(self, engine: Engine) -> str:
        return (
            f"compiled {self.functions} functions and {self.loops} loops in {self.seconds:.3f} s, "
            f"reused {self.channel.reused}; {jit.exits(engine)} exits"
        )

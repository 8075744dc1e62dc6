"""Chooses what to compile when a function is hot, within the budgets, and installs the result."""

import sys
import time
import warnings
from collections.abc import Callable

from stackyard._runtime import Engine, jit
from stackyard.codegen.compiled.flow import Loop
from stackyard.codegen.convention import ENTRY
from stackyard.ir.builder import Module
from stackyard.jit import budgets
from stackyard.jit.inspection import LiveCode, Site
from stackyard.jit.linker import MachineCode
from stackyard.jit.roles import Finish, Scheduler


class Planner:
    def __init__(self, tiering: Scheduler) -> None:
        self.tiering = tiering
        self.functions = self.loops = self.reused = 0
        self.seconds = 0.0
        self._is_refused = False

    def plan(self, engine: Engine, address: int, *, is_hot: bool) -> None:
        """`address` is the instruction that was found to be hot, or else a code that is about to be called."""
        if self._is_refused or jit.machine_code_bytes(engine) > budgets.MOST_CODE_BYTES:
            return
        if not is_hot:
            sites = [Site(LiveCode(engine, address), 0, 0)]
        else:
            sites = [Site(LiveCode(engine, code), ip, frame) for code, ip, frame in jit.locate(engine, address)]
            # A small function is better compiled as part of the loop that calls it.
            for depth, site in enumerate(sites):
                if depth and site.code.address != sites[0].code.address and site.loops:
                    sites = [site, sites[0]]
                    break
                if site.code.size > budgets.LARGEST_CALLEE or site.code.flow.loops:
                    sites = sites[:1]
                    break
            else:
                sites = sites[:1]
        any(self._try_site(site) for site in sites)

    def _try_site(self, site: Site) -> bool:
        """An outer loop is better than an inner one, unless it has been compiled and the interpreter is still here."""
        code = site.code
        if code.size > budgets.LARGEST_ANALYSED or code.is_import:
            return False
        choices: list[Loop | None] = [*site.loops]
        if not choices or code.calls > 1:
            choices.insert(0, None)
        for loop in choices:
            doors = code.doors_at(loop)
            if (
                len(code.region(loop)) <= budgets.LARGEST_REGION
                and len(doors) < budgets.MOST_ATTEMPTS
                and not any(doors)
            ):
                if code.image.is_typed:
                    from stackyard.jit.typed import request
                else:
                    from stackyard.jit.scripts import request
                request(self, site, loop)
                return True
        return False

    def compile(self, write: Callable[[], Module], loop: Loop | None) -> bytes:
        from stackyard.jit import backend

        start = time.perf_counter()
        module = write()
        if self.tiering.show:
            print(backend.to_text(module, self.tiering.show), file=sys.stderr)
        elf = backend.to_object(module)
        self.functions, self.loops = self.functions + (not loop), self.loops + bool(loop)
        self.seconds += time.perf_counter() - start
        return elf

    def submit(self, engine: Engine, door: int, build: Callable[[], MachineCode], prepare: Callable[[], bool]) -> None:
        """Open the door on what `build` makes, provided that the VM can then be prepared for it."""

        def work() -> Finish:
            code = None
            try:
                code = build()
            except (ImportError, OSError, MemoryError):  # no LLVM, or a system that forbids executable memory
                self._is_refused = True
            except Exception as error:
                if jit.is_open(engine):
                    warnings.warn(f"the JIT left a function to the interpreter: {error!r:.200}", RuntimeWarning, 1)
            return lambda engine: install(engine, door, code if code and prepare() else None)

        self.tiering.submit(engine, work)

    def summary(self, engine: Engine) -> str:
        return (
            f"jit: compiled {self.functions} functions and {self.loops} loops in {self.seconds:.3f} s, "
            f"reused {self.reused}; {jit.machine_code_bytes(engine)} bytes of code; {jit.exits(engine)} exits"
        )


def install(engine: Engine, door: int, code: MachineCode | None) -> None:
    jit.install(engine, door, code.symbols[ENTRY] if code else 0, code, code.size if code else 0)

"""What the parts of the JIT ask of the parts above them."""

from collections.abc import Callable
from typing import Protocol

from stackyard._runtime import Engine
from stackyard.codegen.compiled.flow import Loop
from stackyard.ir.builder import Module
from stackyard.jit.linker import MachineCode

Finish = Callable[[Engine], None]
"""The part of some work that is left for the running thread."""


class Scheduler(Protocol):
    """`Tiering`, as the planner sees it."""

    show: str | None
    uses_disk_cache: bool
    forces_exits: bool

    def submit(self, engine: Engine, work: Callable[[], Finish]) -> None: ...


class Compiler(Protocol):
    """`Planner`, as each language's `request` sees it."""

    tiering: Scheduler
    reused: int

    def compile(self, write: Callable[[], Module], loop: Loop | None) -> bytes: ...

    def submit(
        self, engine: Engine, door: int, build: Callable[[], MachineCode], prepare: Callable[[], bool]
    ) -> None: ...

"""What the command and the tools may do to a VM beyond its public methods."""

from collections.abc import Callable
from typing import Any, NamedTuple

from stackyard._runtime import Function, Run
from stackyard.embedding.vm import VM
from stackyard.store.importers import Importer
from stackyard.store.program import Program


class HeapStatistics(NamedTuple):
    bytes: int
    peak: int
    collections: int


class Inside:
    def __init__(self, vm: VM) -> None:
        self._vm = vm

    def link(self, program: Program) -> Function:
        """The function that runs it."""
        return self._vm._link(program)

    def execute(self, function: Function) -> None:
        """Call it, and leave its result unconverted, since that may not be one that can cross to Python."""
        self._vm._engine.execute(function)

    def start(self, function: object, arguments: tuple[object, ...]) -> Run:
        return self._vm._engine.start(function, arguments)

    @property
    def importer(self) -> Importer:
        return self._vm._services.importer

    @importer.setter
    def importer(self, importer: Importer) -> None:
        self._vm._services.importer = importer

    def initialize_modules_with(self, call: Callable[[Any], object]) -> None:
        """Have `call` run the functions that a WebAssembly module runs as it is instantiated."""
        self._vm._services.initialize = call

    def show_jit(self, form: str | None) -> None:
        self._vm._services.tiering.show = form

    def jit_summary(self) -> str:
        return self._vm._services.tiering.summary(self._vm._engine)

    def heap_statistics(self) -> HeapStatistics:
        return HeapStatistics(*self._vm._engine.statistics())

"""What the commands need of a compiled program, and how a script provides it. `webassembly` has the other kind."""

import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

from stackyard.base.decoding import decode_source
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.fusion import InstructionSet
from stackyard.bytecode.image import LoadedForm
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.bytecode.verifier import verify
from stackyard.cli.options import Options
from stackyard.embedding.inside import Inside
from stackyard.embedding.vm import VM
from stackyard.frontends.minilang import compile_script
from stackyard.store.importers import FileModules
from stackyard.store.program import Program


class Input(NamedTuple):
    name: str
    data: bytes
    lang: str
    doubt: str = ""
    """What to say if it does not compile, when its language was only assumed."""


class Call(NamedTuple):
    """What runs a program. A command that steps gives `function` and `arguments` to a `Stepper` instead of `run`."""

    function: Any
    arguments: tuple[object, ...] = ()
    show: Callable[[Any], None] | None = None
    """Prints the result. With none, the result is not wanted, and may not be one that can cross to Python."""

    def run(self, vm: VM) -> None:
        if self.show:
            self.show(self.function(*self.arguments))
        else:
            Inside(vm).execute(self.function)


class Guest(Protocol):
    """A compiled program in any language."""

    instructions: InstructionSet

    def check(self) -> None:
        """Raise any CompileError that would stop it from starting."""

    def chunks(self) -> Iterable[Chunk]:
        """Every function, in the order of the source."""

    def prepare(self, vm: VM, arguments: Sequence[str], form: LoadedForm = "optimized") -> Call | None:
        """Link it into a VM with all that `mlr` grants. None if that leaves nothing to run."""


@runtime_checkable
class Optimizable(Guest, Protocol):
    def optimize(self, guard_pages: bool, progress: Callable[[float], None] | None) -> None: ...


class Script:
    instructions = SCRIPT_INSTRUCTIONS

    def __init__(self, program: Input, options: Options) -> None:
        source = decode_source(program.name, program.data)
        self._lang, self._options = program.lang, options
        if program.lang == "asm":
            from stackyard.bytecode.assembler import assemble

            self._chunk = assemble(source)
        else:
            self._chunk = compile_script(source, dialect=program.lang, short_circuit=options.short_circuit)

    def check(self) -> None:
        for chunk in self.chunks():
            verify(chunk)

    def chunks(self) -> Iterable[Chunk]:
        return self._chunk.walk()

    def prepare(self, vm: VM, arguments: Sequence[str], form: LoadedForm = "optimized") -> Call:
        grant_to_script(vm, self._options, arguments, form)
        return Call(Inside(vm).link(Program(self._chunk, self._lang, "once" if form == "optimized" else form)))


def grant_to_script(vm: VM, options: Options, arguments: Sequence[str], form: LoadedForm = "optimized") -> None:
    """What a script has under `mlr`, and does not have when it is embedded."""
    start = time.perf_counter()
    Inside(vm).importer = FileModules(options.short_circuit, form)
    vm["clock"] = lambda: time.perf_counter() - start
    vm["args"] = [argument.encode(errors="surrogateescape").decode(errors="replace") for argument in arguments]
    vm["read_line"] = _read_line


def _read_line() -> str | None:
    if sys.stdout:
        sys.stdout.flush()  # the script may have printed a prompt
    line = sys.stdin.buffer.readline().decode(errors="replace") if sys.stdin else ""
    return line.removeprefix("\ufeff").removesuffix("\n").removesuffix("\r") if line else None

"""The processes that compile a whole program, one for each core. Both ends of their pipes are here."""

import gc
import marshal
import math
import selectors
import subprocess
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from typing import IO, Any, NamedTuple

from stackyard.base.errors import Error
from stackyard.base.loading import loading
from stackyard.base.watch import Watch
from stackyard.frontends.wasm.load import load
from stackyard.frontends.wasm.translation import Translation
from stackyard.jit.cores import usable_cores

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_LENGTH_SIZE = 8
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class Job(NamedTuple):
    binary: bytes
    samples: Mapping[int, Mapping[int, int]]
    targets: Mapping[tuple[int, int], int]
    functions: Collection[int]
    is_guarded: bool


class Part(NamedTuple):
    roots: Mapping[int, Sequence[int]]
    """Its functions, each with the loops that can be entered."""
    size: int


class Result(NamedTuple):
    elf: bytes
    entries: list[tuple[int, int]]
    """Functions, and the positions at which they can be entered."""
    functions: list[int]
    """With those that have been inlined."""


def compile_parts(job: Job, parts: Sequence[Part], count: Callable[[Part], None]) -> list[Result]:
    """The largest go first, so that none is left running by itself at the end. Each is counted when it is done."""
    waiting, results = sorted(range(len(parts)), key=lambda index: parts[index].size), dict[int, Result]()
    with ExitStack() as stack:
        working = stack.enter_context(selectors.DefaultSelector())

        def keep_busy(child: _Child) -> None:
            if waiting:
                child.send(parts[index := waiting.pop()])
                working.register(child.output, selectors.EVENT_READ, (child, index))

        children = [stack.enter_context(_Child()) for _ in range(min(math.ceil(usable_cores()), len(parts)))]
        for child in children:
            child.send(job)
            keep_busy(child)
        while working.get_map():
            for key, _ in working.select():
                child, index = working.unregister(key.fileobj).data
                results[index] = child.receive()
                keep_busy(child)
                count(parts[index])
    return [results[index] for index in range(len(parts))]


class _Child:
    """It has a process group of its own, so that Ctrl-C reaches only its parent. It ends when its input is closed."""

    def __init__(self) -> None:
        command, pipe = [sys.executable or "python3", "-c", _START, *map(str, sys.path)], subprocess.PIPE
        try:
            self._process = subprocess.Popen(command, 0, None, pipe, pipe, subprocess.DEVNULL, process_group=0)
        except OSError as error:
            raise Error(f"cannot optimise: cannot start {command[0]}: {error.strerror}") from None
        assert self._process.stdin and self._process.stdout
        self._input, self.output = self._process.stdin, self._process.stdout

    def __enter__(self) -> "_Child":
        return self

    def __exit__(self, *exception: object) -> None:
        with self._process:
            self._process.kill()

    def send(self, message: tuple[Any, ...]) -> None:
        try:
            _write(self._input, tuple(message))
        except BrokenPipeError:
            self.receive()

    def receive(self) -> Result:
        if isinstance(message := _read(self.output), tuple):
            return Result(*message)
        raise Error(f"cannot optimise: {message or f'the compiler ended with status {self._process.wait()}'}")


def _write(pipe: IO[bytes], message: Any) -> None:
    content = marshal.dumps(message)
    unsent = memoryview(len(content).to_bytes(_LENGTH_SIZE, "little") + content)
    while unsent:
        unsent = unsent[pipe.write(unsent) :]


def _read(pipe: IO[bytes]) -> Any:
    """None if the other end has gone."""
    length = _read_exactly(pipe, _LENGTH_SIZE)
    content = length and _read_exactly(pipe, int.from_bytes(length, "little"))
    return marshal.loads(content) if content else None


def _read_exactly(pipe: IO[bytes], count: int) -> bytearray | None:
    content = bytearray()
    while len(content) < count and (piece := pipe.read(min(count - len(content), 1 << 16))):
        content += piece
    return content if len(content) == count else None


def serve() -> None:
    with open(0, "rb", 0) as input_, open(1, "wb", 0) as output:
        try:
            compile_part = _compiler_for(Job(*_read(input_)))
            while message := _read(input_):
                _write(output, tuple(compile_part(Part(*message))))
        except ImportError as error:
            _write(output, f"it needs llvmlite: {error}")
        except Exception as error:
            _write(output, f"the compiler failed: {error!r:.200}")


def _compiler_for(job: Job) -> Callable[[Part], Result]:
    with loading("LLVM"):
        from stackyard.codegen import llvm
        from stackyard.codegen.compiled.wasm.program import Program, Root
        from stackyard.jit import backend

    llvm.favour_large_functions()
    loaded = load(job.binary, "", Watch(), is_valid=True)
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)

    def compile_part(part: Part) -> Result:
        program = Program(Translation(loaded), job.samples, job.targets, job.functions, is_guarded=job.is_guarded)
        text = str(program.write([Root(*each) for each in part.roots.items()]))
        entries = [
            (function, program.blueprints[function].flow.positions[first])
            for function, loops in part.roots.items()
            for first in (0, *loops)
        ]
        return Result(backend.to_object(text, is_wasm=True), entries, list(program.blueprints))

    return compile_part

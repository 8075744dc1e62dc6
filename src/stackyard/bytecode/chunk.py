"""A chunk: one function's bytecode, with what is needed to run it and to explain it."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.errors import CompileError
from stackyard.base.origins import Origins
from stackyard.base.source import Source
from stackyard.bytecode.instruction import Definition

SCRIPT_NAME: Final = "<script>"


def needs_exactness(whole: int) -> bool:
    """Whether a constant is kept as an `int`: a double would round it, and an exact number can hold it."""
    return whole.bit_length() <= 127 and int(float(whole)) != whole


@final
@mypyc_attr(acyclic=True)
class Local:
    """A named slot, for the debugger. It holds the variable at the code offsets from `start` up to `end`."""

    def __init__(self, name: str, slot: i64, start: i64, end: i64) -> None:
        self.name = name
        self.slot = slot
        self.start = start
        self.end = end


@final
class Chunk:
    """A frame starts with the running closure in slot 0 and the arguments after it; WebAssembly's has only arguments.

    Whatever makes a chunk fills it in. It does not change once it has been loaded.
    """

    def __init__(
        self,
        name: str,
        source: Source,
        code: bytes,
        constants: "tuple[int | float | str | Chunk, ...]",
        origins: Origins,
    ) -> None:
        self.name = name
        self.source = source
        self.code = code
        self.constants = constants
        self.origins = origins
        self.arity: i64 = 0
        self.optional: i64 = 0  # how many trailing parameters a call may leave out
        self.is_method = False  # its first parameter is `this`, which error messages do not count
        self.is_lox = False  # so it sees none of what only MiniLang has
        self.upvalues: tuple[str, ...] = ()
        self.locals: tuple[Local, ...] = ()
        self.is_wasm = False  # it was lowered from a validated WebAssembly function
        self.holds_references = False  # if so: the collector may need to see its slots
        self.import_types: tuple[int, ...] = ()  # likewise: the type of each function that its module imports
        self.definition: Definition | None = None

    @property
    def entry_depth(self) -> i64:
        return self.arity if self.is_wasm else self.arity + 1

    def origin(self, offset: i64) -> i64:
        """The source offset of the instruction at a code offset."""
        return self.origins.find(offset)

    def line(self, offset: i64) -> i64:
        """Its source line; 0 in a binary file."""
        return i64(1) if self.source.line_count() == 1 else self.source.line(self.origin(offset))

    def error(self, offset: i64, message: str) -> CompileError:
        return self.source.error(self.origin(offset), message)

    def walk(self) -> "list[Chunk]":
        """This chunk and every chunk nested in it, each before its own children."""
        found: list[Chunk] = []
        pending = [self]
        while pending:
            chunk = pending.pop()
            found.append(chunk)
            for child in reversed(chunk.constants):
                if isinstance(child, Chunk):
                    pending.append(child)
        return found

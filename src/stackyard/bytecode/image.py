"""A function in the form that runs, ready for any VM to link."""

from typing import Final, Literal, NamedTuple

from stackyard.bytecode.chunk import Chunk

LoadedForm = Literal["optimized", "once", "plain", "stepping"]
"""`once` is for a script that will run only once, so that its own code is worth optimising only if it has a loop.
`plain` runs each instruction of the chunk as it is. `stepping` also pauses before each."""


class Position:
    """The columns of an image's positions, which have a row of 32-bit numbers for each instruction."""

    POSITION: Final = 0  # in bytes from the first instruction
    OFFSET: Final = 1  # in the chunk
    LINE: Final = 2
    DEPTH: Final = 3
    HANDLER: Final = 4  # the position where its TRY sends errors, or 0
    HANDLER_DEPTH: Final = 5
    COLUMNS: Final = 6
    BEGINS_ROUND: Final = 1 << 31  # in the last column: it is the CHARGE of a LOOP


class Link:
    """What goes at a place in an image, or what the collector will find there."""

    CONSTANT: Final = 0  # a string or an exact number
    NAME: Final = 1
    GLOBAL: Final = 2
    ASSIGNED_GLOBAL: Final = 3
    DECLARED_GLOBAL: Final = 4
    FUNCTION: Final = 5
    MEMBER_CACHE: Final = 6
    CALLEE_CACHE: Final = 7
    CALLEE: Final = 8  # another function of a WebAssembly module


class Image(NamedTuple):
    """The runtime reads these fields by position."""

    name: str
    code: bytes
    positions: bytes
    links: bytes
    """Triples: a position, a `Link`, and an index into `constants`, or else the number of a function."""
    loops: dict[int, int]
    """For each instruction that is jumped back to, the last one that does so."""
    constants: tuple[object, ...]
    frame_bytes: int
    weight: int
    arity: int
    optional: int
    upvalue_count: int
    is_method: bool
    is_lox: bool
    is_wasm: bool
    chunk: Chunk
    form: LoadedForm

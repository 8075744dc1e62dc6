"""A function in the form that runs, ready for any VM to link."""

from typing import Final, Literal, NamedTuple

from stackyard.bytecode.chunk import Chunk

LoadedForm = Literal["optimized", "once", "plain", "stepping"]
"""`once` is for a script that will run only once, so that its own code is worth optimising only if it has a loop.
`plain` runs each instruction of the chunk as it is. `stepping` also pauses before each."""

POSITION_BYTES: Final = 24
"""Of each row of an image's positions."""


class Link:
    """What goes at a place in an image, or what the collector will find there."""

    STRING: Final = 0
    NAME: Final = 1
    GLOBAL: Final = 2
    ASSIGNED_GLOBAL: Final = 3
    DECLARED_GLOBAL: Final = 4
    FUNCTION: Final = 5
    MEMBER_CACHE: Final = 6
    CALLEE_CACHE: Final = 7
    PART: Final = 8


class Image(NamedTuple):
    """The runtime reads these fields by position."""

    name: str
    code: bytes
    positions: bytes
    """For each instruction: its position, chunk offset, line, depth, and its TRY's handler position and depth."""
    links: bytes
    """Triples: a position, a `Link`, and an index into `constants`, or else what the loader's `Numbering` gave."""
    constants: tuple[object, ...]
    frame_bytes: int
    weight: int
    arity: int
    optional: int
    upvalue_count: int
    is_method: bool
    is_typed: bool
    chunk: Chunk
    form: LoadedForm

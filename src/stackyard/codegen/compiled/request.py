"""What the JIT is told about the functions that it compiles."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from stackyard.codegen.compiled.flow import Flow, Loop

if TYPE_CHECKING:
    from stackyard.bytecode.wasm_types import HeapType, ValueType

Signature = tuple[Sequence["ValueType"], Sequence["ValueType"]]


class Blueprint(NamedTuple):
    """One function, as the compiler's thread sees it."""

    flow: Flow
    key: int
    """The address of its Code; for WebAssembly, its index in the module."""
    instructions: bytes
    """A copy, with the caches and the rare paths as they were when it was found to be hot."""

    def read(self, position: int, size: int) -> int:
        return int.from_bytes(self.instructions[position : position + size], "little")


class Request(NamedTuple):
    root: Blueprint
    loop: Loop | None
    """Compile only this, to be entered while it is running."""
    callees: Mapping[int, Blueprint]
    """By key: those to compile along with it, so that they can be called directly or inlined."""
    forces_exits: bool
    """For tests: leave compiled code at arbitrary points."""
    region: Collection[int] | None = None
    """The only instructions of the root to compile, if it is too large."""


class Feedback(NamedTuple):
    """What has been seen of a script. Its machine code is full of addresses, and so serves one VM."""

    entry_point: int
    observed: Mapping[int, int]
    """What was in some of the root's slots."""
    globals: Mapping[int, int]
    """By address: the values of those that nothing assigns to."""
    peek: Callable[[int, int], int]
    has_run: bool
    """If so, paths that it has not taken are left out."""


class Typing(NamedTuple):
    """What a WebAssembly module says of itself. Its machine code has no addresses, and so serves every instance."""

    signature: Callable[[int], Signature]
    types: Sequence["HeapType"]
    local_types: Callable[[int], Sequence["ValueType"]]
    least_memory: int | None
    """In bytes; None if it has no memory."""

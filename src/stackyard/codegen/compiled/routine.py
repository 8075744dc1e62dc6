"""What the JIT is told about the functions that it compiles."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from stackyard.codegen.compiled.flow import Flow, Loop


class Routine(NamedTuple):
    flow: Flow
    address: int
    """Of its Code."""
    instructions: bytes
    """A copy, with the caches and the rare paths as they were when it was found to be hot."""


class Request(NamedTuple):
    root: Routine
    loop: Loop | None
    """Compile only this, to be entered while it is running."""
    door: int
    observed: Mapping[int, int]
    """What was in some of the root's slots."""
    callees: Mapping[int, Routine]
    """By address: those to compile along with it, so that they can be called directly or inlined."""
    globals: Mapping[int, int]
    """By address: the values of those that nothing assigns to."""
    peek: Callable[[int, int], int]
    guesses: bool
    """Whether paths that have not been taken are left out. Without feedback, that would be all of them."""
    forces_exits: bool
    """For tests: leave compiled code at arbitrary points."""

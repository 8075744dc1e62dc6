"""What the JIT is told about a script's functions that it compiles."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from stackyard.codegen.compiled.flow import Blueprint, Loop


class Request(NamedTuple):
    root: Blueprint
    loop: Loop | None
    """Compile only this, to be entered while it is running."""
    callees: Mapping[int, Blueprint]
    """By key: those to compile along with it, so that they can be called directly or inlined."""
    forces_exits: bool
    """For tests: leave compiled code at arbitrary points."""
    region: Collection[int]
    """The instructions of the root to compile: those of the loop or the function, or fewer if that is too large."""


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

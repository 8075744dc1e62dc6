"""Which of a module's bodies a VM runs."""

from collections.abc import Collection

from stackyard._runtime import Bodies
from stackyard.frontends.wasm.translation import Translation
from stackyard.jit.channel import Channel


class SharedBodies(Bodies):
    """With what the optimising compiler remembers of them."""

    has_read_cache = False
    sampled: dict[tuple[int, int | None], Collection[int]]
    """By function and loop, where only the hot part has been compiled: the instructions that were found to be hot."""


def bodies_of(translation: Translation, channel: Channel) -> SharedBodies:
    """VMs share them if their JITs are set up alike. One with `jit="off"` must never meet machine code."""
    if (bodies := translation.bodies.get(channel.setup)) is None:
        bodies = SharedBodies(translation.initializer + 1, translation.defined.start, channel.is_eager)
        bodies.sampled = {}
    return translation.bodies.setdefault(channel.setup, bodies)  # type: ignore[no-any-return]

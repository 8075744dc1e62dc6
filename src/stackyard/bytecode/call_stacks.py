"""Turns a call stack, as the runtime gives it, into the frames that a host sees."""

from collections.abc import Sequence

from stackyard.base.places import Frame
from stackyard.bytecode.image import Image


def frames_of(stack: Sequence[tuple[Image, int]]) -> list[Frame]:
    """Each image comes with an offset in its chunk."""
    made: dict[tuple[int, int], Frame] = {}  # runaway recursion has the same few, thousands of times
    for image, offset in stack:
        if (id(image), offset) not in made:
            chunk = image.chunk
            made[id(image), offset] = chunk.source.frame(chunk.origin(offset), chunk.name)
    return [made[id(image), offset] for image, offset in stack]

"""Keeps the time to compile a long source in proportion to its length."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from stackyard.base.source import Source

_LONG_SOURCE = 100_000


@contextmanager
def in_bulk(source: Source) -> Iterator[None]:
    """Python's cycle collector would search the growing output again and again, and find nothing in it to free."""
    is_paused = len(source.text or "") > _LONG_SOURCE and gc.isenabled()
    if is_paused:
        gc.disable()
    try:
        yield
    finally:
        if is_paused:
            gc.enable()

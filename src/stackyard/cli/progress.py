"""A bar that shows how far optimising has got, if standard error is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_BAR_WIDTH = 20


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None] | None]:
    def draw(fraction: float) -> None:
        bar = "#" * int(fraction * _BAR_WIDTH)
        print(f"\roptimising [{bar:{_BAR_WIDTH}}] {fraction:4.0%}", end="", file=sys.stderr, flush=True)

    if not (sys.stderr and sys.stderr.isatty()):
        yield None
        return
    try:
        draw(0)
        yield draw
    finally:
        print(file=sys.stderr)

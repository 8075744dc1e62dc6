"""Searching with RE2, which takes time in proportion to the text and to the compiled pattern.

Nothing can interrupt a search. So one that might outlast the run is made on another thread, and the run waits for it
only as long as it may.
"""

import os
from collections import deque
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from sys import version_info
from typing import Any, NamedTuple

from stackyard._runtime import load_once
from stackyard.base.errors import Unavailable
from stackyard.base.loading import loading
from stackyard.base.watch import monotonic

_SLOWEST_STEP = 20e-9  # seconds; most searches are a hundred times quicker
_GRACE = 0.05  # seconds by which a search may overrun
_TURN = 0.005  # seconds for which the other thread goes on finding matches, and for which the run waits at a time
QUICK_STEPS = _GRACE / _SLOWEST_STEP

Spans = list[tuple[int, int]]
"""Of the match and then of each group, in bytes. Both ends are -1 where there was none."""


def _import_in_main_interpreter(package: str | None) -> Any:
    """Its path may lack the package."""
    import sys

    usual = sys.path
    if package and (folder := os.path.dirname(os.path.dirname(package))) not in usual:
        sys.path = [*usual, folder]
    try:
        from re2._re2 import RE2
    finally:
        sys.path = usual
    return RE2


def _import_binding() -> Any:
    """A process can load it only once, and from Python 3.12 interpreters cannot share a class."""
    if version_info < (3, 12):
        return load_once("re2", partial(_import_in_main_interpreter, getattr(find_spec("re2"), "origin", None)))
    if version_info >= (3, 15):  # pip builds it there, and pybind11 3.1 crashes as a sub-interpreter imports it
        interpreters = import_module("concurrent.interpreters")
        if interpreters.get_current().id != interpreters.get_main().id:
            raise Unavailable("cannot load patterns: RE2 serves only the main interpreter")
    try:
        from re2._re2 import RE2
    except (ImportError, AttributeError) as error:
        if "already registered" in str(error) or isinstance(error, AttributeError):
            raise Unavailable("cannot load patterns: RE2 serves only the first interpreter that imports it") from error
        raise
    return RE2


# This is the binding under `re2.compile`, which would keep every guest's patterns in one cache for the whole process.
RE2 = _import_binding()
_ANYWHERE = RE2.Anchor.UNANCHORED


class Compiled(NamedTuple):
    program: Any
    steps: int  # for each byte of text
    room: int


def first_match(compiled: Compiled, data: bytes) -> Spans | None:
    """Only for a search of up to `QUICK_STEPS`."""
    spans: Spans = compiled.program.Match(_ANYWHERE, data, 0, len(data))
    return spans if spans[0][0] >= 0 else None


class Search:
    """Iterating gives each match in turn. While it waits for one it gives None, so that the run can mind its clock."""

    def __init__(self, compiled: Compiled, data: bytes, seconds_left: float) -> None:
        self._steps, self._deadline = compiled.steps * len(data), monotonic() + seconds_left
        self._matches = _each_match(compiled, data)
        self._found: deque[Spans | Exception | None] = deque()

    def __iter__(self) -> Iterator[Spans | None]:
        return self._matches if self._steps <= QUICK_STEPS else self._in_time()

    def _in_time(self) -> Iterator[Spans | None]:
        while True:
            if not self._found and self._steps * _SLOWEST_STEP < self._deadline - monotonic():
                self._found.append(next(self._matches, None))
            elif not self._found:
                yield from self._find_on_another_thread()
            if isinstance(found := self._found.popleft(), Exception):
                raise found
            if not found:
                return
            yield found

    def _find_on_another_thread(self) -> Iterator[None]:
        with loading("threading"):
            from threading import Thread

        # Python would end a daemon thread at exit by unwinding it, which aborts the process from inside RE2's binding.
        thread = Thread(target=self._find_some, name="stackyard-search", daemon=False)
        try:
            thread.start()
        except RuntimeError:  # there are no threads to be had
            self._find_some()
        while thread.is_alive():
            yield None
            thread.join(_TURN)

    def _find_some(self) -> None:
        until = monotonic() + _TURN
        try:
            while not self._found or (self._found[-1] and monotonic() < until):
                self._found.append(next(self._matches, None))
        except Exception as error:
            self._found.append(error)


def _each_match(compiled: Compiled, data: bytes) -> Iterator[Spans]:
    position = 0
    while position <= len(data) and (spans := compiled.program.Match(_ANYWHERE, data, position, len(data)))[0][0] >= 0:
        start, end = spans[0]
        if start < end or not _is_inside_a_character(data, start):
            yield spans
        position = end + (start == end)


def _is_inside_a_character(data: bytes, position: int) -> bool:
    return position < len(data) and data[position] & 0xC0 == 0x80

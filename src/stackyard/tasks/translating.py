"""Translates a large WebAssembly function on a thread, so that the event loop goes on while a run waits for it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread
from weakref import WeakValueDictionary

from stackyard._runtime import jit, with_standard_floats
from stackyard.base.waits import Untranslated
from stackyard.base.watch import monotonic_ns
from stackyard.tasks.retries import Wake

_LONGEST_TURN = 1_000_000  # nanoseconds with the GIL


class _Unwanted(Exception):
    pass


class Translator:
    """All the runs that want one function share this. It stops once none is waiting."""

    def __init__(self, wanted: Untranslated) -> None:
        self._wanted, self._turn_began = wanted, monotonic_ns()
        self.waiting: set[Wake] = set()
        self.has_ended = False

    def start(self) -> None:
        try:
            Thread(target=self._run, name="stackyard translator").start()
        except RuntimeError:  # there are no threads to be had
            self._wanted.stop_waiting()
            self._end()

    def _run(self) -> None:
        try:
            with_standard_floats(self._wanted.translate, self._give_way)
        except _Unwanted:
            pass
        except Exception:  # the run will meet it again, and report it with its own frames
            self._wanted.stop_waiting()
        finally:
            self._end()

    def _end(self) -> None:
        self.has_ended = True
        for wake in list(self.waiting):
            wake()

    def _give_way(self) -> None:
        """Python would leave the loop's thread waiting 5 ms for the GIL."""
        if not self.waiting:
            raise _Unwanted
        if monotonic_ns() - self._turn_began > _LONGEST_TURN:
            jit.nap()
            self._turn_began = monotonic_ns()


_TRANSLATORS: WeakValueDictionary[object, Translator] = WeakValueDictionary()


@contextmanager
def translating(wanted: Untranslated, wake: Wake) -> Iterator[Translator]:
    key = os.getpid(), wanted.key  # a forked child has none of its parent's threads
    earlier = _TRANSLATORS.get(key)
    translator = _TRANSLATORS[key] = earlier if earlier and not earlier.has_ended else Translator(wanted)
    translator.waiting.add(wake)
    try:
        if translator is not earlier:
            translator.start()
        yield translator
    finally:
        translator.waiting.discard(wake)

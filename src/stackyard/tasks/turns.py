"""Shares an event loop among busy guests, so that however many there are, its other work is not kept waiting long."""

from asyncio import AbstractEventLoop, Future
from itertools import islice
from weakref import WeakKeyDictionary

_TIME_FOR_GUESTS = 4_000_000  # nanoseconds in each round of the loop
_LEAST_COUNTED = 100_000  # a shorter slice is like any other callback
_MOST_WOKEN = 32  # in a round


class Turns:
    """Once guests have had their time in a round, the rest wait in line for a later one."""

    def __init__(self) -> None:
        self._used, self._is_renewing = 0, False
        self._line: dict[object, Future[None]] = {}

    @property
    def are_taken(self) -> bool:
        return self._used >= _TIME_FOR_GUESTS or bool(self._line)

    def spend(self, loop: AbstractEventLoop, nanoseconds: int) -> None:
        if nanoseconds >= _LEAST_COUNTED:
            self._used += nanoseconds
            self._renew_soon(loop)

    async def wait(self, loop: AbstractEventLoop) -> None:
        """One that is woken too late in a round keeps its place."""
        place = object()
        try:
            while place not in self._line or self._used >= _TIME_FOR_GUESTS:
                self._line[place] = woken = loop.create_future()
                self._renew_soon(loop)
                await woken
        finally:
            del self._line[place]

    def _renew_soon(self, loop: AbstractEventLoop) -> None:
        if not self._is_renewing:
            self._is_renewing = True
            loop.call_soon(self._renew, loop)

    def _renew(self, loop: AbstractEventLoop) -> None:
        self._used, self._is_renewing = 0, False
        for woken in list(islice(self._line.values(), _MOST_WOKEN)):
            if not woken.done():
                woken.set_result(None)
        if self._line:
            self._renew_soon(loop)


_TURNS: WeakKeyDictionary[AbstractEventLoop, Turns] = WeakKeyDictionary()


def turns_in(loop: AbstractEventLoop) -> Turns:
    return _TURNS.get(loop) or _TURNS.setdefault(loop, Turns())

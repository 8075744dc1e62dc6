"""Waiting for another greenlet, which can be done only where gevent schedules them."""

import sys
from collections.abc import Callable
from typing import Any


def let_others_run(awaited: Callable[[], Any] | None, seconds: float) -> bool:
    """`awaited` is a weak reference to a greenlet, or None for the main one. False if there is no way to wait."""
    gevent: Any = sys.modules.get("gevent")
    if gevent is None or isinstance(current := gevent.getcurrent(), gevent.hub.Hub):
        return False
    spawned = current if current.parent is not None else awaited and awaited()
    if spawned is None or not isinstance(spawned.parent, gevent.hub.Hub):
        return False
    gevent.sleep(seconds)
    return True

"""How a call gives up its thread, in a task, while it waits."""

from stackyard.base.waits import Stall
from stackyard.base.watch import monotonic_ns
from stackyard.wasi import limits

_SHORTEST_NAP = 0.0001


class WouldWait(Exception):
    def __init__(self, stall: Stall) -> None:
        self.stall = stall


def nap_for_input(blocked_since: int) -> float:
    """Short at first, so that a busy pipe is read quickly."""
    return min(max((monotonic_ns() - blocked_since) / 4e9, _SHORTEST_NAP), limits.NAP_SECONDS)

"""Sleeping, and waiting for input."""

import time
from errno import EINVAL
from typing import NamedTuple

from stackyard.base.waits import Stall
from stackyard.base.watch import monotonic_ns
from stackyard.wasi import limits
from stackyard.wasi.abi import (
    ABSOLUTE_TIME,
    EVENT,
    SUBSCRIPTION,
    U32,
    Clock,
    EventType,
    Rights,
    check_flags,
    error_number,
    failure,
)
from stackyard.wasi.caller import Caller
from stackyard.wasi.calls.registry import call
from stackyard.wasi.descriptors import File
from stackyard.wasi.memory import records, region, store
from stackyard.wasi.process import Process
from stackyard.wasi.streams import Input
from stackyard.wasi.waiting import WouldWait, nap_for_input


class _Subscription(NamedTuple):
    user_data: int
    type: int
    subject: int
    """A clock or a descriptor."""
    timeout: int
    flags: int


@call("iiii")
def poll_oneoff(process: Process, caller: Caller, address: int, events_out: int, count: int, count_out: int) -> None:
    if not 0 < count <= limits.SUBSCRIPTIONS:
        raise failure(EINVAL)
    caller._pay(count * limits.FUEL_PER_ENTRY)
    room = region(caller, events_out, count * EVENT.size)
    subscriptions = [_Subscription(*fields) for fields in records(caller, address, count, SUBSCRIPTION)]
    if any(each.type > EventType.WRITE for each in subscriptions):
        raise failure(EINVAL)
    events = _wait(process, caller, subscriptions)
    room[: len(events) * EVENT.size] = b"".join(events)
    store(caller, count_out, U32.pack(len(events)))


def _wait(process: Process, caller: Caller, subscriptions: list[_Subscription]) -> list[bytes]:
    blocked_since = caller._blocked_since(now := monotonic_ns())
    began = blocked_since or now
    while True:
        events, naps, call = [], [], None
        waited = monotonic_ns() - began
        for each in subscriptions:
            try:
                if each.type == EventType.CLOCK:
                    left = _time_left(process, each, waited)
                    naps.append(left / 1e9)
                    available = 0 if left <= 0 else None
                elif (available := _available(process, each)) is None:
                    stream = process.get_as(each.subject, Input)
                    if not (call := stream.ask_host(caller, limits.POLLED_SIZE)):
                        naps.append(nap_for_input(began))
                if available is not None:
                    events.append(EVENT.pack(each.user_data, 0, each.type, available))
            except OSError as error:
                events.append(EVENT.pack(each.user_data, error_number(error.errno), each.type, 0))
        caller._check()
        if events:
            return events
        if blocked_since:
            caller._pay(-len(subscriptions) * limits.FUEL_PER_ENTRY)
            raise WouldWait(Stall(min(naps, default=None), call))
        time.sleep(min([*naps, limits.NAP_SECONDS]))


def _time_left(process: Process, subscription: _Subscription, waited: int) -> int:
    check_flags(subscription.flags, ABSOLUTE_TIME)
    if subscription.subject not in (Clock.REAL_TIME, Clock.MONOTONIC):  # the others stand still during a wait
        raise failure(EINVAL)
    return subscription.timeout - (process.now(subscription.subject) if subscription.flags else waited)


def _available(process: Process, subscription: _Subscription) -> int | None:
    """The bytes that can be moved now, or None if the descriptor is not ready."""
    is_read = subscription.type == EventType.READ
    descriptor = process.get(subscription.subject)
    if not isinstance(descriptor, File):  # a file is ready for anything, however it was opened
        process.get(subscription.subject, Rights.READ if is_read else Rights.WRITE)
    if not descriptor.is_ready():
        return None
    return descriptor.available() if is_read else 1

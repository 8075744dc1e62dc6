"""wasi:clocks and wasi:random."""

import os

from stackyard.base.errors import Trap
from stackyard.wasi import limits
from stackyard.wasi.abi import Clock
from stackyard.wasi.caller import Caller
from stackyard.wasi.preview2.registry import Interface
from stackyard.wasi.preview2.resources import Pollable
from stackyard.wasi.process import Process

monotonic_clock = Interface("wasi:clocks/monotonic-clock")
wall_clock = Interface("wasi:clocks/wall-clock")
secure, insecure = Interface("wasi:random/random"), Interface("wasi:random/insecure")

NANOSECONDS = 10**9


def as_datetime(nanoseconds: int) -> dict[str, int]:
    return dict(zip(("seconds", "nanoseconds"), divmod(max(nanoseconds, 0), NANOSECONDS), strict=True))


@monotonic_clock.function("now")
def monotonic_now(process: Process, caller: Caller) -> int:
    return process.now(Clock.MONOTONIC)


@monotonic_clock.function("resolution")
def monotonic_resolution(process: Process, caller: Caller) -> int:
    return 1


@monotonic_clock.function("subscribe-instant", "u64")
def subscribe_instant(process: Process, caller: Caller, instant: int) -> Pollable:
    return Pollable(instant)


@monotonic_clock.function("subscribe-duration", "u64")
def subscribe_duration(process: Process, caller: Caller, duration: int) -> Pollable:
    return Pollable(process.now(Clock.MONOTONIC) + duration)


@wall_clock.function("now")
def wall_now(process: Process, caller: Caller) -> dict[str, int]:
    return as_datetime(process.now(Clock.REAL_TIME))


@wall_clock.function("resolution")
def wall_resolution(process: Process, caller: Caller) -> dict[str, int]:
    return as_datetime(1)


@secure.function("get-random-bytes", "u64")
@insecure.function("get-insecure-random-bytes", "u64")
def random_bytes(process: Process, caller: Caller, size: int) -> bytes:
    if size > limits.RANDOM_BYTES:
        raise Trap(f"too many random bytes: {size:,} is over the limit of {limits.RANDOM_BYTES:,} for one call")
    caller._pay(size // limits.BYTES_PER_FUEL)
    return os.urandom(size)


@secure.function("get-random-u64")
@insecure.function("get-insecure-random-u64")
def random_number(process: Process, caller: Caller) -> int:
    return int.from_bytes(os.urandom(8))


@Interface("wasi:random/insecure-seed").function("insecure-seed")
def insecure_seed(process: Process, caller: Caller) -> tuple[int, int]:
    return random_number(process, caller), random_number(process, caller)

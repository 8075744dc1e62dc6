"""The state that WASI keeps for one instance."""

import time
from collections.abc import Sequence
from contextlib import suppress
from errno import EBADF, EINVAL, EMFILE, ENOTDIR, EPIPE
from typing import Any, TypeVar

from stackyard.base.errors import ProcessExit
from stackyard.base.watch import monotonic_ns
from stackyard.wasi import limits
from stackyard.wasi.abi import Clock, failure
from stackyard.wasi.descriptors import Descriptor, Directory
from stackyard.wasi.streams import DeferredInput

_Kind = TypeVar("_Kind", bound=Descriptor)

_KILLED_BY_SIGPIPE = 141  # as a shell reports it
_CLOCKS = {
    Clock.REAL_TIME: time.time_ns,
    Clock.MONOTONIC: monotonic_ns,
    Clock.PROCESS_TIME: time.process_time_ns,
    Clock.THREAD_TIME: time.thread_time_ns,
}


class Process:
    """Nothing that it holds refers back to it, so its descriptors close as soon as it is dropped."""

    def __init__(self, wasi: Any, arguments: Sequence[bytes], environment: Sequence[bytes]) -> None:
        self.descriptors: dict[int, Descriptor] = {}
        self.wasi = wasi  # the `Wasi` that it was granted by
        self.arguments = arguments
        self.environment = environment
        self.ends_on_broken_pipe = wasi._is_command
        self.started = monotonic_ns()
        self.has_looked_around = False
        """Whether the guest has asked for the time or for its folders."""

    def __del__(self) -> None:
        for descriptor in self.descriptors.values():
            with suppress(OSError):
                descriptor.close()

    def get(self, number: int, rights: int = 0) -> Descriptor:
        descriptor = self.descriptors.get(number)
        if descriptor is None or rights & ~descriptor.rights:
            raise failure(EBADF)
        return descriptor

    def get_as(self, number: int, kind: type[_Kind], otherwise: int = EBADF) -> _Kind:
        descriptor = self.get(number)
        if not isinstance(descriptor, kind):
            raise failure(otherwise)
        return descriptor

    def directory(self, number: int) -> Directory:
        return self.get_as(number, Directory, otherwise=ENOTDIR)

    def free_number(self) -> int:
        for number in range(limits.OPEN_DESCRIPTORS):
            if number not in self.descriptors:
                return number
        raise failure(EMFILE)

    def number_of(self, error: OSError) -> int:
        """The host's number for an error that the guest is to be told of. Raises any that it is not."""
        if error.errno is None:  # it comes from the host's own Python code, and is for the host to see
            raise error
        if error.errno == EPIPE and self.ends_on_broken_pipe:
            raise ProcessExit(_KILLED_BY_SIGPIPE) from None
        return error.errno

    def deferred_input(self) -> DeferredInput | None:
        return next((each for each in self.descriptors.values() if isinstance(each, DeferredInput)), None)

    def now(self, clock: int) -> int:
        """In nanoseconds. The monotonic clock starts with the instance, and so does not tell the host's uptime."""
        if clock not in _CLOCKS:
            raise failure(EINVAL)
        self.has_looked_around = True
        return _CLOCKS[clock]() - (self.started if clock == Clock.MONOTONIC else 0)

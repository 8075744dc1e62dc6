"""What a guest's handles stand for."""

from contextlib import suppress
from typing import NamedTuple

from stackyard.wasi.descriptors import Descriptor, Opened
from stackyard.wasi.process import Process


class Lease:
    """One of the process's descriptors, which a file and its streams share. It is closed when the last of them goes.

    The standard streams and the granted folders stay open, since a guest can ask for them again.
    """

    def __init__(self, process: Process, number: int) -> None:
        self.process, self.number = process, number
        self.descriptor: Descriptor = process.descriptors[number]

    def __del__(self) -> None:
        opened = getattr(self, "descriptor", None)
        if isinstance(opened, Opened) and opened.path is not None:
            with suppress(OSError, KeyError):
                self.process.descriptors.pop(self.number).close()


class Stream:
    """A file's has a position, unless it appends. Once it has ended or failed, it stays closed."""

    def __init__(self, lease: Lease | None = None, position: int | None = None) -> None:
        self.lease, self.position = lease, position


class InputStream(Stream):
    pass


class OutputStream(Stream):
    pass


class EntryStream(Stream):
    """Its position is a cookie."""


class Pollable(NamedTuple):
    """It waits for a stream of input, or else for a time on the monotonic clock. Anything else is ready at once."""

    deadline: int = 0
    input: Lease | None = None


class StreamError(NamedTuple):
    number: int
    """The host's."""


class Inert:
    """A terminal, a network, or a part of a request that will never be sent."""

"""Serves one editor over standard input and output, on one thread."""

import gc
import io
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from select import select
from typing import Any

from pygls.io_ import StdoutWriter

from stackyard.tools.language_server.dispatch import Dispatcher
from stackyard.tools.language_server.server import Server

_PAUSE = 0.003  # seconds
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class _Input(io.RawIOBase):
    """Diagnostics wait for a pause, so that they hold up no request, and a burst of changes is checked once."""

    def __init__(self, at_pause: Callable[[], None]) -> None:
        self._at_pause = at_pause

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not select([0], [], [], _PAUSE)[0]:
            self._at_pause()
            select([0], [], [])  # an editor may have left it non-blocking
        return os.readv(0, [buffer])


def _bodies(reader: io.BufferedIOBase) -> Iterator[bytes]:
    length = None
    for line in reader:
        name, _, value = line.partition(b":")
        if name.strip().lower() == b"content-length" and value.strip().isdigit():
            length = int(value[:100])
        elif length is not None and not line.strip():
            yield reader.read(length)
            length = None


def serve(always_granted: Sequence[str]) -> int:
    """Gives the status that the protocol asks for: 0 only after a request to shut down."""
    logging.getLogger("pygls").addHandler(logging.NullHandler())  # each error is sent to the editor as well
    server = Server(always_granted)
    dispatcher = Dispatcher(server)
    gc.freeze()  # going over the protocol's classes again would hold up an answer by a tenth of a second
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    reader = io.BufferedReader(_Input(server.publish_diagnostics))
    with open(1, "wb", closefd=False) as output:
        server.protocol.set_writer(StdoutWriter(output))
        try:
            for body in _bodies(reader):
                dispatcher.receive(body)
        except SystemExit as exit_:
            return int(exit_.code or 0)
    return 1

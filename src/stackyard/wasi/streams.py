"""The guest's standard streams, over Python's."""

import codecs
import io
import sys
from collections.abc import Callable
from errno import EAGAIN, EIO
from typing import Any

from stackyard.base.errors import ConversionError
from stackyard.base.waits import Call, Stall, only_for_tasks
from stackyard.base.watch import monotonic_ns
from stackyard.wasi import limits
from stackyard.wasi.abi import FileType, Rights, failure
from stackyard.wasi.caller import Caller
from stackyard.wasi.descriptors import Descriptor
from stackyard.wasi.sources import Source, source_for
from stackyard.wasi.waiting import WouldWait, nap_for_input


class Input(Descriptor):
    rights = Rights.READ

    def __init__(self, source: bytes | Any) -> None:
        self.data = source if isinstance(source, bytes) else None
        self.stream: Any = source if self.data is None else io.BytesIO(source)
        self._source = source_for(source) if self.data is None else Source(self.stream)
        self.taken: bytes | None = None  # by a poll, or because a character may be several bytes

    def file_type(self, caller: Caller) -> int:
        return _file_type(self.stream)

    def read(self, caller: Caller, size: int) -> bytes:
        if not size:
            return b""
        data = self._take(caller, size) if self.taken is None else self.taken
        self.taken = data[size:] or None
        return data[:size]

    def _take(self, caller: Caller, size: int) -> bytes:
        since = caller._blocked_since(monotonic_ns()) if self._source.can_stall else None
        data = self._source.take(size, None if since else caller._check)
        if data is None and since:
            raise WouldWait(Stall(nap_for_input(since)))
        return data or b""

    def ask_host(self, caller: Caller, size: int) -> Call | None:
        """The call to be answered, if that is where input comes from."""
        return None

    def is_ready(self) -> bool:
        if self.taken is not None or self._source.seems_ready():
            return True
        self.taken = self._source.take(limits.POLLED_SIZE, None)
        return self.taken is not None


class DeferredInput(Input):
    """What the host has answered with. Once that is nothing, the input has ended."""

    def __init__(self) -> None:
        super().__init__(b"")
        self.data = None
        self.unread = bytearray()
        self.has_ended = self.has_failed = False

    def read(self, caller: Caller, size: int) -> bytes:
        if size and not self.is_ready():
            raise WouldWait(Stall(None, self.ask_host(caller, size)))
        if self.has_failed:
            self.has_failed = False
            raise failure(EIO)
        data = bytes(self.unread[:size])
        del self.unread[:size]
        return data

    def is_ready(self) -> bool:
        return bool(self.unread) or self.has_ended or self.has_failed

    def ask_host(self, caller: Caller, size: int) -> Call:
        if not caller._blocked_since(monotonic_ns()):
            raise only_for_tasks("stdin")
        return self.call_for(size)

    def call_for(self, size: int) -> Call:
        return Call("stdin", (size,), taker=self._take_answer)

    def _take_answer(self, data: object, error: Exception | None) -> None:
        if error is not None:
            self.has_failed = True
        elif isinstance(data, str | bytes | bytearray | memoryview):
            self.unread += data.encode(errors="surrogateescape") if isinstance(data, str) else bytes(data)
            self.has_ended = self.has_ended or not data
        else:
            raise ConversionError(f"stdin must be answered with bytes or text, not {type(data).__name__}")


class Output(Descriptor):
    """With no stream of its own, it asks `default` at each write. Where that has none either, the output is dropped."""

    rights = Rights.WRITE

    def __init__(self, stream: Any, default: Callable[[Caller], Any]) -> None:
        self.stream = stream
        self.default = default
        self._is_binary = stream is not None and _is_binary(stream)
        self.decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def file_type(self, caller: Caller) -> int:
        return _file_type(self.default(caller) if self.stream is None else self.stream)

    def write(self, caller: Caller, data: bytes) -> int:
        written = len(data)
        caller._count_output(written)
        stream = self.default(caller) if self.stream is None else self.stream
        if self._is_binary:
            taken = stream.write(data)
            if taken != written and isinstance(stream, io.RawIOBase):
                if taken is None:
                    raise failure(EAGAIN)
                written = taken
        elif stream is not None:
            stream.write(self.decoder.decode(data))
        # The guest has buffers of its own, and has chosen to empty them.
        if hasattr(stream, "flush"):
            stream.flush()
        return written


def default_stdout(caller: Caller) -> Any:
    return sys.stdout if caller._stdout is None else caller._stdout


def default_stderr(caller: Caller) -> Any:
    return sys.stderr


def _is_binary(stream: Any) -> bool:
    if isinstance(stream, io.RawIOBase | io.BufferedIOBase):
        return True
    # Wrappers, such as a temporary file's, pass these attributes on.
    return "b" in str(getattr(stream, "mode", "")) and not hasattr(stream, "encoding")


def _file_type(stream: Any) -> int:
    """A character device is what `isatty` looks for."""
    return FileType.CHARACTER_DEVICE if hasattr(stream, "isatty") and stream.isatty() else FileType.UNKNOWN

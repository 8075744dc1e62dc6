"""The guest's standard streams, over Python's."""

import codecs
import io
import os
import sys
from collections.abc import Callable
from errno import EAGAIN
from typing import Any

from stackyard.wasi import limits
from stackyard.wasi.abi import FileType, Rights, failure
from stackyard.wasi.caller import Caller
from stackyard.wasi.descriptors import Descriptor


class Input(Descriptor):
    rights = Rights.READ

    def __init__(self, stream: Any) -> None:
        self._pipe = _pipe_under(stream)
        # A text layer would wait until it had all that it was asked for.
        self._stream = stream if self._pipe is None else getattr(stream, "buffer", stream)
        self._read = getattr(self._stream, "read1", self._stream.read)
        self._surplus = b""  # a character may be several bytes

    def file_type(self, caller: Caller) -> int:
        return _file_type(self._stream)

    def read(self, caller: Caller, size: int) -> bytes:
        if not size:
            return b""
        while not self.is_ready(limits.NAP_SECONDS):
            caller._check()
        data: bytes | str | None = self._surplus or self._read(size)
        if data is None:
            raise failure(EAGAIN)
        if isinstance(data, str):
            data = data.encode(errors="surrogateescape")
        self._surplus = data[size:]
        return data[:size]

    def is_ready(self, seconds: float = 0) -> bool:
        if self._pipe is None or self._surplus:
            return True
        return _has_input(self._pipe, 0) or self._has_buffered(self._pipe) or _has_input(self._pipe, seconds)

    def _has_buffered(self, pipe: int) -> bool:
        """Whether Python has read ahead. The only way to ask is to peek, which must not wait."""
        if not hasattr(self._stream, "peek"):
            return False
        was_blocking = os.get_blocking(pipe)
        os.set_blocking(pipe, False)
        try:
            return bool(self._stream.peek(1))
        finally:
            os.set_blocking(pipe, was_blocking)


class Output(Descriptor):
    """With no stream of its own, it asks `default` at each write. Where that has none either, the output is dropped."""

    rights = Rights.WRITE

    def __init__(self, stream: Any, default: Callable[[Caller], Any]) -> None:
        self._stream = stream
        self._default = default
        self._is_binary = _is_binary(stream)
        self._decode = codecs.getincrementaldecoder("utf-8")("replace").decode

    def file_type(self, caller: Caller) -> int:
        return _file_type(self._default(caller) if self._stream is None else self._stream)

    def write(self, caller: Caller, data: bytes) -> int:
        written = len(data)
        caller._count_output(written)
        stream = self._default(caller) if self._stream is None else self._stream
        if self._is_binary:
            taken = stream.write(data)
            if taken != written and isinstance(stream, io.RawIOBase):
                if taken is None:
                    raise failure(EAGAIN)
                written = taken
        elif stream is not None:
            stream.write(self._decode(data))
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


def _pipe_under(stream: Any) -> int | None:
    """The host's descriptor, if it is of a kind that can keep a reader waiting: a pipe, a socket or a terminal."""
    try:
        return stream.fileno() if stream.isatty() or not stream.seekable() else None
    except (AttributeError, OSError):
        return None


def _has_input(pipe: int, seconds: float) -> bool:
    import select

    poll = select.poll()
    poll.register(pipe, select.POLLIN)
    return bool(poll.poll(seconds * 1000))

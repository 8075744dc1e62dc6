"""wasi:io: streams, and waiting for them and for clocks."""

import os
import time
from errno import EPIPE

from stackyard.base.errors import Trap
from stackyard.base.waits import Stall
from stackyard.base.watch import monotonic_ns
from stackyard.frontends.component.values import Case, Failure
from stackyard.wasi import limits
from stackyard.wasi.abi import Clock
from stackyard.wasi.caller import Caller
from stackyard.wasi.descriptors import Cursor, Descriptor, File
from stackyard.wasi.preview2.registry import Interface
from stackyard.wasi.preview2.resources import InputStream, OutputStream, Pollable, Stream, StreamError
from stackyard.wasi.process import Process
from stackyard.wasi.streams import Input
from stackyard.wasi.waiting import WouldWait, nap_for_input

errors = Interface("wasi:io/error", {"error": StreamError})
polling = Interface("wasi:io/poll", {"pollable": Pollable})
streams = Interface("wasi:io/streams", {"input-stream": InputStream, "output-stream": OutputStream})

_CLOSED = Case("closed")


def _report(number: int) -> Case:
    return _CLOSED if number == EPIPE else Case("last-operation-failed", StreamError(number))


@errors.function("error.to-debug-string")
def describe_error(process: Process, caller: Caller, error: StreamError) -> str:
    return os.strerror(error.number)


# ---- Waiting


def _waits_for(pollable: Pollable) -> Input | None:
    stream = pollable.input and pollable.input.descriptor
    return stream if isinstance(stream, Input) and not stream.is_ready() else None


@polling.function("pollable.ready")
def is_ready(process: Process, caller: Caller, pollable: Pollable) -> bool:
    return not _waits_for(pollable) and (not pollable.deadline or pollable.deadline <= process.now(Clock.MONOTONIC))


@polling.function("pollable.block")
def block(process: Process, caller: Caller, pollable: Pollable) -> None:
    poll(process, caller, [pollable])


@polling.function("poll", "list<borrow>")
def poll(process: Process, caller: Caller, pollables: list[Pollable]) -> list[int]:
    if not 0 < len(pollables) <= limits.SUBSCRIPTIONS:
        raise Trap(f"poll takes from 1 to {limits.SUBSCRIPTIONS:,} pollables, but got {len(pollables):,}")
    blocked_since = caller._blocked_since(began := monotonic_ns())
    while not (ready := [index for index, each in enumerate(pollables) if is_ready(process, caller, each)]):
        caller._check()
        now, call = process.now(Clock.MONOTONIC), None
        naps = [max(each.deadline - now, 0) / 1e9 for each in pollables if each.deadline]
        if any(each.input for each in pollables):
            stream = next(filter(None, map(_waits_for, pollables)), None)
            if not (call := stream.ask_host(caller, limits.POLLED_SIZE) if stream else None):
                naps.append(nap_for_input(blocked_since or began))
        if blocked_since:
            raise WouldWait(Stall(min(naps, default=None), call))
        time.sleep(min([*naps, limits.NAP_SECONDS]))
    return ready


@streams.function("input-stream.subscribe output-stream.subscribe")
def subscribe(process: Process, caller: Caller, stream: Stream) -> Pollable:
    return Pollable(0, stream.lease if stream.lease and isinstance(stream.lease.descriptor, Input) else None)


# ---- Reading and writing


def _end_of(stream: Stream) -> Descriptor:
    if not stream.lease:
        raise Failure(_CLOSED)
    descriptor = stream.lease.descriptor
    return Cursor(descriptor, stream.position) if isinstance(descriptor, File) else descriptor


@streams.function("input-stream.blocking-read", "u64", _report)
def blocking_read(process: Process, caller: Caller, stream: InputStream, size: int) -> bytes:
    try:
        data = (end := _end_of(stream)).read(caller, min(size, limits.PIECE_SIZE))
    except OSError:
        stream.lease = None
        raise
    if size and not data:
        stream.lease = None
        raise Failure(_CLOSED)
    caller._pay(len(data) // limits.BYTES_PER_FUEL)
    stream.position = getattr(end, "position", None)
    return data


@streams.function("input-stream.read", "u64", _report)
def read(process: Process, caller: Caller, stream: InputStream, size: int) -> bytes:
    return blocking_read(process, caller, stream, size) if _end_of(stream).is_ready() else b""


@streams.function("input-stream.blocking-skip", "u64", _report)
def blocking_skip(process: Process, caller: Caller, stream: InputStream, size: int) -> int:
    return len(blocking_read(process, caller, stream, size))


@streams.function("input-stream.skip", "u64", _report)
def skip(process: Process, caller: Caller, stream: InputStream, size: int) -> int:
    return len(read(process, caller, stream, size))


@streams.function("output-stream.check-write", "", _report)
def check_write(process: Process, caller: Caller, stream: OutputStream) -> int:
    _end_of(stream)
    return limits.PIECE_SIZE


@streams.function("output-stream.flush output-stream.blocking-flush", "", _report)
def flush(process: Process, caller: Caller, stream: OutputStream) -> None:
    """Each write has been flushed already."""
    _end_of(stream)


@streams.function("output-stream.write output-stream.blocking-write-and-flush", "list<u8>", _report)
def write(process: Process, caller: Caller, stream: OutputStream, data: bytes) -> None:
    """The data was paid for as it left the guest."""
    end, done = _end_of(stream), 0
    try:
        while done < len(data):
            caller._check()
            try:
                done += end.write(caller, data[done : done + limits.PIECE_SIZE])
            except BlockingIOError:  # the guest has been promised room
                time.sleep(limits.NAP_SECONDS)
    except OSError:
        stream.lease = None
        raise
    stream.position = getattr(end, "position", None)


@streams.function("output-stream.write-zeroes output-stream.blocking-write-zeroes-and-flush", "u64", _report)
def write_zeroes(process: Process, caller: Caller, stream: OutputStream, size: int) -> None:
    if size > limits.PIECE_SIZE:
        raise Trap(f"cannot write {size:,} zeroes at once: check-write allows {limits.PIECE_SIZE:,}")
    caller._pay(size // limits.BYTES_PER_FUEL)
    write(process, caller, stream, bytes(size))


@streams.function("output-stream.blocking-splice", "borrow u64", _report)
def blocking_splice(process: Process, caller: Caller, stream: OutputStream, source: InputStream, size: int) -> int:
    _end_of(stream)
    write(process, caller, stream, data := blocking_read(process, caller, source, size))
    return len(data)


@streams.function("output-stream.splice", "borrow u64", _report)
def splice(process: Process, caller: Caller, stream: OutputStream, source: InputStream, size: int) -> int:
    return blocking_splice(process, caller, stream, source, size if _end_of(source).is_ready() else 0)

"""Reading and writing."""

import os
from collections.abc import Callable, Iterable
from errno import EBADF, EINVAL, ESPIPE

from stackyard.wasi import limits
from stackyard.wasi.abi import DIRENT, U32, U64, VECTOR, Rights, failure
from stackyard.wasi.caller import Caller
from stackyard.wasi.calls.registry import call
from stackyard.wasi.descriptors import Cursor, Descriptor, Directory, File
from stackyard.wasi.memory import pieces, records, region, store
from stackyard.wasi.process import Process
from stackyard.wasi.waiting import WouldWait

_Buffers = list[memoryview]
_WHENCE = (os.SEEK_SET, os.SEEK_CUR, os.SEEK_END)


@call("iiii")
def fd_read(process: Process, caller: Caller, number: int, vectors: int, count: int, size_out: int) -> None:
    _transfer(_scatter, process.get(number, Rights.READ), caller, vectors, count, size_out)


@call("iiii")
def fd_write(process: Process, caller: Caller, number: int, vectors: int, count: int, size_out: int) -> None:
    _transfer(_gather, process.get(number, Rights.WRITE), caller, vectors, count, size_out)


@call("iiiIi")
def fd_pread(process: Process, caller: Caller, number: int, vectors: int, count: int, at: int, size_out: int) -> None:
    _transfer(_scatter, Cursor(_seekable(process, number, Rights.READ), at), caller, vectors, count, size_out)


@call("iiiIi")
def fd_pwrite(process: Process, caller: Caller, number: int, vectors: int, count: int, at: int, size_out: int) -> None:
    _transfer(_gather, Cursor(_seekable(process, number, Rights.WRITE), at), caller, vectors, count, size_out)


@call("iIii")
def fd_seek(process: Process, caller: Caller, number: int, distance: int, whence: int, position_out: int) -> None:
    file = _seekable(process, number)
    if whence >= len(_WHENCE):
        raise failure(EINVAL)
    position = file.node.seek(distance - 2**64 if distance >= 2**63 else distance, _WHENCE[whence])
    store(caller, position_out, U64.pack(position))


@call("ii")
def fd_tell(process: Process, caller: Caller, number: int, position_out: int) -> None:
    fd_seek(process, caller, number, 0, _WHENCE.index(os.SEEK_CUR), position_out)


@call("iiiIi")
def fd_readdir(
    process: Process, caller: Caller, number: int, buffer: int, size: int, cookie: int, size_out: int
) -> None:
    listing = process.get_as(number, Directory).listing
    room = region(caller, buffer, size)
    done = 0
    while done < size and (entry := listing.entry_at(caller, cookie)):
        (inode, type_, name), cookie = entry, cookie + 1
        record = (DIRENT.pack(cookie, inode, len(name), type_) + name)[: size - done]  # the rest is asked for again
        room[done : done + len(record)] = record
        done += len(record)
    store(caller, size_out, U32.pack(done))


def _seekable(process: Process, number: int, rights: int = 0) -> File:
    is_directory = isinstance(process.get(number, rights), Directory)
    return process.get_as(number, File, otherwise=EBADF if is_directory else ESPIPE)


def _transfer(
    move: Callable[[Descriptor, Caller, _Buffers, int], int],
    descriptor: Descriptor,
    caller: Caller,
    vectors: int,
    count: int,
    size_out: int,
) -> None:
    """Move all that the vectors describe, or as much as goes without an error or a second wait."""
    done = 0
    for buffers, size in _batches(caller, vectors, count):
        if done and not descriptor.is_ready():
            break
        try:
            moved = move(descriptor, caller, buffers, size)
        except WouldWait:
            if done:
                break
            caller._pay(-count * limits.FUEL_PER_ENTRY)
            raise
        except OSError:
            if done:
                break  # the next call will meet the error again
            raise
        done += moved
        if moved < size:
            break
    store(caller, size_out, U32.pack(done))


def _gather(descriptor: Descriptor, caller: Caller, buffers: _Buffers, size: int) -> int:
    caller._pay(size // limits.BYTES_PER_FUEL)
    return descriptor.write(caller, b"".join(buffers))


def _scatter(descriptor: Descriptor, caller: Caller, buffers: _Buffers, size: int) -> int:
    data = descriptor.read(caller, size)
    caller._pay(len(data) // limits.BYTES_PER_FUEL)
    done = 0
    for buffer in buffers:
        part = data[done : done + len(buffer)]
        buffer[: len(part)] = part
        done += len(part)
    return done


def _batches(caller: Caller, vectors: int, count: int) -> Iterable[tuple[_Buffers, int]]:
    """Buffers to move together, with their total size. All are checked before any is used."""
    if count > limits.VECTORS:
        raise failure(EINVAL)
    caller._pay(count * limits.FUEL_PER_ENTRY)
    ranges = records(caller, vectors, count, VECTOR)
    buffers = [region(caller, address, length) for address, length in ranges if length]
    total = sum(map(len, buffers))
    if total <= limits.PIECE_SIZE:
        return [(buffers, total)]
    if total >= 2**32:  # the guest could not be told how much was moved
        raise failure(EINVAL)
    return (([piece], len(piece)) for buffer in buffers for piece in pieces(caller, buffer))

"""The guest's memory. A range outside it traps, as the specification requires."""

from collections.abc import Iterator
from errno import ENAMETOOLONG
from struct import Struct
from typing import Any

from stackyard.base.errors import Trap
from stackyard.runtime.traps import MESSAGES, Reason
from stackyard.wasi import limits
from stackyard.wasi.abi import failure
from stackyard.wasi.caller import Caller
from stackyard.wasi.resolution import checked_path


def region(caller: Caller, address: int, length: int) -> memoryview:
    """The bytes themselves, to read or to fill."""
    memory = caller.memory.view()
    if address + length > len(memory):
        raise Trap(f"{MESSAGES[Reason.OUTSIDE_MEMORY]}: WASI was given {length:,} bytes at {address:#x}")
    return memory[address : address + length]


def records(caller: Caller, address: int, count: int, layout: Struct) -> Iterator[tuple[Any, ...]]:
    """From a copy: before 3.12.7, CPython crashes if it collects a cycle in which an iterator holds a memoryview."""
    return layout.iter_unpack(bytes(region(caller, address, count * layout.size)))


def load_path(caller: Caller, address: int, length: int) -> bytes:
    if length > limits.PATH_LENGTH:  # before it is copied
        raise failure(ENAMETOOLONG)
    caller._pay(length // limits.BYTES_PER_FUEL)
    return checked_path(region(caller, address, length).tobytes())


def store(caller: Caller, address: int, data: bytes) -> None:
    region(caller, address, len(data))[:] = data


def pieces(caller: Caller, whole: memoryview) -> Iterator[memoryview]:
    for start in range(0, len(whole), limits.PIECE_SIZE):
        caller._check()
        yield whole[start : start + limits.PIECE_SIZE]

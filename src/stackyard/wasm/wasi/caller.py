"""The calling instance, as WASI sees it: a memory, and the limits of the run."""

from typing import Any, Protocol

from stackyard.errors import Trap


class Caller(Protocol):
    @property
    def memory(self) -> Any: ...
    @property
    def _stdout(self) -> Any: ...
    def _pay(self, fuel: int, /) -> None: ...
    def _check(self) -> None: ...
    def _count_output(self, size: int, /) -> None: ...


def memory_holding(caller: Caller, address: int, length: int) -> Any:
    """The caller's memory. A range outside it traps, as the specification requires."""
    memory = caller.memory
    if memory is None:
        raise Trap("this WASI function needs a memory, and the module has none")
    if address + length > len(memory):
        raise Trap(f"out of bounds memory access: WASI was given {length:,} bytes at {address:#x}")
    return memory


def load(caller: Caller, address: int, length: int) -> bytes:
    data: bytes = memory_holding(caller, address, length).read(address, length)
    return data


def store(caller: Caller, address: int, data: bytes) -> None:
    memory_holding(caller, address, len(data)).write(address, data)

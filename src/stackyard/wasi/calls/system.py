"""Arguments, the environment, clocks, randomness and exit; and what a guest lacks: signals, threads and sockets."""

import os
from collections.abc import Sequence
from errno import EAGAIN, ENOTSOCK, ENOTSUP
from itertools import accumulate

from stackyard.base.errors import ProcessExit
from stackyard.wasi import limits
from stackyard.wasi.abi import U32, U64, error_number, failure
from stackyard.wasi.caller import Caller
from stackyard.wasi.calls.registry import call
from stackyard.wasi.memory import pieces, region, store
from stackyard.wasi.process import Process


@call("ii")
def args_sizes_get(process: Process, caller: Caller, count_out: int, size_out: int) -> None:
    _store_sizes(caller, process.arguments, count_out, size_out)


@call("ii")
def args_get(process: Process, caller: Caller, pointers: int, buffer: int) -> None:
    _store_strings(caller, process.arguments, pointers, buffer)


@call("ii")
def environ_sizes_get(process: Process, caller: Caller, count_out: int, size_out: int) -> None:
    _store_sizes(caller, process.environment, count_out, size_out)


@call("ii")
def environ_get(process: Process, caller: Caller, pointers: int, buffer: int) -> None:
    _store_strings(caller, process.environment, pointers, buffer)


def _store_sizes(caller: Caller, strings: Sequence[bytes], count_out: int, size_out: int) -> None:
    caller._pay(len(strings) * limits.FUEL_PER_ENTRY)
    store(caller, count_out, U32.pack(len(strings)))
    store(caller, size_out, U32.pack(sum(map(len, strings))))


def _store_strings(caller: Caller, strings: Sequence[bytes], pointers: int, buffer: int) -> None:
    *starts, end = accumulate(map(len, strings), initial=buffer)
    caller._pay(len(strings) * limits.FUEL_PER_ENTRY + (end - buffer) // limits.BYTES_PER_FUEL)
    store(caller, buffer, b"".join(strings))
    store(caller, pointers, b"".join(map(U32.pack, starts)))


@call("ii")
def clock_res_get(process: Process, caller: Caller, clock: int, resolution_out: int) -> None:
    process.now(clock)
    store(caller, resolution_out, U64.pack(1))


@call("iIi")
def clock_time_get(process: Process, caller: Caller, clock: int, precision: int, time_out: int) -> None:
    store(caller, time_out, U64.pack(process.now(clock)))


@call("ii")
def random_get(process: Process, caller: Caller, buffer: int, length: int) -> None:
    room = region(caller, buffer, length)
    caller._pay(length // limits.BYTES_PER_FUEL)
    for piece in pieces(caller, room):
        piece[:] = os.urandom(len(piece))


@call("")
def sched_yield(process: Process, caller: Caller) -> None:
    caller._check()


@call("i", results="")
def proc_exit(process: Process, caller: Caller, status: int) -> None:
    raise ProcessExit(status - 2**32 if status >= 2**31 else status)  # as the guest wrote it: exit(-1)


@call("i")
def proc_raise(process: Process, caller: Caller, signal: int) -> None:
    raise failure(ENOTSUP)


@call("i", name="thread-spawn")
def thread_spawn(process: Process, caller: Caller, argument: int) -> int:
    """From the module "wasi". A negative result says that no thread could be made."""
    return -error_number(EAGAIN)


@call("iii")
def sock_accept(process: Process, caller: Caller, number: int, *unused: int) -> None:
    _refuse_socket(process, number)


@call("iiiiii")
def sock_recv(process: Process, caller: Caller, number: int, *unused: int) -> None:
    _refuse_socket(process, number)


@call("iiiii")
def sock_send(process: Process, caller: Caller, number: int, *unused: int) -> None:
    _refuse_socket(process, number)


@call("ii")
def sock_shutdown(process: Process, caller: Caller, number: int, *unused: int) -> None:
    _refuse_socket(process, number)


def _refuse_socket(process: Process, number: int) -> None:
    process.get(number)
    raise failure(ENOTSOCK)

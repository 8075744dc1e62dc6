"""In a task, a sleep or a read gives up the thread."""

import asyncio
import io
import os
import pickle
import struct
import time
from pathlib import Path

import pytest
from wasi.guests import Guest

from stackyard import DEFERRED, VM, ConversionError, LimitError, Limits, Trap
from stackyard.wasm import Module, Wasi

CAT = Module(Path(__file__).parent / "programs" / "cat.wat")
CLOCK, READ, MONOTONIC = 0, 1, 1


def cat(vm, stdin):
    output = io.BytesIO()
    return vm.instantiate(CAT, wasi=Wasi(["cat"], stdin=stdin, stdout=output)).exports["_start"], output


def poll(vm, *subscriptions, **grants):
    """The export and its arguments."""
    guest = Guest(vm=vm, **grants)
    guest.poke(1024, b"".join(struct.pack("<QB7xI4xQ8xH6x", 0, *each, 0) for each in subscriptions))
    return guest._exports["poll_oneoff"], 1024, 2048, len(subscriptions), 0


def test_standard_input_is_answered_with_bytes_or_text():
    start, output = cat(vm := VM(), pickle.loads(pickle.dumps(DEFERRED)))
    task = vm.start(start)
    for answer in (b"one ", "twö", b""):
        assert not task.resume()
        [call] = task.waiting
        assert (task.resume(), task.waiting, call.name, call.arguments) == (False, [call], "stdin", (4096,))
        with pytest.raises(ConversionError, match="bytes or text, not int"):
            call.answer(1)
        call.answer(answer)
    assert (task.resume(), output.getvalue().decode()) == (True, "cat\0one twö")


def test_a_failed_read_is_an_error_number():
    guest = Guest(vm=(vm := VM()), stdin=DEFERRED)
    guest.poke(1024, struct.pack("<II", 2048, 10))
    task = vm.start(guest._exports["fd_read"], 0, 1024, 1, 0)
    task.resume()
    task.waiting[0].fail("unplugged")
    assert (task.resume(), task.result) == (True, 29)


def test_deferred_input_needs_a_task():
    with pytest.raises(Trap, match="stdin is DEFERRED"):
        cat(VM(), DEFERRED)[0]()


def test_a_poll_ends_with_an_answer_or_with_its_time():
    vm = VM()
    for nanoseconds in (10**12, 10**7):
        task = vm.start(*poll(vm, (READ, 0, 0), (CLOCK, MONOTONIC, nanoseconds), stdin=DEFERRED))
        assert not task.resume()
        task.waiting[0].answer(b"x") if nanoseconds > 10**9 else time.sleep(0.02)
        assert (task.resume(), task.waiting) == (True, [])


def test_a_sleep_is_sliced_and_costs_the_same():
    function, *arguments = poll(vm := VM(), (CLOCK, MONOTONIC, 30_000_000))
    function(*arguments)
    fuel, task, start, slices = vm.fuel_used, vm.start(function, *arguments), time.monotonic(), 1
    while not task.resume(10**6):
        slices += 1
    assert (slices > 1, time.monotonic() - start >= 0.03, task.fuel_used) == (True, True, fuel)
    assert vm.start(function, *arguments).resume()


@pytest.mark.parametrize("is_async", [False, True])
def test_a_sleep_counts_against_the_timeout(is_async):
    call = poll(vm := VM(Limits(timeout=0.05)), (CLOCK, MONOTONIC, 10**12))
    with pytest.raises(LimitError, match="timeout"):
        asyncio.run(vm.run_async(*call)) if is_async else vm.start(*call).resume()


def test_the_loop_runs_during_a_sleep_and_a_read():
    reader, writer = os.pipe()

    async def main(stream):
        start, output = cat(vm := VM(), stream)
        reading = asyncio.ensure_future(vm.run_async(start))
        sleeping = asyncio.ensure_future(vm.run_async(*poll(vm, (CLOCK, MONOTONIC, 10**12))))
        await asyncio.sleep(0.02)
        os.write(writer, b"late")
        os.close(writer)
        await reading
        fuel = vm.fuel_used
        assert not sleeping.done()
        sleeping.cancel()
        cat(vm, b"late")[0]()
        return output.getvalue(), fuel - vm.fuel_used

    with open(reader, "rb") as stream:
        assert asyncio.run(main(stream)) == (b"cat\0late", 0)

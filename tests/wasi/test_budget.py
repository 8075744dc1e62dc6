"""WASI calls are under the limits of the run."""

import io
import os
import threading

import pytest
from wasi.guests import FOLDER, Guest

from stackyard import VM, Cancelled, LimitError, Limits

FOREVER = (0, 1, 2**63, 0)


def test_the_deadline_ends_a_sleep():
    guest = Guest(vm=VM(Limits(timeout=0.05)))
    with pytest.raises(LimitError, match="timeout"):
        guest.poll(FOREVER)
    assert guest.call("sched_yield") is None


@pytest.mark.parametrize("wait", [lambda guest: guest.read(0), lambda guest: guest.poll((1, 0, 0, 0))])
def test_the_deadline_ends_a_wait_for_input(wait):
    reader, writer = os.pipe()
    with open(reader, "rb") as stream, open(writer, "wb"), pytest.raises(LimitError, match="timeout"):
        wait(Guest(vm=VM(Limits(timeout=0.05)), stdin=stream))


def test_cancelling_ends_a_sleep():
    vm, ended = VM(), threading.Event()
    guest = Guest(vm=vm)

    def keep_cancelling():
        while not ended.wait(0.05):
            vm.cancel()

    threading.Thread(target=keep_cancelling).start()
    try:
        with pytest.raises(Cancelled):
            guest.poll(FOREVER)
    finally:
        ended.set()


@pytest.mark.parametrize("descriptor", [1, 2])
def test_output_counts_towards_its_limit(descriptor):
    output = io.BytesIO()
    guest = Guest(vm=VM(Limits(output=10)), stdout=output, stderr=output)
    assert guest.write(descriptor, b"x" * 10) == 10
    with pytest.raises(LimitError, match="too much output"):
        guest.write(descriptor, b"y" * 11)
    assert output.getvalue() == b"x" * 10


@pytest.mark.parametrize(
    "work",
    [
        lambda guest, size: guest.call("random_get", 0, size * 8),
        lambda guest, size: guest.write(1, bytes(size * 8)),
        lambda guest, size: guest.read(0, size * 8),
        lambda guest, size: guest.transfer("fd_write", 1, [(0, 0)] * size),
        lambda guest, size: guest.poll(*[(0, 1, 0, 0)] * size),
        lambda guest, size: guest.stat("./" * size),
        lambda guest, size: guest.readdir(FOLDER, size=size * 30),
    ],
)
def test_fuel_grows_with_the_work(folder, work):
    for index in range(200):
        (folder / str(index)).touch()
    vm = VM()
    guest = Guest(vm=vm, dirs={"/": folder}, stdin=bytes(2000), stdout=io.BytesIO())
    work(guest, 1)
    little = vm.fuel_used
    work(guest, 101)
    assert vm.fuel_used >= little + 100

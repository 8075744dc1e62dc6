"""Busy guests share the time that they have in each round of an event loop."""

import asyncio
from collections import Counter
from itertools import count

from stackyard import VM, Limits
from stackyard.tasks import awaiting


def test_only_a_few_run_in_each_round_and_none_is_left_out(monkeypatch):
    """By this clock, each slice takes a millisecond."""
    monkeypatch.setattr(awaiting, "monotonic_ns", count(0, 1_000_000).__next__)
    tasks = [VM(Limits(timeout=None)).start("while (true) {}") for _ in range(20)]

    async def watch():
        runs, slices, most = [asyncio.ensure_future(task.resume_async()) for task in tasks], Counter(), 0
        for number in range(60):
            if number == 30:  # some are in line
                for run in runs[:10]:
                    run.cancel()
            before = [task.fuel_used for task in tasks]
            await asyncio.sleep(0)
            moved = [at for at, task in enumerate(tasks) if task.fuel_used != before[at]]
            slices.update(moved)
            most = max(most, len(moved))
        for run in runs:
            run.cancel()
        await asyncio.wait(runs)
        return most, [slices[at] for at in range(10, 20)]

    most, slices = asyncio.run(watch())
    assert 0 < most <= 8
    assert max(slices) - 2 <= min(slices) > 10

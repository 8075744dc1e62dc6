"""Task groups, timeouts and cancel scopes, inside a host's coroutine and around a run."""

import asyncio

import anyio
import pytest
import trio
from stopping import reaches

from stackyard import VM, Cancelled, Error, Limits

pytestmark = pytest.mark.filterwarnings("error")
calls = pytest.mark.parametrize("call", ["host(1)", "parallel([1, 2], host)[0]"], ids=["alone", "parallel"])


async def fail():
    await asyncio.sleep(0)
    raise ValueError("sold out")


async def group_fails_at_its_end():
    async with asyncio.TaskGroup() as group:
        group.create_task(fail())
        group.create_task(asyncio.sleep(60))


async def group_fails_in_its_body():
    async with asyncio.TaskGroup() as group:
        group.create_task(fail())
        await asyncio.sleep(60)


async def recovers():
    for _ in range(2):
        try:
            await group_fails_at_its_end()
        except* ValueError:
            pass
    return "recovered"


async def times_out():
    async with asyncio.timeout(0):
        await asyncio.sleep(60)


async def recovers_and_times_out():
    await recovers()
    await times_out()


async def recovers_and_fails():
    await recovers()
    await fail()


async def anyio_group_fails():
    async with anyio.create_task_group() as group:
        group.start_soon(fail)
        group.start_soon(anyio.sleep, 60)


async def anyio_times_out():
    with anyio.fail_after(0):
        await anyio.sleep(60)


async def anyio_moves_on():
    with anyio.move_on_after(0):
        await anyio.sleep(60)
    return "moved on"


def granting(host, timeout=10):
    vm = VM(Limits(timeout=timeout))
    vm["host"] = lambda n: host()
    return vm


@calls
@pytest.mark.parametrize(
    "host",
    [
        group_fails_at_its_end,
        group_fails_in_its_body,
        recovers,
        times_out,
        recovers_and_times_out,
        recovers_and_fails,
        anyio_group_fails,
        anyio_times_out,
        anyio_moves_on,
    ],
)
def test_the_script_gets_what_a_plain_await_would(call, host):
    try:
        expected = asyncio.run(host())
    except Exception as error:
        expected = f"{type(error).__name__}: {error}".removesuffix(": ")
    script = f"map([1, 2], n => {{ try {{ return {call}; }} catch (e) {{ return e.message; }} }})"
    assert asyncio.run(granting(host).run_async(script)) == [expected] * 2


async def recovers_and_hangs():
    await recovers()
    await asyncio.sleep(60)


async def hangs_in_a_group_that_cleans_up_badly():
    async def child():
        try:
            await asyncio.sleep(60)
        finally:
            raise OSError("cannot roll back")

    async with asyncio.TaskGroup() as group:
        group.create_task(child())


async def hangs_in_anyio():
    async with anyio.create_task_group() as group:
        group.start_soon(anyio.sleep, 60)


hanging = pytest.mark.parametrize("host", [recovers_and_hangs, hangs_in_a_group_that_cleans_up_badly, hangs_in_anyio])


@calls
@hanging
def test_the_runs_own_timeout_is_a_limit(call, host):
    with reaches("timeout"):
        asyncio.run(granting(host, 0.05).run_async(f"while (true) try {{ {call}; }} catch (e) {{}}"))


@calls
@hanging
@pytest.mark.parametrize("by", ["asyncio", "vm"])
def test_cancelling_from_outside_still_cancels(call, host, by):
    async def main():
        running = asyncio.ensure_future(vm.run_async(f"while (true) try {{ {call}; }} catch (e) {{ caught = e; }}"))
        await asyncio.sleep(0.02)
        (running if by == "asyncio" else vm).cancel()
        await running

    vm = granting(host)
    vm["caught"] = None
    with pytest.raises((asyncio.CancelledError, ExceptionGroup) if by == "asyncio" else Cancelled):
        asyncio.run(main())
    assert vm["caught"] is None


@calls
def test_a_shielded_clean_up_finishes_before_a_cancel_scope_around_the_run_does(call):
    async def host():
        try:
            scope.cancel()
            await anyio.sleep(60)
        finally:
            with anyio.CancelScope(shield=True):
                await anyio.sleep(0.01)
                events.append("cleaned up")

    async def main():
        nonlocal scope
        with anyio.CancelScope() as scope:
            await granting(host).run_async(call)
        events.append(scope.cancelled_caught)

    scope, events = None, []
    asyncio.run(main())
    assert events == ["cleaned up"] * (1 + call.startswith("parallel")) + [True]


def test_a_timeout_around_the_run_still_works_after_a_group_has_failed():
    async def main():
        async with asyncio.timeout(0.05):
            await granting(recovers_and_hangs).run_async("host(1)")

    with pytest.raises(TimeoutError):
        asyncio.run(main())


def test_without_asyncio_the_error_says_that_it_is_needed(vm):
    task = vm.start("1 + 1")
    for attempt in (lambda: trio.run(vm.run_async, "1"), lambda: trio.run(task.resume_async)):
        with pytest.raises(Error, match="need asyncio"):
            attempt()
    with pytest.raises(Error, match="need asyncio"):
        vm.run_async("1").send(None)
    assert (task.resume(), task.result, asyncio.run(vm.run_async("3"))) == (True, 2, 3)

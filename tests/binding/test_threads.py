"""Threads, cancelling and Ctrl-C."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from expectations import make_vm
from stopping import FOREVER

from stackyard import VM, Cancelled, Error, Limits, compile

ENDLESS = {"loop": FOREVER, "built-in": "var a = [1]; for (i in range(60)) a = [a, a]; a in range(1e6); str(a);"}


def start_thread_from_script(vm, action):
    """Grants `began()`, shortly after which `action` happens on another thread."""
    vm["began"] = lambda: threading.Timer(0.01, action).start()


@pytest.mark.parametrize("script", ENDLESS)
def test_cancel_from_another_thread(tier, script):
    vm = make_vm(tier)
    start_thread_from_script(vm, vm.cancel)
    with pytest.raises(Cancelled) as caught:
        vm.run("began();" + ENDLESS[script])
    assert caught.value.frames
    assert vm.run("1 + 1") == 2


def test_close_from_another_thread(tier):
    vm = make_vm(tier)
    start_thread_from_script(vm, vm.close)
    with pytest.raises(Cancelled):
        vm.run("began();" + FOREVER)
    assert vm._engine.statistics()[0] == 0


def test_cancel_from_a_host_function(vm):
    vm["cancel"] = vm.cancel
    with pytest.raises(Cancelled):
        vm.run("var went_on = false; try { cancel(); } catch (e) {} went_on = true;")
    assert vm["went_on"] is False


def test_cancel_with_nothing_running_does_nothing(vm):
    vm.cancel()
    assert vm.run("var n = 0; while (n < 1e6) n += 1; n") == 10**6


@pytest.mark.parametrize("script", ENDLESS)
def test_ctrl_c(tier, script):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("Python handles signals on the main thread only")
    vm = make_vm(tier)
    start_thread_from_script(vm, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        vm.run("began();" + ENDLESS[script])
    assert vm.run("1 + 1") == 2


def test_threads_take_turns_with_one_vm(vm):
    vm["same"] = lambda value: value
    vm.run("""
        var count = 0;
        fn bump(n) { let before = count; for (i in range(30000)) [i]; count = same(before) + 1; return [n, bump]; }
    """)
    with ThreadPoolExecutor(4) as pool:
        assert [n for n, _ in pool.map(vm["bump"], range(100))] == list(range(100))
    assert vm["count"] == 100


def test_a_busy_thread_does_not_starve_another():
    vm, began = VM(Limits(timeout=2), jit="off"), threading.Event()
    vm["began"], vm["wanted"] = began.set, True
    work = vm.run("fn () { began(); for (i in range(2000000)) {} return wanted; }")

    def hog():
        return next(calls for calls in range(1000) if not work())

    with ThreadPoolExecutor(1) as pool:
        calls = pool.submit(hog)
        began.wait()
        vm["wanted"] = False
    assert calls.result() < 50


def test_threads_that_wait_for_each_other_get_an_error():
    vm, errors = VM(Limits(timeout=0.05)), []
    with ThreadPoolExecutor(1) as pool:
        vm["elsewhere"] = lambda: errors.append(pool.submit(vm.run, "1").exception())
        with pytest.raises(Error):
            vm.run("elsewhere()")
    assert "in use by another thread" in str(errors[0])
    assert vm.run("1 + 1") == 2


def test_separate_vms_run_at_the_same_time():
    """Each would hold the GIL for good if running did not let go of it, and nothing could cancel them."""
    vms, running = [VM(), VM()], threading.Barrier(3)
    with ThreadPoolExecutor(2) as pool:
        for vm in vms:
            vm["began"] = running.wait
        runs = [pool.submit(vm.run, "began();" + FOREVER) for vm in vms]
        running.wait()
        assert VM().run("len(range(1e6))") == 10**6
        for vm in vms:
            vm.cancel()
    assert [type(run.exception()) for run in runs] == [Cancelled, Cancelled]


def test_one_program_serves_many_threads():
    program = compile("var sum = 0; for (i in range(n * 10000)) sum += len([i]); sum")

    def work(n):
        (vm := VM())["n"] = n
        return vm.run(program)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(20))) == [n * 10_000 for n in range(20)]


def test_a_task_moves_between_threads(tier):
    task = make_vm(tier).start("fn sum(n) { return n == 0 ? 0 : n + sum(n - 1); } sum(2000)")
    finished = False
    while not finished:
        with ThreadPoolExecutor(1) as pool:
            finished = pool.submit(task.resume, 3000).result()
    assert task.result == 2001000

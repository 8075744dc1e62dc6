"""A child process has only the thread that forked."""

import pytest
from commands import python

START = """
import os, sys, threading, time, warnings
from stackyard import VM, Error, Limits
warnings.simplefilter("ignore", DeprecationWarning)
vm, began, release = VM(Limits(timeout=None)), threading.Event(), threading.Event()
vm["began"], vm["wait"] = began.set, release.wait

def report():
    try:
        print(vm.run("1 + 1"), flush=True)
    except Error as error:
        print(error, flush=True)

def in_another_thread(action):
    (thread := threading.Thread(target=action)).start()
    thread.join()
"""


@pytest.mark.parametrize("script", ["began(); wait();", "began(); while (true) [1];"])
def test_a_call_that_was_left_behind_is_named_as_the_cause(script):
    code = f"""
def run():
    try:
        vm.run({script!r})
    except Error:
        pass
(thread := threading.Thread(target=run)).start()
began.wait()
if not os.fork():
    report()
    in_another_thread(report)  # it is given the id of the one that is gone
    vm.close()
    del vm
    vm = VM()
    report()
    sys.exit()
assert not os.wait()[1]
vm.cancel(), release.set(), thread.join()
report()"""
    *refusals, fresh, parents = python(START + code).splitlines()
    assert [line.startswith("the process forked while another thread") for line in refusals] == [True, True]
    assert (fresh, parents) == ("2", "2")


def test_a_host_function_forks_while_other_threads_are_in_line():
    code = """
def fork():
    for thread in waiting:
        thread.start()
    time.sleep(0.1)
    return os.fork()
waiting = [threading.Thread(target=lambda: list(vm)) for _ in range(3)]
vm["fork"] = fork
if not vm.run("fork()"):
    report()
    in_another_thread(report)
    os._exit(0)
print(os.wait()[1])"""
    assert python(START + code) == "2\n2\n0\n"

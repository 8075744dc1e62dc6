"""Runs a scenario once for each allocation that it makes: that one is refused, and a collection comes before each."""

import gc
import io
import sys
import weakref
from typing import NamedTuple

from expectations import make_vm

from stackyard import Error, LimitError, Limits
from stackyard._runtime import jit
from stackyard.runtime.layout import CACHE_WAYS

NEVER = 2**62
SLACK = 1024
"""Bytes. A table of names or handles may have grown at another moment, and so to another size."""


class Attempt(NamedTuple):
    output: str
    result: object
    """Or the error as text, or MemoryError for the memory limit."""
    objects: int
    bytes: int
    """These two are what the VM holds afterwards."""
    allocations: int

    @property
    def outcome(self):
        return self.output, self.result


def stressed_vm(tier="interpreter", **options):
    vm = make_vm(tier, Limits(timeout=None, depth=300), **options)
    vm._engine.stress(True, 0)
    return vm


def attempt(scenario, vm, failing=NEVER):
    output = vm._services.stdout = io.StringIO()
    vm._engine.stress(True, failing)
    try:
        result = scenario(vm)
    except Error as error:
        result = MemoryError if isinstance(error, LimitError) and error.limit == "memory" else repr(error)
    for _ in range(2):  # each heap's garbage can keep some of the other's alive
        gc.collect()
        objects, bytes, held_values, has_open_fiber, until_failure = vm._engine.audit()
    vm._engine.stress(True, 0)
    assert (held_values, has_open_fiber) == (0, False), f"allocation {failing}"
    return Attempt(output.getvalue(), result, objects, bytes, failing - until_failure)


def check_recovery(scenario, vm, failing, usual):
    """The failure is reported, and the VM then does as in the `usual` attempts. Returns both of its own."""
    failed, retried, note = attempt(scenario, vm, failing), attempt(scenario, vm), f"allocation {failing}"
    assert failed.result is MemoryError, note
    assert usual[0].output.startswith(failed.output), note
    assert retried.outcome in [each.outcome for each in usual], note
    return failed, retried


def holds_no_more(attempts, usual):
    most_objects, most_bytes = max(each.objects for each in usual), max(each.bytes for each in usual) + SLACK
    return all(each.objects <= most_objects and each.bytes <= most_bytes for each in attempts)


def fail_each_in_a_new_vm(scenario, *, shared=(), **options):
    """This reaches what a VM does only once. `shared` are objects that the VM is given, and must let go of.

    Returns what the scenario comes to when nothing fails.
    """
    with stressed_vm(**options) as vm:
        usual = attempt(scenario, vm), attempt(scenario, vm)
    assert usual[0].allocations
    references = list(map(sys.getrefcount, shared))
    for failing in range(1, usual[0].allocations + 1):
        with stressed_vm(**options) as vm:
            assert holds_no_more(check_recovery(scenario, vm, failing, usual), usual), f"allocation {failing}"
        assert vm._engine.statistics()[0] == 0, f"allocation {failing}"
    services = weakref.ref(vm._services)
    del vm
    assert services() is None
    assert list(map(sys.getrefcount, shared)) == references
    return usual[0].result


def fail_each_in_one_vm(scenario, vm, tries=3):
    """For compiled code, which takes too long to make afresh. Returns what the scenario comes to."""
    usual = [attempt(scenario, vm) for _ in range(CACHE_WAYS + 1)]  # until the caches hold all that they can
    assert (machine_code := jit.machine_code_bytes(vm._engine))
    assert usual[-1].allocations
    for failing in range(1, usual[-1].allocations + 1):
        check_recovery(scenario, vm, failing, usual)
    if not holds_no_more([attempt(scenario, vm) for _ in usual][-1:], usual):
        assert tries > 1
        assert jit.machine_code_bytes(vm._engine) != machine_code  # new code keeps the closures that it names
        fail_each_in_one_vm(scenario, vm, tries - 1)
    return usual[0].result

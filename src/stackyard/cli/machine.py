"""The VM that a command's options ask for, and what `--stats` says of it."""

from stackyard.base.limits import Limits
from stackyard.cli.exits import print_to_stderr
from stackyard.cli.options import Options
from stackyard.embedding.inside import Inside
from stackyard.embedding.vm import VM


def make_vm(options: Options, is_for_stepping: bool = False) -> VM:
    limits = Limits(options.fuel, options.timeout, options.memory, options.depth, output=None)
    vm = VM(limits, "off" if is_for_stepping else options.jit, cache=True, guard_pages=options.guard_pages)
    Inside(vm).show_jit(options.show_jit)
    return vm


def print_statistics(vm: VM) -> None:
    _, peak, collections = Inside(vm).heap_statistics()
    print_to_stderr(f"fuel: {vm.fuel_used}\npeak memory: {peak} bytes\ncollections: {collections}")
    print_to_stderr(Inside(vm).jit_summary())

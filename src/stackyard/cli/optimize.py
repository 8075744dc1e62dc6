"""`mlr optimize`."""

import sys

from stackyard.base.errors import Error, exit_status
from stackyard.cli.exits import Exit
from stackyard.cli.guests import Optimizable
from stackyard.cli.inputs import compile_input, read_program
from stackyard.cli.machine import make_vm
from stackyard.cli.options import Options, refuse
from stackyard.cli.progress import progress_bar


def main(options: Options) -> int:
    program, arguments = read_program(options)
    guest = compile_input(program, options)
    if not isinstance(guest, Optimizable):
        refuse(f"{program.name} is a script, and only WebAssembly can be optimised ahead of time")
    options.jit = "baseline"  # optimised code takes no samples
    vm, status = make_vm(options), Exit.OK
    try:
        if call := guest.prepare(vm, arguments):
            call.run(vm)
    except Error as error:
        if (own_status := exit_status(error)) is None:
            raise
        status = own_status % 256
    if sys.stdout:
        sys.stdout.flush()
    with progress_bar() as progress:
        guest.optimize(options.guard_pages, progress)
    return status

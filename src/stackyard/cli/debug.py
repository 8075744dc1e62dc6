"""`mlr debug`."""

import os
from collections.abc import Sequence

from stackyard.base.errors import CompileError, Halt
from stackyard.cli.exits import Exit, Failure, print_error, print_note, status_of
from stackyard.cli.guests import Guest
from stackyard.cli.inputs import compile_input, read, read_program
from stackyard.cli.machine import make_vm
from stackyard.cli.options import Options, refuse
from stackyard.cli.stepping import run_stepping
from stackyard.tools.debugger.commands import Quit, Restart
from stackyard.tools.debugger.session import Debugger


def main(options: Options) -> int:
    if options.e is None and options.operands[:1] in ([], ["-"]):
        refuse("`mlr debug` needs a file, since it reads its commands from standard input")
    program, arguments = read_program(options)
    guest, debugger = compile_input(program, options), None
    while True:
        debugger = Debugger(make_vm(options, is_for_stepping=True), guest.chunks, earlier=debugger)
        try:
            return _run(guest, debugger, arguments)
        except Restart:
            if options.e is None and os.path.isfile(program.name):
                guest = _edited(program.name, options) or guest


def _run(guest: Guest, debugger: Debugger, arguments: Sequence[str]) -> int:
    try:
        with debugger.catching_interrupts():
            run_stepping(guest, debugger.stepper, arguments)
    except Quit:
        return Exit.OK
    except Halt as error:
        print_error(error)
        debugger.examine_failure()
        return status_of(error)
    print("The program has finished.")
    debugger.offer_restart()
    return Exit.OK


def _edited(path: str, options: Options) -> Guest | None:
    """The program as it is now, if that can run."""
    try:
        guest = compile_input(read(path, options), options)
        guest.check()
    except (CompileError, Failure) as error:
        print_error(error)
        print_note("restarting the program as it was")
        return None
    return guest

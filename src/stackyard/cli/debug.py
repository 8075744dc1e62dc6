"""`mlr debug`."""

from stackyard.base.errors import Halt
from stackyard.cli.exits import Exit, print_error, status_of
from stackyard.cli.inputs import compile_input, read_program
from stackyard.cli.machine import make_vm
from stackyard.cli.options import Options, refuse
from stackyard.cli.stepping import run_stepping
from stackyard.tools.debugger.commands import Quit
from stackyard.tools.debugger.session import Debugger


def main(options: Options) -> int:
    if options.e is None and options.operands[:1] in ([], ["-"]):
        refuse("`mlr debug` needs a file, since it reads its commands from standard input")
    program, arguments = read_program(options)
    guest, vm = compile_input(program, options), make_vm(options, is_for_stepping=True)
    debugger = Debugger(vm, guest.chunks)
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
    return Exit.OK

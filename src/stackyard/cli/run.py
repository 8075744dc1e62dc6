"""`mlr run`."""

from stackyard.cli.exits import Exit
from stackyard.cli.inputs import compile_input, read_program
from stackyard.cli.machine import make_vm, print_statistics
from stackyard.cli.options import Options


def main(options: Options) -> int:
    program, arguments = read_program(options)
    guest = compile_input(program, options)
    if options.dump:
        from stackyard.bytecode.disassembler import list_chunk

        print(*map(list_chunk, guest.chunks()), sep="\n\n", flush=True)
    vm = make_vm(options, is_for_stepping=options.trace)
    try:
        if options.trace:
            from stackyard.cli.stepping import run_stepping
            from stackyard.tools.stepping import Stepper
            from stackyard.tools.trace import Tracer

            run_stepping(guest, Stepper(vm, Tracer().observe), arguments)
        elif call := guest.prepare(vm, arguments):
            call.run(vm)
    finally:
        if options.stats:
            print_statistics(vm)
    return Exit.OK

"""`mlr run`."""

from stackyard.cli.exits import Exit, print_aside
from stackyard.cli.inputs import compile_input, read_program
from stackyard.cli.options import Options
from stackyard.limits import Limits
from stackyard.vm import VM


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


def make_vm(options: Options, is_for_stepping: bool = False) -> VM:
    limits = Limits(options.fuel, options.timeout, options.memory, options.depth, output=None)
    vm = VM(limits, "off" if is_for_stepping else options.jit)
    vm._services.tiering.show, vm._services.tiering.uses_disk_cache = options.show_jit, True
    return vm


def print_statistics(vm: VM) -> None:
    _, peak, collections = vm._engine.statistics()
    print_aside(f"fuel: {vm.fuel_used}\npeak memory: {peak} bytes\ncollections: {collections}")
    print_aside(vm._services.tiering.summary(vm._engine))

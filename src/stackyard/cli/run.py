"""`mlr run`."""

import sys
import time
from collections.abc import Sequence

from stackyard.cli.exits import Exit
from stackyard.cli.inputs import compile_input, read_program
from stackyard.cli.options import Options
from stackyard.importers import FileModules
from stackyard.limits import Limits
from stackyard.program import Program
from stackyard.vm import VM


def main(options: Options) -> int:
    program, arguments = read_program(options)
    script = compile_input(program, options)
    if options.dump:
        from stackyard.bytecode.disassembler import disassemble

        print(disassemble(script))
    vm = make_vm(options)
    grant_to_script(vm, options, arguments)
    try:
        vm._engine.execute(vm._link(Program(script, program.lang)))
    finally:
        if options.stats:
            print_statistics(vm)
    return Exit.OK


def make_vm(options: Options) -> VM:
    vm = VM(Limits(options.fuel, options.timeout, options.memory, options.depth, output=None), options.jit)
    vm._services.tiering.serve_command(options.show_jit)
    return vm


def grant_to_script(vm: VM, options: Options, arguments: Sequence[str]) -> None:
    """What a script has under `mlr`, and does not have when it is embedded."""
    start = time.perf_counter()
    vm._services.importer = FileModules(options.short_circuit)
    vm["clock"] = lambda: time.perf_counter() - start
    vm["args"] = [argument.encode(errors="surrogateescape").decode(errors="replace") for argument in arguments]
    vm["read_line"] = _read_line


def _read_line() -> str | None:
    if sys.stdout:
        sys.stdout.flush()  # the script may have printed a prompt
    line = sys.stdin.buffer.readline().decode(errors="replace") if sys.stdin else ""
    return line.removeprefix("\ufeff").removesuffix("\n").removesuffix("\r") if line else None


def print_statistics(vm: VM) -> None:
    _, peak, collections = vm._engine.statistics()
    if sys.stdout:
        sys.stdout.flush()
    print(f"fuel: {vm.fuel_used}\npeak memory: {peak} bytes\ncollections: {collections}", file=sys.stderr)
    print(vm._services.tiering.summary(vm._engine), file=sys.stderr)

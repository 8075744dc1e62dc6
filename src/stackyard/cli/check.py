"""`mlr check`: compile each file and report its faults."""

from stackyard.base.errors import Error
from stackyard.cli.exits import Exit, Failure, print_error, status_of
from stackyard.cli.inputs import compile_input, read, read_only_program
from stackyard.cli.options import Options


def main(options: Options) -> int:
    status = Exit.OK
    for path in options.operands if options.e is None and options.operands else [None]:
        try:
            program = read_only_program(options) if path is None else read(path, options)
            compile_input(program, options).check()
        except (Error, Failure) as error:
            print_error(error)
            status = max(status, status_of(error))
    return status

"""`mlr check`: report each file's errors and warnings."""

import sys

from stackyard.base.errors import Error
from stackyard.base.report import Report
from stackyard.cli.exits import Exit, Failure, print_error, print_note, print_to_stderr, status_of, wants_colour
from stackyard.cli.guests import Input
from stackyard.cli.inputs import compile_input, read, read_only_program
from stackyard.cli.options import Options
from stackyard.embedding.check import check
from stackyard.runtime.builtins import GRANTED_BY_MLR


def main(options: Options) -> int:
    status = Exit.OK
    for path in options.operands if options.e is None and options.operands else [None]:
        try:
            program = read_only_program(options) if path is None else read(path, options)
            if program.lang in ("minilang", "lox"):
                status = max(status, _check_script(program, options))
            else:
                compile_input(program, options).check()
        except (Error, Failure) as error:
            print_error(error)
            status = max(status, status_of(error))
    return status


def _check_script(script: Input, options: Options) -> int:
    names = [*GRANTED_BY_MLR, *",".join(options.names).replace(",", " ").split()] if options.names else None
    problems, report = check(script.data, names, name=script.name, lang=script.lang), Report(wants_colour(sys.stderr))
    for problem in problems:
        report.fault(problem.message, problem, problem.severity)
    if problems:
        print_to_stderr(str(report))
    has_errors = any(problem.severity == "error" for problem in problems)
    if has_errors and script.doubt:
        print_note(script.doubt)
    return Exit.DOES_NOT_COMPILE if has_errors or (problems and options.strict) else Exit.OK

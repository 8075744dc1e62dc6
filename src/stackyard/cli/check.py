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
    status, schema = Exit.OK, None if options.schema is None else _read_schema(options.schema)
    for path in options.operands if options.e is None and options.operands else [None]:
        try:
            program = read_only_program(options) if path is None else read(path, options)
            if program.lang in ("minilang", "lox"):
                status = max(status, _check_script(program, schema, options))
            else:
                compile_input(program, options).check()
        except (Error, Failure) as error:
            print_error(error)
            status = max(status, status_of(error))
    return status


def _read_schema(path: str) -> object:
    from stackyard.schemas.json_schema import read_json_schema

    try:
        return read_json_schema(path)
    except ValueError as error:
        raise Failure(Exit.CANNOT_READ, str(error)) from None


def _check_script(script: Input, schema: object, options: Options) -> int:
    names = [*GRANTED_BY_MLR, *",".join(options.names).replace(",", " ").split()] if options.names or schema else None
    problems = check(script.data, names, schema=schema, name=script.name, lang=script.lang)
    report = Report(wants_colour(sys.stderr))
    for problem in problems:
        report.fault(problem.message, problem, problem.severity)
    if problems:
        print_to_stderr(str(report))
    has_errors = any(problem.severity == "error" for problem in problems)
    if has_errors and script.doubt:
        print_note(script.doubt)
    return Exit.DOES_NOT_COMPILE if has_errors or (problems and options.strict) else Exit.OK

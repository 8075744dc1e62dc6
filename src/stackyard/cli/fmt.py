"""`mlr fmt`: format scripts in place."""

import sys

from stackyard.base.errors import Error
from stackyard.base.escaping import escape
from stackyard.cli.exits import Exit, Failure, print_error, status_of
from stackyard.cli.inputs import read
from stackyard.cli.options import Options, refuse
from stackyard.cli.outputs import replace_file, write_standard_output
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.tools.formatter import format_file


def main(options: Options) -> int:
    if not options.operands and sys.stdin and sys.stdin.isatty():
        refuse("`mlr fmt` needs a file")
    status = Exit.OK
    for path in options.operands or ["-"]:
        try:
            status = max(status, _format(path, options))
        except (Error, Failure) as error:
            print_error(error)
            status = max(status, status_of(error))
    return status


def _format(path: str, options: Options) -> int:
    script = read(path, options)
    if script.lang not in DIALECTS:
        raise Failure(Exit.USAGE, f"cannot format {script.name}: it is neither MiniLang nor Lox")
    formatted = format_file(script.name, script.data, script.lang)
    if options.check:
        if formatted != script.data:
            print(f"{escape(script.name)} is not formatted")
            return Exit.NOT_FORMATTED
    elif path == "-":
        write_standard_output(formatted)
    elif formatted != script.data:
        replace_file(path, formatted)
    return Exit.OK

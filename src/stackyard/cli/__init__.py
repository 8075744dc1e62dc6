"""The `mlr` command. Each subcommand is a module here with a `main(options)`, imported only when it is used."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from stackyard.base.errors import Error, exit_status
from stackyard.cli.exits import Exit, Failure, print_error, silence, status_of
from stackyard.cli.options import Options, parse

_OPTIONAL = {
    "prompt_toolkit": "prompt_toolkit Pygments",
    "pygments": "Pygments",
    **dict.fromkeys(["pygls", "lsprotocol"], "'pygls>=2,<3'"),
}
"""What an installation may lack, and the packages to add."""


def command() -> NoReturn:
    """An orderly exit would only free memory, and wait for the JIT to finish its work."""
    status = main(sys.argv[1:])
    with suppress(OSError, AttributeError):
        sys.stderr.flush()
    os._exit(status)


def main(arguments: Sequence[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # An ASCII locale is nearly always an unset one, as under cron.
            stream.reconfigure(encoding="utf-8" if stream.encoding == "ascii" else None, errors="backslashreplace")
    try:
        try:
            return _run_command(arguments)
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except OSError as error:
        silence(sys.stdout)
        if isinstance(error, BrokenPipeError):
            return Exit.BROKEN_PIPE
        print_error(Failure(Exit.CANNOT_WRITE, f"cannot write the output: {error.strerror}"))
        return Exit.CANNOT_WRITE


def _run_command(arguments: Sequence[str]) -> int:
    try:
        options = parse(arguments)
        name = "repl" if _wants_repl(options) else options.command
        status: int = __import__(f"{__name__}.{name}", fromlist=["main"]).main(options)
        return status
    except (Error, Failure) as error:
        if (own_status := exit_status(error)) is not None:
            return own_status % 256
        print_error(error)
        return status_of(error)
    except ModuleNotFoundError as error:
        if (library := (error.name or "").partition(".")[0]) not in _OPTIONAL:
            raise
        print_error(Failure(Exit.LACKS_LIBRARY, f"this needs {library}; run: pip install {_OPTIONAL[library]}"))
        return Exit.LACKS_LIBRARY
    except MemoryError:
        print_error(Failure(Exit.RUN_FAILED, "out of memory"))
        return Exit.RUN_FAILED


def _wants_repl(options: Options) -> bool:
    has_no_program = options.command == "run" and options.e is None and not options.operands
    return has_no_program and options.lang in (None, "minilang", "lox") and bool(sys.stdin and sys.stdin.isatty())

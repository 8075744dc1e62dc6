"""`mlr sandbox`."""

import os
import sys
from pathlib import Path

from stackyard.base.limits import Limits
from stackyard.cli.exits import Exit, Failure, print_error
from stackyard.cli.inputs import read
from stackyard.cli.options import Options, refuse
from stackyard.cli.progress import progress_bar
from stackyard.sandbox.image import file_of
from stackyard.sandbox.sandbox import Sandbox
from stackyard.sandbox.shelf import write_whole


def main(options: Options) -> int:
    if len(options.operands) > (options.c is None):
        refuse("`mlr sandbox` takes one program")
    if list(options.operands) == ["build"] and not options.has_double_dash:
        return _build(options)
    if options.o is not None:
        refuse("-o applies only to `mlr sandbox build`")
    code = _code(options)
    limits = Limits(options.fuel, options.timeout, options.memory, output=None)
    result = _sandbox(options).session(limits=limits).run(code)
    print(result.stdout, end="")
    if result.value is not None and options.c is not None:
        sys.set_int_max_str_digits(0)
        print(repr(result.value))
    if sys.stderr:
        print(result.stderr, end="", file=sys.stderr)
    if result.error:
        print_error(result.error)
    return Exit.RUN_FAILED if result.error else Exit.OK


def _sandbox(options: Options) -> Sandbox:
    return Sandbox(options.package, options.preload, options.image, options.guard_pages)


def _code(options: Options) -> str:
    if options.c is not None:
        return options.c
    if not options.operands and sys.stdin and sys.stdin.isatty():
        refuse("`mlr sandbox` needs a file, or -c CODE")
    program = read(options.operands[0] if options.operands else "-", options)
    try:
        return program.data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise Failure(Exit.CANNOT_READ, f"{program.name} is not UTF-8, at byte {error.start}") from None


def _build(options: Options) -> int:
    sandbox = _sandbox(options)
    if options.o is not None:
        _write_image(sandbox, options.o, with_code=False)  # so that a bad path is not found only minutes later
    if not options.no_optimize:
        with progress_bar() as progress:
            sandbox.optimize(progress)
        if options.o is not None:
            _write_image(sandbox, options.o, with_code=True)
    return Exit.OK


def _write_image(sandbox: Sandbox, path: str, *, with_code: bool) -> None:
    try:
        write_whole(Path(path), file_of(sandbox._image, with_code=with_code), Path(f"{path}.{os.getpid()}"))
    except OSError as error:
        raise Failure(Exit.CANNOT_WRITE, f"cannot write {path}: {error.strerror}") from None

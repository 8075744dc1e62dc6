"""Writing the file that `-o` names."""

import os
import sys

from stackyard.cli.exits import Exit, Failure
from stackyard.cli.guests import Input
from stackyard.cli.options import refuse


def write_output(path: str, data: bytes, program: Input) -> None:
    """`-` is standard output."""
    if path == "-":
        sys.stdout.buffer.write(data)
        return
    if os.path.realpath(path) == os.path.realpath(program.name):
        refuse(f"the output would overwrite {program.name}")
    try:
        with open(path, "wb") as file:
            file.write(data)
    except OSError as error:
        raise Failure(Exit.CANNOT_WRITE, f"cannot write {path}: {error.strerror}") from None

"""`mlr build`: assemble WebAssembly text into a binary."""

import os
import sys

from stackyard.cli.exits import Exit, Failure
from stackyard.cli.inputs import read_only_program
from stackyard.cli.options import Options, refuse
from stackyard.decoding import WASM_MAGIC, decode_source
from stackyard.wasm.load import load


def main(options: Options) -> int:
    program = read_only_program(options)
    if program.data.startswith(WASM_MAGIC):
        refuse(f"{program.name} is a binary already")
    if options.o is None and options.operands[:1] in ([], ["-"]):
        refuse("`mlr build` needs -o to say where standard input's module goes")
    path = options.o or os.path.splitext(program.name)[0] + ".wasm"
    if os.path.realpath(path) == os.path.realpath(program.name):
        refuse(f"the binary would overwrite {program.name}")
    binary = load(decode_source(program.name, program.data)).description.binary
    if path == "-":
        sys.stdout.buffer.write(binary)
        return Exit.OK
    try:
        with open(path, "wb") as file:
            file.write(binary)
    except OSError as error:
        raise Failure(Exit.CANNOT_WRITE, f"cannot write {path}: {error.strerror}") from None
    return Exit.OK

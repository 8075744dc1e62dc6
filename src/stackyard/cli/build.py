"""`mlr build`: assemble WebAssembly text into a binary."""

import os

from stackyard.base.decoding import WASM_MAGIC, decode_source
from stackyard.cli.exits import Exit
from stackyard.cli.inputs import read_only_program
from stackyard.cli.options import Options, refuse
from stackyard.cli.outputs import write_output
from stackyard.frontends.wasm.load import load


def main(options: Options) -> int:
    program = read_only_program(options)
    if program.data.startswith(WASM_MAGIC):
        refuse(f"{program.name} is a binary already")
    if options.o is None and options.operands[:1] in ([], ["-"]):
        refuse("`mlr build` needs -o to say where standard input's module goes")
    path = options.o or os.path.splitext(program.name)[0] + ".wasm"
    write_output(path, load(decode_source(program.name, program.data)).description.binary, program)
    return Exit.OK

"""`mlr dis`: print a program's bytecode."""

from stackyard.bytecode.disassembler import disassemble
from stackyard.bytecode.loaded_listing import list_loaded
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.cli.exits import Exit
from stackyard.cli.inputs import compile_input, read_only_program
from stackyard.cli.options import Options


def main(options: Options) -> int:
    script = compile_input(read_only_program(options), options)
    if options.optimized:
        print(*(list_loaded(chunk, SCRIPT_INSTRUCTIONS) for chunk in script.walk()), sep="\n\n")
    else:
        print(disassemble(script))
    return Exit.OK

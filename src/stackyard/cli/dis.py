"""`mlr dis`: print a program's bytecode."""

from stackyard.bytecode.disassembler import list_chunk
from stackyard.bytecode.loaded_listing import list_loaded
from stackyard.cli.exits import Exit
from stackyard.cli.inputs import compile_input, read_only_program
from stackyard.cli.options import Options


def main(options: Options) -> int:
    guest = compile_input(read_only_program(options), options)
    for number, chunk in enumerate(guest.chunks()):
        print(
            "\n" * (number > 0) + (list_loaded(chunk, guest.instructions) if options.optimized else list_chunk(chunk))
        )
    return Exit.OK

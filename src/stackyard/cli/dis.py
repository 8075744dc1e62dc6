"""`mlr dis`: print a program's bytecode."""

import sys

from stackyard.bytecode.arrows import in_encoding
from stackyard.bytecode.assembly_writer import write_assembly
from stackyard.bytecode.disassembler import list_chunk
from stackyard.bytecode.loaded_listing import list_loaded
from stackyard.cli.exits import Exit
from stackyard.cli.inputs import compile_input, read_only_program
from stackyard.cli.options import Options, refuse


def main(options: Options) -> int:
    if options.asm and (options.optimized or options.arrows):
        refuse("--asm cannot be combined with --optimized or --arrows")
    program = read_only_program(options)
    if options.asm and program.lang in ("wat", "wasm"):
        refuse("--asm is for scripts: a listing cannot hold WebAssembly's instructions")
    guest = compile_input(program, options)
    if options.asm:
        sys.stdout.buffer.write(write_assembly(next(iter(guest.chunks()))).encode() + b"\n")
        return Exit.OK
    arrows = options.arrows or sys.stdout.isatty()
    for number, chunk in enumerate(guest.chunks()):
        if options.optimized:
            listing = list_loaded(chunk, guest.instructions, arrows=arrows)
        else:
            listing = list_chunk(chunk, arrows=arrows)
        print("\n" * (number > 0) + in_encoding(listing, sys.stdout.encoding))
    return Exit.OK

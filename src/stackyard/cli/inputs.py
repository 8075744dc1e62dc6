"""Reading the program that a command was given, and telling which language it is in."""

import os
import sys
from collections.abc import Sequence
from typing import NamedTuple

from stackyard.bytecode.chunk import Chunk
from stackyard.cli.exits import Exit, Failure
from stackyard.cli.options import Options, refuse
from stackyard.decoding import LARGEST_SOURCE_FILE, decode_source
from stackyard.minilang import compile_script

_EXTENSIONS = {".lox": "lox"}


class Input(NamedTuple):
    name: str
    data: bytes
    lang: str


def read(path: str, options: Options) -> Input:
    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
            data = file.read(1 << 16)
            if len(data) == 1 << 16:
                data += file.read(LARGEST_SOURCE_FILE)
    except OSError as error:
        raise Failure(Exit.CANNOT_READ, f"cannot read {path}: {error.strerror}") from None
    lang = options.lang or _EXTENSIONS.get(os.path.splitext(path)[1].lower(), "minilang")
    return Input("<stdin>" if path == "-" else path, data, lang)


def read_program(options: Options) -> tuple[Input, Sequence[str]]:
    """The program, and the operands that follow it."""
    if options.e is not None:
        return Input("<command>", os.fsencode(options.e), options.lang or "minilang"), options.operands
    if not options.operands and sys.stdin and sys.stdin.isatty():
        refuse(f"`mlr {options.command}` needs a file")
    return read(options.operands[0] if options.operands else "-", options), options.operands[1:]


def read_only_program(options: Options) -> Input:
    if len(options.operands) > (options.e is None):
        refuse(f"`mlr {options.command}` takes one program")
    return read_program(options)[0]


def compile_input(program: Input, options: Options) -> Chunk:
    source = decode_source(program.name, program.data)
    return compile_script(source, dialect=program.lang, short_circuit=options.short_circuit)

"""Reading the program that a command was given, and compiling it, whichever language it is in."""

import os
import sys
from collections.abc import Sequence
from itertools import takewhile

from stackyard.base.decoding import WASM_MAGIC, is_component, read_file
from stackyard.cli.exits import Exit, Failure, noting, print_note
from stackyard.cli.guests import Guest, Input, Script
from stackyard.cli.options import OPTIONS, Options, refuse

_EXTENSIONS = {".ml": "minilang", ".lox": "lox", ".mlasm": "asm", ".wat": "wat", ".wasm": "wasm", ".wast": "wast"}
_DOUBT = "this was read as MiniLang; if it is not, put --lang lox, --lang asm or --lang wat before the file"


def read(path: str, options: Options) -> Input:
    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
            data = read_file(file)
    except OSError as error:
        raise Failure(Exit.CANNOT_READ, f"cannot read {path}: {error.strerror}") from None
    by_name = _EXTENSIONS.get(os.path.splitext(path)[1].lower())
    lang = options.lang or ("wasm" if data.startswith(WASM_MAGIC) else by_name)
    return Input("<stdin>" if path == "-" else path, data, lang or "minilang", "" if lang else _DOUBT)


def read_program(options: Options) -> tuple[Input, Sequence[str]]:
    """The program, and the operands that follow it."""
    _note_late_option(options)
    if options.e is not None:
        return Input("<command>", os.fsencode(options.e), options.lang or "minilang"), options.operands
    if not options.operands and sys.stdin and sys.stdin.isatty():
        refuse(f"`mlr {options.command}` needs a file")
    return read(options.operands[0] if options.operands else "-", options), options.operands[1:]


def _note_late_option(options: Options) -> None:
    """It is the program's, which a person at a terminal may not have meant."""
    if options.has_double_dash or not (sys.stderr and sys.stderr.isatty()):
        return
    ours = {each.flag for each in OPTIONS if options.command in each.commands.split() and each.flag.startswith("--")}
    flags = (word.partition("=")[0] for word in takewhile(lambda word: word != "--", options.operands))
    if flag := next(filter(ours.__contains__, flags), None):
        print_note(f"{flag} is passed to the program; put it before the file if it is meant for mlr")


def read_only_program(options: Options) -> Input:
    if len(options.operands) > (options.e is None):
        refuse(f"`mlr {options.command}` takes one program")
    return read_program(options)[0]


def compile_input(program: Input, options: Options) -> Guest:
    if program.lang == "wast":
        refuse(f"{program.name} is a specification script: run it with `mlr wast`")
    if program.lang == "wasm" and is_component(program.data):
        from stackyard.cli.components import ComponentGuest

        return ComponentGuest(program, options)
    if program.lang in ("wat", "wasm"):
        from stackyard.cli.webassembly import WebAssembly

        return WebAssembly(program, options)
    if options.invoke is not None or options.dir or options.env:
        refuse("--invoke, --dir and --env are for WebAssembly")
    with noting(program.doubt):
        return Script(program, options)

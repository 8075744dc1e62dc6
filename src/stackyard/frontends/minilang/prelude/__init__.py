"""The built-ins that call back into the script. Being MiniLang themselves, they can pause like any other code.

Each file here holds the function of its name, and is compiled when a script first uses that. A parameter whose name
starts with `optional_` is nil if it is left out, which unlike a default costs no fuel.
"""

import os
from functools import cache

from stackyard.base.decoding import decode_source
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.image import Image
from stackyard.bytecode.loader import load_script
from stackyard.frontends.minilang import compile_script


def _read(path: str) -> bytes:
    file = os.open(path, os.O_RDONLY)  # `open` takes three times as long, and this is part of start-up
    try:
        return os.read(file, os.fstat(file).st_size)
    finally:
        os.close(file)


# They are read now, since there may be no descriptor to spare when one is wanted.
_SOURCES = {each.name: _read(each.path) for each in os.scandir(os.path.dirname(__file__)) if each.name.endswith(".ml")}


@cache
def images(key: str) -> tuple[Image, ...]:
    """The key is a function's name. For Lox's copy, which refuses what only MiniLang allows, `lox ` comes first."""
    name = key.removeprefix("lox ")
    script = compile_script(decode_source("<built-in>", _SOURCES[name + ".ml"]))
    function = next(constant for constant in script.constants if isinstance(constant, Chunk))
    function.optional = sum(local.name.startswith("optional_") for local in function.locals)
    function.is_lox = name != key
    return load_script(function)

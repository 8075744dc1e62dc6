"""The built-ins that call back into the script. Being MiniLang themselves, they can pause like any other code.

Each file here holds the function of its name, and is compiled when a script first uses that. A parameter whose name
starts with `optional_` is nil if it is left out, which unlike a default costs no fuel.
"""

import os
from functools import cache

from stackyard.base.source import Source
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.image import Image
from stackyard.bytecode.loader import load_script
from stackyard.frontends.minilang import compile_script

_FOLDER = os.path.dirname(__file__)


@cache
def images(name: str) -> tuple[Image, ...]:
    with open(os.path.join(_FOLDER, name + ".ml"), encoding="utf-8") as file:
        script = compile_script(Source("<built-in>", file.read()))
    function = next(constant for constant in script.constants if isinstance(constant, Chunk))
    function.optional = sum(local.name.startswith("optional_") for local in function.locals)
    return load_script(function)

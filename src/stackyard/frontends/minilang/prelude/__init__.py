"""The built-ins that call back into the script. Being MiniLang themselves, they can pause like any other code.

Each file here holds the function of its name, and is compiled when a script first uses that. A parameter whose name
starts with `optional_` may be left out.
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
def names() -> list[str]:
    return sorted(file.removesuffix(".ml") for file in os.listdir(_FOLDER) if file.endswith(".ml"))


@cache
def images(name: str) -> tuple[Image, ...]:
    with open(os.path.join(_FOLDER, name + ".ml"), encoding="utf-8") as file:
        script = compile_script(Source("<built-in>", file.read()))
    function = next(constant for constant in script.constants if isinstance(constant, Chunk))
    function.optional = sum(local.name.startswith("optional_") for local in function.locals)
    return load_script(function)

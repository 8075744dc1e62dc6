"""Generates the interpreter and the header: `python -m building.interpreter FOLDER [TRIPLE]`."""

import sys
from importlib import import_module
from importlib.machinery import FileFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType

PACKAGE = Path("src/stackyard").resolve()


def find_only_source(folder: str) -> FileFinder:
    """An earlier build's extensions may lie beside the source, and be out of date."""
    if not Path(folder).is_relative_to(PACKAGE):
        raise ImportError(folder)
    return FileFinder(folder, (SourceFileLoader, [".py"]))


sys.path_hooks.insert(0, find_only_source)
# The package's own __init__ needs the extension, so stand an empty one in for it.
sys.modules["stackyard"] = ModuleType("stackyard")
sys.modules["stackyard"].__path__ = [str(PACKAGE)]
import_module("stackyard.codegen.build").generate(Path(sys.argv[1]), *sys.argv[2:])

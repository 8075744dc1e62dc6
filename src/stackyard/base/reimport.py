"""Importing the package again: after `mock.patch.dict` or the like has dropped it, or in another interpreter.

Extension modules, and the VMs that exist already, keep the classes that they first saw. So every import in one
interpreter gives those, and other interpreters leave the compiled translator alone.
"""

import os
import sys
from collections.abc import Callable, Iterator
from types import ModuleType

from stackyard.base.pickles import STAND_INS


def restorer_of(name: str) -> Callable[[], None]:
    """What puts a package back into `sys.modules`, with all that has been imported from it by then."""
    package = sys.modules[name]
    return lambda: sys.modules.update(_modules_in(package), **STAND_INS)


def import_only_sources(root: str) -> None:
    """Each compiled module under that folder has its Python beside it."""
    from importlib.machinery import FileFinder, SourceFileLoader

    for folder, _, files in os.walk(root):
        if "__init__.py" in files:
            sys.path_importer_cache[folder] = FileFinder(folder, (SourceFileLoader, [".py"]))


def _modules_in(package: ModuleType) -> Iterator[tuple[str, ModuleType]]:
    yield package.__name__, package
    for name, member in list(vars(package).items()):
        if isinstance(member, ModuleType) and member.__name__ == f"{package.__name__}.{name}":
            yield from _modules_in(member)

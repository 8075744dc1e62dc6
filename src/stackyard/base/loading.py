"""Importing late, in a process that is not ours.

Most of the package is imported when it is first wanted, and by then the host may have used up its descriptors, begun to
shut down, or emptied `sys.modules` as `mock.patch.dict` does. So each late import is inside `with loading(...)`. What
can be done without catches the Unavailable that this raises, and the rest lets it reach the host.

Extension modules, and the VMs that exist already, keep the classes that they first saw. So every import in one
interpreter gives those, and other interpreters leave the compiled translator alone.
"""

import os
import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from types import ModuleType

from stackyard.base.errors import Unavailable

STAND_INS: dict[str, ModuleType] = {}
"""For modules that old pickles name."""

_PACKAGE = sys.modules["stackyard"]
# KeyError comes of another thread emptying `sys.modules` during an import.
_FAILURES = (ImportError, OSError, MemoryError, RecursionError, KeyError)


class loading:
    """What has been loaded once can always be imported inside this. If anything else cannot, it raises Unavailable."""

    __slots__ = ("_count", "_what")
    _newest = _PACKAGE.__name__  # whatever drops our modules drops this one

    def __init__(self, what: str) -> None:
        self._what = what

    def __enter__(self) -> None:
        if sys.modules.get(loading._newest) is None:
            put_back()
        self._count = len(sys.modules)

    def __exit__(self, type_: object, error: BaseException | None, traceback: object) -> None:
        if len(sys.modules) != self._count:
            ours = (name for name in reversed(list(sys.modules)) if name.startswith("stackyard."))
            loading._newest = next(ours, loading._newest)
        if isinstance(error, _FAILURES) and not (isinstance(error, Unavailable) or is_from_signal_handler(error)):
            cause = "Python is shutting down" if sys.is_finalizing() else str(error) or "out of memory"
            raise Unavailable(f"cannot load {self._what}: {cause}") from error


@cache
def load(module: str, what: str) -> ModuleType:
    """For a module whose name is data."""
    with loading(what):
        return import_module(module)


def is_from_signal_handler(error: BaseException) -> bool:
    """Such as the TimeoutError of a host's alarm. What the system itself refuses has a number."""
    return isinstance(error, OSError) and error.errno is None


def put_back() -> None:
    """Into `sys.modules`: the package, and all that has been imported from it."""
    sys.modules.update(_modules_in(_PACKAGE), **STAND_INS)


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

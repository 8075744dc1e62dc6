"""Importing the package again, after something such as `mock.patch.dict` has taken it out of `sys.modules`.

Extension modules, and the VMs that exist already, keep the classes that they first saw. So every import gives those.
"""

import sys
from collections.abc import Callable, Iterator
from types import ModuleType

from stackyard.base.pickles import STAND_INS


def restorer_of(name: str) -> Callable[[], None]:
    """What puts a package back into `sys.modules`, with all that has been imported from it by then."""
    package = sys.modules[name]
    return lambda: sys.modules.update(_modules_in(package), **STAND_INS)


def _modules_in(package: ModuleType) -> Iterator[tuple[str, ModuleType]]:
    yield package.__name__, package
    for name, member in list(vars(package).items()):
        if isinstance(member, ModuleType) and member.__name__ == f"{package.__name__}.{name}":
            yield from _modules_in(member)

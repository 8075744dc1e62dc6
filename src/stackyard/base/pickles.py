"""A pickle names a class by its module. These keep that name good when the class moves."""

import sys
from types import ModuleType

from stackyard.base.loading import STAND_INS, load


def publish(module: str, *things: object) -> None:
    """Have new pickles name them by the public module that exports them."""
    for thing in things:
        thing.__module__ = module


def forward(old_module: str, new_module: str, names: str) -> None:
    """Let old pickles find these names. The new module is imported only when one does."""

    def find(name: str) -> object:
        if name not in names.split():
            raise AttributeError(f"module {old_module!r} has no attribute {name!r}")
        return getattr(load(new_module, f"the class {name}"), name)

    stand_in = sys.modules[old_module] = STAND_INS.setdefault(old_module, ModuleType(old_module))
    vars(stand_in)["__getattr__"] = find

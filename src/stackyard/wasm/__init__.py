"""WebAssembly: load a `Module`, and give it to `VM.instantiate`. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

from stackyard.wasm.errors import LinkError, OutOfBounds
from stackyard.wasm.externals import Global, Memory, Table
from stackyard.wasm.instance import Caller, Instance, with_caller
from stackyard.wasm.module import Module

if TYPE_CHECKING:
    from stackyard.wasm.wasi import ProcessExit, Wasi

__all__ = [
    "Caller",
    "Global",
    "Instance",
    "LinkError",
    "Memory",
    "Module",
    "OutOfBounds",
    "ProcessExit",
    "Table",
    "Wasi",
    "with_caller",
]

# Pickles name it here, so that its module is free to move.
Module.__module__ = __name__


def __getattr__(name: str) -> object:
    if name not in ("ProcessExit", "Wasi"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("stackyard.wasm.wasi"), name)

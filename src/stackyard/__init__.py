"""Stackyard runs MiniLang, Lox and WebAssembly fast and safely.

Only the names in `__all__`, here and in `stackyard.wasm`, are public.
"""

from typing import TYPE_CHECKING

from stackyard.errors import Cancelled, CompileError, ConversionError, Error, LimitError, ScriptError, Trap
from stackyard.limits import Limits
from stackyard.program import Program, compile
from stackyard.task import Task
from stackyard.vm import VM

if TYPE_CHECKING:
    from stackyard import wasm

__all__ = [
    "VM",
    "Cancelled",
    "CompileError",
    "ConversionError",
    "Error",
    "LimitError",
    "Limits",
    "Program",
    "ScriptError",
    "Task",
    "Trap",
    "compile",
    "wasm",
]

# Pickles name them here, so that their modules are free to move.
compile.__module__ = Limits.__module__ = __name__


def __getattr__(name: str) -> object:
    if name != "wasm":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return __import__("stackyard.wasm").wasm

"""Stackyard runs MiniLang, Lox and WebAssembly fast and safely.

Only the names in `__all__`, here and in `stackyard.wasm`, are public.
"""

from typing import TYPE_CHECKING

from stackyard._runtime import has_compiled_translator, kept

if "put_back" in kept:  # see base/loading.py
    kept["put_back"]()
elif not has_compiled_translator:
    from stackyard.base.loading import import_only_sources

    import_only_sources(__path__[0])

from stackyard.base.errors import (
    Cancelled,
    CompileError,
    ConversionError,
    Error,
    LimitError,
    ScriptError,
    SnapshotError,
    Trap,
)
from stackyard.base.limits import Limits
from stackyard.base.loading import load, put_back
from stackyard.base.pickles import forward, publish
from stackyard.base.waits import DEFERRED
from stackyard.embedding.vm import VM, Snapshot
from stackyard.store.program import Program, compile
from stackyard.tasks.task import Task

if TYPE_CHECKING:
    from stackyard import wasm
    from stackyard.embedding.check import check
    from stackyard.expressions.expression import Expression
    from stackyard.sandbox.sandbox import Sandbox

__all__ = [
    "DEFERRED",
    "VM",
    "Cancelled",
    "CompileError",
    "ConversionError",
    "Error",
    "Expression",
    "LimitError",
    "Limits",
    "Program",
    "Sandbox",
    "ScriptError",
    "Snapshot",
    "SnapshotError",
    "Task",
    "Trap",
    "check",
    "compile",
    "wasm",
]
_IMPORTED_LATE = {
    "Expression": "stackyard.expressions.expression",
    "check": "stackyard.embedding.check",
    "Sandbox": "stackyard.sandbox.sandbox",
}

publish(__name__, Cancelled, CompileError, ConversionError, Error, LimitError, Limits, ScriptError, Trap, compile)
publish(__name__, Snapshot, SnapshotError)
forward(
    "stackyard.errors",
    "stackyard.base.errors",
    "Cancelled CompileError ConversionError Diagnostic Error Frame LimitError ScriptError Trap",
)
forward("stackyard.embedding.wasm", "stackyard.store.wasm", "")  # Python imports the parent of each name first
forward("stackyard.embedding.wasm.values", "stackyard.store.wasm.values", "WrongArgumentCount")
forward(
    "stackyard.embedding.wasm.interface",
    "stackyard.store.wasm.interface",
    "Export FunctionType GlobalType Import MemoryType TableType TagType _MemoryType64 _TableType64",
)
kept["put_back"] = put_back


def __getattr__(name: str) -> object:
    """These are imported when they are first wanted, to keep start-up short."""
    if name == "wasm":
        return load("stackyard.wasm", "WebAssembly")
    if name not in _IMPORTED_LATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = globals()[name] = getattr(load(_IMPORTED_LATE[name], name), name)
    publish(__name__, found)
    return found

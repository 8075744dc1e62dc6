"""WebAssembly: load a `Module`, and give it to `VM.instantiate`. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from stackyard._runtime import Reference
from stackyard.base.errors import ProcessExit
from stackyard.base.loading import load, loading
from stackyard.base.pickles import forward, publish

with loading("WebAssembly"):
    from stackyard.embedding.module import Module
    from stackyard.frontends.wasm.errors import LinkError, OutOfBounds
    from stackyard.store.wasm.exceptions import Tag, Thrown
    from stackyard.store.wasm.externals import Global, Memory, Table
    from stackyard.store.wasm.instance import Caller, Instance, with_caller

if TYPE_CHECKING:
    from stackyard.wasi import Wasi

__all__ = [
    "Caller",
    "Global",
    "Instance",
    "LinkError",
    "Memory",
    "Module",
    "OutOfBounds",
    "ProcessExit",
    "Reference",
    "Table",
    "Tag",
    "Thrown",
    "Wasi",
    "with_caller",
]

publish(__name__, LinkError, Module, OutOfBounds, ProcessExit, Thrown)
forward(
    "stackyard.wasm.errors", "stackyard.frontends.wasm.errors", "InvalidModule LinkError MalformedModule OutOfBounds"
)
forward("stackyard.wasm.values", "stackyard.store.wasm.values", "WrongArgumentCount")
forward("stackyard.wasm.wasi", "stackyard.wasi", "")  # Python imports the parent of each name first
forward("stackyard.wasm.wasi.configuration", "stackyard.wasi.configuration", "Wasi _Folder")
forward("stackyard.wasm.wasi.process", "stackyard.base.errors", "ProcessExit")


def __getattr__(name: str) -> object:
    if name != "Wasi":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return load("stackyard.wasi", "WASI").Wasi

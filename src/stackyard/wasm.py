"""WebAssembly: give a `Module` or a `Component` to `VM.instantiate`. Only the names in `__all__` are public."""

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
    from stackyard.embedding.component import Component
    from stackyard.frontends.component.values import Case, Failure
    from stackyard.wasi import Wasi
    from stackyard.wasi.folder import Folder

__all__ = [
    "Caller",
    "Case",
    "Component",
    "Failure",
    "Folder",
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


_LOADED_LATER = {
    "Case": ("stackyard.frontends.component.values", "components"),
    "Component": ("stackyard.embedding.component", "components"),
    "Failure": ("stackyard.frontends.component.values", "components"),
    "Folder": ("stackyard.wasi.folder", "WASI"),
    "Wasi": ("stackyard.wasi", "WASI"),
}


def __getattr__(name: str) -> object:
    if name not in _LOADED_LATER:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(load(*_LOADED_LATER[name]), name)

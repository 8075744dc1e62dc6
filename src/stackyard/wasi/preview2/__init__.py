"""WASI 0.2, which components import: a file for each package. Importing a package registers it."""

from stackyard.frontends.component.plan import Path
from stackyard.frontends.component.types import Type
from stackyard.wasi.preview2 import cli, filesystem, io, network, system  # noqa: F401
from stackyard.wasi.preview2.registry import Function, find_registered

_VERSIONS = "0.2."


def find_import(path: Path, type_: Type, classes: dict[object, type]) -> Function | type | str | None:
    """A function, or the class of a resource, or what is wrong with the import's type. None if WASI has no such thing.

    `classes` has those that have been found so far for the component, by the identities of its resources.
    """
    interface, _, version = path[0].partition("@")
    if len(path) != 2 or not version.startswith(_VERSIONS) or "-" in version:  # a draft may differ from its release
        return None
    is_denied = interface.startswith(network.PACKAGES)
    found = network.denial(type_, classes) if is_denied else find_registered(interface, path[1], type_)
    if isinstance(found, type):
        classes[type_.inner.identity] = found
    return found

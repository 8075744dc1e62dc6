"""From bytes or text to a validated module."""

from collections.abc import Callable
from typing import NamedTuple

from stackyard.source import Source
from stackyard.wasm.binary.decoder import decode
from stackyard.wasm.binary.encoder import Draft, encode
from stackyard.wasm.description import ModuleDescription
from stackyard.wasm.errors import reported
from stackyard.wasm.listing.reader import is_listing, read_listing
from stackyard.wasm.origins import Origins
from stackyard.wasm.text.cursor import Cursor
from stackyard.wasm.text.module import read_module
from stackyard.wasm.validation.module import validate


class LoadedModule(NamedTuple):
    """A validated module, and where it came from. It pickles."""

    description: ModuleDescription
    source: Source
    origins: Origins | None = None
    is_listing: bool = False
    """If so it exports one function, `main`, which takes nothing and returns the listing's value."""

    def origin(self, binary_offset: int) -> int:
        """The offset in `source` of whatever is at an offset in the binary."""
        return self.origins.find(binary_offset) if self.origins else binary_offset


def load(module: bytes | Source, name: str = "<module>") -> LoadedModule:
    """Load a binary, which errors will call `name`, or a text. Raises `MalformedModule` or `InvalidModule`."""
    if not isinstance(module, Source):
        source = Source(name, None)
        with reported(source):
            return LoadedModule(_validated(bytes(module)), source)
    if module.text is None:
        raise ValueError("a binary module is loaded from its bytes")
    with reported(module):
        cursor = Cursor.of(module.text)
    if is_listing(cursor):
        return assemble(module, cursor, read_listing)._replace(is_listing=True)
    return assemble(module, cursor, read_module)


def assemble(source: Source, cursor: Cursor, read: Callable[[Cursor], Draft]) -> LoadedModule:
    """Text goes by way of the binary format, so there is one validator and one form for whatever comes next."""
    with reported(source):
        binary, origins = encode(read(cursor))
    with reported(source, origins.find):
        return LoadedModule(_validated(binary), source, origins)


def _validated(binary: bytes) -> ModuleDescription:
    description = decode(binary)
    validate(description)
    return description

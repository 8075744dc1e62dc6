"""A validated module, and where it came from."""

from typing import NamedTuple

from stackyard.source import Source
from stackyard.wasm.binary.decoder import decode
from stackyard.wasm.description import ModuleDescription
from stackyard.wasm.errors import reported
from stackyard.wasm.origins import Origins
from stackyard.wasm.validation.module import validate


class LoadedModule(NamedTuple):
    """`origins` is None if the source is the binary itself."""

    description: ModuleDescription
    source: Source
    origins: Origins | None
    is_listing: bool = False
    """If so it exports one function, `main`, which takes nothing and returns the listing's value."""

    def origin(self, binary_offset: int) -> int:
        """The offset in `source` of whatever is at an offset in the binary."""
        return self.origins.find(binary_offset) if self.origins else binary_offset


def load_binary(binary: bytes, source: Source, origins: Origins | None = None) -> LoadedModule:
    with reported(source, origins):
        description = decode(binary)
        validate(description)
    return LoadedModule(description, source, origins)

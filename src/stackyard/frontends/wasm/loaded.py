"""A validated module, and where it came from."""

from typing import NamedTuple

from stackyard.base.origins import Origins
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.frontends.wasm.binary.decoder import decode
from stackyard.frontends.wasm.description import ModuleDescription
from stackyard.frontends.wasm.errors import reported
from stackyard.frontends.wasm.validation.module import validate


class Branch(NamedTuple):
    """A label that a branch named."""

    depth: int
    kind: str
    """"block", "loop", "if", "try", "try_table" or "function"."""
    origin: int
    """The source offset where it opens."""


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


def load_binary(
    binary: bytes, source: Source, watch: Watch, origins: Origins | None = None, *, is_valid: bool = False
) -> LoadedModule:
    """`is_valid` is for one that this build is known to have validated."""
    with reported(source, origins):
        description = decode(binary, watch, is_valid)
        if not is_valid:
            validate(description, watch)
    return LoadedModule(description, source, origins)

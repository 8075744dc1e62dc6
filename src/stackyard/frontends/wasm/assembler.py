"""Text is loaded by way of the binary format, so there is one validator and one form for whatever comes next."""

from collections.abc import Callable

from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.frontends.wasm.binary.encoder import Draft, encode
from stackyard.frontends.wasm.errors import reported
from stackyard.frontends.wasm.listing.reader import is_listing, read_listing
from stackyard.frontends.wasm.loaded import LoadedModule, load_binary
from stackyard.frontends.wasm.text.cursor import Cursor
from stackyard.frontends.wasm.text.module import read_module


def load_text(source: Source, watch: Watch) -> LoadedModule:
    """A module or a bare listing."""
    with reported(source):
        cursor = Cursor.of(source.text or "", watch)
    if is_listing(cursor):
        return assemble(source, cursor, read_listing)._replace(is_listing=True)
    return assemble(source, cursor, read_module)


def assemble(source: Source, cursor: Cursor, read: Callable[[Cursor], Draft]) -> LoadedModule:
    with reported(source):
        binary, origins = encode(read(cursor), cursor.watch)
    return load_binary(binary, source, cursor.watch, origins)

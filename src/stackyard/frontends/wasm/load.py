"""From bytes or text to a validated module."""

from stackyard.base.loading import loading
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.frontends.wasm.loaded import LoadedModule, load_binary


def load(
    module: bytes | Source, name: str = "<module>", watch: Watch | None = None, *, is_valid: bool = False
) -> LoadedModule:
    """Load a binary, which errors will call `name`, or a text. Raises `MalformedModule` or `InvalidModule`."""
    if not isinstance(module, Source):
        return load_binary(bytes(module), Source(name, None), watch or Watch(), is_valid=is_valid)
    # A binary should not wait for the text parser to be imported.
    with loading("the reader of WebAssembly text"):
        from stackyard.frontends.wasm.assembler import load_text

    return load_text(module, watch or Watch())

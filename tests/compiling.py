"""Short cuts for tests of the front end."""

import pytest

from stackyard.base.errors import CompileError
from stackyard.base.places import Diagnostic
from stackyard.base.source import Source
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.verifier import verify
from stackyard.frontends.minilang import compile_script


def compiled(text: str, **options: str) -> Chunk:
    """The script's chunk, with it and all its functions verified."""
    script = compile_script(Source("test.ml", text), **options)
    for chunk in script.walk():
        verify(chunk)
    return script


def faults(text: str, **options: str) -> tuple[Diagnostic, ...]:
    with pytest.raises(CompileError) as caught:
        compile_script(Source("test.ml", text), **options)
    return caught.value.diagnostics

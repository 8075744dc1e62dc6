"""A compiled script."""

from collections.abc import Callable
from time import monotonic
from typing import Any

from stackyard.base.decoding import decode_source, normalize
from stackyard.base.errors import LimitError
from stackyard.base.limits import Limits, limit_message
from stackyard.base.source import Source
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.loader import Image, LoadedForm, load_script
from stackyard.frontends.minilang import compile_script

_BYTES_FOR_A_TOKEN = 1024  # about what compiling and loading take at their peak


class Program:
    """A compiled script. It is immutable, runs in any VM, and pickles as its source. `compile` makes one."""

    __slots__ = ("__weakref__", "_images", "_lang")

    def __init__(self, script: Chunk, lang: str, form: LoadedForm = "optimized") -> None:
        self._images: tuple[Image, ...] = load_script(script, form)
        self._lang = lang

    @property
    def name(self) -> str:
        """The file name that errors give."""
        return self._images[-1].chunk.source.name

    @property
    def source(self) -> str:
        return self._images[-1].chunk.source.text or ""

    def __reduce__(self) -> tuple[Any, ...]:
        return compile, (self.source, self.name, self._lang)

    def __repr__(self) -> str:
        return f"<Program {self.name}>"


def compile(
    source: str | bytes, name: str = "<script>", lang: str | None = None, limits: Limits | None = None
) -> Program:
    """Compile a script once, to run it many times or in many VMs.

    Args:
        source: The text, or the bytes of a file in UTF-8 or UTF-16.
        name: The file name that errors give.
        lang: "minilang" or "lox". By default, Lox if the name ends in `.lox`.
        limits: For source that is not trusted: compiling stops at their timeout, or before it outgrows their memory.

    Raises:
        CompileError: With every fault that was found.
        LimitError
    """
    if not isinstance(source, str | bytes):
        raise TypeError(f"source must be str or bytes, not {type(source).__name__}")
    name = str(name)
    lang = lang or dialect_of(name)
    text = Source(name, normalize(source)) if isinstance(source, str) else decode_source(name, source)
    return Program(compile_script(text, dialect=lang, watch=_watch(limits) if limits else None), lang)


def _watch(limits: Limits) -> Callable[[int], None]:
    start = monotonic()

    def watch(tokens: int) -> None:
        if tokens * _BYTES_FOR_A_TOKEN > limits._python_bytes:
            reached = "memory"
        elif limits.timeout is not None and monotonic() - start > limits.timeout:
            reached = "timeout"
        else:
            return
        raise LimitError(f"the source is too large to compile: {limit_message(limits, reached)}", limit=reached)

    return watch


def dialect_of(file_name: str) -> str:
    return "lox" if file_name.lower().endswith(".lox") else "minilang"

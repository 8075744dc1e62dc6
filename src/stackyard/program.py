"""A compiled script."""

from typing import Any

from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.loader import Form, Image, load_script
from stackyard.decoding import decode_source, normalize
from stackyard.minilang import compile_script
from stackyard.source import Source


class Program:
    """A compiled script. It is immutable, runs in any VM, and pickles as its source. `compile` makes one."""

    __slots__ = ("__weakref__", "_images", "_lang")

    def __init__(self, script: Chunk, lang: str, form: Form = "optimized") -> None:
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


def compile(source: str | bytes, name: str = "<script>", lang: str | None = None) -> Program:
    """Compile a script once, to run it many times or in many VMs.

    Args:
        source: The text, or the bytes of a file in UTF-8 or UTF-16.
        name: The file name that errors give.
        lang: "minilang" or "lox". By default, Lox if the name ends in `.lox`.

    Raises:
        CompileError: With every fault that was found.
    """
    if not isinstance(source, str | bytes):
        raise TypeError(f"source must be str or bytes, not {type(source).__name__}")
    name = str(name)
    lang = lang or dialect_of(name)
    text = Source(name, normalize(source)) if isinstance(source, str) else decode_source(name, source)
    return Program(compile_script(text, dialect=lang), lang)


def dialect_of(file_name: str) -> str:
    return "lox" if file_name.lower().endswith(".lox") else "minilang"

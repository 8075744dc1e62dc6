"""A compiled script."""

from collections.abc import Iterable
from typing import Any

from stackyard._runtime import with_standard_floats
from stackyard.base.decoding import decode_source
from stackyard.base.limits import Limits, checked
from stackyard.base.loading import loading
from stackyard.base.source import Source, normalize
from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.image import Image, Link, LoadedForm
from stackyard.bytecode.loader import load_script
from stackyard.frontends.minilang import compile_script


class Program:
    """A compiled script. It is immutable, runs in any VM, and pickles as its source. `compile` makes one."""

    __slots__ = ("__weakref__", "_images", "_lang")

    def __init__(self, script: Chunk, lang: str, form: LoadedForm = "optimized", watch: Watch | None = None) -> None:
        self._images: tuple[Image, ...] = load_script(script, form, watch)
        self._lang = lang

    @property
    def name(self) -> str:
        """The file name that errors give."""
        return self._images[-1].chunk.source.name

    @property
    def source(self) -> str:
        return self._images[-1].chunk.source.text or ""

    @property
    def names(self) -> frozenset[str]:
        """The globals that it uses and does not define, built-ins aside: those that its host has to set.

        A host may have its own `title` or `mean`, so the newer built-ins are listed, though it need not set those.
        """
        with loading("the table of built-ins"):
            from stackyard.runtime.builtins import NEWER, builtin_names

        used, defined = set[str](), set(builtin_names(self._lang)).difference(NEWER)
        for image in self._images:
            links = memoryview(image.links).cast("I")
            for kind, index in zip(links[1::3], links[2::3], strict=True):
                if kind in (Link.GLOBAL, Link.ASSIGNED_GLOBAL, Link.DECLARED_GLOBAL):
                    (defined if kind == Link.DECLARED_GLOBAL else used).add(str(image.constants[index]))
        return frozenset(used - defined)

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
    name = str(name)
    return compile_watched(source, name, lang or dialect_of(name), "optimized", Watch(checked(limits)))


def compile_watched(source: str | bytes, name: str, lang: str, form: LoadedForm, watch: Watch) -> Program:
    text = source_of(source, name)
    return with_standard_floats(lambda: Program(compile_script(text, dialect=lang, watch=watch), lang, form, watch))


def source_of(source: str | bytes, name: str) -> Source:
    if isinstance(source, str):
        return Source(name, normalize(source))
    if isinstance(source, bytes):
        return decode_source(name, source)
    raise TypeError(f"source must be str or bytes, not {type(source).__name__}")


def checked_names(names: Iterable[str] | None) -> dict[str, None] | None:
    """In their own order."""
    if isinstance(names, str):
        raise TypeError("names must be a list of names, not one string")
    return None if names is None else dict.fromkeys(names)


def dialect_of(file_name: str) -> str:
    return "lox" if file_name.lower().endswith(".lox") else "minilang"

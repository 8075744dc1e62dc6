"""A module, as Python sees it."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from stackyard._runtime import with_standard_floats
from stackyard.base.decoding import WASM_MAGIC, decode_source, read_file
from stackyard.base.limits import Limits, checked
from stackyard.base.loading import loading
from stackyard.base.source import Source, normalize
from stackyard.base.watch import Watch
from stackyard.frontends.wasm.binary.decoder import custom_sections
from stackyard.frontends.wasm.description import Kind
from stackyard.frontends.wasm.errors import MalformedModule, quoted
from stackyard.frontends.wasm.translation import Translation
from stackyard.jit.bodies import translate
from stackyard.jit.channel import CacheChoice, checked_cache
from stackyard.store import Store
from stackyard.store.wasm.builder import Builder
from stackyard.store.wasm.imports import resolve_imports
from stackyard.store.wasm.instance import IS_INITIALIZED, IS_LISTED, Exports, Instance, enlist
from stackyard.store.wasm.interface import Export, Import, exports_of, imports_of
from stackyard.store.wasm.known_modules import remember

if TYPE_CHECKING:
    from stackyard.wasi import Wasi

# With no comment and no identifier, no text that ends like this is a module.
_FILE_NAME = r"(?i)[^\n;$]{0,4096}\.(wat|wasm|wast)"


class Module:
    """A validated WebAssembly module. It is immutable, can be instantiated in any VM, and pickles as its source.

    Args:
        data: A binary as bytes, the text format as a str, or the path of a file in either format.
        name: The file name that errors give.
        limits: For a module that is not trusted: loading stops at their timeout, or before it outgrows their memory.
        cache: As for `VM`. A large binary that the cache has seen is not validated again.

    Raises:
        CompileError: The module is malformed or invalid, or needs a feature later than WebAssembly 3.0.
        LimitError
    """

    __slots__ = ("__weakref__", "_translation")

    def __init__(
        self,
        data: bytes | bytearray | memoryview | str | os.PathLike[str],
        name: str | None = None,
        limits: Limits | None = None,
        *,
        cache: CacheChoice = False,
    ) -> None:
        watch, folder = Watch(checked(limits)), checked_cache(cache)
        content: bytes | Source
        if isinstance(data, os.PathLike):
            name = name or os.fspath(data)
            with open(data, "rb") as file:
                content = read_file(file)
            if not content.startswith(WASM_MAGIC) and not os.fspath(data).lower().endswith(".wasm"):
                content = decode_source(name, content)
        elif isinstance(data, str):
            content = Source(name or "<module>", normalize(data))
            if re.fullmatch(_FILE_NAME, data):
                problem = f"a str is read as a module's text; to read a file, pass pathlib.Path({quoted(data)})"
                raise MalformedModule([content.diagnostic(0, problem)])
        elif isinstance(data, bytes | bytearray | memoryview):
            content = bytes(data)
        else:
            raise TypeError(f"a module must be bytes, str or a path, not {type(data).__name__}")
        self._translation = remember(with_standard_floats(translate, content, name or "<module>", watch, folder))

    @classmethod
    def _of(cls, translation: Translation) -> Self:
        module = cls.__new__(cls)
        module._translation = translation
        return module

    @property
    def name(self) -> str:
        """The file name that errors give."""
        return self._translation.loaded.source.name

    @property
    def imports(self) -> tuple[Import, ...]:
        """What it needs, in order. Each has `module`, `name`, `kind` and `type`."""
        return imports_of(self._translation.description)

    @property
    def exports(self) -> tuple[Export, ...]:
        """What an instance of it offers, in order. Each has `name`, `kind` and `type`."""
        return exports_of(self._translation.description)

    def custom_sections(self, name: str) -> list[bytes]:
        """The contents of each custom section with that name, in order."""
        if not isinstance(name, str):
            raise TypeError(f"name must be str, not {type(name).__name__}")
        return custom_sections(self._translation.description.binary, name)

    def optimize(
        self, *, cache: CacheChoice = True, guard_pages: bool = False, progress: Callable[[float], object] | None = None
    ) -> None:
        """Compile all that has run of the module as one program, and keep that in the cache for any later VM.

        Run some typical work first. It uses a child process for each core, and can take minutes.

        Args:
            cache, guard_pages: As those VMs will have them.
            progress: Called now and then with the fraction that is done.

        Raises:
            Error: The cache cannot be used, or llvmlite is missing.
        """
        optimize_all([self], cache, guard_pages, progress)

    def __reduce__(self) -> tuple[Any, ...]:
        description, source, *_ = self._translation.loaded
        return Module, (description.binary if source.text is None else source.text, source.name)

    def __repr__(self) -> str:
        return f"<Module {self.name}>"


def optimize_all(
    modules: Sequence[Module], cache: CacheChoice, guard_pages: bool, progress: Callable[[float], object] | None
) -> None:
    if not (folder := checked_cache(cache)):
        raise ValueError("the result is kept in the cache, so cache must be True or the path of a folder")
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function, not {type(progress).__name__}")
    with loading("the JIT"):
        from stackyard.jit.whole_program import optimize

    optimize([each._translation for each in modules], folder, bool(guard_pages), progress or (lambda fraction: None))


def instantiate(store: Store, module: Module, imports: Mapping[str, Any], wasi: "Wasi | None") -> Instance:
    if not isinstance(module, Module):
        raise TypeError(f"module must be a wasm.Module or a wasm.Component, not {type(module).__name__}")
    translation = module._translation
    resolved = resolve_imports(store, translation, imports, wasi)
    builder = Builder(store, translation)
    builder.link_parts(resolved)
    builder.copy_segments()
    if start := translation.description.start:
        store._services.initialize(builder.part(Kind.FUNCTION, start.function))
    reactor = Exports(builder.instance, translation).get("_initialize") if wasi else None
    if callable(reactor):
        store._services.initialize(reactor)
    return enlist(builder.instance, translation, store._services, IS_LISTED | IS_INITIALIZED * callable(reactor))

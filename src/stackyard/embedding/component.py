"""A component, as Python sees it."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from stackyard._runtime import with_standard_floats
from stackyard.base.decoding import read_file
from stackyard.base.limits import Limits, checked
from stackyard.base.loading import loading
from stackyard.base.pickles import publish
from stackyard.base.watch import Watch
from stackyard.embedding.module import Module, optimize_all
from stackyard.frontends.component.decoder import decode
from stackyard.frontends.wasm.translation import Translation
from stackyard.jit.bodies import translate
from stackyard.jit.channel import CacheChoice, checked_cache
from stackyard.store import Store
from stackyard.store.component.blueprint import Blueprint
from stackyard.store.component.instance import instantiate
from stackyard.store.wasm.instance import Instance
from stackyard.store.wasm.known_modules import remember

if TYPE_CHECKING:
    from stackyard.wasi import Wasi


class Component:
    """A validated WebAssembly component. It is immutable, can be instantiated in any VM, and pickles as its bytes.

    Args:
        data: A binary as bytes, or the path of one.
        name, limits, cache: As for `Module`.

    Raises:
        CompileError: The component is malformed or invalid, or needs a feature that is not supported.
        LimitError
    """

    __slots__ = ("__weakref__", "_blueprint")

    def __init__(
        self,
        data: bytes | bytearray | memoryview | os.PathLike[str],
        name: str | None = None,
        limits: Limits | None = None,
        *,
        cache: CacheChoice = False,
    ) -> None:
        watch, folder = Watch(checked(limits)), checked_cache(cache)
        if isinstance(data, os.PathLike):
            name = name or os.fspath(data)
            with open(data, "rb") as file:
                data = read_file(file)
        elif not isinstance(data, bytes | bytearray | memoryview):
            advice = "; to read a file, pass a pathlib.Path" * isinstance(data, str)
            raise TypeError(f"a component must be bytes or a path, not {type(data).__name__}{advice}")

        def load_module(binary: memoryview, module_name: str) -> Translation:
            return remember(translate(bytes(binary), module_name, watch, folder))

        self._blueprint = Blueprint(
            with_standard_floats(decode, bytes(data), name or "<component>", load_module, watch)
        )

    @property
    def name(self) -> str:
        """The file name that errors give."""
        return self._blueprint.decoded.source.name

    @property
    def wit(self) -> str:
        """Its imports and exports, as WIT."""
        with loading("what prints WIT"):
            from stackyard.frontends.component.wit import print_wit

        return print_wit(self._blueprint.decoded.body.type)

    def optimize(
        self, *, cache: CacheChoice = True, guard_pages: bool = False, progress: Callable[[float], object] | None = None
    ) -> None:
        """As `Module.optimize`, for all of its core modules."""
        translations = dict.fromkeys(module.translation for module in self._blueprint.decoded.modules)
        optimize_all(list(map(Module._of, translations)), cache, guard_pages, progress)

    @staticmethod
    def _instantiate(store: Store, component: "Component", imports: Mapping[str, Any], wasi: "Wasi | None") -> Instance:
        return instantiate(store, component._blueprint, imports, wasi)

    def __reduce__(self) -> tuple[Any, ...]:
        return Component, (self._blueprint.decoded.binary, self.name)

    def __repr__(self) -> str:
        return f"<Component {self.name}>"


publish("stackyard.wasm", Component)

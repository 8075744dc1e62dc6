"""An instance as Python sees it, from outside and from within an import."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from stackyard._runtime import InstanceHandle
from stackyard.base.errors import Error
from stackyard.frontends.wasm.description import Kind
from stackyard.frontends.wasm.translation import OPERAND_KINDS, Translation
from stackyard.store.services import Services, Writable
from stackyard.store.wasm.exceptions import Tag
from stackyard.store.wasm.externals import Global, Memory, Table

P = ParamSpec("P")
R = TypeVar("R")
ENDS_PROGRAM, IS_LIFTED = 2, 4  # the flags of a `Routine`, whose module is slow to import
IS_LISTED, IS_INITIALIZED = 1, 2
"""An instance's flags: it has been given to the host, and its `_initialize` has been called."""


def part_of(instance: InstanceHandle, translation: Translation, kind: Kind, index: int) -> Any:
    """One of an instance's functions, tables, memories, globals or tags."""
    handle = instance._part(translation.link_index(OPERAND_KINDS[kind], index))
    if kind is Kind.FUNCTION:
        return handle
    if kind is Kind.MEMORY:
        _, _, address_type, is_shared = translation.description.memories[index]
        return Memory._of(handle, _pages=handle._describe()[0], _address_type=address_type, _is_shared=is_shared)
    if kind is Kind.TABLE:
        table = translation.description.tables[index]
        return Table._of(handle, _type=table.type, _address_type=table.address_type)
    if kind is Kind.TAG:
        return Tag._of(handle, _description=handle._describe()[0])
    declared = translation.description.globals[index]
    return Global._of(handle, _type=declared.type, _is_mutable=declared.mutable)


class Exports(Mapping[str, Any]):
    """By name: functions, and Memory, Table, Global and Tag objects."""

    __slots__ = ("_found", "_instance", "_translation")

    def __init__(self, instance: InstanceHandle, translation: Translation) -> None:
        self._instance, self._translation = instance, translation
        self._found: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        try:
            return self._found[name]
        except KeyError:
            export = self._translation.exports.get(name)
        if export is None:
            raise KeyError(name)
        return self._found.setdefault(name, part_of(self._instance, self._translation, export.kind, export.index))

    def __iter__(self) -> Iterator[str]:
        return iter(self._translation.exports)

    def __len__(self) -> int:
        return len(self._translation.exports)

    def __repr__(self) -> str:
        return f"<Exports {list(self)}>"


class Instance:
    """A module that is linked into a VM. `VM.instantiate` makes one. It is freed when nothing can reach it."""

    __slots__ = ("__weakref__", "exports")

    def __init__(self, exports: Exports) -> None:
        self.exports: Mapping[str, Any] = exports
        """By name: functions, and Memory, Table, Global and Tag objects."""


def enlist(handle: InstanceHandle, translation: Translation, services: Services, flags: int = 0) -> Instance:
    """The host's view of an instance, once that has the flags."""
    known: MutableMapping[int, Instance] = services.instances
    if instance := known.get(handle._value):
        return instance
    exports = Exports(handle, translation)
    if (boundary := services.components.get(handle._value)) and boundary.outermost is translation:
        return known.setdefault(handle._value, boundary.show(exports, boundary))
    if callable(command := exports.get("_start")):
        command._flag(ENDS_PROGRAM)
    if handle._flag(flags) & IS_INITIALIZED:
        exports._found["_initialize"] = _already_initialized
    return known.setdefault(handle._value, Instance(exports))


def _already_initialized() -> None:
    """Other engines leave `_initialize` to the host, so it may call it too. A C library would trap, or start afresh."""


class Caller:
    """The instance that imported a Python function, as that function sees it. See `with_caller`."""

    __slots__ = ("_instance", "_memory", "_services", "_translation")

    def __init__(self, instance: InstanceHandle, translation: Translation, services: Services) -> None:
        self._instance, self._translation, self._services = instance, translation, services
        self._memory: Memory | None = None

    @property
    def memory(self) -> Memory:
        """Its memory, exported or not. Of several, it is the one exported as "memory", or else the first."""
        if self._memory is None:
            if not self._translation.description.memories:
                raise Error("the calling module has no memory")
            export = self._translation.exports.get("memory")
            index = export.index if export and export.kind is Kind.MEMORY else 0
            self._memory = part_of(self._instance, self._translation, Kind.MEMORY, index)
        return self._memory

    @property
    def exports(self) -> Mapping[str, Any]:
        return Exports(self._instance, self._translation)

    @property
    def _stdout(self) -> Writable | None:
        return self._services.stdout

    def _pay(self, fuel: int) -> None:
        self._instance._spend(fuel, 0)

    def _check(self) -> None:
        """Raises if the deadline has passed or the run has been cancelled."""
        self._instance._spend(0, 0)

    def _blocked_since(self, now: int) -> int | None:
        return self._instance._blocked_since(now)

    def _count_output(self, size: int) -> None:
        self._instance._spend(0, size)


def with_caller(function: Callable[P, R]) -> Callable[P, R]:
    """Mark an import as taking a `Caller` before the module's arguments.

    A function whose first parameter is named `caller`, and that has one more than the import's type, needs no mark.
    """

    @wraps(function)
    def marked(*arguments: P.args, **keywords: P.kwargs) -> R:
        return function(*arguments, **keywords)

    marked._takes_caller = True  # type: ignore[attr-defined]
    return marked

"""Matches what a module imports with what it has been given."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import FunctionType as PythonFunction
from types import MethodType
from typing import TYPE_CHECKING, Any, NamedTuple

from stackyard._runtime import Function, Handle
from stackyard.base.errors import ConversionError
from stackyard.base.loading import loading
from stackyard.base.waits import Deferred
from stackyard.bytecode.wasm_types import HeapType, ValueType
from stackyard.frontends.wasm.description import FunctionType, Import, Kind, Size, spelled
from stackyard.frontends.wasm.errors import LinkError, quoted
from stackyard.frontends.wasm.translation import Translation
from stackyard.store.wasm.exceptions import Tag
from stackyard.store.wasm.externals import NO_MAXIMUM, External, Global, Memory, Owner, Table
from stackyard.store.wasm.interface import memory_type, table_type
from stackyard.store.wasm.values import checked_results, defined_type_of, function_type, read_signature

if TYPE_CHECKING:
    from stackyard.wasi import Wasi

WASI = "wasi_snapshot_preview1"
_MOST_FAULTS = 20


class HostFunction(NamedTuple):
    call: Callable[..., object]
    takes_caller: bool


class WithInstance(HostFunction):
    """It takes the handle of the calling instance, which is quicker to pass than a `Caller`."""


class _Mismatch(Exception):
    pass


def is_system_call(entry: Import) -> bool:
    return entry.module == ("wasi" if entry.name == "thread-spawn" else WASI)


def resolve_imports(
    vm: Owner, translation: Translation, given: Mapping[str, Any], wasi: "Wasi | None", only: Sequence[Import] = ()
) -> list[Function | HostFunction]:
    """One for each import, in order. Raises LinkError."""
    resolver, resolved, faults = _Resolver(vm, translation, given, wasi), [], []
    for entry in only or translation.description.imports:
        try:
            resolved.append(resolver.resolve(entry))
        except _Mismatch as mismatch:
            faults.append(translation.loaded.source.diagnostic(translation.loaded.origin(entry.offset), str(mismatch)))
            if len(faults) == _MOST_FAULTS:
                break
    if faults:
        raise LinkError(faults)
    return resolved


def resolve_function(
    vm: Owner, translation: Translation, entry: Import, given: Mapping[str, Any]
) -> HostFunction | None:
    """For a VM that has no exports yet. None if nothing was given for it. Raises LinkError."""
    namespace = given[entry.module]
    if entry.name not in getattr(namespace, "exports", namespace):
        return None
    [function] = resolve_imports(vm, translation, given, None, [entry])
    assert isinstance(function, HostFunction)
    return function


class _Resolver:
    def __init__(self, vm: Owner, translation: Translation, given: Mapping[str, Any], wasi: "Wasi | None") -> None:
        self.vm, self.module, self.given = vm, translation.description, given
        self.translation = translation
        self.system_calls = wasi._bind() if wasi else {}

    def resolve(self, entry: Import) -> Function | HostFunction:
        name, wanted = quoted(f"{entry.module}.{entry.name}"), self.describe_wanted(entry)
        namespace = self.given.get(entry.module, {})
        namespace = getattr(namespace, "exports", namespace)
        if not isinstance(namespace, Mapping):
            raise TypeError(f"imports[{entry.module!r}] must be a mapping, not {type(namespace).__name__}")
        try:
            if entry.name in namespace:
                return self.match(entry, namespace[entry.name])
            if is_system_call(entry) and entry.name in self.system_calls:
                call, letters = self.system_calls[entry.name]
                self.require(
                    _describe_function(read_signature(letters)), self.is_function(entry, read_signature(letters))
                )
                return HostFunction(call, takes_caller=True)
            if self.system_calls and entry.kind is Kind.MEMORY and self.module.memories[entry.index].is_shared:
                _, size, address_type, _ = self.module.memories[entry.index]  # a program with threads leaves it to WASI
                return Memory(self.vm, *size, address_type.name)._handle
        except _Mismatch as found:
            raise _Mismatch(f"incompatible import type: {name} must be {wanted}, but is {found}") from None
        advice = "; pass wasi=wasm.Wasi() to grant WASI" if is_system_call(entry) and not self.system_calls else ""
        raise _Mismatch(f"unknown import: nothing was given for {name}, {wanted}{advice}")

    def describe_wanted(self, entry: Import) -> str:
        module, index = self.module, entry.index
        if entry.kind is Kind.FUNCTION:
            return _describe_function(module.signature(index))
        if entry.kind is Kind.MEMORY:
            return _describe_memory(*module.memories[index][1:])
        if entry.kind is Kind.TABLE:
            return _describe_table(
                module.tables[index].type, module.tables[index].size, module.tables[index].address_type
            )
        if entry.kind is Kind.TAG:
            return _describe_tag(module.types[module.tags[index].type_index])
        return _describe_global(module.globals[index].type, module.globals[index].mutable)

    def is_function(self, entry: Import, type_: FunctionType) -> bool:
        return entry.kind is Kind.FUNCTION and self.module.signature(entry.index) == type_

    @staticmethod
    def require(found: str, matches: bool) -> None:
        if not matches:
            raise _Mismatch(found)

    def match(self, entry: Import, value: Any) -> Function | HostFunction:
        wanted: Any = self.module.space(entry.kind)[entry.index]
        if isinstance(value, External):
            self.require("from another VM", value._handle._engine is self.vm._engine)
            self.match_external(entry.kind, wanted, value)
            return value._handle
        if isinstance(value, Handle) and not (entry.kind is Kind.GLOBAL and wanted.type.is_reference):
            matches = entry.kind is Kind.FUNCTION and defined_type_of(value).matches(
                self.module.types[wanted.type_index]
            )
            self.require(_describe_function(function_type(value)), matches)
            return value if value._engine is self.vm._engine else HostFunction(value, takes_caller=False)
        if entry.kind is Kind.FUNCTION and isinstance(value, Deferred):
            check = partial(checked_results, self.vm._engine, self.translation, entry.index)
            return HostFunction(Deferred(entry.name, check), takes_caller=False)
        if entry.kind is Kind.FUNCTION and callable(value):
            return _host_function(value, len(self.module.signature(entry.index).parameters))
        found = f"of type {type(value).__name__}"
        self.require(found, entry.kind is Kind.GLOBAL and not wanted.mutable)
        try:
            return Global._holding(self.vm, wanted.type, value)
        except ConversionError as error:
            raise _Mismatch(f"{found}: {str(error).partition(': ')[2]}") from None

    def match_external(self, kind: Kind, wanted: Any, value: External) -> None:
        if isinstance(value, Memory):
            matches = kind is Kind.MEMORY and _fits(value, wanted.size, wanted.address_type)
            found = _describe_memory(value._size(), value._address_type, value._is_shared)
            self.require(found, matches and value._is_shared == wanted.is_shared)
        elif isinstance(value, Table):
            matches = kind is Kind.TABLE and _fits(value, wanted.size, wanted.address_type)
            found = _describe_table(value._type, value._size(), value._address_type)
            self.require(found, matches and value._type.equals(wanted.type))
        elif isinstance(value, Tag):
            type_ = value._description.type
            self.require(
                _describe_tag(type_), kind is Kind.TAG and type_.key == self.module.types[wanted.type_index].key
            )
        elif isinstance(value, Global):
            suits = value._type.equals if value._is_mutable else value._type.matches
            matches = kind is Kind.GLOBAL and value._is_mutable == wanted.mutable and suits(wanted.type)
            self.require(_describe_global(value._type, value._is_mutable), matches)


def _host_function(function: Callable[..., object], parameter_count: int) -> HostFunction:
    if getattr(function, "_takes_caller", None) is True:
        return HostFunction(function, takes_caller=True)
    plain, skipped = (function.__func__, 1) if isinstance(function, MethodType) else (function, 0)
    if isinstance(plain, PythonFunction) and not hasattr(plain, "__wrapped__"):  # `inspect` takes many times as long
        names = list(plain.__code__.co_varnames[skipped : plain.__code__.co_argcount])
    else:
        with loading("inspect"):
            import inspect

        try:
            parameters = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            return HostFunction(function, takes_caller=False)
        names = [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    return HostFunction(function, names[:1] == ["caller"] and len(names) == parameter_count + 1)


def _fits(given: Memory | Table, wanted: Size, address_type: ValueType) -> bool:
    minimum, maximum = given._size()
    is_bounded = wanted.maximum is None or (NO_MAXIMUM if maximum is None else maximum) <= wanted.maximum
    return minimum >= wanted.minimum and is_bounded and given._address_type is address_type


def _describe_function(type_: FunctionType) -> str:
    return f"a function {type_}"


def _describe_memory(size: Size, address_type: ValueType, is_shared: bool) -> str:
    return f"a {'shared ' * is_shared}memory of {memory_type(size, address_type)}"


def _describe_table(type_: ValueType, size: Size, address_type: ValueType) -> str:
    return f"a table of {table_type(type_, size, address_type)}"


def _describe_tag(type_: HeapType) -> str:
    return f"a tag of {spelled(type_.parameters)}"


def _describe_global(type_: ValueType, mutable: bool) -> str:
    return f"{'a mutable' if mutable else 'an immutable'} {type_} global"

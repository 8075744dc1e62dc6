"""The types of core modules and of what they import and export."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from stackyard.bytecode.wasm_types import FUNC, TYPE_BY_NAME, HeapType
from stackyard.frontends.component.limits import Work
from stackyard.frontends.component.names import read_name
from stackyard.frontends.component.types import Type
from stackyard.frontends.wasm.binary.decoder import read_global, read_kind, read_memory, read_table, read_tag
from stackyard.frontends.wasm.binary.layout import SUBTYPE
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.binary.types import TypeReader
from stackyard.frontends.wasm.description import Global, Kind, Memory, ModuleDescription, Table, signature_of
from stackyard.frontends.wasm.errors import Malformed, quoted
from stackyard.frontends.wasm.type_groups import function_type_of
from stackyard.frontends.wasm.validation.module import check_size

_MODULE_TYPE = 0x50
_IMPORT, _TYPE, _ALIAS, _EXPORT = range(4)
_OUTER_TYPE = b"\x10\x01"


class CoreExtern(NamedTuple):
    kind: Kind
    type: Any
    """The HeapType of a function or a tag, or else a Table, a Memory or a Global."""

    def matches(self, wanted: "CoreExtern") -> bool:
        found, other = self.type, wanted.type
        if self.kind is not wanted.kind:
            return False
        if isinstance(found, HeapType):
            return found.matches(other) and (self.kind is Kind.FUNCTION or other.matches(found))
        if isinstance(found, Global):
            suits = found.type.equals if found.mutable else found.type.matches
            return found.mutable == other.mutable and suits(other.type)
        (minimum, maximum), (least, most) = found.size, other.size
        fits = minimum >= least and (most is None or (maximum is not None and maximum <= most))
        is_alike = found.type.equals(other.type) if isinstance(found, Table) else found.is_shared == other.is_shared
        return bool(fits and is_alike and found.address_type is other.address_type)

    def __str__(self) -> str:
        found, kind = self.type, self.kind.name.lower()
        if isinstance(found, HeapType):
            return f"a {kind} {signature_of(found)}"
        if isinstance(found, Global):
            return f"{'a mutable' if found.mutable else 'an immutable'} {found.type} global"
        what = f"a {'shared ' * found.is_shared}memory" if isinstance(found, Memory) else f"a {found.type} table"
        most = "or more" if found.size.maximum is None else f"to {found.size.maximum}"
        return f"{what} of size {found.size.minimum} {most}, with {found.address_type} addresses"


class ModuleType(NamedTuple):
    imports: dict[tuple[str, str], CoreExtern]
    exports: dict[str, CoreExtern]

    def add_import(self, module: str, name: str, type_: CoreExtern, work: Work) -> None:
        if (module, name) in self.imports:
            raise work.invalid(f"a core module in a component cannot import {quoted(f'{module}.{name}')} twice")
        self.imports[module, name] = type_

    def as_type(self) -> Type:
        type_ = Type("module")
        type_.module = self
        return type_


def core_function(parameters: tuple[str, ...], results: tuple[str, ...]) -> CoreExtern:
    sides = (tuple(TYPE_BY_NAME[name] for name in side) for side in (parameters, results))
    return CoreExtern(Kind.FUNCTION, function_type_of(*sides))


def type_of_module(module: ModuleDescription, work: Work) -> Type:
    def extern(kind: Kind, index: int) -> CoreExtern:
        if kind is Kind.FUNCTION:
            return CoreExtern(kind, module.types[module.type_indices[index]])
        declared: Any = module.space(kind)[index]
        return CoreExtern(kind, module.types[declared.type_index] if kind is Kind.TAG else declared)

    work.spend(len(module.imports) + len(module.exports))
    type_ = ModuleType({}, {each.name: extern(each.kind, each.index) for each in module.exports})
    for each in module.imports:
        type_.add_import(each.module, each.name, extern(each.kind, each.index), work)
    return type_.as_type()


def first_mismatch(given: Mapping[Any, CoreExtern], wanted: Mapping[Any, CoreExtern], work: Work) -> str | None:
    """What is wrong with the first thing that is wanted and not given. A key is a name, or a module and a name."""
    work.spend(len(wanted))
    for key, type_ in wanted.items():
        if key not in given or not given[key].matches(type_):
            name = quoted(key if isinstance(key, str) else ".".join(key))
            return f"{name} must be {type_}, but is {given.get(key, 'missing')}"
    return None


class CoreTypes:
    """An index space of core types. Inside a module's type, it holds no other module's."""

    def __init__(self, work: Work, outer: "Callable[[int], CoreTypes]") -> None:
        self._work, self._outer, self._reader = work, outer, TypeReader()
        self._modules: dict[int, Type] = {}

    def get(self, index: int) -> HeapType | Type:
        if index >= len(self._reader.types):
            raise self._work.invalid(f"unknown core type {index}")
        return self._modules.get(index) or self._reader.types[index]

    def add(self, type_: HeapType | Type) -> None:
        """One from elsewhere. A HeapType knows its own index, so it is copied."""
        index = len(self._reader.types)
        self._reader.types.append(alias := HeapType(str(index), index))
        if isinstance(type_, Type):
            self._modules[index] = type_
            return
        alias.key, alias.above, alias.form, alias.is_final = type_.key, type_.above, type_.form, type_.is_final
        alias.parameters, alias.results, alias.fields = type_.parameters, type_.results, type_.fields

    def read(self, reader: Reader) -> None:
        if reader.peek() == _MODULE_TYPE:
            reader.byte()
            inside = CoreTypes(self._work, lambda count: self._outer(count - 1) if count else inside)
            self.add(inside._module(reader).as_type())
        else:
            self._group(reader)

    def _group(self, reader: Reader) -> None:
        """A module's type has taken the code of `sub`, which therefore has a zero before it."""
        if reader.peek() == 0:
            reader.byte()
            if reader.peek() != SUBTYPE:
                raise Malformed(reader.position, f"unknown form of core type 0x00 {reader.peek():#04x}")
        start = reader.position
        self._reader.group(reader)
        self._work.spend(reader.position - start)

    def _module(self, reader: Reader) -> ModuleType:
        module, work = ModuleType({}, {}), self._work
        for _ in range(reader.count()):
            work.spend()
            work.offset, form = reader.position, reader.byte()
            if form == _IMPORT:
                module.add_import(read_name(reader), read_name(reader), self._extern(reader), work)
            elif form == _TYPE:
                if reader.peek() == _MODULE_TYPE:
                    raise work.invalid("a module's type cannot define that of another module")
                self._group(reader)
            elif form == _ALIAS:
                self._alias(reader)
            elif form != _EXPORT:
                raise Malformed(work.offset, f"unknown declaration {form:#04x} in a module's type")
            elif (name := read_name(reader)) in module.exports:
                raise work.invalid(f"duplicate export name {quoted(name)}")
            else:
                module.exports[name] = self._extern(reader)
        return module

    def _alias(self, reader: Reader) -> None:
        if reader.take(len(_OUTER_TYPE)) != _OUTER_TYPE:
            raise Malformed(self._work.offset, "a module's type can alias only an outer core type")
        if isinstance(type_ := self._outer(reader.unsigned()).get(reader.unsigned()), Type):
            raise self._work.invalid("a module's type cannot alias that of another module")
        self.add(type_)

    def _extern(self, reader: Reader) -> CoreExtern:
        kind = read_kind(reader)
        if kind is Kind.GLOBAL:
            return CoreExtern(kind, read_global(reader, self._reader))
        if kind in (Kind.TABLE, Kind.MEMORY):
            check_size(sized := read_table(reader, self._reader) if kind is Kind.TABLE else read_memory(reader))
            return CoreExtern(kind, sized)
        type_ = self.get(index := reader.unsigned() if kind is Kind.FUNCTION else read_tag(reader).type_index)
        if isinstance(type_, Type) or type_.form is not FUNC or (kind is Kind.TAG and type_.results):
            raise self._work.invalid(f"core type {index} is not that of a {kind.name.lower()}")
        return CoreExtern(kind, type_)

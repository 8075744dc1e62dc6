"""What a module imports and exports, as its host sees that."""

from typing import NamedTuple

from stackyard.bytecode.wasm_types import I32, ValueType
from stackyard.frontends.wasm.description import Kind, ModuleDescription, Size

_WIDTHS = {"i32": "", "i64": " with 64-bit addresses"}


def _range(minimum: int, maximum: int | None) -> str:
    return f"{minimum} or more" if maximum is None else f"{minimum} to {maximum}"


class FunctionType(NamedTuple):
    parameters: tuple[str, ...]
    results: tuple[str, ...]

    def __str__(self) -> str:
        return f"[{' '.join(self.parameters)}] -> [{' '.join(self.results)}]"


class TableType(NamedTuple):
    type: str
    minimum: int
    maximum: int | None

    @property
    def address_type(self) -> str:
        return "i64" if isinstance(self, _TableType64) else "i32"

    def __str__(self) -> str:
        return f"{_range(self.minimum, self.maximum)} {self.type}s{_WIDTHS[self.address_type]}"


class MemoryType(NamedTuple):
    minimum: int
    maximum: int | None

    @property
    def address_type(self) -> str:
        return "i64" if isinstance(self, _MemoryType64) else "i32"

    def __str__(self) -> str:
        return f"{_range(self.minimum, self.maximum)} pages{_WIDTHS[self.address_type]}"


class _TableType64(TableType):
    __slots__ = ()


class _MemoryType64(MemoryType):
    __slots__ = ()


def table_type(type_: ValueType, size: Size, address_type: ValueType) -> TableType:
    return (TableType if address_type is I32 else _TableType64)(type_.name, *size)


def memory_type(size: Size, address_type: ValueType) -> MemoryType:
    return (MemoryType if address_type is I32 else _MemoryType64)(*size)


class TagType(NamedTuple):
    parameters: tuple[str, ...]

    def __str__(self) -> str:
        return f"[{' '.join(self.parameters)}]"


class GlobalType(NamedTuple):
    type: str
    mutable: bool

    def __str__(self) -> str:
        return f"{'mutable' if self.mutable else 'immutable'} {self.type}"


ExternalType = FunctionType | TableType | MemoryType | GlobalType | TagType


class Import(NamedTuple):
    module: str
    name: str
    kind: str
    """"function", "table", "memory", "global" or "tag"."""
    type: ExternalType


class Export(NamedTuple):
    name: str
    kind: str
    type: ExternalType


def imports_of(module: ModuleDescription) -> tuple[Import, ...]:
    return tuple(
        Import(each.module, each.name, each.kind.name.lower(), _type_of(module, each.kind, each.index))
        for each in module.imports
    )


def exports_of(module: ModuleDescription) -> tuple[Export, ...]:
    return tuple(
        Export(each.name, each.kind.name.lower(), _type_of(module, each.kind, each.index)) for each in module.exports
    )


def _type_of(module: ModuleDescription, kind: Kind, index: int) -> ExternalType:
    if kind is Kind.FUNCTION:
        return FunctionType(*(tuple(each.name for each in side) for side in module.signature(index)))
    if kind is Kind.TABLE:
        return table_type(module.tables[index].type, module.tables[index].size, module.tables[index].address_type)
    if kind is Kind.MEMORY:
        return memory_type(module.memories[index].size, module.memories[index].address_type)
    if kind is Kind.TAG:
        return TagType(tuple(each.name for each in module.types[module.tags[index].type_index].parameters))
    return GlobalType(module.globals[index].type.name, module.globals[index].mutable)

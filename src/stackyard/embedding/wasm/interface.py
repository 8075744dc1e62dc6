"""What a module imports and exports, as its host sees that."""

from typing import NamedTuple

from stackyard.frontends.wasm.description import Kind, ModuleDescription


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

    def __str__(self) -> str:
        return f"{_range(self.minimum, self.maximum)} {self.type}s"


class MemoryType(NamedTuple):
    minimum: int
    maximum: int | None

    def __str__(self) -> str:
        return f"{_range(self.minimum, self.maximum)} pages"


class GlobalType(NamedTuple):
    type: str
    mutable: bool

    def __str__(self) -> str:
        return f"{'mutable' if self.mutable else 'immutable'} {self.type}"


ExternalType = FunctionType | TableType | MemoryType | GlobalType


class Import(NamedTuple):
    module: str
    name: str
    kind: str
    """"function", "table", "memory" or "global"."""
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
        return TableType(module.tables[index].type.name, *module.tables[index].size)
    if kind is Kind.MEMORY:
        return MemoryType(*module.memories[index].size)
    return GlobalType(module.globals[index].type.name, module.globals[index].mutable)

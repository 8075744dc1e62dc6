"""A component with its nesting taken away. Each of its instances is made by following the same plan."""

from typing import Any, NamedTuple

from stackyard.base.source import Source
from stackyard.frontends.component.types import Type
from stackyard.frontends.wasm.translation import Translation

Path = tuple[str, ...]
"""The name of an import or an export, after those of the instances that it is in."""


class CoreExport(NamedTuple):
    instance: int
    name: str


class CoreInstance(NamedTuple):
    module: Translation | Source
    """Adapters stay as text until an instance is to be made, since a snapshot brings its own."""
    imports: list[CoreExport | None]
    """For each of the module's. None is a step of the canonical ABI, which only an adapter imports."""


class Guest:
    """An instance of the component, or of one inside it. Each has its own handles, and is entered once at a time."""

    def __init__(self, number: int, parent: "Guest | None") -> None:
        self.number = number
        self.lineage: tuple[int, ...] = (*parent.lineage, number) if parent else (number,)
        self.resources: dict[object, Resource] = {}
        """By the identities that its types have for them."""

    def entered_from(self, caller: "Guest | None") -> list[int]:
        """A call enters it and those around it, but for any that the caller is in already."""
        return [number for number in self.lineage if not caller or number not in caller.lineage]


class Resource(NamedTuple):
    number: int
    implementer: int | None
    """The number of a guest, or None for the host."""
    destructor: CoreExport | None = None


class Side(NamedTuple):
    """Where one end of a call keeps its values."""

    guest: Guest
    encoding: str = "utf8"
    memory: int | None = None
    """Among the plan's."""
    realloc: CoreExport | None = None


class Lifted(NamedTuple):
    type: Type
    side: Side
    core: CoreExport
    post_return: CoreExport | None


class HostImport(NamedTuple):
    """A function or a resource. Its type is in the terms of the outermost guest."""

    number: int
    offset: int
    path: Path
    type: Type


class Call(NamedTuple):
    name: str
    caller: Side | None
    """None for the host."""
    callee: Lifted | HostImport


class BuiltIn(NamedTuple):
    name: str
    action: str
    guest: Guest
    resource: Resource


Site = Call | BuiltIn
"""What one adapter function does. It passes its site's number to the steps that it calls."""


class Plan:
    """Snapshots store the numbers of guests, resources, memories, imports and sites, so their order must not change."""

    def __init__(self) -> None:
        self.instances: list[CoreInstance] = []
        """In the order in which they are made. The last has the adapters of the exports."""
        self.guests: list[Guest] = []
        self.resources: list[Resource] = []
        self.memories: list[CoreExport] = []
        self.imports: list[HostImport] = []
        self.imported_resources: dict[int, Resource] = {}
        """By the number of the import."""
        self.sites: list[Site] = []
        self.exports: dict[str, Any] = {}
        """The number of a site, a Resource, a HostImport, or a dict of more."""

    def owner_of(self, call: Call) -> Guest:
        """The guest in whose terms the callee's type is."""
        return call.callee.side.guest if isinstance(call.callee, Lifted) else self.guests[0]

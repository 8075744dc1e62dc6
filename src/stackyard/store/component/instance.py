"""Makes an instance of a component, and shows it to the host."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from stackyard._runtime import Handle, give_gate
from stackyard.base.errors import Error, LimitError
from stackyard.base.limits import limit_message
from stackyard.base.watch import Watch, monotonic
from stackyard.frontends.component.names import without_version
from stackyard.frontends.component.plan import HostImport, Resource
from stackyard.frontends.wasm.description import Import, Kind
from stackyard.frontends.wasm.errors import LinkError
from stackyard.store import Store
from stackyard.store.component.blueprint import Blueprint
from stackyard.store.component.boundary import STEPS, STEPS_WITH_CALLER, Boundary
from stackyard.store.component.imports import resolve_imports, shown, spellings
from stackyard.store.wasm.builder import Builder
from stackyard.store.wasm.imports import HostFunction
from stackyard.store.wasm.instance import ENDS_PROGRAM, IS_LIFTED, IS_LISTED, Exports, Instance

if TYPE_CHECKING:
    from stackyard.wasi import Wasi

COMMAND = "wasi:cli/run"
_MOST_FAULTS = 20


class ComponentExports(Mapping[str, Any]):
    """By name: functions, classes of resources, and for each interface a mapping of more."""

    def __init__(self, members: dict[str, Any], adapters: Exports, boundary: Boundary) -> None:
        self._members, self._adapters, self._boundary = members, adapters, boundary
        self._found: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        try:
            return self._found[name]
        except KeyError:
            exact = name if name in self._members else self._meant_by(name)
        return self._found.setdefault(name, self._present(self._members[exact]))

    def _meant_by(self, name: str) -> str:
        matches = [
            each
            for each, member in self._members.items()
            if name in spellings(each) or (isinstance(member, Resource) and name == each.title().replace("-", ""))
        ]
        if len(matches) != 1:  # or else it is an interface that comes in several versions
            raise KeyError(name)
        return matches[0]

    def _present(self, member: Any) -> Any:
        boundary = self._boundary
        if isinstance(member, dict):
            return ComponentExports(member, self._adapters, boundary)
        if isinstance(member, Resource):
            return boundary.classes.get(member.number) or boundary.holdings.class_for(self._adapters, member.number)
        if isinstance(member, HostImport):
            return boundary.imports.get(member.number) or _only_for_guests(member)
        return self._adapters[str(member)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def __repr__(self) -> str:
        return f"<Exports {list(self)}>"


def _only_for_guests(function: HostImport) -> Any:
    def refuse(*arguments: object) -> None:
        raise Error(f"this export is WASI's own {shown(function.path)}, which only a guest can call")

    return refuse


class ComponentInstance(Instance):
    __slots__ = ("_adapters", "_boundary")

    def __init__(self, adapters: Exports, boundary: Boundary) -> None:
        self._adapters, self._boundary = adapters, boundary
        self.exports = ComponentExports(boundary.plan.exports, adapters, boundary)

    @property
    def resources(self) -> list[Any]:
        """The guest's resources that the host owns, oldest first. This is how to find them in a restored copy."""
        holdings = self._boundary.holdings
        return [holdings.object_for(self._adapters, serial, held[0]) for serial, held in list(holdings.held.items())]


def step_for(boundary: Boundary, entry: Import) -> HostFunction:
    if (name := entry.name.partition(":")[0]) not in STEPS:
        raise ValueError("an adapter imports a step that there is not")
    return HostFunction(getattr(boundary, name), takes_caller=name in STEPS_WITH_CALLER)


def attach_memories(boundary: Boundary, adapter: Builder) -> None:
    """An adapter imports each memory that its steps will use, under the plan's number for it."""
    for entry in adapter.module.imports:
        if entry.kind is Kind.MEMORY:
            boundary.memories[int(entry.name)] = adapter.part(Kind.MEMORY, entry.index)._pages


def attach_exports(boundary: Boundary, adapter: Builder) -> ComponentInstance:
    """Its gate has calls take turns, and the binding packs their arguments with its first import."""
    give_gate(adapter.instance)
    exports = Exports(adapter.instance, adapter.translation)
    for name, export in adapter.translation.exports.items():
        if name.isdigit() and export.kind is Kind.FUNCTION and export.index in adapter.translation.defined:
            boundary.export_sites[export.index] = int(name)
            exports[name]._flag(IS_LIFTED)
    for name, interface in boundary.plan.exports.items():
        if without_version(name) == COMMAND and isinstance(interface, dict) and isinstance(interface.get("run"), int):
            exports[str(interface["run"])]._flag(ENDS_PROGRAM)
    adapter.instance._flag(IS_LISTED)
    boundary.outermost, boundary.show = adapter.translation, ComponentInstance
    boundary.services.components[adapter.instance._value] = boundary
    instance = boundary.services.instances[adapter.instance._value] = ComponentInstance(exports, boundary)
    return instance


def instantiate(store: Store, blueprint: Blueprint, imports: Mapping[str, Any], wasi: "Wasi | None") -> Instance:
    services, began = store._services, monotonic()
    wiring = blueprint.wiring(watch := Watch(services.limits))
    boundary = Boundary(blueprint, wiring, services)
    boundary.process = wasi._start() if wasi else None
    if faults := resolve_imports(boundary, imports):
        source = blueprint.decoded.source
        raise LinkError(source.diagnostic(fault.wanted.offset, fault.problem) for fault in faults[:_MOST_FAULTS])
    instances: list[Handle] = []
    for translation, links in wiring.cores(watch):
        if services.limits.timeout is not None and instances and monotonic() - began > services.limits.timeout:
            raise LimitError(limit_message(services.limits, "timeout"), limit="timeout")
        builder, entries = Builder(store, translation), zip(links, translation.description.imports, strict=True)
        builder.link_parts(
            [instances[link[0]]._part(link[1]) if link else step_for(boundary, entry) for link, entry in entries]
        )
        builder.copy_segments()
        instances.append(builder.instance)
        if None in links:
            attach_memories(boundary, builder)
        if start := translation.description.start:
            services.initialize(builder.part(Kind.FUNCTION, start.function))
    return attach_exports(boundary, builder)

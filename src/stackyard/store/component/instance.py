"""Makes an instance of a component, and shows it to the host."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from stackyard._runtime import InstanceHandle, give_gate
from stackyard.base.errors import Error, LimitError, Unavailable
from stackyard.base.limits import limit_message
from stackyard.base.loading import loading
from stackyard.base.watch import Watch, monotonic
from stackyard.bytecode.wasm_opcodes import MEMORY, ROUTINE
from stackyard.frontends.component.names import without_version
from stackyard.frontends.component.plan import HostImport, Resource
from stackyard.frontends.wasm.description import Kind
from stackyard.frontends.wasm.errors import LinkError
from stackyard.frontends.wasm.translation import Translation
from stackyard.store import Store
from stackyard.store.component.blueprint import Blueprint, Core, Wiring
from stackyard.store.component.boundary import LIFTING_STEPS, STEPS, Boundary
from stackyard.store.component.imports import resolve_imports, shown, spellings
from stackyard.store.component.memory import GuestMemory
from stackyard.store.wasm.builder import Builder
from stackyard.store.wasm.imports import HostFunction, WithInstance
from stackyard.store.wasm.instance import ENDS_PROGRAM, IS_LIFTED, IS_LISTED, Exports, Instance, part_of

if TYPE_CHECKING:
    from stackyard.wasi import Wasi

COMMAND = "wasi:cli/run"
_MOST_FAULTS = 20
_ADAPTERS: WeakKeyDictionary[Translation, "_Adapter"] = WeakKeyDictionary()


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


class Steps(dict[str, HostFunction]):
    """By the name under which an adapter imports each."""

    def __init__(self, boundary: Boundary) -> None:
        self._boundary = boundary

    def __missing__(self, imported: str) -> HostFunction:
        if (name := imported.partition(":")[0]) not in STEPS:
            raise ValueError("an adapter imports a step that there is not")
        if not (step := self.get(name)):
            call = getattr(self._boundary, name)
            step = WithInstance(call, True) if name in LIFTING_STEPS else HostFunction(call, name == "invoke")
        self[name] = self[imported] = step
        return step


class _Adapter:
    """What is looked for in a module of adapters."""

    def __init__(self, translation: Translation) -> None:
        imports = (each for each in translation.description.imports if each.kind is Kind.MEMORY)
        self.memories = {int(each.name): translation.link_index(MEMORY, each.index) for each in imports}
        """It imports each that its steps will use, under the plan's number for it."""
        exports = (each for each in translation.exports.values() if each.name.isdigit() and each.kind is Kind.FUNCTION)
        self.sites = {each.index: int(each.name) for each in exports if each.index in translation.defined}
        self.lifted = [translation.link_index(ROUTINE, index) for index in self.sites]


def _adapter(translation: Translation) -> _Adapter:
    return _ADAPTERS.get(translation) or _ADAPTERS.setdefault(translation, _Adapter(translation))


def attach_memories(boundary: Boundary, adapter: InstanceHandle, translation: Translation) -> None:
    for number, link in _adapter(translation).memories.items():
        boundary.memories[number] = GuestMemory(adapter._part(link)._describe()[0])


def attach_exports(boundary: Boundary, adapter: InstanceHandle, translation: Translation) -> ComponentInstance:
    """Its gate has calls take turns, and the binding packs their arguments with its first import."""
    give_gate(adapter)
    exports, found = Exports(adapter, translation), _adapter(translation)
    boundary.export_sites = found.sites
    for link in found.lifted:
        adapter._part(link)._flag(IS_LIFTED)
    for name, interface in boundary.plan.exports.items():
        if isinstance(interface, dict) and isinstance(interface.get("run"), int) and without_version(name) == COMMAND:
            exports[str(interface["run"])]._flag(ENDS_PROGRAM)
    adapter._flag(IS_LISTED)
    boundary.outermost, boundary.show = translation, ComponentInstance
    boundary.services.components[adapter._value] = boundary
    instance = boundary.services.instances[adapter._value] = ComponentInstance(exports, boundary)
    return instance


def instantiate(store: Store, blueprint: Blueprint, imports: Mapping[str, Any], wasi: "Wasi | None") -> Instance:
    services, began = store._services, monotonic()
    wiring = blueprint.wiring(watch := Watch(services.limits))
    boundary = Boundary(blueprint, wiring, services)
    boundary.process = wasi._start() if wasi else None
    if faults := resolve_imports(boundary, imports, {}):
        source = blueprint.decoded.source
        raise LinkError(source.diagnostic(fault.wanted.offset, fault.problem) for fault in faults[:_MOST_FAULTS])
    maker = _Maker(store, wiring, cores := wiring.cores(watch), Steps(boundary), began)
    instances = maker.make_unstarted()
    for number, (translation, _, has_steps) in enumerate(cores):
        if number == len(instances):
            maker.build_next(instances)
        if has_steps:
            attach_memories(boundary, instances[number], translation)
        if start := translation.description.start:
            services.initialize(part_of(instances[number], translation, Kind.FUNCTION, start.function))
    return attach_exports(boundary, instances[-1], translation)


class _Maker:
    """Of core instances."""

    def __init__(self, store: Store, wiring: Wiring, cores: list[Core], steps: Steps, began: float) -> None:
        self._cores = cores
        self._store, self._wiring, self._steps, self._began = store, wiring, steps, began

    def make_unstarted(self) -> list[InstanceHandle]:
        """Those that are made before any code runs. Most components have one instance, so a template waits for two."""
        wiring, cores, instances = self._wiring, self._cores, list[InstanceHandle]()
        if (template := wiring.template) and template.is_intact():
            instances += template.make(self._store, [self._steps[name] for name in template.steps])
            return instances
        is_second = wiring.times_built == 1
        count = next((at for at, each in enumerate(cores, 1) if each.translation.description.start), len(cores))
        builders = [self.build_next(instances, is_for_template=is_second) for _ in range(count)]
        wiring.times_built += 1
        if is_second:
            with suppress(Unavailable):
                with loading("what copies a component"):
                    from stackyard.store.component.template import ComponentTemplate

                wiring.template = ComponentTemplate.of(builders, [each.links for each in cores])
        return instances

    def build_next(self, instances: list[InstanceHandle], *, is_for_template: bool = False) -> Builder:
        limits, number = self._store._services.limits, len(instances)
        if limits.timeout is not None and instances and monotonic() - self._began > limits.timeout:
            raise LimitError(limit_message(limits, "timeout"), limit="timeout")
        translation, links, _ = self._cores[number]
        builder, entries = Builder(self._store, translation), zip(links, translation.description.imports, strict=True)
        builder.link_parts([instances[at[0]]._part(at[1]) if at else self._steps[entry.name] for at, entry in entries])
        builder.copy_segments(is_for_template=is_for_template)
        instances.append(builder.instance)
        return builder

"""Instantiates a component in the abstract, to find which core instances it has and how they are joined."""

from typing import Any, NamedTuple

from stackyard.base.watch import Watch
from stackyard.frontends.component import definitions, limits
from stackyard.frontends.component.adapters import Adapters
from stackyard.frontends.component.decoder import Decoded
from stackyard.frontends.component.definitions import Body, Definition, Options, Reference
from stackyard.frontends.component.limits import Work
from stackyard.frontends.component.plan import (
    BuiltIn,
    Call,
    CoreExport,
    CoreInstance,
    Guest,
    HostImport,
    Lifted,
    Path,
    Plan,
    Resource,
    Side,
    Site,
)
from stackyard.frontends.component.types import Type
from stackyard.frontends.wasm.errors import LinkError, quoted, reported
from stackyard.frontends.wasm.translation import Translation


class _Frame(NamedTuple):
    """A component that is being instantiated, with the value of each of its definitions so far.

    A core instance is its number, or else a dict, as any other instance is. A type is a Resource or None.
    """

    guest: Guest
    outer: "_Frame | None"
    arguments: dict[str, Any] | None
    """None where they are the host's."""
    values: list[Any]

    def value(self, reference: Reference | None) -> Any:
        if isinstance(reference, Type):
            return self.guest.resources.get(reference.identity)
        return None if reference is None else self.values[reference]


class _Closure(NamedTuple):
    body: Body
    outer: _Frame | None


def make_plan(component: Decoded, watch: Watch) -> Plan:
    """Raises CompileError if it has too many parts, or an import that no host can give."""
    with reported(component.source):
        return _Planner(component, Work(watch)).run()


def _member(instance: int | dict[str, Any], name: str) -> Any:
    return CoreExport(instance, name) if isinstance(instance, int) else instance[name]


class _Planner:
    def __init__(self, component: Decoded, work: Work) -> None:
        self._component, self._work, self._plan = component, work, Plan()
        self._adapters = Adapters(self._plan)
        self._memories: dict[CoreExport, int] = {}

    def run(self) -> Plan:
        body = self._component.body
        exports = self._instantiate(_Closure(body, None), None, None)
        self._close_adapters()
        self._adapters.open_to_host()
        self._plan.exports = self._exported("", body.type.children[1], exports)
        self._adapters.add_sweep()
        self._close_adapters()
        return self._plan

    def _instantiate(self, closure: _Closure, parent: Guest | None, arguments: dict[str, Any] | None) -> dict[str, Any]:
        self._count_instance()
        self._plan.guests.append(guest := Guest(len(self._plan.guests), parent))
        self._work.check(limits.NESTING, len(guest.lineage) - 1)
        frame = _Frame(guest, closure.outer, arguments, [])
        for self._work.offset, definition in closure.body.definitions:
            self._work.spend()
            frame.values.append(self._evaluate(frame, definition))
        return self._values(frame, closure.body.exports)

    def _count_instance(self) -> None:
        self._work.check(limits.INSTANCES, len(self._plan.guests) + len(self._plan.instances) + 1)

    def _values(self, frame: _Frame, references: dict[str, Reference]) -> dict[str, Any]:
        self._work.spend(len(references))
        return {name: frame.value(reference) for name, reference in references.items()}

    def _evaluate(self, frame: _Frame, definition: Definition) -> Any:
        match definition:
            case definitions.Member(instance, name):
                return _member(frame.value(instance), name)
            case definitions.CoreModule(number):
                return self._component.modules[number].translation
            case Body():
                return _Closure(definition, frame)
            case definitions.Outer(levels, number):
                for _ in range(levels):
                    frame = frame.outer or frame
                return frame.values[number]
            case definitions.Imported(name, type_):
                if frame.arguments is None:
                    return self._from_host(frame.guest, (name,), type_)
                return self._learn(frame.guest, type_, frame.arguments[name])
            case definitions.Bundle(members):
                return self._values(frame, members)
            case definitions.InstantiateModule(module, arguments):
                return self._instantiate_module(frame.value(module), self._values(frame, arguments))
            case definitions.InstantiateComponent(component, arguments, type_):
                exports = self._instantiate(frame.value(component), frame.guest, self._values(frame, arguments))
                return self._learn(frame.guest, type_, exports)
            case definitions.Ascribed(value, type_):
                return self._learn(frame.guest, type_, frame.value(value))
            case definitions.NewResource(type_, destructor):
                return self._new_resource(frame.guest, type_, frame.guest.number, frame.value(destructor))
            case definitions.Lift(function, options, type_):
                return Lifted(
                    type_, self._side(frame, options), frame.value(function), frame.value(options.post_return)
                )
            case definitions.Lower(function, options):
                callee = frame.value(function)
                name = callee.path[-1] if isinstance(callee, HostImport) else "lowered"
                return self._adapt(Call(name, self._side(frame, options), callee))
            case definitions.ResourceBuiltIn(action, resource):
                return self._adapt(BuiltIn(f"resource.{action}", action, frame.guest, frame.value(resource)))

    # ---- Resources and the host

    def _new_resource(self, guest: Guest, type_: Type, implementer: int | None, destructor: Any = None) -> Resource:
        self._plan.resources.append(resource := Resource(len(self._plan.resources), implementer, destructor))
        guest.resources[type_.identity] = resource
        return resource

    def _learn(self, guest: Guest, type_: Type, value: Any) -> Any:
        """Note which resources the type's own stand for, and give the value back."""
        self._work.spend()
        if type_.kind == "type" and type_.inner.kind == "resource":
            guest.resources[type_.inner.identity] = value
        elif type_.kind == "instance" and type_.has_resources:
            for name, member in type_.members.items():
                self._learn(guest, member, value[name])
        return value

    def _from_host(self, guest: Guest, path: Path, type_: Type) -> Any:
        plan = self._plan
        self._work.spend()
        if type_.kind == "instance":
            return {name: self._from_host(guest, (*path, name), member) for name, member in type_.members.items()}
        if type_.kind in ("module", "component"):
            problem = f"the import {quoted('#'.join(path))} is a {type_.kind}, which only another component can give"
            raise LinkError([self._component.source.diagnostic(self._work.offset, problem)])
        if type_.kind == "type" and (type_.inner.kind != "resource" or type_.inner.identity in guest.resources):
            return guest.resources.get(type_.inner.identity)
        plan.imports.append(wanted := HostImport(len(plan.imports), self._work.offset, path, type_))
        if type_.kind == "func":
            return wanted
        return plan.imported_resources.setdefault(wanted.number, self._new_resource(guest, type_.inner, None))

    def _exported(self, name: str, type_: Type, value: Any) -> Any:
        """None for what the host has no use for."""
        self._work.spend()
        if type_.kind == "instance":
            members = ((label, self._exported(label, member, value[label])) for label, member in type_.members.items())
            return {label: member for label, member in members if member is not None}
        if isinstance(value, Lifted):
            self._adapt(Call(name, None, value))
            return len(self._plan.sites) - 1
        return value if isinstance(value, Resource | HostImport) else None

    # ---- Core instances and adapters

    def _instantiate_module(self, translation: Translation, arguments: dict[str, Any]) -> int:
        self._count_instance()
        self._work.spend(len(translation.description.imports))
        imports = [_member(arguments[each.module], each.name) for each in translation.description.imports]
        self._close_adapters()
        self._plan.instances.append(CoreInstance(translation, imports))
        return len(self._plan.instances) - 1

    def _side(self, frame: _Frame, options: Options) -> Side:
        if (memory := frame.value(options.memory)) and memory not in self._memories:
            self._memories[memory] = len(self._plan.memories)
            self._plan.memories.append(memory)
        return Side(frame.guest, options.encoding, self._memories.get(memory), frame.value(options.realloc))

    def _adapt(self, site: Site) -> CoreExport:
        """Adapters gather in one module until a core module is instantiated, since that may import them."""
        self._plan.sites.append(site)
        self._work.check(limits.ADAPTERS, len(self._plan.sites))
        return self._adapters.add(len(self._plan.sites) - 1)

    def _close_adapters(self) -> None:
        self._adapters.close(self._component.source.name)

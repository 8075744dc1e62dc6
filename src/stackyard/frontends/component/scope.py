"""What is known so far inside a component, or inside the type of a component or of an instance."""

from collections import defaultdict
from typing import Any, NamedTuple

from stackyard.frontends.component import limits
from stackyard.frontends.component.core_types import CoreTypes
from stackyard.frontends.component.definitions import Definition, Reference
from stackyard.frontends.component.limits import Work
from stackyard.frontends.component.matching import free_resources, with_new_resources
from stackyard.frontends.component.names import Namespace
from stackyard.frontends.component.types import NOMINAL, Type, instance_of
from stackyard.frontends.wasm.errors import quoted

COMPONENT, COMPONENT_TYPE, INSTANCE_TYPE = "component", "component type", "instance type"


class Item(NamedTuple):
    """An entry in an index space."""

    type: Any
    """A Type; or a CoreExtern; or for a core instance, a dict of those."""
    reference: Reference


class Scope:
    """The index spaces are by sort. Those that can be imported are named as the kinds of their types are."""

    def __init__(self, form: str, parent: "Scope | None", work: Work) -> None:
        self.form, self.parent, self.work = form, parent, work
        self.depth: int = parent.depth + 1 if parent else 0
        work.check(limits.NESTING, self.depth)
        self.core_types: CoreTypes = CoreTypes(work, lambda levels: self.outer(levels).core_types)
        self._spaces: defaultdict[str, list[Item]] = defaultdict(list)
        self.definitions: list[tuple[int, Definition]] = []
        self._imports, self._exports = Namespace("import", work), Namespace("export", work)
        self._imported_resources: set[object] = set()
        self.own_resources: set[object] = set()
        """Those that each instance has afresh: the ones that it implements, and those of the instances in it."""
        self.implemented_resources: set[object] = set()
        self._named_for_imports: set[Type] = set()
        self._named_for_exports: set[Type] = set()

    def outer(self, levels: int) -> "Scope":
        if levels > self.depth:
            raise self.work.invalid(f"an outer alias goes out {levels} levels, but there are only {self.depth}")
        return self.parent.outer(levels - 1) if self.parent and levels else self

    def get(self, sort: str, index: int) -> Item:
        if index >= len(self._spaces[sort]):
            raise self.work.invalid(f"unknown {sort} {index}")
        return self._spaces[sort][index]

    def type_at(self, index: int, kind: str | None = None) -> Type:
        type_: Type = self.get("type", index).type.inner
        if kind not in (None, type_.kind):
            raise self.work.invalid(f"expected type {index} to be of the kind {kind}, but it is {type_.kind}")
        return type_

    def define(self, definition: Definition) -> int:
        self.definitions.append((self.work.offset, definition))
        return len(self.definitions) - 1

    def add(self, sort: str, type_: Any, reference: Reference) -> None:
        self._spaces[sort].append(Item(type_, type_.inner if sort == "type" else reference))

    def add_type(self, type_: Type) -> None:
        self.add("type", Type("type", (), [self.checked(type_)]), type_)

    def checked(self, type_: Type) -> Type:
        self.work.check(limits.TYPE_DEPTH, type_.depth)
        self.work.check(limits.TYPE_SIZE, type_.weight)
        return type_

    def finish(self) -> Type:
        exports = instance_of(self._exports.members, self.own_resources)
        if self.form == INSTANCE_TYPE:
            return self.checked(exports)
        return self.checked(
            Type("component", (), [instance_of(self._imports.members, self._imported_resources), exports])
        )

    # ---- Imports and exports

    def add_import(self, name: str, implements: bool, declared: Type) -> Type:
        type_ = self._introduce(declared, self._imported_resources)
        if type_.has_resources and not free_resources(type_, self.work).isdisjoint(self.own_resources):
            raise self.work.invalid(f"the import {quoted(name)} mentions a resource that is not imported")
        self._enter(self._imports, name, implements, type_)
        self._named_for_exports.update(self._check_named(f"import {quoted(name)}", type_, self._named_for_imports))
        return type_

    def add_export(self, name: str, implements: bool, declared: Type) -> Type:
        type_ = self._introduce(declared, self.own_resources)
        self._enter(self._exports, name, implements, type_)
        if self.form != INSTANCE_TYPE:  # that is checked when something is imported or exported with it
            self._check_named(f"export {quoted(name)}", type_, self._named_for_exports)
        return type_

    def _introduce(self, declared: Type, resources: set[object]) -> Type:
        """A type gets a new name here, and the resources that a declaration leaves open become this scope's."""
        if declared.kind == "type":
            resources.update(declared.bound)
            return Type("type", (), [declared.inner.renamed()])
        if declared.kind == "instance" and declared.bound:
            declared, fresh = with_new_resources(declared, None, self.work)
            resources.update(fresh)
        return declared

    @staticmethod
    def _enter(namespace: Namespace, name: str, implements: bool, type_: Type) -> None:
        namespace.add(name, implements, type_)
        if type_.kind == "type" and type_.inner.kind == "resource":
            namespace.name_resource(name, type_.inner)

    def _check_named(self, what: str, type_: Type, named: set[Type]) -> list[Type]:
        """Whoever uses it must be able to spell its type. Gives the types that it names itself, and adds them."""
        added, seen = list[Type](), set[Type]()

        def check_parts(whole: Type) -> None:
            self.work.spend(1 + len(whole.parts))
            for part in whole.children:
                if part.kind in NOMINAL and part not in named:
                    raise self.work.invalid(f"the {what} mentions a {part.kind} that no import or export has named")
                if part.kind not in NOMINAL and part not in seen:
                    seen.add(part)
                    check_parts(part)

        def check(extern: Type) -> None:
            self.work.spend()
            if extern.kind == "type":
                check(extern.inner)
                named.add(extern.inner)
                added.append(extern.inner)
            elif extern.kind == "instance":
                for member in extern.children:
                    check(member)
            elif extern.kind != "component":  # which has been checked within itself
                check_parts(extern)

        check(type_)
        return added

"""Decodes and validates a component, in one pass. A definition can name only those before it."""

from collections.abc import Callable
from typing import NamedTuple

from stackyard.base.decoding import WASM_MAGIC, is_component
from stackyard.base.errors import CompileError
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.frontends.component import limits
from stackyard.frontends.component.canon import CanonReader
from stackyard.frontends.component.core_types import first_mismatch, type_of_module
from stackyard.frontends.component.definitions import (
    Ascribed,
    Body,
    Bundle,
    CoreModule,
    InstantiateComponent,
    InstantiateModule,
    Reference,
)
from stackyard.frontends.component.limits import Work
from stackyard.frontends.component.matching import Matcher, Mismatch, with_new_resources
from stackyard.frontends.component.names import Namespace, read_extern_name, read_name
from stackyard.frontends.component.scope import COMPONENT, Item, Scope
from stackyard.frontends.component.type_reader import CORE_EXTERNS, EXTERN_SORTS
from stackyard.frontends.component.types import instance_of
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.errors import Invalid, InvalidModule, Malformed, quoted, reported
from stackyard.frontends.wasm.limits import MODULE_SIZE
from stackyard.frontends.wasm.translation import Translation

LoadModule = Callable[[memoryview, str], Translation]
"""Takes a core module and its name. Raises CompileError."""

_VERSION = 0x0D
_SECTIONS = "custom, core module, core instance, core type, component, instance, alias, type, canon, start, import"
_TITLES = [*_SECTIONS.split(", "), "export", "value"]


class EmbeddedModule(NamedTuple):
    place: range
    translation: Translation


class Decoded(NamedTuple):
    binary: bytes
    source: Source
    body: Body
    modules: list[EmbeddedModule]
    """In the order in which they come in the file."""


def decode(binary: bytes, name: str, load_module: LoadModule, watch: Watch) -> Decoded:
    """Raises MalformedModule or InvalidModule."""
    source, modules = Source(name, None), list[EmbeddedModule]()

    def embed(place: range) -> tuple[int, Translation]:
        limits.MODULES.check(len(modules) + 1, place.start)
        try:
            translation = load_module(memoryview(binary)[place.start : place.stop], f"{name}[{len(modules)}]")
        except CompileError as error:
            fault, first = Invalid if isinstance(error, InvalidModule) else Malformed, error.diagnostics[0]
            raise fault(place.start + first.offset, f"in core module {len(modules)}: {first.message}") from None
        modules.append(EmbeddedModule(place, translation))
        return len(modules) - 1, translation

    with reported(source):
        MODULE_SIZE.check(len(binary), 0)
        reader = Reader(binary, 0, len(binary), "file", watch)
        return Decoded(binary, source, _Decoder(reader, Scope(COMPONENT, None, Work(watch)), embed).body(), modules)


class _Decoder(CanonReader):
    def __init__(self, reader: Reader, scope: Scope, embed: Callable[[range], tuple[int, Translation]]) -> None:
        super().__init__(reader, scope)
        self._embed = embed
        self._exports: dict[str, Reference] = {}

    def body(self) -> Body:
        whole = self.reader
        self._header()
        while whole.has_more:
            self.work.offset, number = whole.position, whole.byte()
            self.work.spend()
            if number >= len(_TITLES):
                raise Malformed(self.work.offset, f"unknown section {number}")
            self.reader = whole.sized(f"{_TITLES[number]} section")
            self._section(_TITLES[number])
            self.reader.finish()
        return Body(self.scope.definitions, self._exports, self.scope.finish())

    def _header(self) -> None:
        start = self.reader.position
        if not WASM_MAGIC.startswith(self.reader.data[start : start + len(WASM_MAGIC)]):
            raise Malformed(start, r"not a component's binary: it does not start with \0asm")
        if not is_component(header := self.reader.take(8)):
            raise Malformed(start + 4, "this is not a component; load a core module with wasm.Module")
        if (version := int.from_bytes(header[4:6], "little")) != _VERSION:
            raise Malformed(start + 4, f"unknown binary version {version} of a component")

    def _section(self, title: str) -> None:
        reader, scope = self.reader, self.scope
        if title == "custom":
            reader.name()
            reader.position = reader.end
        elif title == "core module":
            number, translation = self._embed(range(reader.position, reader.end))
            scope.add("module", type_of_module(translation.description, self.work), scope.define(CoreModule(number)))
            reader.position = reader.end
        elif title == "component":
            body = _Decoder(reader, Scope(COMPONENT, scope, self.work), self._embed).body()
            scope.add("component", body.type, scope.define(body))
        elif title in ("start", "value"):
            raise limits.gated(self.work.offset, f"a {title} section", limits.VALUES)
        else:
            read = getattr(self, f"read_{title.replace(' ', '_')}")
            for _ in self.entries():
                self.work.offset = reader.position
                read()

    # ---- Core instances

    def read_core_instance(self) -> None:
        scope = self.scope
        if self.choice(2, "form of core instance"):
            members = self._named("export", self._core_extern)
            types = {name: item.type for name, item in members.items()}
            return scope.add("core instance", types, scope.define(Bundle(_references(members))))
        index, arguments = self.reader.unsigned(), self._named("argument", self._core_argument)
        type_, module = scope.get("module", index)
        wanted = type_.module.imports
        given = {
            (owner, name): arguments[owner].type[name]
            for owner, name in wanted
            if owner in arguments and name in arguments[owner].type
        }
        if problem := first_mismatch(given, wanted, self.work):
            raise self.work.invalid(f"cannot instantiate module {index}: the import {problem}")
        definition = InstantiateModule(module, _references(arguments))
        return scope.add("core instance", type_.module.exports, scope.define(definition))

    def _core_extern(self) -> Item:
        if (sort := self.core_sort()) not in CORE_EXTERNS.values():
            raise self.work.invalid(f"a core instance cannot export a {sort}")
        return self.scope.get(sort, self.reader.unsigned())

    def _core_argument(self) -> Item:
        if (sort := self.core_sort()) != "core instance":
            raise Malformed(self.reader.position - 1, f"the argument of a module must be an instance, and not a {sort}")
        return self.scope.get(sort, self.reader.unsigned())

    def _named(self, what: str, read: Callable[[], Item]) -> dict[str, Item]:
        items = {}
        for _ in self.entries():
            if (name := read_name(self.reader)) in items:
                raise self.work.invalid(f"duplicate {what} name {quoted(name)}")
            items[name] = read()
        return items

    # ---- Instances and exports

    def _extern(self) -> Item:
        sort, index = self.sort(), self.reader.unsigned()
        if sort not in EXTERN_SORTS:
            raise self.work.invalid(f"a {sort} cannot be passed between components")
        return self.scope.get(sort, index)

    def read_instance(self) -> None:
        if self.choice(2, "form of instance"):
            return self._bundle()
        scope, index, arguments = self.scope, self.reader.unsigned(), self._named("argument", self._extern)
        type_, component = scope.get("component", index)
        imports, exports = type_.children
        matcher = Matcher(self.work, imports.bound)
        try:
            matcher.match(instance_of({name: item.type for name, item in arguments.items()}), imports)
        except Mismatch as mismatch:
            raise self.work.invalid(f"the arguments do not suit component {index}: {mismatch}") from None
        instance, fresh = with_new_resources(exports, matcher, self.work)
        scope.own_resources.update(fresh)
        definition = InstantiateComponent(component, _references(arguments), instance)
        return scope.add("instance", instance, scope.define(definition))

    def _bundle(self) -> None:
        namespace, members = Namespace("export", self.work), {}
        for _ in self.entries():
            name, implements = read_extern_name(self.reader)
            type_, members[name] = self._extern()
            namespace.add(name, implements, type_)
        instance = self.scope.checked(instance_of(namespace.members))
        self.scope.add("instance", instance, self.scope.define(Bundle(members)))

    def read_export(self) -> None:
        scope, (name, implements), (actual, reference) = self.scope, read_extern_name(self.reader), self._extern()
        if ascribed := self.optional(self.extern_type):
            try:
                Matcher(self.work, ascribed.bound).match(actual, ascribed)
            except Mismatch as mismatch:
                raise self.work.invalid(f"the export {quoted(name)} is not of the type given: {mismatch}") from None
        type_ = scope.add_export(name, implements, ascribed or actual)
        self._exports[name] = scope.define(Ascribed(reference, type_)) if ascribed else reference
        scope.add(type_.kind, type_, self._exports[name])


def _references(items: dict[str, Item]) -> dict[str, Reference]:
    return {name: item.reference for name, item in items.items()}

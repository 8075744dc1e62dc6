"""Reads and validates types, and the aliases, imports and exports that they share with components."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from stackyard.bytecode.wasm_types import I32, I64
from stackyard.frontends.component import limits
from stackyard.frontends.component.core_types import core_function
from stackyard.frontends.component.definitions import Imported, Member, NewResource, Outer
from stackyard.frontends.component.matching import free_resources
from stackyard.frontends.component.names import check_labels, read_extern_name, read_name
from stackyard.frontends.component.scope import COMPONENT, COMPONENT_TYPE, INSTANCE_TYPE, Scope
from stackyard.frontends.component.types import PRIMITIVES, Type, new_resource
from stackyard.frontends.wasm.binary.reader import Reader, is_short_type
from stackyard.frontends.wasm.description import Kind
from stackyard.frontends.wasm.errors import Malformed, quoted

_Read = TypeVar("_Read")

CORE_EXTERNS = {kind: f"core {kind.name.lower()}" for kind in Kind}
_CORE_SORTS = {kind.value: sort for kind, sort in CORE_EXTERNS.items()}
_CORE_SORTS |= {0x10: "core type", 0x11: "module", 0x12: "core instance"}
_SORTS = {1: "func", 2: "value", 3: "type", 4: "component", 5: "instance"}
EXTERN_SORTS = "module", "func", "type", "component", "instance"
_PRIMITIVES = dict(zip(range(0x7F, 0, -1), PRIMITIVES.values(), strict=False))
_FORMS = {
    **{0x72: "record", 0x71: "variant", 0x70: "list", 0x6F: "tuple", 0x6E: "flags", 0x6D: "enum", 0x6B: "option"},
    **{0x6A: "result", 0x69: "own", 0x68: "borrow", 0x42: "instance", 0x41: "component", 0x40: "func"},
    0x3F: "resource",
}
_GATED_FORMS = {
    0x67: ("a list with a length", limits.FIXED_LENGTH_LISTS),
    0x66: ("a stream", limits.ASYNCHRONOUS_ABI),
    0x65: ("a future", limits.ASYNCHRONOUS_ABI),
    0x64: ("error-context", limits.ERROR_CONTEXTS),
    0x63: ("a map", limits.MAPS),
    0x43: ("an async function", limits.ASYNCHRONOUS_ABI),
}
_CORE_TYPE, _TYPE, _ALIAS, _IMPORT, _EXPORT = range(5)
_OF_EXPORT, _OF_CORE_EXPORT, _OF_OUTER = range(3)


class TypeReader:
    def __init__(self, reader: Reader, scope: Scope) -> None:
        self.reader, self.scope, self.work = reader, scope, scope.work

    def entries(self) -> Iterator[int]:
        """Counts through a vector."""
        count = self.reader.count()
        self.work.spend(count)
        return iter(range(count))

    def choice(self, count: int, what: str) -> int:
        if (byte := self.reader.byte()) >= count:
            raise Malformed(self.reader.position - 1, f"unknown {what} {byte:#04x}")
        return byte

    def optional(self, read: Callable[[], _Read]) -> _Read | None:
        return read() if self.choice(2, "form of an optional part") else None

    def core_sort(self) -> str:
        if (code := self.reader.byte()) not in _CORE_SORTS:
            raise Malformed(self.reader.position - 1, f"unknown core sort {code:#04x}")
        return _CORE_SORTS[code]

    def sort(self) -> str:
        sort = _SORTS.get(self.choice(len(_SORTS) + 1, "sort")) or self.core_sort()
        if sort == "value":
            raise limits.gated(self.reader.position - 1, "a value", limits.VALUES)
        return sort

    # ---- Types

    def read_type(self) -> None:
        self.scope.add_type(self._defined_type())

    def _defined_type(self) -> Type:
        if self.reader.peek() not in _FORMS:
            return self._primitive()
        match kind := _FORMS[self.reader.byte()]:
            case "record":
                return self._labelled(kind, "field", self._value_type)
            case "variant":
                return self._labelled(kind, "case", self._payload)
            case "enum":
                return self._labelled(kind, "case", lambda: None)
            case "flags":
                labels = self._labelled(kind, "flag", lambda: None).labels
                self.work.check(limits.FLAGS, len(labels))
                return Type(kind, labels)
            case "tuple":
                return self._not_empty(Type(kind, (), [self._value_type() for _ in self.entries()]))
            case "list":
                return Type(kind, (), [self._value_type()])
            case "option":
                return Type(kind, ("none", "some"), [None, self._value_type()])
            case "result":
                return Type(kind, ("ok", "err"), [self.optional(self._value_type), self.optional(self._value_type)])
            case "own" | "borrow":
                return Type(kind, (), [self.scope.type_at(self.reader.unsigned(), "resource")])
            case "func":
                return self._function()
            case "resource":
                return self._resource()
        return self._declarations(COMPONENT_TYPE if kind == "component" else INSTANCE_TYPE)

    def _primitive(self) -> Type:
        offset, code = self.reader.position, self.reader.byte()
        if code in _GATED_FORMS:
            raise limits.gated(offset, *_GATED_FORMS[code])
        if code not in _PRIMITIVES:
            raise Malformed(offset, f"unknown type {code:#04x}")
        return _PRIMITIVES[code]

    def _value_type(self) -> Type:
        offset = self.reader.position
        if is_short_type(self.reader.peek()):
            return self._primitive()
        if (index := self.reader.signed(33)) < 0:
            raise Malformed(offset, "unknown type")
        if not (type_ := self.scope.type_at(index)).is_value:
            raise self.work.invalid(f"type {index} is a {type_.kind}, and not the type of a value")
        return type_

    def _payload(self) -> Type | None:
        payload = self.optional(self._value_type)
        self.choice(1, "ending of a case")
        return payload

    def _labelled(self, kind: str, what: str, read: Callable[[], Type | None]) -> Type:
        pairs = [(read_name(self.reader), read()) for _ in self.entries()]
        check_labels(labels := [label for label, _ in pairs], what, self.work)
        type_ = Type(kind, labels, [part for _, part in pairs])
        return type_ if kind == "func" else self._not_empty(type_)

    def _not_empty(self, type_: Type) -> Type:
        if not type_.parts:
            raise self.work.invalid(f"a {type_.kind} type cannot be empty")
        return type_

    def _function(self) -> Type:
        head = self._labelled("func", "parameter", self._value_type)
        if self.choice(2, "form of result"):
            self.choice(1, "form of result")
            return head.with_parts([*head.parts, None])
        if (result := self._value_type()).has_borrows:
            raise self.work.invalid("a function's result cannot contain a `borrow`")
        return head.with_parts([*head.parts, result])

    def _resource(self) -> Type:
        scope, representation = self.scope, self.reader.type_code()
        index = self.optional(self.reader.unsigned)
        if representation == I64.code:
            raise limits.gated(self.work.offset, "a resource that is represented by an i64", limits.MEMORY_64)
        if representation != I32.code:
            raise self.work.invalid("a resource must be represented by an i32")
        if scope.form != COMPONENT:
            raise self.work.invalid("a resource can be defined only in a component, and not in a type")
        destructor = None if index is None else scope.get("core function", index)
        if destructor and not destructor.type.matches(wanted := core_function(("i32",), ())):
            raise self.work.invalid(f"a destructor must be {wanted}, but is {destructor.type}")
        resource = new_resource()
        scope.own_resources.add(resource.identity)
        scope.implemented_resources.add(resource.identity)
        scope.define(NewResource(resource, destructor and destructor.reference))
        return resource

    def _declarations(self, form: str) -> Type:
        inner = TypeReader(self.reader, scope := Scope(form, self.scope, self.work))
        for _ in self.entries():
            self.work.offset = self.reader.position
            declaration = self.choice(_EXPORT + 1, "declaration")
            if declaration == _CORE_TYPE:
                inner.read_core_type()
            elif declaration == _TYPE:
                inner.read_type()
            elif declaration == _ALIAS:
                inner.read_alias()
            elif declaration == _EXPORT:
                type_ = scope.add_export(*read_extern_name(self.reader), inner.extern_type())
                scope.add(type_.kind, type_, type_)
            elif form == COMPONENT_TYPE:
                inner.read_import()
            else:
                raise Malformed(self.work.offset, "an instance's type cannot have an import")
        return scope.finish()

    def read_core_type(self) -> None:
        self.scope.core_types.read(self.reader)

    # ---- Imports and aliases

    def extern_type(self) -> Type:
        offset, sort = self.reader.position, self.sort()
        if sort not in EXTERN_SORTS:
            raise Malformed(offset, f"a component cannot import or export a {sort}")
        if sort == "type" and self.choice(2, "bound of a type"):
            abstract = Type("type", (), [new_resource()])
            abstract.bound = frozenset([abstract.inner.identity])
            return abstract
        index = self.reader.unsigned()
        if sort == "type":
            return Type("type", (), [self.scope.type_at(index)])
        if sort != "module":
            return self.scope.type_at(index, sort)
        if not isinstance(module := self.scope.core_types.get(index), Type):
            raise self.work.invalid(f"core type {index} is not that of a module")
        return module

    def read_import(self) -> None:
        name, implements = read_extern_name(self.reader)
        type_ = self.scope.add_import(name, implements, self.extern_type())
        self.scope.add(type_.kind, type_, self.scope.define(Imported(name, type_)))

    def read_alias(self) -> None:
        scope, sort, target = self.scope, self.sort(), self.choice(_OF_OUTER + 1, "target of an alias")
        if target == _OF_OUTER:
            return self._outer_alias(sort, self.reader.unsigned(), self.reader.unsigned())
        index, name, is_core = self.reader.unsigned(), read_name(self.reader), target == _OF_CORE_EXPORT
        if scope.form != COMPONENT and (is_core or sort not in ("type", "instance")):
            raise self.work.invalid("a type can alias only the types and instances that an instance exports")
        instance = scope.get(owner := "core instance" if is_core else "instance", index)
        member = (instance.type if is_core else instance.type.members).get(name)
        if not member or (CORE_EXTERNS[member.kind] if is_core else member.kind) != sort:
            raise self.work.invalid(f"{owner} {index} exports no {sort} named {quoted(name)}")
        return scope.add(sort, member, scope.define(Member(instance.reference, name)))

    def _outer_alias(self, sort: str, levels: int, index: int) -> None:
        scope = self.scope
        if sort not in ("core type", "type", "module", "component"):
            raise Malformed(self.work.offset, f"an outer alias cannot be of a {sort}")
        outer = scope.outer(levels)
        if sort == "core type":
            return scope.core_types.add(outer.core_types.get(index))
        type_, reference = outer.get(sort, index)
        if sort == "type":
            leaves_component = any(scope.outer(level).form == COMPONENT for level in range(levels))
            if leaves_component and free_resources(type_, self.work):
                raise self.work.invalid("an outer alias cannot bring a resource into another component")
            return scope.add(sort, type_, reference)
        if scope.form != COMPONENT or not isinstance(reference, int):
            raise self.work.invalid("an outer alias in a type can only be of a type")
        return scope.add(sort, type_, scope.define(Outer(levels, reference)))

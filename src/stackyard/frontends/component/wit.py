"""Prints a component's imports and exports as WIT."""

from collections import defaultdict
from collections.abc import Iterator

from stackyard.frontends.component.names import split_name
from stackyard.frontends.component.types import NOMINAL, PRIMITIVES, Type

_KEYWORDS = """as async borrow constructor enum export flags from func future import include interface list map option
    own package record resource result static stream tuple type use variant with world"""
_RESERVED = {*_KEYWORDS.split(), *PRIMITIVES}
_INDENT = "  "


def print_wit(component: Type) -> str:
    return "\n".join(_Printer().document(component)) + "\n"


def _escaped(label: str) -> str:
    return f"%{label}" if label in _RESERVED else label


def _block(head: str, lines: list[str]) -> list[str]:
    return [f"{head} {{", *(_INDENT + line for line in lines), "}"] if lines else [f"{head} {{}}"]


def _key(type_: Type) -> object:
    return type_.identity or type_


class _Printer:
    def __init__(self) -> None:
        self._homes: dict[object, tuple[str, str]] = {}
        """Of each type that has a name: the interface that first gave it one, and that name."""
        self._local: dict[object, str] = {}
        self._packages: defaultdict[str, dict[str, list[str]]] = defaultdict(dict)

    def document(self, component: Type) -> Iterator[str]:
        world = []
        for direction, side in zip(("import", "export"), component.children, strict=True):
            world += self._members(side, "", f"{direction} ")
        yield from ("package root:component;", "", *_block("world root", world))
        for package, interfaces in self._packages.items():
            yield from ("", *_block(f"package {package}", [line for lines in interfaces.values() for line in lines]))

    def _members(self, instance: Type, interface: str, prefix: str = "") -> list[str]:
        methods = defaultdict[str, list[str]](list)
        for name in instance.labels:
            methods[split_name(name)[1]].append(name)
        lines, resources = list[str](), []
        for name in methods[""]:
            member = instance.members[name]
            if member.kind == "type":
                if not (declaration := self._declaration(name, member.inner, interface)):
                    resources.append((len(lines), name))
                lines += declaration
            elif member.kind == "instance":
                lines += self._interface(name, member, prefix)
            elif member.kind == "func":
                lines.append(f"{prefix}{_escaped(name)}: func{self._signature(member)};")
            else:
                lines.append(f"// {prefix}{name}: a {member.kind}, which WIT cannot describe")
        for at, name in reversed(resources):  # last, since their methods may mention any type
            body = [self._method(each, instance.members[each]) for each in methods[name]]
            lines[at:at] = _block(f"resource {_escaped(name)}", body) if body else [f"resource {_escaped(name)};"]
        return lines

    def _interface(self, name: str, instance: Type, prefix: str) -> list[str]:
        outer, self._local = self._local, {}
        lines = self._members(instance, name)
        self._local = outer
        if ":" not in name:
            return _block(f"{prefix}{_escaped(name)}: interface", lines)
        (package, _, label), version = name.partition("@")[0].partition("/"), "".join(name.partition("@")[1:])
        self._packages[package + version].setdefault(label, _block(f"interface {_escaped(label)}", lines))
        return [f"{prefix}{name};"]

    def _declaration(self, name: str, type_: Type, interface: str) -> list[str]:
        """Nothing for a new resource."""
        known: Type | None = type_
        while known and _key(known) not in self._homes:
            known = None if known.identity else known.origin
        home, label = self._homes[_key(known)] if known else ("", "")
        if known and _key(known) in self._local:
            lines = [f"type {_escaped(name)} = {self._local[_key(known)]};"]
        elif ":" in home and home != interface:
            lines = [f"use {home}.{{{_escaped(label)}{f' as {_escaped(name)}' * (label != name)}}};"]
        else:
            lines = self._definition(_escaped(name), type_)
        self._homes.setdefault(_key(type_), (interface, name))
        self._local.setdefault(_key(type_), _escaped(name))
        return lines

    def _definition(self, name: str, type_: Type) -> list[str]:
        if type_.kind not in NOMINAL:
            return [f"type {name} = {self._spell(type_)};" if type_.is_value else f"// {name}: a type of {type_.kind}"]
        pattern = "{}: {}," if type_.kind == "record" else "{}({}),"
        parts = zip(map(_escaped, type_.labels), type_.parts or [None] * len(type_.labels), strict=True)
        lines = [pattern.format(label, self._spell(part)) if part else f"{label}," for label, part in parts]
        return _block(f"{type_.kind} {name}", lines) if lines else []

    def _method(self, name: str, function: Type) -> str:
        annotation, _, label = split_name(name)
        if annotation == "constructor":
            signature = self._signature(function)
            can_fail = function.result and function.result.kind == "result"
            return f"constructor{signature if can_fail else signature.rpartition(' -> ')[0]};"
        is_static = annotation == "static"
        return f"{_escaped(label)}: {'static ' * is_static}func{self._signature(function, int(not is_static))};"

    def _signature(self, function: Type, skipped: int = 0) -> str:
        pairs = list(zip(function.labels, function.parameters.children, strict=True))[skipped:]
        parameters = ", ".join(f"{_escaped(label)}: {self._spell(part)}" for label, part in pairs)
        return f"({parameters}) -> {self._spell(function.result)}" if function.result else f"({parameters})"

    def _spell(self, type_: Type | None) -> str:
        if not type_:
            return "_"
        if name := self._local.get(_key(type_)):
            return name
        if type_.kind in NOMINAL:
            return _escaped(self._homes.get(_key(type_), ("", type_.kind))[1])
        if type_.kind == "own":
            return self._spell(type_.inner)
        parts = type_.parts if type_.kind == "result" and type_.parts[1] else type_.children
        return f"{type_.kind}<{', '.join(map(self._spell, parts))}>" if parts else type_.kind

"""Matches what a component imports with what it has been given."""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from stackyard.base.loading import loading
from stackyard.base.waits import Deferred
from stackyard.frontends.component.names import python_name, split_name, without_version
from stackyard.frontends.component.plan import HostImport, Path
from stackyard.frontends.wasm.errors import quoted

if TYPE_CHECKING:
    from stackyard.store.component.boundary import Boundary

_MISSING: Any = object()


class Fault(NamedTuple):
    wanted: HostImport
    problem: str

    @property
    def missing(self) -> str:
        return f"the import {shown(self.wanted.path)}"


def spellings(name: str) -> list[str]:
    """The ways in which the host may write it, the most exact first."""
    plain = without_version(name)
    return [name, python_name(plain) + name[len(plain) :], plain, python_name(plain)]


@lru_cache(maxsize=1024)
def _names(name: str) -> tuple[str, ...]:
    """Of an import, which may be a class."""
    return *spellings(name), name.title().replace("-", "")


def shown(path: Path) -> str:
    return quoted("#".join(path))


def look_up(given: Any, path: Path) -> Any:
    for depth, name in enumerate(path):
        namespace = getattr(given, "exports", given)
        if type(namespace) is not dict and not isinstance(namespace, Mapping):
            where = "".join(f"[{each!r}]" for each in path[:depth])
            raise TypeError(f"imports{where} must be a mapping, not {type(namespace).__name__}")
        for each in _names(name):
            if each in namespace:
                given = namespace[each]
                break
        else:
            return _MISSING
    return given


def _call_method(name: str, receiver: object, *arguments: object) -> Any:
    return getattr(receiver, name)(*arguments)


def _from_class(class_: object, name: str) -> Any:
    """A resource's constructor, method or static function."""
    annotation, _, label = split_name(name)
    if annotation == "constructor" or not isinstance(class_, type):
        return class_
    function = getattr(class_, python_name(label), _MISSING)
    is_bound_later = annotation == "method" and callable(function) and not isinstance(function, Deferred)
    return partial(_call_method, python_name(label)) if is_bound_later else function


class _SystemLinks:
    """What WASI gives a component that is given nothing else. It may import a hundred such things."""

    def __init__(self, boundary: "Boundary") -> None:
        self.rest = [each for each in boundary.plan.imports if _link_system(boundary, each)]
        self.imports, self.classes = dict(boundary.system_imports), dict(boundary.classes)
        self.names = {
            name for each in boundary.plan.imports if each.number in self.imports for name in _names(each.path[0])
        }
        """By which the host might give one of them itself."""


def resolve_imports(boundary: "Boundary", given: Mapping[str, Any], fallback: Mapping[int, Any]) -> list[Fault]:
    """Gives the boundary its functions and classes, and says what is wrong with any that are left.

    What has not been given comes from the fallback, if that has its number, or else from WASI, if there is a process.
    """
    wiring, unresolved = boundary.wiring, boundary.plan.imports
    if boundary.process and type(given) is dict:
        system = wiring.system_links = wiring.system_links or _SystemLinks(boundary)
        boundary.system_imports, boundary.classes = {}, {}
        if system.names.isdisjoint(given) and system.imports.keys().isdisjoint(fallback):
            boundary.system_imports |= system.imports
            boundary.classes |= system.classes
            unresolved = system.rest
    faults, is_given = [], dict[str, bool]()
    for wanted in unresolved:
        if (top := wanted.path[0]) not in is_given:
            is_given[top] = look_up(given, (top,)) is not _MISSING or top.startswith("[")
        value = _given_for(wanted, given) if is_given[top] else _MISSING
        if value is _MISSING:
            value = fallback.get(wanted.number, _MISSING)
        if problem := _link_system(boundary, wanted) if value is _MISSING else _link(boundary, wanted, value):
            faults.append(Fault(wanted, problem))
    return faults


def _given_for(wanted: HostImport, given: Mapping[str, Any]) -> Any:
    *interface, name = wanted.path
    if (value := look_up(given, wanted.path)) is _MISSING and (resource := split_name(name)[1]):
        return _from_class(look_up(given, (*interface, resource)), name)
    return value


def _link(boundary: "Boundary", wanted: HostImport, value: Any) -> str | None:
    resource = boundary.plan.imported_resources.get(wanted.number)
    if not (isinstance(value, type) if resource else callable(value)):
        what = "a class" if resource else "a function"
        return f"incompatible import type: {shown(wanted.path)} must be {what}, but is of type {type(value).__name__}"
    if resource:
        boundary.classes[resource.number] = value
    if isinstance(value, Deferred):
        _, owner, label = split_name(wanted.path[-1])
        value = value.named(python_name(".".join(filter(None, (owner, label)))))
    boundary.imports[wanted.number] = value
    return None


def _link_system(boundary: "Boundary", wanted: HostImport) -> str | None:
    known, found = boundary.wiring.system_imports, None
    if is_wasi := wanted.path[0].startswith("wasi:"):
        if wanted.number not in known:
            with loading("WASI"):
                from stackyard.wasi.preview2 import find_import

            known[wanted.number] = find_import(wanted.path, wanted.type, boundary.wiring.system_classes)
        found = known[wanted.number]
    if not (found and boundary.process):
        advice = "; pass wasi=wasm.Wasi() to grant WASI" if is_wasi and found else ""
        what = "a function" if wanted.type.kind == "func" else "a class"
        return f"unknown import: nothing was given for {shown(wanted.path)}, {what}{advice}"
    if isinstance(found, str):
        return f"incompatible import type: {shown(wanted.path)} {found}"
    if isinstance(found, type):
        boundary.classes[boundary.plan.imported_resources[wanted.number].number] = found
    boundary.system_imports[wanted.number] = found
    return None

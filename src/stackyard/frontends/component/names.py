"""Labels, and the names of imports and exports."""

import re
from collections.abc import Iterable

from stackyard.frontends.component import limits
from stackyard.frontends.component.limits import Work
from stackyard.frontends.component.types import Type
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.errors import Invalid, Malformed, quoted

_LABEL = r"(?:[a-z][0-9a-z]*+|[A-Z][0-9A-Z]*+)(?:-(?:[0-9a-z]++(?![A-Z])|[0-9A-Z]++))*+"
_WORDS = r"[a-z][0-9a-z]*+(?:-[0-9a-z]++)*+"
_NUMBER = r"(?:0|[1-9][0-9]*+)"
_STAGE = r"(?!0[0-9]++(?![A-Za-z-]))[0-9A-Za-z-]++"  # a number has no leading zero
_VERSION = rf"{_NUMBER}\.{_NUMBER}\.{_NUMBER}(?:-{_STAGE}(?:\.{_STAGE})*+)?(?:\+[0-9A-Za-z-]++(?:\.[0-9A-Za-z-]++)*+)?"
_IS_LABEL = re.compile(_LABEL).fullmatch
_IS_INTERFACE = re.compile(rf"{_WORDS}:{_WORDS}/{_LABEL}(?:@{_VERSION})?").fullmatch
_IS_ANNOTATED = re.compile(rf"\[constructor\]{_LABEL}|\[(?:method|static)\]{_LABEL}\.{_LABEL}").fullmatch
_IMPLEMENTS, _VERSION_SUFFIX, _EXTERNAL_ID = range(3)


def split_name(name: str) -> tuple[str, str, str]:
    """Its annotation, its resource and its own label: `[method]file.read` gives "method", "file" and "read"."""
    if not name.startswith("["):
        return "", "", name
    annotation, _, rest = name[1:].partition("]")
    resource, _, label = rest.partition(".")
    return annotation, resource, label


def without_version(name: str) -> str:
    return name.partition("@")[0]


def python_name(label: str) -> str:
    return label.replace("-", "_")


def read_name(reader: Reader) -> str:
    offset, name = reader.position, reader.name()
    limits.NAME_LENGTH.check(len(name), offset)
    return name


def check_labels(labels: Iterable[str], what: str, work: Work) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        if not _IS_LABEL(label):
            raise work.invalid(f"the {what} name {quoted(label)} is not in kebab case")
        if label.lower() in seen:
            raise work.invalid(f"the {what} name {quoted(label)} conflicts with {quoted(seen[label.lower()])}")
        seen[label.lower()] = label


def read_extern_name(reader: Reader) -> tuple[str, bool]:
    """With whether it says which interface it implements. Attributes mean nothing to linking."""
    offset, form = reader.position, reader.byte()
    if form > 2:
        raise Malformed(offset, f"unknown form of name {form:#04x}")
    name, attributes = read_name(reader), dict[int, str]()
    for _ in range(reader.count() if form == 2 else 0):
        at, kind = reader.position, reader.byte()
        if kind == _VERSION_SUFFIX:
            raise limits.gated(at, "a version suffix", limits.CANONICAL_NAMES)
        if kind > _EXTERNAL_ID:
            raise Malformed(at, f"unknown attribute {kind:#04x}")
        if kind in attributes:
            raise Invalid(at, f"{quoted(name)} has the same attribute twice")
        attributes[kind] = read_name(reader)
    if not (_IS_LABEL(name) or _IS_INTERFACE(name) or _IS_ANNOTATED(name)):
        raise Invalid(offset, f"{quoted(name)} is neither in kebab case nor like namespace:package/interface@1.2.3")
    if _IMPLEMENTS in attributes and not (_IS_LABEL(name) and _IS_INTERFACE(attributes[_IMPLEMENTS])):
        raise Invalid(offset, f"{quoted(name)} must be a plain name, and what it implements must be an interface")
    return name, _IMPLEMENTS in attributes


class Namespace:
    """The imports of something, or its exports. No two names may be so alike that a language would spell them alike."""

    def __init__(self, what: str, work: Work) -> None:
        self._what, self._work = what, work
        self.members: dict[str, Type] = {}
        self._by_key: dict[str, str] = {}
        self._resources: dict[str, Type] = {}

    def add(self, name: str, implements: bool, type_: Type) -> None:
        annotation, resource, label = split_name(name)
        if implements and type_.kind != "instance":
            raise self._invalid(name, "is not an instance, so it cannot implement an interface")
        if annotation:
            self._check_annotated(name, annotation, resource, type_)
        key = name
        if annotation in ("method", "static"):
            key = label if label.lower() == resource.lower() else f"{resource}.{label}"
        stem, _, version = key.partition("@")
        if (key := f"{stem.lower()}@{version}") in self._by_key:
            raise self._invalid(name, f"conflicts with the earlier name {quoted(self._by_key[key])}")
        self._by_key[key], self.members[name] = name, type_

    def name_resource(self, name: str, resource: Type) -> None:
        self._resources[name] = resource

    def _check_annotated(self, name: str, annotation: str, resource: str, function: Type) -> None:
        if function.kind != "func":
            raise self._invalid(name, "is not a function")
        if resource not in self._resources:
            raise self._invalid(name, f"needs an earlier {self._what} of a resource named {quoted(resource)}")
        if annotation == "constructor":
            made = function.result.parts[0] if function.result and function.result.kind == "result" else function.result
            if not (made and made.kind == "own" and made.inner is self._resources[resource]):
                raise self._invalid(name, f"must return {quoted(resource)}, or a result whose `ok` is that")
        elif annotation == "method":
            receiver = function.parts[0] if function.labels[:1] == ("self",) else None
            if not (receiver and receiver.kind == "borrow" and receiver.inner is self._resources[resource]):
                raise self._invalid(name, f"must first take `self`, which borrows {quoted(resource)}")

    def _invalid(self, name: str, problem: str) -> Invalid:
        return self._work.invalid(f"the {self._what} {quoted(name)} {problem}")

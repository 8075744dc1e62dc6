"""Whether one type can stand in for another, and what becomes of a type once its resources are known."""

from collections.abc import Iterable, Mapping

from stackyard.frontends.component.core_types import first_mismatch
from stackyard.frontends.component.limits import Work
from stackyard.frontends.component.types import Type
from stackyard.frontends.wasm.errors import quoted


class Mismatch(Exception):
    """Its argument says where the two types differ, and how."""


class Matcher:
    """A resource that is `unknown` stands for whichever it is first matched with. That always comes before its uses."""

    def __init__(self, work: Work, unknown: Iterable[object] = ()) -> None:
        self._work, self._unknown = work, set(unknown)
        self.identities: dict[object, object] = {}
        self.supplied: dict[Type, Type] = {}
        """What has been given for each type that was wanted by name."""
        self._matched: set[tuple[Type, Type]] = set()

    def match(self, given: Type, wanted: Type) -> None:
        """Raises Mismatch."""
        if (given, wanted) in self._matched:
            return
        self._work.spend(1 + len(wanted.labels))
        if given.kind != wanted.kind:
            raise Mismatch(f"expected {wanted.kind}, found {given.kind}")
        match wanted.kind:
            case "resource":
                if self._identity(given) is not self._identity(wanted):
                    raise Mismatch("the resources are not the same")
            case "type":
                self._match_named(given.inner, wanted.inner)
            case "instance":
                for name, member in wanted.members.items():
                    if name not in given.members:
                        raise Mismatch(f"{quoted(name)} is missing")
                    self._match_part(name, given.members[name], member)
            case "component":
                (given_imports, given_exports), (wanted_imports, wanted_exports) = given.children, wanted.children
                inner = self._within(given_imports.bound | wanted_exports.bound)
                inner.match(wanted_imports, given_imports)
                inner.match(given_exports, wanted_exports)
            case "module":
                problem = first_mismatch(wanted.module.imports, given.module.imports, self._work)
                if problem := problem or first_mismatch(given.module.exports, wanted.module.exports, self._work):
                    raise Mismatch(problem)
            case _:
                self._match_exactly(given, wanted)
        self._matched.add((given, wanted))

    def _match_named(self, given: Type, wanted: Type) -> None:
        self.supplied[wanted] = given
        if given.kind == "resource" and wanted.identity in self._unknown:
            self._unknown.remove(wanted.identity)
            self.identities[wanted.identity] = self._identity(given)
        elif wanted.kind in ("instance", "component"):
            self._within(wanted.bound).match(given, wanted)
            self._within(given.bound).match(wanted, given)
        else:
            self.match(given, wanted)

    def _match_exactly(self, given: Type, wanted: Type) -> None:
        if given.labels != wanted.labels or len(given.parts) != len(wanted.parts):
            raise Mismatch(f"expected {_outline(wanted)}, found {_outline(given)}")
        for index, (part, other) in enumerate(zip(given.parts, wanted.parts, strict=True)):
            label = wanted.labels[index] if index < len(wanted.labels) else "result" if wanted.kind == "func" else ""
            if part and other:
                self._match_part(label, part, other)
            elif part or other:
                raise Mismatch(f"{quoted(label)} has a type in only one of them")

    def _match_part(self, label: str, given: Type, wanted: Type) -> None:
        try:
            self.match(given, wanted)
        except Mismatch as mismatch:
            raise Mismatch(f"in {quoted(label)}, {mismatch}" if label else str(mismatch)) from None

    def _identity(self, resource: Type) -> object:
        return self.identities.get(resource.identity, resource.identity)

    def _within(self, unknown: frozenset[object]) -> "Matcher":
        """For a type that has resources of its own. What they stand for holds only inside it."""
        self._work.spend(len(self.identities) + len(unknown))
        inner = Matcher(self._work, unknown)
        inner.identities = dict(self.identities)
        return inner


def _outline(type_: Type) -> str:
    return f"{type_.kind} of {quoted(', '.join(type_.labels)) if type_.labels else len(type_.children)}"


def substituted(type_: Type, identities: Mapping[object, object], supplied: Mapping[Type, Type], work: Work) -> Type:
    """With other resources in place of some, and with the types that were supplied in place of their names."""
    done = dict(supplied)

    def visit(part: Type) -> Type:
        if part not in done:
            work.spend(1 + len(part.parts))
            if part.identity in identities:
                done[part] = part.renamed()
                done[part].identity = identities[part.identity]
            else:
                parts = tuple([each and visit(each) for each in part.parts])
                done[part] = part if parts == part.parts else part.with_parts(parts)
        return done[part]

    return visit(type_)


def with_new_resources(instance: Type, matcher: Matcher | None, work: Work) -> tuple[Type, list[object]]:
    """The type of one instance of an instance type, and the identities of the resources that it brings."""
    work.spend(len(instance.bound) + len(instance.parts))
    fresh = {identity: object() for identity in instance.bound}
    if matcher:
        instance = substituted(instance, matcher.identities | fresh, matcher.supplied, work)
    elif fresh:
        instance = substituted(instance, fresh, {}, work)
    return Type("instance", instance.labels, instance.parts), list(fresh.values())


def free_resources(type_: Type, work: Work) -> set[object]:
    """The identities of those that it mentions and does not declare."""
    found, bound, pending, seen = set[object](), set[object](), [type_], {type_}
    for part in pending:
        work.spend(1 + len(part.parts) + len(part.bound))
        bound |= part.bound
        if part.kind == "resource":
            found.add(part.identity)
        new = {each for each in part.children if each.has_resources and each not in seen}
        seen |= new
        pending += new
    return found - bound

"""What all the instances of a component share, in any VMs. Each part is made when it is first wanted."""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple
from weakref import ref

from stackyard.base.watch import Watch
from stackyard.frontends.component.decoder import Decoded
from stackyard.frontends.component.names import python_name, split_name
from stackyard.frontends.component.plan import Call, CoreExport, Guest, Plan, Resource
from stackyard.frontends.component.planner import make_plan
from stackyard.frontends.wasm.load import load
from stackyard.frontends.wasm.translation import OPERAND_KINDS, Translation
from stackyard.store.component.crossing import Crossing
from stackyard.store.component.lifting import Loaders
from stackyard.store.component.lowering import Storers
from stackyard.store.wasm.known_modules import remember

_KNOWN: dict[ref["Blueprint"], None] = {}


class _Crossings(dict[int, Crossing]):
    """By site."""

    def __init__(self, plan: Plan, codecs: dict[Guest, tuple[Loaders, Storers]], *, is_result: bool) -> None:
        self._plan, self._codecs, self._is_result = plan, codecs, is_result

    def __missing__(self, site: int) -> Crossing:
        if not isinstance(call := self._plan.sites[site], Call):
            raise ValueError(f"site {site} is not a call")
        owner = self._plan.owner_of(call)
        codecs = self._codecs.setdefault(owner, (Loaders(owner.resources), Storers(owner.resources)))
        return self.setdefault(site, Crossing(site, call, *codecs, is_result=self._is_result))


class Core(NamedTuple):
    translation: Translation
    links: list[tuple[int, int] | None]
    """For each import: an earlier instance and a place among its links, or None for a step."""
    has_steps: bool


def _link(cores: list[Core], export: CoreExport) -> tuple[int, int]:
    translation = cores[export.instance].translation
    _, _, kind, index = translation.exports[export.name]
    return export.instance, translation.link_index(OPERAND_KINDS[kind], index)


class Wiring:
    """A plan, with what follows from it."""

    def __init__(self, plan: Plan) -> None:
        self.plan, codecs = plan, dict[Guest, tuple[Loaders, Storers]]()
        self.arguments, self.results = (_Crossings(plan, codecs, is_result=each) for each in (False, True))
        self.system_imports: dict[int, Callable[..., Any] | str | None] = {}
        """What WASI has for each import that it has been asked about, or else what is wrong with that."""
        self.system_classes: dict[object, type] = {}
        """WASI's, by the identities of their resources."""
        self._cores: list[list[Core]] = []  # the first, if threads race to make them
        self.system_links: Any = None
        """What `imports` has worked out of WASI's, once it has been asked."""
        self.times_built = 0
        self.template: Any = None
        """A `ComponentTemplate` of the first core instances, once they have been built twice."""

    def cores(self, watch: Watch) -> list[Core]:
        """The core instances that a new instance of the component needs, in order."""
        if not self._cores:
            cores = list[Core]()
            for module, imports in self.plan.instances:
                translation = (
                    module if isinstance(module, Translation) else remember(Translation(load(module, watch=watch)))
                )
                cores.append(Core(translation, [each and _link(cores, each) for each in imports], None in imports))
            self._cores.append(cores)
        return self._cores[0]

    @cached_property
    def exported_resources(self) -> dict[int, tuple[str, dict[tuple[str, str], int]]]:
        """The name of each, and the sites of its functions, by their annotations and their names in Python."""
        names, functions = dict[int, str](), defaultdict[int, dict[tuple[str, str], int]](dict)
        namespaces = [self.plan.exports]
        for namespace in namespaces:
            for name, member in namespace.items():
                annotation, owner, label = split_name(name)
                if isinstance(member, dict):
                    namespaces.append(member)
                elif isinstance(member, Resource):
                    names.setdefault(member.number, name)
                elif annotation and isinstance(member, int):
                    functions[namespace[owner].number][annotation, python_name(label)] = member
        return {number: (name, functions[number]) for number, name in names.items()}


class Blueprint:
    def __init__(self, decoded: Decoded) -> None:
        self.decoded = decoded
        self._wiring: list[Wiring] = []  # the first, if threads race to make it
        _KNOWN[ref(self, _KNOWN.pop)] = None

    def wiring(self, watch: Watch) -> Wiring:
        if not self._wiring:
            self._wiring.append(Wiring(make_plan(self.decoded, watch)))
        return self._wiring[0]


def recall_component(binary: bytes, name: str) -> Blueprint | None:
    """One that this process has loaded, so that a snapshot of it need not load it again."""
    for reference in reversed(list(_KNOWN)):
        if (known := reference()) and known.decoded.source.name == name and known.decoded.binary == binary:
            return known
    return None

"""What the instances share, and what they start with. It may be thousands of parts, so copies share the checks."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

from stackyard._runtime import InstanceHandle
from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_opcodes import DATA, ELEMENTS, MEMORY, ROUTINE, TABLE, VARIABLE
from stackyard.bytecode.wasm_types import V128, ValueType
from stackyard.frontends.wasm.description import Import, Kind, Size
from stackyard.frontends.wasm.translation import Translation
from stackyard.snapshots import records
from stackyard.snapshots.coding import require
from stackyard.snapshots.component_records import ComponentImport
from stackyard.store.wasm.externals import NO_MAXIMUM
from stackyard.store.wasm.imports import is_system_call
from stackyard.store.wasm.template import Template, place
from stackyard.store.wasm.values import holds_functions, spell_signature

BYTES_FOR_A_PART = 256
_BYTES_FOR_A_TYPE = 16
DISAGREEMENT = "instances disagree on the type of what they share"


class OwnImport(NamedTuple):
    """A function that is neither another instance's nor a component's step."""

    place: records.Export
    entry: Import
    stored: Any
    system_type: str | None
    """Its signature, if it is named as one of WASI's."""


class StepImports:
    """What the adapters of one component import from Python."""

    def __init__(self, imports: list[tuple[int, Import]]) -> None:
        self.names = [entry.name.partition(":")[0] for _, entry in imports]
        self.modules, self.adapters = {entry.module for _, entry in imports}, {number for number, _ in imports}
        self.outermost = max((at for at, entry in imports if (entry.name, entry.index) == ("pack", 0)), default=None)


class ReferenceGlobal(NamedTuple):
    number: int
    instance: int
    link: int
    type: ValueType
    """As that instance declares it."""


class StoredTable(NamedTuple):
    """With those who declare it alike, each as an instance and an index among its links."""

    root: int
    type: ValueType
    agreed: Hashable
    sizes: set[Size]
    users: list[tuple[int, int]]


def key_of(type_: ValueType) -> Hashable:
    return (type_.heap.key, type_.is_nullable) if type_.heap else type_


def checked_number(type_: ValueType, bits: int) -> int:
    require(bits.bit_length() <= 8 * type_.size, "a number is too large for its type")
    return bits


def fits(size: int, maximum: int | None, declared: Size) -> bool:
    is_bounded = declared.maximum is None or (NO_MAXIMUM if maximum is None else maximum) <= declared.maximum
    return size >= declared.minimum and is_bounded


def _declared(stored: list[int], declared: Sequence[Any]) -> Iterator[tuple[int, int, Any]]:
    require(len(stored) == len(declared), "an instance has the wrong number of parts")
    return zip(range(len(stored)), stored, declared, strict=True)


def _joins_of(record: records.WebAssembly, translations: Sequence[Translation]) -> list[tuple[Any, ...]]:
    return [
        (translations[each.module], each.imports, each.memories, each.globals, each.kept_data)
        for each in record.instances
    ]


class Links:
    """How the instances are joined, which seldom differs between a snapshot and one of its copy."""

    def __init__(self, record: records.WebAssembly, translations: Sequence[Translation], watch: Watch) -> None:
        self._joins = _joins_of(record, translations)
        self._imports = [each.imports for each in record.instances]
        self.translations = [translations[each.module] for each in record.instances]
        """Of each instance."""
        for instance, translation in zip(record.instances, self.translations, strict=True):
            watch.keep(_BYTES_FOR_A_TYPE * (types := len(translation.description.types)))
            watch.work(BYTES_FOR_A_PART * (types + len(instance.imports) + len(instance.globals)))
        self.template = Template(self.translations)
        self.own_imports: list[OwnImport] = []
        self._steps: dict[int, list[tuple[int, Import]]] = {}
        self.numbers: list[tuple[int, ValueType]] = []
        """The globals that hold no references, in the template's order."""
        self.references: list[ReferenceGlobal] = []
        self._globals: dict[int, tuple[Hashable, bytes]] = {}
        self.memories: dict[int, ValueType] = {}
        """The type of each one's addresses, in the template's order."""
        self._memory_order: dict[int, int] = {}
        for number, instance in enumerate(record.instances):
            watch.work(BYTES_FOR_A_PART * (len(instance.imports) + len(instance.globals) + len(instance.memories)))
            self._add_imports(number, instance, self.translations[number])
            self._add_globals(number, instance, self.translations[number])
            self._add_memories(number, instance, self.translations[number])
            self.template.add_data(number, set(instance.kept_data))
        self._globals.clear()
        for number, entry in chain.from_iterable(self._steps.values()):
            self.template.add_import(number, self.translations[number].link_index(ROUTINE, entry.index))
        self.steps = {component: StepImports(imports) for component, imports in self._steps.items()}
        """In the template, they come after `own_imports`."""

    def suit(self, record: records.WebAssembly, translations: Sequence[Translation]) -> bool:
        return _joins_of(record, translations) == self._joins

    def index_of(self, export: records.Export) -> int:
        """Among its instance's links. It must be one of its own: not one that it imports from another."""
        owner, imports = self.translations[export.instance], self._imports[export.instance]
        is_foreign = export.function < len(imports) and isinstance(imports[export.function], records.Export)
        require(export.function < len(owner.description.functions) and not is_foreign, "a function is out of range")
        return owner.link_index(ROUTINE, export.function)

    def _add_imports(self, number: int, instance: records.Instance, translation: Translation) -> None:
        module = translation.description
        entries = [entry for entry in module.imports if entry.kind is Kind.FUNCTION]
        require(len(entries) == len(instance.imports), "an instance has the wrong number of imports")
        for entry, stored in zip(entries, instance.imports, strict=True):
            link = translation.link_index(ROUTINE, entry.index)
            wanted = module.types[module.functions[entry.index].type_index]
            if isinstance(stored, ComponentImport):
                self._steps.setdefault(stored.component, []).append((number, entry))
                continue
            if not isinstance(stored, records.Export):
                system_type = spell_signature(wanted) if is_system_call(entry) else None
                self.own_imports.append(OwnImport(records.Export(number, entry.index), entry, stored, system_type))
                self.template.add_import(number, link)
                continue
            source, owner = self.index_of(stored), self.translations[stored.instance].description
            found = owner.types[owner.functions[stored.function].type_index]
            require(found.matches(wanted), "an import has the wrong type")
            self.template.share(place(number, link), place(stored.instance, source))

    def _add_globals(self, number: int, instance: records.Instance, translation: Translation) -> None:
        for index, which, (_, type_, is_mutable, _) in _declared(instance.globals, translation.description.globals):
            at = place(number, link := translation.link_index(VARIABLE, index))
            agreed = is_mutable, key_of(type_) if is_mutable else type_.erased()
            if type_.is_reference:
                self.references.append(ReferenceGlobal(which, number, link, type_))
            if earlier := self._globals.get(which):
                require(earlier[0] == agreed, DISAGREEMENT)
                self.template.share(at, earlier[1])
                continue
            self._globals[which] = agreed, at
            self.template.add_global(at, is_reference=type_.is_reference)
            if not type_.is_reference:
                self.numbers.append((which, type_))

    def _add_memories(self, number: int, instance: records.Instance, translation: Translation) -> None:
        for index, which, declared in _declared(instance.memories, translation.description.memories):
            require(self.memories.setdefault(which, declared.address_type) == declared.address_type, DISAGREEMENT)
            order = self._memory_order.setdefault(which, len(self._memory_order))
            self.template.add_memory(place(number, translation.link_index(MEMORY, index)), order)


class Parts:
    """What the instances of one snapshot start with."""

    def __init__(self, links: Links, record: records.WebAssembly, watch: Watch) -> None:
        self.links, self.record, stored = links, record, record.globals
        numbers = (checked_number(type_, stored[which]) for which, type_ in links.numbers)
        self.values = b"".join([each.to_bytes(V128.size, "little") for each in numbers])
        self.tags: list[tuple[int, int, int, Hashable]] = []
        """An instance, the index of a tag there, its number, and the key of the type that it must have."""
        tables: dict[tuple[int, Hashable], StoredTable] = {}
        for number, (instance, translation) in enumerate(zip(record.instances, links.translations, strict=True)):
            module = translation.description
            watch.work(BYTES_FOR_A_PART * (len(instance.tables) + len(instance.elements) + len(instance.tags)))
            for _, which, declared in _declared(instance.memories, module.memories):
                size, maximum, _ = record.memories[which]
                require(fits(size, maximum, declared.size), "a memory is not of the size that its module declares")
            for index, root, declared in _declared(instance.tables, module.tables):
                agreed: Hashable = key_of(declared.type), declared.address_type
                table = tables.setdefault((root, agreed), StoredTable(root, declared.type, agreed, set(), []))
                table.sizes.add(declared.size)
                table.users.append((number, translation.link_index(TABLE, index)))
            for index, root, declared in _declared(instance.elements, module.elements):
                agreed, users = object(), [(number, translation.link_index(ELEMENTS, index))]  # none may share it
                tables[root, agreed] = StoredTable(root, declared.type, agreed, set(), users)
            for index, which, declared in _declared(instance.tags, module.tags):
                self.tags.append((number, index, which, module.types[declared.type_index].key))
        self.tables = list(tables.values())
        self.with_tables: Template | None = None
        """If the heap has only those, a template that has them too, so that the heap need not be read again."""
        self._copies = 0

    def note_tables(self, instances: list[InstanceHandle]) -> None:
        """Of a copy whose heap had nothing else. Many snapshots have only one copy."""
        self._copies += 1
        if self._copies == 2 and self.other_places is not None:
            template = self.links.template.extended()
            for first, *others in (each.users for each in self.tables):
                template.add_table(instances, *first)
                for other in others:
                    template.share(place(*other), place(*first))
            self.with_tables = template

    @cached_property
    def other_places(self) -> bytes | None:
        """Of all that a guest can change but memories and numbers. None if that could hold more than functions."""
        links = self.links
        types = [each.type for each in self.tables] + [each.type for each in links.references]
        if not all(map(holds_functions, types)):
            return None
        places = [place(*each.users[0]) for each in self.tables]
        places += (place(each.instance, each.link) for each in links.references)
        for number, translation in enumerate(links.translations):
            places += (place(number, translation.link_index(DATA, index)) for index in translation.passive_data)
        return b"".join(places)

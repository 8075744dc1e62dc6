"""Restores WebAssembly's instances. Each must find in every one of its parts what its module declares."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from stackyard._runtime import Handle, InstanceHandle, TypeHandle, VariableHandle, make_variable, snapshots
from stackyard.base.errors import SnapshotError
from stackyard.base.waits import DEFERRED
from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_opcodes import SIGNATURE, TAG
from stackyard.bytecode.wasm_types import EXTERNREF, FUNC, V128, HeapType, ValueType
from stackyard.frontends.wasm.errors import LinkError, quoted
from stackyard.frontends.wasm.translation import Translation
from stackyard.frontends.wasm.type_groups import function_type_of
from stackyard.runtime import wasm_layout
from stackyard.runtime.tags import POINTER_MASK
from stackyard.snapshots import records
from stackyard.snapshots.coding import require
from stackyard.snapshots.component_records import Message
from stackyard.snapshots.folders import FolderReader
from stackyard.snapshots.heap import HeapReader, pointing, read
from stackyard.snapshots.instance_links import (
    BYTES_FOR_A_PART,
    DISAGREEMENT,
    Links,
    OwnImport,
    Parts,
    checked_number,
    fits,
)
from stackyard.snapshots.memories import StoredMemory
from stackyard.snapshots.processes import restore_process
from stackyard.snapshots.wasm_types import TABLE_SORT, layout_of_objects, wanted_by
from stackyard.store import Store
from stackyard.store.wasm.builder import Builder
from stackyard.store.wasm.exceptions import Tag
from stackyard.store.wasm.externals import Memory, type_named
from stackyard.store.wasm.imports import HostFunction, resolve_function
from stackyard.store.wasm.instance import IS_INITIALIZED, IS_LISTED, Instance, enlist
from stackyard.store.wasm.layouts import Described
from stackyard.wasi import Wasi
from stackyard.wasi.calls.registry import bind_one
from stackyard.wasi.process import Process

if TYPE_CHECKING:
    from stackyard.snapshots.component_reader import ComponentReader

_VALUE_OF_VARIABLE = wasm_layout.Variable.low.offset  # its high half comes next
_UNTIL_HEAP_IS_READ = HostFunction(bool, takes_caller=False)


class Copy(NamedTuple):
    """What has been restored, in the order of the snapshot's numbers."""

    links: Links
    other_places: bytes | None
    instances: list[InstanceHandle]
    memories: list[Memory]
    processes: dict[int, Process]
    boundaries: list[Any]


def _holding(variable: VariableHandle, bits: int) -> VariableHandle:
    snapshots.poke((variable._value & POINTER_MASK) + _VALUE_OF_VARIABLE, bits.to_bytes(V128.size, "little"))
    return variable


class InstanceReader:
    """`find_imports` and `make` come before the heap, whose functions must be whole, and `finish` after it."""

    def __init__(
        self,
        store: Store,
        heap: HeapReader,
        parts: Parts,
        translations: Sequence[Translation],
        memories: Sequence[StoredMemory],
        frames: dict[int, Any],
        watch: Watch,
    ) -> None:
        self.store, self.heap, self.record, self.frames, self._parts = store, heap, parts.record, frames, parts
        self._modules, self._stored_memories, self._watch = translations, memories, watch
        self.links = self._parts.links
        self._template = self._parts.with_tables or self.links.template
        self.has_whole_heap = self._template is not self.links.template
        self.translations = self.links.translations
        """Of each instance."""
        self.instances: list[InstanceHandle] = []
        self._imports: list[HostFunction] = []
        self._memories: list[Memory] = []
        self._tags = [self._tag(tag) for tag in self.record.tags]
        self._homes: dict[int, InstanceHandle] = {}
        self.processes: dict[int, Process] = {}
        self.components: list[ComponentReader] = []
        self._messages: set[int] = set()

    def make(self) -> None:
        for number, address_type in self.links.memories.items():
            size, maximum, _ = (stored := self._stored_memories[number]).record
            self._memories.append(memory := Memory(self.store, size, maximum, address_type.name))
            stored.lay_over(memory._pages)
        memories = [each._handle for each in self._memories]
        self.instances += self._template.make(self.store, self._imports, memories, self._parts.values)

    def copy(self) -> Copy:
        boundaries = [each.boundary for each in self.components]
        return Copy(self.links, self._parts.other_places, self.instances, self._memories, self.processes, boundaries)

    # ---- Types

    def _address_of_type(self, module: int, index: int) -> int:
        """An object's type may have outlived every instance of its module."""
        translation = self._modules[module]
        if not self._homes:
            self._homes = {each.module: self.instances[at] for at, each in enumerate(self.record.instances)}
        if module not in self._homes:
            self._watch.work(BYTES_FOR_A_PART * len(translation.description.types))
            (builder := Builder(self.store, translation)).define_types(translation.description.types)
            self._homes[module] = builder.instance
        type_: TypeHandle = self._homes[module]._part(translation.link_index(SIGNATURE, index))
        return type_._value & POINTER_MASK

    def _defined(self, link: records.TypeLink, *, is_function: bool) -> tuple[HeapType, Translation]:
        defined = (home := self._modules[link.module]).description.types[link.type]
        require((defined.form is FUNC) == is_function and not defined.results, "a type is of the wrong form")
        return defined, home

    def _tag(self, tag: records.Tag) -> Tag:
        self._watch.keep(BYTES_FOR_A_PART)
        if isinstance(tag.type, records.TypeLink):
            described = Described(*self._defined(tag.type, is_function=True), tag.name)
        else:
            described = Described(function_type_of(tuple(map(type_named, tag.type.parameters)), ()), None, tag.name)
        return Tag.__new__(Tag)._make(self.store, described)

    def link_to_type(self, link: records.TypeLink | records.TagLink) -> tuple[int, tuple[int, bytes]]:
        if isinstance(link, records.TypeLink):
            described, home = Described(*self._defined(link, is_function=False), None), link
            value = pointing(self._address_of_type(link.module, link.type))
        else:
            tag, stored = self._tags[link.tag], self.record.tags[link.tag].type
            described, value = tag._description, tag._handle._value
            home = stored if isinstance(stored, records.TypeLink) else records.TypeLink(0, 0)
        self._watch.keep(BYTES_FOR_A_PART * (len(described.type.fields) + len(described.type.parameters)))
        return value, layout_of_objects(described, lambda index: self._address_of_type(home.module, index))

    def wanted(self, instance: int, type_: ValueType) -> int:
        return wanted_by(type_, lambda index: self._address_of_type(self.record.instances[instance].module, index))

    def bits(self, instance: int, type_: ValueType, stored: int) -> int:
        if type_ == EXTERNREF and (value := self.heap.roots[stored]) in self._messages:
            return value & POINTER_MASK
        if type_.is_reference:
            return self.heap.reference(stored, self.wanted(instance, type_))
        return checked_number(type_, stored)

    def variable(self, type_: ValueType, bits: int) -> VariableHandle:
        return _holding(make_variable(self.heap.engine, type_.is_reference), bits)

    def message(self, stored: Message) -> int:
        """The only Python object that a restored externref can be."""
        (variable := make_variable(self.heap.engine, True))._set("e", self.components[stored.component].message(stored))
        self._messages.add(value := pointing(read(variable._value, wasm_layout.Variable.low)))
        return value

    # ---- Functions

    def routine(self, export: records.Export) -> Handle:
        routine: Handle = self.instances[export.instance]._part(self.links.index_of(export))
        return routine

    def start_processes(self, wasi: Wasi | None, kept: Mapping[int, Wasi], downtime: int) -> list[str]:
        """Gives what is missing."""
        folders = FolderReader(self.record.folders, self.store._services.limits._python_bytes)
        for number, instance in enumerate(self.record.instances):
            if instance.process:
                if not (granted := wasi or kept.get(number)):
                    return ["WASI (pass wasi=wasm.Wasi())"]
                self._watch.keep(BYTES_FOR_A_PART * BYTES_FOR_A_PART)
                granted = folders.mount(granted, instance.process.mounts, is_the_original=not wasi)
                self.processes[number] = restore_process(instance.process, granted, downtime, folders)
        return []

    def find_imports(self, given: Mapping[str, Any], kept: Mapping[records.Export, HostFunction]) -> list[str]:
        """Gives what is missing."""
        missing = []
        for wanted in self.links.own_imports:
            place, entry, stored, _ = wanted
            if function := self._host_function(wanted, given, kept):
                self._imports.append(function)
            elif not isinstance(stored, records.WasiImport):
                missing.append(f"the import {quoted(f'{entry.module}.{entry.name}')}")
            else:
                require(self.record.instances[place.instance].process, "an instance uses WASI and has no process")
        for number, steps in self.links.steps.items():
            self._imports += self.components[number].steps(steps)
        return missing

    def _host_function(
        self, wanted: OwnImport, given: Mapping[str, Any], kept: Mapping[records.Export, HostFunction]
    ) -> HostFunction | None:
        place, entry, stored, system_type = wanted
        translation = self.translations[place.instance]
        if type(stored) is records.ScriptImport:
            return _UNTIL_HEAP_IS_READ
        try:
            if entry.module in given and (function := resolve_function(self.store, translation, entry, given)):
                return function
        except LinkError as error:
            raise SnapshotError(error.diagnostics[0].message) from None
        if type(stored) is records.HostImport:
            deferred = {entry.module: {entry.name: DEFERRED}}
            return resolve_function(self.store, translation, entry, deferred) if stored.is_deferred else kept.get(place)
        if place.instance not in self.processes:
            return None
        call, type_ = bind_one(self.processes[place.instance], entry.name)
        require(type_ == system_type, "an import is not WASI's")
        return HostFunction(call, True)

    # ---- The other parts

    def finish(self, links: list[records.Link]) -> list[Instance]:
        """Gives those that the host had. The links are those that the heap was given."""
        instances, services = self.instances, self.store._services
        for place, _, stored, _ in self.links.own_imports:
            if type(stored) is records.ScriptImport:
                instances[place.instance]._define(self.links.index_of(place), self.heap.holder(stored.function), False)
        for number, instance, link, type_ in self.links.references:
            _holding(instances[instance]._part(link), self.bits(instance, type_, self.record.globals[number]))
        if not self.has_whole_heap:
            are_all_roots = self._link_tables() == len(self._parts.tables) == len(self.heap.roots)
            if are_all_roots and all(type(each) is records.InstanceLink for each in links):
                self._parts.note_tables(instances)
        for instance, index, number, key in self._parts.tags:
            require((tag := self._tags[number])._description.type.key == key, "a tag has the wrong type")
            instances[instance]._link(self.translations[instance].link_index(TAG, index), tag._handle)
        for component in self.components:
            component.attach()
            component.link_guest_imports(self._function_at)
        return [
            enlist(handle, translation, services, IS_LISTED | IS_INITIALIZED * stored.is_initialized)
            for handle, translation, stored in zip(instances, self.translations, self.record.instances, strict=True)
            if stored.is_listed
        ]

    def _function_at(self, instance: int | None, function: int) -> object:
        return self.heap.holder(function) if instance is None else self.routine(records.Export(instance, function))

    def _link_tables(self) -> int:
        """Gives how many there are. Two roots may be one table, and all who share it must agree on its type."""
        agreements: dict[int, Hashable] = {}
        for root, type_, agreed, sizes, users in self._parts.tables:
            address = self.heap.reference(root, TABLE_SORT)
            if address not in agreements:
                require(snapshots.holds_only(address, self.wanted(users[0][0], type_)), "a table holds the wrong type")
            require(agreements.setdefault(address, agreed) == agreed, DISAGREEMENT)
            size, maximum = (table := snapshots.wrap(self.heap.engine, pointing(address)))._describe()
            for declared in sizes:
                require(fits(size, maximum, declared), "a table is not of the size that its module declares")
            for instance, link in users:
                self.instances[instance]._link(link, table)
        return len(agreements)

"""Restores WebAssembly's instances. Each must find in every one of its parts what its module declares."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from stackyard._runtime import Handle, make_variable, snapshots
from stackyard.base.errors import SnapshotError
from stackyard.base.source import Source
from stackyard.base.waits import DEFERRED
from stackyard.base.watch import Watch
from stackyard.bytecode.opcode import Operand
from stackyard.bytecode.wasm_opcodes import ELEMENTS, MEMORY, TABLE, TAG
from stackyard.bytecode.wasm_types import EXTERNREF, FUNC, V128, HeapType, ValueType
from stackyard.frontends.wasm.description import Import, Size
from stackyard.frontends.wasm.errors import LinkError, quoted
from stackyard.frontends.wasm.loaded import load_binary
from stackyard.frontends.wasm.translation import Translation
from stackyard.frontends.wasm.type_groups import function_type_of
from stackyard.jit.bodies import translate
from stackyard.runtime import wasm_layout
from stackyard.runtime.tags import POINTER_MASK
from stackyard.snapshots import records
from stackyard.snapshots.coding import read_origins, require
from stackyard.snapshots.component_records import ComponentImport, Message
from stackyard.snapshots.container import Section
from stackyard.snapshots.folders import FolderReader
from stackyard.snapshots.heap import HeapReader, pointing, read
from stackyard.snapshots.instance_links import BYTES_FOR_A_PART, Links, checked_number, key_of
from stackyard.snapshots.memories import StoredMemory
from stackyard.snapshots.processes import restore_process
from stackyard.snapshots.wasm_types import TABLE_SORT, layout_of_objects, wanted_by
from stackyard.store import Store
from stackyard.store.wasm.builder import Builder
from stackyard.store.wasm.exceptions import Tag
from stackyard.store.wasm.externals import NO_MAXIMUM, Memory, type_named
from stackyard.store.wasm.imports import HostFunction, is_system_call, resolve_function
from stackyard.store.wasm.instance import IS_INITIALIZED, IS_LISTED, Instance, enlist
from stackyard.store.wasm.known_modules import recall, remember
from stackyard.store.wasm.layouts import Described
from stackyard.store.wasm.values import spell_signature
from stackyard.wasi import Wasi
from stackyard.wasi.calls.registry import bind_one
from stackyard.wasi.process import Process

if TYPE_CHECKING:
    from stackyard.snapshots.component_reader import ComponentReader

_VALUE_OF_VARIABLE = wasm_layout.Variable.low.offset  # its high half comes next


def read_module(record: records.Module, section: Section, watch: Watch, cache: str | bool) -> Translation:
    watch.keep(section.size)
    binary = section.read()
    if known := recall(binary, record.name, record.text):
        return known
    if record.text is None:
        return remember(
            translate(binary, record.name, watch, cache)
            if cache
            else Translation(load_binary(binary, Source(record.name, None), watch))
        )
    # Nothing vouches for its origins, so no other snapshot is given this one.
    origins = read_origins(record.origins, len(record.text))
    return Translation(load_binary(binary, Source(record.name, record.text), watch, origins))


def _fits(size: int, maximum: int | None, declared: Size) -> bool:
    is_bounded = declared.maximum is None or (NO_MAXIMUM if maximum is None else maximum) <= declared.maximum
    return size >= declared.minimum and is_bounded


def _address_of_type(builder: Builder, index: int) -> int:
    return builder.instance._part(builder.first_signature + index)._value & POINTER_MASK


class InstanceReader:
    """`link_imports` comes before the heap, whose functions must be whole, and `finish` after it."""

    def __init__(
        self,
        store: Store,
        heap: HeapReader,
        links: Links,
        translations: Sequence[Translation],
        memories: Sequence[StoredMemory],
        frames: dict[int, Any],
        watch: Watch,
    ) -> None:
        self.frames, self._links, record = frames, links, links.record
        self.store, self.heap, self.record = store, heap, record
        self._translations, self._memories, self._watch = translations, memories, watch
        self.builders = [self._builder(instance.module) for instance in record.instances]
        self._homes = {instance.module: each for instance, each in zip(record.instances, self.builders, strict=True)}
        self._tags = [self._tag(tag) for tag in record.tags]
        self._shared: dict[tuple[Operand, int], tuple[Handle, Hashable]] = {}
        self.processes: dict[int, Process] = {}
        self.components: list[ComponentReader] = []
        self._messages: set[int] = set()

    def _builder(self, module: int) -> Builder:
        description = self._translations[module].description
        self._watch.work(BYTES_FOR_A_PART * (len(description.types) + len(description.imports)))
        builder = Builder(self.store, self._translations[module])
        builder.define_types(description.types)
        return builder

    # ---- Types

    def _home(self, module: int) -> Builder:
        """An object's type may have outlived every instance of its module."""
        return self._homes.get(module) or self._homes.setdefault(module, self._builder(module))

    def _defined(self, link: records.TypeLink, *, is_function: bool) -> tuple[HeapType, Translation]:
        defined = (home := self._translations[link.module]).description.types[link.type]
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
            value = pointing(_address_of_type(self._home(link.module), link.type))
        else:
            tag, stored = self._tags[link.tag], self.record.tags[link.tag].type
            described, value = tag._description, tag._handle._value
            home = stored if isinstance(stored, records.TypeLink) else records.TypeLink(0, 0)
        self._watch.keep(BYTES_FOR_A_PART * (len(described.type.fields) + len(described.type.parameters)))
        return value, layout_of_objects(described, lambda index: _address_of_type(self._home(home.module), index))

    def wanted(self, instance: int, type_: ValueType) -> int:
        return wanted_by(type_, lambda index: _address_of_type(self.builders[instance], index))

    def bits(self, instance: int, type_: ValueType, stored: int) -> int:
        if type_ == EXTERNREF and (value := self.heap.roots[stored]) in self._messages:
            return value & POINTER_MASK
        if type_.is_reference:
            return self.heap.reference(stored, self.wanted(instance, type_))
        return checked_number(type_, stored)

    def variable(self, type_: ValueType, bits: int) -> Handle:
        return self._variable(bits.to_bytes(V128.size, "little"), type_.is_reference)

    def _variable(self, data: bytes, is_reference: bool) -> Handle:
        variable = make_variable(self.heap.engine, is_reference)
        snapshots.poke((variable._value & POINTER_MASK) + _VALUE_OF_VARIABLE, data)
        return variable

    def message(self, stored: Message) -> int:
        """The only Python object that a restored externref can be."""
        (variable := make_variable(self.heap.engine, True))._set("e", self.components[stored.component].message(stored))
        self._messages.add(value := pointing(read(variable._value, wasm_layout.Variable.low)))
        return value

    # ---- Functions

    def routine(self, export: records.Export) -> Handle:
        return self.builders[export.instance].instance._part(self._links.index_of(export))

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

    def link_imports(self, given: Mapping[str, Any], kept: Mapping[records.Export, HostFunction]) -> list[str]:
        """Gives what is missing."""
        missing = []
        for place, entry, stored in self._links.own_imports:
            builder = self.builders[place.instance]
            if function := self._host_function(place, entry, stored, given, kept):
                builder.link_import(entry, function)
            elif not isinstance(stored, records.WasiImport):
                missing.append(f"the import {quoted(f'{entry.module}.{entry.name}')}")
            else:
                require(self.record.instances[place.instance].process, "an instance uses WASI and has no process")
        for number, index, owner, source in self._links.foreign_imports:
            self.builders[number].link_routine(index, self.builders[owner].instance._part(source))
        return missing

    def _host_function(
        self,
        place: records.Export,
        entry: Import,
        stored: Any,
        given: Mapping[str, Any],
        kept: Mapping[records.Export, HostFunction],
    ) -> HostFunction | None:
        translation = self.builders[place.instance].translation
        if isinstance(stored, ComponentImport):
            return self.components[stored.component].step(place.instance, self.builders[place.instance], entry)
        if isinstance(stored, records.ScriptImport):
            return HostFunction(bool, takes_caller=False)  # until the heap has been read
        try:
            if entry.module in given and (function := resolve_function(self.store, translation, entry, given)):
                return function
        except LinkError as error:
            raise SnapshotError(error.diagnostics[0].message) from None
        if isinstance(stored, records.HostImport):
            deferred = {entry.module: {entry.name: DEFERRED}}
            return resolve_function(self.store, translation, entry, deferred) if stored.is_deferred else kept.get(place)
        if place.instance not in self.processes:
            return None
        (call, type_), module = bind_one(self.processes[place.instance], entry.name), translation.description
        letters = spell_signature(module.types[module.functions[entry.index].type_index])
        require(is_system_call(entry) and type_ == letters, "an import is not WASI's")
        return HostFunction(call, takes_caller=True)

    # ---- The other parts

    def finish(self) -> list[Instance]:
        """Gives those that the host had."""
        for place, entry, stored in self._links.own_imports:
            if isinstance(stored, records.ScriptImport):
                function = HostFunction(self.heap.holder(stored.function), takes_caller=False)
                self.builders[place.instance].link_import(entry, function)
        self._link_globals()
        listed = []
        for number, (builder, instance) in enumerate(zip(self.builders, self.record.instances, strict=True)):
            self._link_memories(builder, instance)
            self._link_tables(number, builder, instance)
            self._link_tags(builder, instance)
            builder.link_data(set(instance.kept_data))
            for component in self.components:
                component.attach(number)
            if instance.is_listed:
                flags = IS_LISTED | IS_INITIALIZED * instance.is_initialized
                listed.append(enlist(builder.instance, builder.translation, self.store._services, flags))
        for component in self.components:
            component.link_guest_imports(self._function_at)
        return listed

    def _function_at(self, instance: int | None, function: int) -> object:
        return self.heap.holder(function) if instance is None else self.routine(records.Export(instance, function))

    def _declared(self, stored: list[int], declared: Sequence[Any]) -> Iterator[tuple[int, int, Any]]:
        require(len(stored) == len(declared), "an instance has the wrong number of parts")
        self._watch.work(BYTES_FOR_A_PART * len(stored))
        return zip(range(len(stored)), stored, declared, strict=True)

    def _is_shared(self, kind: Operand, number: int, agreed: Hashable) -> bool:
        """All who share a part must agree on its type."""
        earlier = self._shared.get((kind, number))
        require(not earlier or earlier[1] == agreed, "instances disagree on the type of what they share")
        return bool(earlier)

    def _link_memories(self, builder: Builder, instance: records.Instance) -> None:
        for index, number, declared in self._declared(instance.memories, builder.module.memories):
            size, maximum, _ = (stored := self._memories[number]).record
            require(_fits(size, maximum, declared.size), "a memory is not of the size that its module declares")
            if not self._is_shared(MEMORY, number, declared.address_type):
                memory = Memory(self.store, size, maximum, declared.address_type.name)
                stored.lay_over(memory._pages)
                self._shared[MEMORY, number] = memory._handle, declared.address_type
            builder.link(MEMORY, index, self._shared[MEMORY, number][0])

    def _link_tables(self, number: int, builder: Builder, instance: records.Instance) -> None:
        for index, root, declared in self._declared(instance.tables, builder.module.tables):
            table = self._table(number, root, declared.type, (key_of(declared.type), declared.address_type))
            size, maximum = (read(table._value, each) for each in (wasm_layout.Table.size, wasm_layout.Table.maximum))
            require(_fits(size, maximum, declared.size), "a table is not of the size that its module declares")
            builder.link(TABLE, index, table)
        for index, root, declared in self._declared(instance.elements, builder.module.elements):
            builder.link(ELEMENTS, index, self._table(number, root, declared.type, object()))  # which none may share

    def _table(self, instance: int, root: int, type_: ValueType, agreed: Hashable) -> Handle:
        address = self.heap.reference(root, TABLE_SORT)
        if not self._is_shared(TABLE, address, agreed):
            require(snapshots.holds_only(address, self.wanted(instance, type_)), "a table holds the wrong type")
            self._shared[TABLE, address] = snapshots.wrap(self.heap.engine, pointing(address)), agreed
        return self._shared[TABLE, address][0]

    def _link_globals(self) -> None:
        variables = {number: self._variable(data, False) for number, data in self._links.numbers.items()}
        for number, instance, type_ in self._links.references:
            variables[number] = self.variable(type_, self.bits(instance, type_, self.record.globals[number]))
        for instance, index, number in self._links.globals:
            self.builders[instance].instance._link(index, variables[number])

    def _link_tags(self, builder: Builder, instance: records.Instance) -> None:
        for index, which, declared in self._declared(instance.tags, builder.module.tags):
            tag = self._tags[which]
            require(
                tag._description.type.key == builder.module.types[declared.type_index].key, "a tag has the wrong type"
            )
            builder.link(TAG, index, tag._handle)

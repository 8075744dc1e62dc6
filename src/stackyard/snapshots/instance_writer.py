"""Saves WebAssembly's instances, and their memories, tables, globals and tags, which several may share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from stackyard._runtime import Function, InstanceHandle, snapshots
from stackyard.base.loading import loading
from stackyard.base.waits import Deferred
from stackyard.bytecode.opcode import Operand
from stackyard.bytecode.wasm_opcodes import DATA, ELEMENTS, MEMORY, ROUTINE, TABLE, TAG, VARIABLE
from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.bytecode.wasm_types import ValueType
from stackyard.frontends.wasm.description import Global, Kind
from stackyard.frontends.wasm.translation import Translation
from stackyard.ir.records import WORD
from stackyard.runtime.layout import Object
from stackyard.runtime.tags import POINTER_MASK, ObjectKind
from stackyard.runtime.wasm_layout import DefinedType, LinearMemory, Routine, Segment, Variable
from stackyard.snapshots import records
from stackyard.snapshots.coding import flatten_origins
from stackyard.snapshots.component_records import ComponentImport, Message
from stackyard.snapshots.folders import FolderWriter
from stackyard.snapshots.heap import HeapWriter, kind_of, pointing, read, read_bits, read_words
from stackyard.snapshots.memories import StoredMemory
from stackyard.snapshots.processes import save_process
from stackyard.snapshots.wasm_types import layout_of_objects
from stackyard.store.component.parts import ComponentPart
from stackyard.store.wasm.builder import as_given
from stackyard.store.wasm.externals import NO_MAXIMUM
from stackyard.store.wasm.imports import HostFunction
from stackyard.store.wasm.instance import IS_INITIALIZED, IS_LISTED
from stackyard.store.wasm.layouts import Described
from stackyard.store.wasm.memory_changes import MemoryChanges, changes_in
from stackyard.store.wasm.memory_images import MemoryImage
from stackyard.wasi.calls.registry import process_behind
from stackyard.wasi.process import Process

if TYPE_CHECKING:
    from stackyard.snapshots.component_writer import ComponentWriter

_MODULES: WeakKeyDictionary[Translation, records.Module] = WeakKeyDictionary()


def _record_of(translation: Translation) -> records.Module:
    _, source, origins, _ = translation.loaded
    record = records.Module(source.name, source.text, flatten_origins(origins.marks() if origins else ()))
    return _MODULES.setdefault(translation, record)


class InstanceWriter:
    def __init__(self, heap: HeapWriter, base: MemoryImage | None, first: Sequence[InstanceHandle]) -> None:
        self.heap, self._base = heap, base
        self.record = records.WebAssembly([], [], [], [], [], [], [])
        self.components: dict[ComponentPart, ComponentWriter] = {}
        self._folders = FolderWriter(self.record.folders)
        self.translations: dict[Translation, int] = {}
        self.memories: list[StoredMemory] = []
        self.kept: dict[records.Export, HostFunction] = {}
        self.processes: dict[int, Process] = {}
        self._instances: list[int] = []
        self._numbers: dict[int, int] = {}
        """By address, of each instance or part among those of its kind."""
        for handle in (*first, *snapshots.instances(heap.engine)):
            self._enrol(handle._value)
        self._describe_new_instances()

    def instance_number(self, linkage: int) -> int:
        number = self._enrol(linkage)
        self._describe_new_instances()
        return number

    def export(self, routine: int) -> records.Export:
        linkage, index = self.heap.unwrap(pointing(routine))
        return records.Export(self.instance_number(linkage), index)

    def translation_of(self, instance: int) -> Translation:
        translation: Translation = self.heap.unwrap(self._instances[instance])[0]
        return translation

    def value_at(self, address: int, type_: ValueType) -> int:
        bits = read_bits(address, type_.size)
        if not type_.is_reference:
            return bits
        return self.heap.root(pointing(bits)) if self._is_message(bits) else self.heap.root_of_reference(bits)

    def _is_message(self, bits: int) -> bool:
        is_pythons = bits and not bits & 1 and kind_of(pointing(bits)) == ObjectKind.HOST
        return bool(is_pythons) and issubclass(type(self.heap.unwrap(pointing(bits))), ComponentPart)

    def link_to_type(self, type_: int) -> tuple[records.TypeLink | records.TagLink, tuple[int, bytes]]:
        """With the layout of its objects, in which all that matters here is which fields are references."""
        described = self._described(type_)
        is_tag = described.tag_name is not None
        link = records.TagLink(self._tag(type_)) if is_tag else self._type_link(described)
        return link, layout_of_objects(described, lambda index: 1)

    def _described(self, type_: int) -> Described:
        described: Described = self.heap.unwrap(pointing(read(type_, DefinedType.description)))
        return described

    def _type_link(self, described: Described) -> records.TypeLink:
        assert described.home
        return records.TypeLink(self._module(described.home), described.type.code)

    def _enrol(self, linkage: int) -> int:
        if linkage not in self._numbers:
            self._numbers[linkage] = len(self._instances)
            self._instances.append(linkage)
        return self._numbers[linkage]

    def _describe_new_instances(self) -> None:
        while (number := len(self.record.instances)) < len(self._instances):
            self.record.instances.append(self._instance(number, self._instances[number]))

    def _instance(self, number: int, linkage: int) -> records.Instance:
        translation, links = self.heap.unwrap(linkage)
        module, flags = translation.description, read(linkage, Object.flags)

        def parts(kind: Operand, count: int) -> list[int]:
            return read_words(links + WORD * translation.link_index(kind, 0), count)

        variables = list(map(self._global, parts(VARIABLE, len(module.globals)), module.globals))
        routines = parts(ROUTINE, module.imported(Kind.FUNCTION))
        owners = [self.heap.unwrap(pointing(routine)) for routine in routines]
        imports: list[Any] = [records.Export(self._enrol(owner), function) for owner, function in owners]
        stored_module, data = self._module(translation), parts(DATA, module.data_count or 0)
        for index, routine in enumerate(routines):
            if imports[index] == (number, index):
                imports[index] = self._own_import(imports[index], routine)
        return records.Instance(
            *(stored_module, bool(flags & IS_LISTED), bool(flags & IS_INITIALIZED), imports),
            [self._memory(memory) for memory in parts(MEMORY, len(module.memories))],
            [self.heap.root(pointing(table)) for table in parts(TABLE, len(module.tables))],
            variables,
            [self._tag(pointing(tag)) for tag in parts(TAG, len(module.tags))],
            [self.heap.root(pointing(table)) for table in parts(ELEMENTS, len(module.elements))],
            [index for index in translation.passive_data if read(data[index], Segment.size)],
            self._process(number),
        )

    def _module(self, translation: Translation) -> int:
        if translation not in self.translations:
            self.translations[translation] = len(self.translations)
            self.record.modules.append(_MODULES.get(translation) or _record_of(translation))
        return self.translations[translation]

    def _global(self, variable: int, declared: Global) -> int:
        if self._is_new(variable, self.record.globals):
            self.record.globals.append(self.value_at(variable + Variable.low.offset, declared.type))
        return self._numbers[variable]

    def _own_import(self, place: records.Export, routine: int) -> Any:
        function = self.heap.unwrap(pointing(read(routine, Routine.host)))
        if takes_caller := bool(read(routine, Object.flags) & Routine.WANTS_CALLER):
            function = as_given(function)
        if type(function) is Function and function._engine is self.heap.engine:
            return records.ScriptImport(self.heap.root(function._value))
        if isinstance(boundary := getattr(function, "__self__", None), ComponentPart):
            return self._step(place.instance, boundary)
        if takes_caller and (process := process_behind(function)):
            self.processes[place.instance] = process
            return records.WasiImport()
        if not isinstance(function, Deferred):
            self.kept[place] = HostFunction(function, takes_caller)
        return records.HostImport(isinstance(function, Deferred))

    def _step(self, instance: int, boundary: Any) -> ComponentImport:
        if boundary.system_imports and self.translation_of(instance) is boundary.outermost:
            self.processes[instance] = boundary.process
        return ComponentImport(self._component(boundary).number)

    def message(self, value: Any) -> Message | None:
        """If that is what an externref is."""
        return self._component(value.owner).message(value) if issubclass(type(value), ComponentPart) else None

    def _component(self, boundary: Any) -> "ComponentWriter":
        if boundary not in self.components:
            with loading("snapshots"):
                from stackyard.snapshots.component_writer import ComponentWriter, outline_of

            writer = ComponentWriter(
                boundary, len(self.components), *outline_of(boundary, self._module, self._place_of)
            )
            self.components[boundary] = writer
            self.record.components.append(writer.record)
        return self.components[boundary]

    def _place_of(self, function: Any) -> tuple[int | None, int] | None:
        if not isinstance(function, Function) or function._engine is not self.heap.engine:
            return None
        if type(function) is Function:
            return None, self.heap.root(function._value)
        linkage, index = self.heap.unwrap(pointing(function._value & POINTER_MASK))
        return self._enrol(linkage), index

    def _process(self, instance: int) -> records.Process | None:
        return save_process(self.processes[instance], self._folders) if instance in self.processes else None

    def _is_new(self, part: int, others: list[Any]) -> bool:
        return self._numbers.setdefault(part, len(others)) == len(others)

    def _memory(self, memory: int) -> int:
        if self._is_new(memory, self.record.memories):
            view = memoryview(owner := self.heap.unwrap(pointing(read(memory, LinearMemory.owner))))
            content: MemoryImage | MemoryChanges
            if base := self._base:
                content, pages = changes_in(owner, base), []
            else:
                pages = list((content := MemoryImage.of(view)).pages)
            most = read(memory, LinearMemory.most_pages)
            record = records.Memory(len(view) // PAGE_SIZE, None if most == NO_MAXIMUM else most, pages)
            self.record.memories.append(record)
            self.memories.append(StoredMemory(record, content))
        return self._numbers[memory]

    def _tag(self, tag: int) -> int:
        if self._is_new(tag, self.record.tags):
            type_, home, name = described = self._described(tag)
            stored = self._type_link(described) if home else records.HostType([each.name for each in type_.parameters])
            self.record.tags.append(records.Tag(name or "", stored))
        return self._numbers[tag]

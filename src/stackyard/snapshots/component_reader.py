"""Restores what a component's instance has besides core instances. At worst, damage here makes a later call trap."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from struct import error as StructError
from typing import Any

from stackyard._runtime import InstanceHandle
from stackyard.base.errors import Trap
from stackyard.base.source import Source
from stackyard.base.waits import DEFERRED
from stackyard.base.watch import Watch
from stackyard.frontends.component.adapters import STEPS
from stackyard.frontends.component.decoder import decode
from stackyard.frontends.component.types import aligned
from stackyard.frontends.wasm.loaded import load_binary
from stackyard.frontends.wasm.translation import Translation
from stackyard.snapshots import component_records as records
from stackyard.snapshots.coding import require
from stackyard.snapshots.host_objects import ObjectReader
from stackyard.snapshots.instance_links import StepImports
from stackyard.store import Store
from stackyard.store.component.blueprint import Blueprint, recall_component
from stackyard.store.component.boundary import Boundary
from stackyard.store.component.crossing import Crossing
from stackyard.store.component.handles import Entry, HandleTable
from stackyard.store.component.imports import resolve_imports
from stackyard.store.component.instance import Steps, attach_exports, attach_memories
from stackyard.store.component.lifting import Origin
from stackyard.store.component.memory import GuestMemory
from stackyard.store.component.messages import Message
from stackyard.store.component.parcel import Block, LooseHandle, Parcel
from stackyard.store.wasm.imports import HostFunction
from stackyard.store.wasm.instance import Exports
from stackyard.wasi.process import Process

_WIDEST_ALIGNMENT = 8


def read_blueprint(record: records.Component, translations: Sequence[Translation], watch: Watch) -> Blueprint:
    modules = [translations[piece] for piece in record.pieces if isinstance(piece, int)]
    pieces = [translations[each].description.binary if isinstance(each, int) else each for each in record.pieces]
    watch.keep(sum(map(len, pieces)))
    expected = iter(modules)

    def load_module(binary: memoryview, name: str) -> Translation:
        module = next(expected, None)
        if module and len(module.description.binary) == len(binary) and module.description.binary.startswith(binary):
            return module
        return Translation(load_binary(bytes(binary), Source(name, None), watch))

    binary = b"".join(pieces)
    return recall_component(binary, record.name) or Blueprint(decode(binary, record.name, load_module, watch))


def _not_yet_restored() -> None:
    """Stands for a function of the same VM until the heap has been read."""


class ComponentReader:
    """Its methods are called in the order in which they come here."""

    def __init__(
        self,
        store: Store,
        record: records.Component,
        kept: records.KeptComponent,
        instances: Sequence[InstanceHandle],
        translations: Sequence[Translation],
        watch: Watch,
    ) -> None:
        """The VM's instances are added to that sequence before `restore_handles`."""
        self._store, self._record, self._kept, self._watch = store, record, kept, watch
        self._instances, self._translations = instances, translations
        self.boundary = Boundary(kept.blueprint, kept.blueprint.wiring(watch), store._services)
        self._adapters: set[int] = set()
        """The numbers of their instances."""
        self._outermost: int | None = None
        self._objects: list[object] = []

    def steps(self, imports: StepImports) -> Iterator[HostFunction]:
        require(imports.modules == {STEPS}, "an import is not a step of the canonical ABI")
        self._adapters, self._outermost = imports.adapters, imports.outermost
        return map(Steps(self.boundary).__getitem__, imports.names)

    def link_imports(self, given: Mapping[str, Any], processes: dict[int, Process]) -> list[str]:
        """Gives what is missing. The process is stored with the outermost adapters, and serves them all."""
        if process := processes.get(self._outermost_number()):
            self.boundary.process = process
            processes.update(dict.fromkeys(self._adapters, process))
        as_before = self._kept.imports | dict.fromkeys(self._record.deferred, DEFERRED)
        as_before |= {each.number: _not_yet_restored for each in self._record.guest_imports}
        return [fault.missing for fault in resolve_imports(self.boundary, given, as_before)]

    def _outermost_number(self) -> int:
        if self._outermost is None:
            raise ValueError("a component has no exports")
        return self._outermost

    def _held_object(self, serial: int, resource: int) -> object:
        exports = Exports(self._instances[number := self._outermost_number()], self._translations[number])
        return self.boundary.holdings.object_for(exports, serial, resource)

    def restore_handles(self) -> None:
        boundary, record, holdings = self.boundary, self._record, self.boundary.holdings
        reader = ObjectReader(boundary.process, boundary.classes)
        self._objects = [reader.restore(each, self._kept.objects.get(at)) for at, each in enumerate(record.objects)]
        for stored in record.tables:
            boundary.tables[stored.guest] = self._table(stored)
            boundary.room_for_handles -= len(stored.entries) - 1
        for _, resource, _ in (*record.held, *record.abandoned):
            require(boundary.plan.resources[resource].implementer is not None, "the host holds its own resource")
        holdings.held.update({serial: (resource, rep) for serial, resource, rep in record.held})
        holdings.abandoned.extend((resource, rep) for _, resource, rep in record.abandoned)
        holdings.last_serial = record.last_serial
        self._store._restored += tuple(self._held_object(serial, resource) for serial, resource, _ in record.held)

    def _is_the_hosts(self, resource: int) -> bool:
        return self.boundary.plan.resources[resource].implementer is None

    def _table(self, stored: records.HandleTable) -> HandleTable:
        table = HandleTable()
        table.entries = [each and self._entry(each, len(stored.borrowed)) for each in stored.entries]
        table.free, table.borrowed = list(stored.free), list(stored.borrowed)
        unused = [handle for handle, entry in enumerate(table.entries) if not entry]
        require(unused == [0, *sorted(table.free)], "a table of handles has lost count of its free ones")
        for lending in stored.lent:
            table.lent.append([])
            for handle in lending.handles:
                require(entry := table.entries[handle], "a handle that is lent is not there")
                table.lend(handle, entry.resource if entry else 0)
        return table

    def _entry(self, stored: records.Entry, scopes: int) -> Entry:
        resource, rep, scope = stored
        require(scope is None or scope < scopes, "a borrow belongs to no call")
        return Entry(resource, self._objects[rep] if self._is_the_hosts(resource) else rep % 2**32, scope)

    def message(self, stored: records.Message) -> Message:
        boundary = self.boundary
        crossing = (boundary.wiring.results if stored.is_result else boundary.wiring.arguments)[stored.site]
        if not stored.blocks:
            return Message(boundary, crossing, None)
        parcel = Parcel(boundary.services, "utf8", None)
        parcel.blocks = [Block(*block) for block in stored.blocks]
        parcel.addresses = list(stored.addresses)
        for block, offset, resource, is_own, value in stored.handles:
            restored: object = self._objects[value] if self._is_the_hosts(resource) else value
            if not (self._is_the_hosts(resource) or (crossing.source and crossing.target)):
                restored = self._held_object(value, resource)
            parcel.handles.append(LooseHandle(block, offset, resource, is_own, restored))
        return Message(boundary, crossing, parcel if crossing.target else self._values_in(parcel, crossing))

    def _values_in(self, parcel: Parcel, crossing: Crossing) -> Any:
        """Lay it in a memory of its own, and lift it from there."""
        table, addresses, end = HandleTable(), [], 0
        table.lent.append([])
        for each in parcel.blocks:
            require(0 < each.alignment <= _WIDEST_ALIGNMENT, "a block has no such alignment")
            addresses.append(aligned(end, _WIDEST_ALIGNMENT))
            end = addresses[-1] + each.size
        self._watch.keep(end)
        memory, parcel.addresses = GuestMemory(bytearray(end)), []
        try:
            for block, offset, resource, _, value in parcel.handles:
                parcel.blocks[block].write_word(offset, table.add(Entry(resource, value)))
            for address in addresses:
                parcel.place(memory, address)
            root = parcel.blocks[0].contents()
            memory.check_range("the value", 0, len(root), 1)
            memory.view[: len(root)] = root
            origin = Origin(memory, "utf8", table, self._store._services.limits, lambda fuel, _: self._watch.work(fuel))
            return crossing.loader.load(origin, origin.copy(addresses[crossing.is_allocated], crossing.size), 0)
        except (Trap, StructError) as error:
            raise ValueError(f"a message is malformed: {error}") from None

    def link_guest_imports(self, function_at: Callable[[int | None, int], object]) -> None:
        for number, instance, function in self._record.guest_imports:
            if self.boundary.imports.get(number) is _not_yet_restored:
                self.boundary.imports[number] = function_at(instance, function)

    def attach(self) -> None:
        for number in self._adapters:
            attach_memories(self.boundary, self._instances[number], self._translations[number])
        attach_exports(self.boundary, self._instances[number := self._outermost_number()], self._translations[number])

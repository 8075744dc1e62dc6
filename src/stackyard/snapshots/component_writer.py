"""Saves what a component's instance has besides core instances: its handles, and the messages that are under way."""

from collections.abc import Callable
from typing import Any

from stackyard.base.errors import ConversionError, SnapshotError
from stackyard.base.waits import Deferred
from stackyard.frontends.wasm.translation import Translation
from stackyard.snapshots import component_records as records
from stackyard.snapshots.host_objects import save_object
from stackyard.store.component.boundary import Boundary
from stackyard.store.component.handles import Entry, HandleTable
from stackyard.store.component.messages import Message
from stackyard.store.component.parcel import LooseHandle, Parcel
from stackyard.store.component.passing import parcel_of
from stackyard.store.component.resources import GuestResource


def outline_of(
    boundary: Boundary,
    module_number: Callable[[Translation], int],
    place_of: Callable[[object], tuple[int | None, int] | None],
) -> tuple[records.Component, dict[int, Any]]:
    """What calls never change, and the imports that are the host's. `place_of` knows the VM's own functions."""
    if any(issubclass(each, GuestResource) for each in boundary.classes.values()):
        raise SnapshotError("cannot save a component that has been given a resource of another instance")
    deferred = [index for index, each in boundary.imports.items() if isinstance(each, Deferred)]
    places = {index: place for index, each in boundary.imports.items() if (place := place_of(each))}
    guest_imports = [records.GuestImport(index, *place) for index, place in places.items()]
    name, pieces = boundary.blueprint.decoded.source.name, _pieces(boundary, module_number)
    hosts = {index: each for index, each in boundary.imports.items() if index not in places}
    return records.Component(name, pieces, deferred, guest_imports, [], [], [], [], 0), hosts


def _pieces(boundary: Boundary, module_number: Callable[[Translation], int]) -> list[bytes | int]:
    """Its binary, with a number in place of each core module, since those are stored anyway."""
    binary, _, _, modules = boundary.blueprint.decoded
    pieces, end = list[bytes | int](), 0
    for place, translation in modules:
        pieces += binary[end : place.start], module_number(translation)
        end = place.stop
    return [*pieces, binary[end:]]


class ComponentWriter:
    def __init__(self, boundary: Boundary, number: int, outline: records.Component, hosts: dict[int, Any]) -> None:
        self._boundary, self.number, holdings = boundary, number, boundary.holdings
        self._object_numbers: dict[int, int] = {}
        self.kept = records.KeptComponent(boundary.blueprint, hosts, {})
        self.record = records.Component(
            *(outline.name, outline.pieces, outline.deferred, outline.guest_imports, [], []),
            [records.Holding(serial, *holding) for serial, holding in list(holdings.held.items())],
            [records.Holding(0, *holding) for holding in list(holdings.abandoned)],
            holdings.last_serial,
        )
        self.record.tables.extend([self._table(guest, table) for guest, table in boundary.tables.items()])

    def _table(self, guest: int, table: HandleTable) -> records.HandleTable:
        entries = [self._entry(each) if each else None for each in table.entries]
        lent = [records.Lending(list(handles)) for handles in table.lent]
        return records.HandleTable(guest, entries, list(table.free), lent, list(table.borrowed))

    def _entry(self, entry: Entry) -> records.Entry:
        return records.Entry(entry.resource, self._rep(entry.resource, entry.rep), entry.scope)

    def _rep(self, resource: int, value: Any) -> int:
        """For a resource of the host's, that is the number of an object."""
        if self._boundary.plan.resources[resource].implementer is not None:
            return int(getattr(value, "_serial", value))
        if id(value) not in self._object_numbers:
            number = self._object_numbers[id(value)] = len(self.record.objects)
            self.record.objects.append(stored := save_object(value, resource, self._boundary.classes[resource]))
            if isinstance(stored, records.HostObject):
                self.kept.objects[number] = value
        return self._object_numbers[id(value)]

    def message(self, message: Message) -> records.Message:
        """Values that are for the host are stored as if they were for a guest. An empty message has no blocks."""
        crossing, parcel = message.crossing, message.contents
        place = self.number, crossing.site, crossing.is_result
        if parcel is None:
            return records.Message(*place, [], [], [])
        if not isinstance(parcel, Parcel):
            try:
                parcel = parcel_of(self._boundary, crossing, parcel)
            except ConversionError as error:
                raise SnapshotError(f"cannot save a call whose arguments have been changed: {error}") from None
        blocks = [
            records.Block(each.contents(), each.size, each.alignment, each.parent, each.offset, each.replaces)
            for each in parcel.blocks
        ]
        return records.Message(*place, blocks, list(map(self._handle, parcel.handles)), list(parcel.addresses))

    def _handle(self, handle: LooseHandle) -> records.LooseHandle:
        return records.LooseHandle(*handle[:4], self._rep(handle.resource, handle.value))

"""How some instances are made and joined, worked out once. binding/templates.c makes each copy in one step."""

from array import array
from collections.abc import Container, Hashable, Sequence
from copy import copy
from functools import cached_property
from struct import Struct
from typing import Any

from stackyard._runtime import InstanceHandle, MemoryHandle, copy_parts, jit, make_instances
from stackyard.bytecode.wasm_opcodes import DATA, SIGNATURE
from stackyard.frontends.wasm.translation import Translation
from stackyard.ir.records import WORD
from stackyard.jit.bodies import bodies_of
from stackyard.store import Store
from stackyard.store.wasm.builder import ready_for
from stackyard.store.wasm.imports import HostFunction
from stackyard.store.wasm.layouts import Described, describe_tag, describe_types
from stackyard.store.wasm.stacks import keeps_stack_in_memory

place = Struct("II").pack
"""Of a part: the number of an instance, and an index among its links."""
_ELSEWHERE = place(2**32 - 1, 2**32 - 1)
_FEW_COPIES = 10


class Template:
    """It starts with the instances and their types. Whoever adds the other parts has checked that they fit."""

    def __init__(self, translations: Sequence[Translation]) -> None:
        self.translations, self._copies = translations, 0
        self._types: list[tuple[Any, ...]] = []
        self._shared_types, self._shares = bytearray(), bytearray()
        self._imports: list[bytes] = []
        self._importers: list[Translation] = []
        self._memories: list[bytes] = []
        self._memory_numbers: list[int] = []
        self._numbers, self._references = bytearray(), bytearray()
        self._segments: list[tuple[bytes, bytes, int]] = []
        self._tables: list[tuple[bytes, int, bytes, bytes]] = []
        first_places: dict[Hashable, bytes] = {}
        for instance, translation in enumerate(translations):
            self._add_types(instance, translation, first_places)

    def _add_types(self, instance: int, translation: Translation, first_places: dict[Hashable, bytes]) -> None:
        types = translation.description.types
        for link, defined in enumerate(types, translation.link_index(SIGNATURE, 0)):
            if (first := first_places.setdefault(defined.key, own := place(instance, link))) is not own:
                self._shared_types += own + first
                continue
            parent = first_places[types[defined.supertypes[0]].key] if defined.supertypes else None
            self._types.append((own, defined.key, parent, *next(describe_types([defined], translation))))

    def add_tag(self, at: bytes, described: Described) -> None:
        self._types.append((at, None, None, *describe_tag(described)))

    def add_import(self, instance: int, link: int) -> None:
        self._imports.append(place(instance, link))
        self._importers.append(self.translations[instance])

    def add_memory(self, at: bytes, number: int) -> None:
        """For each instance that has it."""
        self._memories.append(at)
        self._memory_numbers.append(number)

    def add_global(self, at: bytes, *, is_reference: bool) -> None:
        """A reference is null in each copy."""
        (self._references if is_reference else self._numbers).extend(at)

    def add_data(self, instance: int, kept: Container[int]) -> None:
        module, first = (translation := self.translations[instance]).description, translation.link_index(DATA, 0)
        if module.data_count:
            self._segments.append((place(instance, first), b"", module.data_count))
        for index in translation.passive_data:
            if index in kept:
                self._segments.append((place(instance, first + index), module.data[index].content, 1))

    def add_table(self, instances: list[InstanceHandle], instance: int, link: int) -> None:
        """As it is now in a copy. It holds only functions and nulls."""
        items = copy_parts(instances[0]._engine, instances, at := place(instance, link))[WORD:]
        assert _ELSEWHERE not in items
        _, maximum = instances[instance]._part(link)._describe()
        self._tables.append((at, maximum, items, array("Q", dict.fromkeys(array("Q", items))).tobytes()))

    def share(self, at: bytes, source: bytes) -> None:
        """Anything but a memory. These are linked last, in order."""
        self._shares += at + source

    def extended(self) -> "Template":
        """Another, to which more tables can be added and shared."""
        other = copy(self)
        other._tables, other._shares = list(self._tables), bytearray(self._shares)
        vars(other).pop("_rows", None)
        return other

    @cached_property
    def numbers(self) -> bytes:
        """The places of the globals that hold no references."""
        return bytes(self._numbers)

    @cached_property
    def _rows(self) -> tuple[Any, ...]:
        instances = [
            (each, len(each.description.memories), each.link_count, each.type_links, keeps_stack_in_memory(each))
            for each in self.translations
        ]
        return (
            *(instances, self._types, bytes(self._shared_types), self._imports, self._memories, self.numbers),
            *(bytes(self._references), self._segments, self._tables, bytes(self._shares)),
        )

    def make(
        self, store: Store, imports: Sequence[HostFunction], memories: Sequence[MemoryHandle], values: bytes
    ) -> list[InstanceHandle]:
        """The imports are in the order in which they were added, and so are the 16 bytes of each of `numbers`."""
        services, is_guarded = store._services, jit.is_guarded(store._engine)
        self._copies += 1
        if self._copies > _FEW_COPIES:
            services.tiering.stagger(store._engine, self._copies)
        return make_instances(
            store._engine,
            self._rows,
            [bodies_of(each, services.tiering, is_guarded) for each in self.translations],
            [ready_for(each, importer, services) for each, importer in zip(imports, self._importers, strict=True)],
            [memories[number] for number in self._memory_numbers],
            values,
        )

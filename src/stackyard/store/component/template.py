"""A component's core instances as they are before any code has run in them, which is the same every time."""

from collections.abc import Sequence
from typing import Self

from stackyard._runtime import InstanceHandle, copy_parts
from stackyard.bytecode.wasm_opcodes import ELEMENTS, MEMORY, TABLE, TAG, VARIABLE
from stackyard.frontends.wasm.description import Kind
from stackyard.frontends.wasm.description import Memory as DeclaredMemory
from stackyard.frontends.wasm.translation import OPERAND_KINDS
from stackyard.ir.records import WORD
from stackyard.store import Store
from stackyard.store.wasm.builder import Builder
from stackyard.store.wasm.externals import Memory
from stackyard.store.wasm.imports import HostFunction
from stackyard.store.wasm.memory_images import MemoryImage
from stackyard.store.wasm.template import Template, place
from stackyard.store.wasm.values import holds_functions

_Links = Sequence[tuple[int, int] | None]
_Numbers = dict[tuple[int, int], int]
_MOST_PAGES_SEARCHED = 2048  # for those that are not all zeros


class _Unsuitable(Exception):
    """It has what a template cannot hold, such as a struct."""


class ComponentTemplate:
    """It ends with the first instance that has a start function, if any has."""

    def __init__(self, builders: Sequence[Builder], links: Sequence[_Links]) -> None:
        self._template = Template([builder.translation for builder in builders])
        self.steps: list[str] = []
        """What its adapters import from Python."""
        self._memories: list[tuple[DeclaredMemory, MemoryImage]] = []
        instances, memory_numbers = [builder.instance for builder in builders], dict[tuple[int, int], int]()
        for instance, builder in enumerate(builders):
            self._add_imports(instance, builder, links[instance], memory_numbers)
            self._add_memories(instance, builder, memory_numbers)
            self._add_other_parts(instance, builder, instances)
        self._values = _contents(instances, self._template.numbers)

    @classmethod
    def of(cls, builders: Sequence[Builder], links: Sequence[_Links]) -> Self | None:
        """From instances that have just been built."""
        try:
            return cls(builders, links)
        except (_Unsuitable, MemoryError):
            return None

    def _add_imports(self, instance: int, builder: Builder, links: _Links, memories: _Numbers) -> None:
        for source, entry in zip(links, builder.module.imports, strict=True):
            link = builder.translation.link_index(OPERAND_KINDS[entry.kind], entry.index)
            if not source:
                self._template.add_import(instance, link)
                self.steps.append(entry.name.partition(":")[0])
            elif entry.kind is Kind.MEMORY:
                memories[instance, link] = memories[source]
                self._template.add_memory(place(instance, link), memories[source])
            else:
                self._template.share(place(instance, link), place(*source))

    def _add_memories(self, instance: int, builder: Builder, memories: _Numbers) -> None:
        for index in builder.own(Kind.MEMORY):
            link, declared = builder.translation.link_index(MEMORY, index), builder.module.memories[index]
            if declared.size.minimum + sum(each.size.minimum for each, _ in self._memories) > _MOST_PAGES_SEARCHED:
                raise _Unsuitable
            memories[instance, link] = len(self._memories)
            self._template.add_memory(place(instance, link), len(self._memories))
            self._memories.append((declared, MemoryImage.of(builder.part(Kind.MEMORY, index).view())))

    def _add_other_parts(self, instance: int, builder: Builder, instances: list[InstanceHandle]) -> None:
        module, link_index, template = builder.module, builder.translation.link_index, self._template
        for index in builder.own(Kind.TAG):
            template.add_tag(place(instance, link_index(TAG, index)), builder.part(Kind.TAG, index)._description)
        for index in builder.own(Kind.GLOBAL):
            at, is_reference = place(instance, link_index(VARIABLE, index)), module.globals[index].type.is_reference
            if is_reference and any(_contents(instances, at)):
                raise _Unsuitable
            template.add_global(at, is_reference=is_reference)
        tables = [(link_index(TABLE, index), module.tables[index].type) for index in builder.own(Kind.TABLE)]
        tables += ((link_index(ELEMENTS, index), each.type) for index, each in enumerate(module.elements))
        for link, type_ in tables:
            if not holds_functions(type_) and any(_contents(instances, place(instance, link))[WORD:]):
                raise _Unsuitable
            template.add_table(instances, instance, link)
        template.add_data(instance, range(len(module.data)))

    def is_intact(self) -> bool:
        return all(image.is_intact() for _, image in self._memories)

    def make(self, store: Store, steps: Sequence[HostFunction]) -> list[InstanceHandle]:
        memories = []
        for declared, image in self._memories:
            image.lay_over((memory := Memory(store, *declared.size, declared.address_type.name))._pages)
            memories.append(memory._handle)
        return self._template.make(store, steps, memories, self._values)


def _contents(instances: list[InstanceHandle], places: bytes) -> bytes:
    return copy_parts(instances[0]._engine, instances, places)

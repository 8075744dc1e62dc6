"""Builds an instance: fills in its links, and copies its active segments."""

from collections.abc import Callable, Sequence
from types import MethodType
from typing import Any

from stackyard._runtime import (
    Function,
    Handle,
    InstanceHandle,
    TableHandle,
    give_gate,
    jit,
    make_instance,
    make_variable,
)
from stackyard.base.errors import Trap
from stackyard.bytecode.opcode import Operand
from stackyard.bytecode.wasm_opcodes import DATA, ELEMENTS, MEMORY, ROUTINE, SIGNATURE, TABLE, TAG, VARIABLE
from stackyard.bytecode.wasm_types import HeapType, ValueType
from stackyard.frontends.wasm.constants import is_literal
from stackyard.frontends.wasm.description import ElementSegment, Expression, Import, Kind, Placement, Size
from stackyard.frontends.wasm.errors import OutOfBounds
from stackyard.frontends.wasm.translation import OPERAND_KINDS, Translation
from stackyard.frontends.wasm.type_groups import function_type_of
from stackyard.jit.bodies import bodies_of
from stackyard.store import Store
from stackyard.store.services import Services
from stackyard.store.wasm.exceptions import Tag
from stackyard.store.wasm.externals import Memory, Table, new_table, outside_memory
from stackyard.store.wasm.imports import HostFunction, WithInstance
from stackyard.store.wasm.instance import Caller, part_of
from stackyard.store.wasm.layouts import Described, describe_types
from stackyard.store.wasm.memory_images import first_contents, note_first_contents
from stackyard.store.wasm.stacks import keeps_stack_in_memory
from stackyard.store.wasm.values import UNCHECKED, from_bits, letter_of


class _WithCaller:
    """The instance holds on to this, so this must not hold on to it: the runtime passes it in each time.

    Each instance has dozens, and a bound method of one is little over half the size of a partial.
    """

    __slots__ = ("function", "services", "translation")

    def __init__(self, function: Callable[..., object], translation: Translation, services: Services) -> None:
        self.function, self.translation, self.services = function, translation, services

    def call(self, instance: InstanceHandle, *arguments: object) -> object:
        return self.function(Caller(instance, self.translation, self.services), *arguments)


def ready_for(
    function: HostFunction, translation: Translation, services: Services
) -> tuple[Callable[..., object], bool]:
    """As the runtime takes an import of that module's."""
    if not function.takes_caller or type(function) is WithInstance:
        return function
    return _WithCaller(function.call, translation, services).call, True


def as_given(ready: Callable[..., object]) -> Callable[..., object]:
    """The host's own function, from what `ready_for` made of it."""
    owner = ready.__self__ if isinstance(ready, MethodType) else None
    return owner.function if isinstance(owner, _WithCaller) else ready


class Builder:
    def __init__(self, store: Store, translation: Translation) -> None:
        self.store, self.translation, self.module = store, translation, translation.description
        bodies = bodies_of(translation, store._services.tiering, jit.is_guarded(store._engine))
        self.instance = make_instance(
            store._engine,
            translation,
            bodies,
            len(self.module.memories),
            translation.link_count,
            translation.type_links,
        )
        self.first_routine, self.first_signature = (translation.link_index(kind, 0) for kind in (ROUTINE, SIGNATURE))
        self.computed = {expression[0].offset: variable for variable, expression in translation.constants}
        if keeps_stack_in_memory(translation):
            give_gate(self.instance)

    def link(self, kind: Operand, index: int, part: Function) -> None:
        self.instance._link(self.translation.link_index(kind, index), part)
        if isinstance(part, Handle):
            give_gate(self.instance, part)

    def part(self, kind: Kind, index: int) -> Any:
        return part_of(self.instance, self.translation, kind, index)

    def link_parts(self, resolved: list[Function | HostFunction]) -> None:
        store, module = self.store, self.module
        self.define_types(module.types)
        for entry, given in zip(module.imports, resolved, strict=True):
            self.link_import(entry, given)
        for index in self.own(Kind.TAG):
            type_, name = module.types[module.tags[index].type_index], self.translation.name_of_tag(index)
            self.link(TAG, index, Tag.__new__(Tag)._make(store, Described(type_, self.translation, name))._handle)
        for index in self.own(Kind.MEMORY):
            _, size, address_type, _ = module.memories[index]
            self.link(MEMORY, index, Memory(store, *size, address_type.name)._handle)
        self.link_globals()
        for index in self.own(Kind.TABLE):
            _, value_type, size, _, initial = module.tables[index]
            self.link(TABLE, index, new_table(store, size, initial and self.evaluate(initial, value_type)))
        # Only a passive segment has anything in it once the instance exists.
        for index, elements in enumerate(module.elements):
            is_passive = not (elements.placement or elements.is_declarative)
            table = new_table(store, Size(len(elements.items) if is_passive else 0, None))
            if is_passive:
                self.fill(table, 0, elements)
            self.link(ELEMENTS, index, table)
        self.link_data()

    def link_data(self) -> None:
        first = self.translation.link_index(DATA, 0)
        self.instance._link(first, b"", self.module.data_count or 0)
        for index in self.translation.passive_data:
            self.instance._link(first + index, self.module.data[index].content)

    def link_globals(self) -> None:
        """With the further ones that take the values of other constant expressions."""
        module, engine = self.module, self.store._engine
        for index in self.own(Kind.GLOBAL):
            _, value_type, _, initial = module.globals[index]
            self.link(VARIABLE, index, variable := make_variable(engine, value_type.is_reference))
            if initial and initial[0].offset not in self.computed:
                variable._set(_letter(value_type), self.evaluate(initial, value_type))
        for index, expression in self.translation.constants:
            if index >= len(module.globals):
                self.link(VARIABLE, index, make_variable(engine, expression[-1].operator.owner not in ("i32", "i64")))
        if self.translation.constants:
            self.define_types([function_type_of((), ())], len(module.types))
            self.instance._part(self.first_routine + self.translation.initializer)()

    def define_types(self, types: Sequence[HeapType], start: int = 0) -> None:
        first, described = self.first_signature, describe_types(types, self.translation)
        for at, (defined, description) in enumerate(zip(types, described, strict=True), first + start):
            parent = first + defined.supertypes[0] if defined.supertypes else -1
            self.instance._define_type(at, defined.key, parent, *description)

    def own(self, kind: Kind) -> range:
        return range(self.module.imported(kind), len(self.module.space(kind)))

    def link_import(self, entry: Import, given: Function | HostFunction) -> None:
        if isinstance(given, Function):
            self.link(OPERAND_KINDS[entry.kind], entry.index, given)
        else:
            function = ready_for(given, self.translation, self.store._services)
            self.instance._define(self.first_routine + entry.index, *function)

    def evaluate(self, expression: Expression | int, type_: ValueType) -> Any:
        if isinstance(expression, int):
            return self.instance._part(self.first_routine + expression)
        offset, operator, immediates = expression[0]
        if not is_literal(expression):
            variable = self.computed[offset] if offset in self.computed else immediates[0]
            return self.instance._part(self.translation.link_index(VARIABLE, variable))._get(_letter(type_))
        if operator.name == "ref.func":
            return self.evaluate(immediates[0], type_)
        return None if operator.name == "ref.null" else from_bits(type_, immediates[0])

    def fill(self, table: TableHandle, start: int, segment: ElementSegment) -> None:
        table._set_functions(start, self.instance, segment.items)  # there may be many thousands
        for index, item in enumerate(segment.items, start):
            if not isinstance(item, int):
                table._set(UNCHECKED, self.evaluate(item, segment.type), index)

    def copy_segments(self, *, is_for_template: bool = False) -> None:
        """In order. What has been copied stays, if a later segment does not fit. A template keeps its own images."""
        tables: list[Table] = [self.part(Kind.TABLE, index) for index in range(len(self.module.tables))]
        memories = [self.part(Kind.MEMORY, index) for index in range(len(self.module.memories))]
        offset = 0
        try:
            for elements in self.module.elements:
                if placement := elements.placement:
                    offset, table = elements.offset, tables[placement.target]
                    start = table._checked(self.address(placement, table._address_type), len(elements.items))
                    self.fill(table._handle, start, elements)
            if image := first_contents(self.translation):
                return image.lay_over(memories[0]._pages)
            views = [memory.view() for memory in memories]  # there may be tens of thousands of segments
            for offset, content, placement in self.translation.active_data:  # noqa: B007
                if placement:
                    view = views[placement.target]
                    start = self.address(placement, memories[placement.target]._address_type)
                    if start + len(content) > len(view):
                        raise outside_memory(start, len(content), len(view))
                    view[start : start + len(content)] = content
        except OutOfBounds as error:
            loaded = self.translation.loaded
            raise Trap(str(error), [loaded.source.frame(loaded.origin(offset), "<segment>")]) from None
        return None if is_for_template else note_first_contents(self.translation, views)

    def address(self, placement: Placement, type_: ValueType) -> int:
        _, operator, immediates = placement.address[0]
        if len(placement.address) == 1 and operator.action == "const":
            return immediates[0]
        return int(self.evaluate(placement.address, type_) % (1 << 8 * type_.size))


def _letter(type_: ValueType) -> str:
    """Validation has checked the references."""
    return UNCHECKED if type_.is_reference else letter_of(type_)

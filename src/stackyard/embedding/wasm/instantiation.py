"""Builds an instance: fills in its links, copies its active segments, and runs its start function."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from stackyard._runtime import Handle, make_instance
from stackyard.base.errors import Trap
from stackyard.bytecode.opcode import Operand
from stackyard.bytecode.typed_opcodes import DATA, ELEMENTS, MEMORY, ROUTINE, SIGNATURE, TABLE, VARIABLE
from stackyard.embedding.services import Services
from stackyard.embedding.wasm.externals import Global, Memory, Owner, Table, outside_memory
from stackyard.embedding.wasm.imports import HostFunction, resolve_imports
from stackyard.embedding.wasm.instance import Caller, Exports, Instance, part_of
from stackyard.embedding.wasm.module import Module
from stackyard.embedding.wasm.values import LETTERS, from_bits, spell_signature
from stackyard.frontends.wasm.description import ElementSegment, Expression, Import, Kind, Placement
from stackyard.frontends.wasm.errors import OutOfBounds
from stackyard.frontends.wasm.translation import OPERAND_KINDS, Translation

if TYPE_CHECKING:
    from stackyard.wasi import Wasi


def instantiate(vm: Owner, module: Module, imports: Mapping[str, Any], wasi: "Wasi | None") -> Instance:
    if not isinstance(module, Module):
        raise TypeError(f"module must be a wasm.Module, not {type(module).__name__}")
    translation = module._translation
    resolved = resolve_imports(vm, translation, imports, wasi)
    builder = _Builder(vm, translation)
    builder.link_parts(resolved)
    builder.copy_segments()
    if start := translation.description.start:
        vm._services.initialize(builder.part(Kind.FUNCTION, start.function))
    exports = Exports(builder.instance, translation)
    if callable(command := exports.get("_start")):
        command._end_program()
    if wasi and callable(reactor := exports.get("_initialize")):
        vm._services.initialize(reactor)
        exports._found["_initialize"] = _already_initialized
    return Instance(exports)


def _already_initialized() -> None:
    """Other engines leave `_initialize` to the host, so it may call it too. A C library would trap, or start afresh."""


def _giving_caller(call: Callable[..., object], translation: Translation, services: Services) -> Callable[..., object]:
    """The instance holds on to this, so this must not hold on to the instance: the runtime passes it in each time."""
    return lambda instance, *arguments: call(Caller(instance, translation, services), *arguments)


class _Builder:
    def __init__(self, vm: Owner, translation: Translation) -> None:
        self.vm, self.translation, self.module = vm, translation, translation.description
        self.instance = make_instance(vm._engine, translation, len(self.module.memories), translation.link_count)
        self.first_routine, self.first_signature = (translation.link_index(kind, 0) for kind in (ROUTINE, SIGNATURE))

    def link(self, kind: Operand, index: int, part: Handle | str | bytes) -> None:
        self.instance._link(self.translation.link_index(kind, index), part)

    def part(self, kind: Kind, index: int) -> Any:
        return part_of(self.instance, self.translation, kind, index)

    def link_parts(self, resolved: list[Handle | HostFunction]) -> None:
        vm, module = self.vm, self.module
        for index, type_ in enumerate(module.types):
            self.link(SIGNATURE, index, spell_signature(type_))
        for entry, given in zip(module.imports, resolved, strict=True):
            self.link_import(entry, given)
        for index in self.translation.defined:
            self.define(index)
        for index in self.own(Kind.MEMORY):
            self.link(MEMORY, index, Memory(vm, *module.memories[index].size)._handle)
        for index in self.own(Kind.TABLE):
            self.link(TABLE, index, Table(vm, module.tables[index].type.name, *module.tables[index].size)._handle)
        for index in self.own(Kind.GLOBAL):
            _, value_type, _, initial = module.globals[index]
            self.link(VARIABLE, index, Global(vm, value_type.name, self.evaluate(initial or ()))._handle)
        # Only a passive segment has anything in it once the instance exists.
        for index, elements in enumerate(module.elements):
            is_passive = not (elements.placement or elements.is_declarative)
            table = Table(vm, elements.type.name, len(elements.items) if is_passive else 0)
            if is_passive:
                self.fill(table, 0, elements)
            self.link(ELEMENTS, index, table._handle)
        first = self.translation.link_index(DATA, 0)
        for at, data in enumerate(module.data, first):
            self.instance._link(at, b"" if data.placement else data.content)

    def own(self, kind: Kind) -> range:
        return range(self.module.imported(kind), len(self.module.space(kind)))

    def link_import(self, entry: Import, given: Handle | HostFunction) -> None:
        if isinstance(given, Handle):
            self.link(OPERAND_KINDS[entry.kind], entry.index, given)
        elif given.takes_caller:
            self.define(entry.index, _giving_caller(given.call, self.translation, self.vm._services), True)
        else:
            self.define(entry.index, given.call)

    def define(self, index: int, *host: Any) -> None:
        type_index = self.module.functions[index].type_index
        self.instance._define(self.first_routine + index, self.first_signature + type_index, index, *host)

    def evaluate(self, expression: Expression | int) -> Any:
        if isinstance(expression, int):
            return self.instance._part(self.first_routine + expression)
        [(_, operator, immediates)] = expression
        if operator.name == "global.get":
            return self.part(Kind.GLOBAL, immediates[0]).value
        if operator.name == "ref.func":
            return self.evaluate(immediates[0])
        return None if operator.name == "ref.null" else from_bits(operator.results[0], immediates[0])

    def fill(self, table: Table, start: int, segment: ElementSegment) -> None:
        letter = LETTERS[segment.type]
        for index, item in enumerate(segment.items, table._checked(start, len(segment.items))):
            table._handle._set(letter, self.evaluate(item), index)

    def copy_segments(self) -> None:
        """In order. What has been copied stays, if a later segment does not fit."""
        tables = [self.part(Kind.TABLE, index) for index in range(len(self.module.tables))]
        memories = [self.part(Kind.MEMORY, index) for index in range(len(self.module.memories))]
        offset = 0
        try:
            for elements in self.module.elements:
                if placement := elements.placement:
                    offset = elements.offset
                    self.fill(tables[placement.target], self.address(placement), elements)
            views = [memory.view() for memory in memories]  # there may be tens of thousands of segments
            for offset, content, placement in self.module.data:  # noqa: B007
                if placement:
                    view, start = views[placement.target], self.address(placement)
                    if start + len(content) > len(view):
                        raise outside_memory(start, len(content), len(view))
                    view[start : start + len(content)] = content
        except OutOfBounds as error:
            loaded = self.translation.loaded
            raise Trap(str(error), [loaded.source.frame(loaded.origin(offset), "<segment>")]) from None

    def address(self, placement: Placement) -> int:
        [(_, operator, (number,))] = placement.address
        return number if operator.action == "const" else int(self.part(Kind.GLOBAL, number).value % 2**32)

"""Encodes a module that was read from text."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from stackyard.base.decoding import WASM_MAGIC
from stackyard.base.origins import Origins
from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_operators import OPERATOR_BY_NAME, Immediate
from stackyard.bytecode.wasm_types import FUNC, FUNCREF, I64, STRUCT, HeapType
from stackyard.frontends.wasm.binary import layout
from stackyard.frontends.wasm.binary.layout import EXPLICIT_TARGET, EXPRESSIONS, INACTIVE, Section
from stackyard.frontends.wasm.binary.writer import Writer
from stackyard.frontends.wasm.description import (
    DataSegment,
    ElementSegment,
    Export,
    Expression,
    Function,
    Global,
    Import,
    Instruction,
    Kind,
    Memory,
    ModuleDescription,
    Names,
    Placement,
    Table,
    Tag,
)

_Entry = TypeVar("_Entry")
_FORM_BYTES = {form: byte for byte, form in layout.FORMS.items()}


class Draft(NamedTuple):
    """A module that has no binary yet. Its offsets are in the text."""

    module: ModuleDescription
    bodies: Sequence[Sequence[Instruction]]
    """The code of each function that is not imported, with its closing `end`."""


def encode(draft: Draft, watch: Watch) -> tuple[bytes, Origins]:
    module = draft.module
    functions, tables, memories, globals, tags = (module.space(kind)[module.imported(kind) :] for kind in Kind)
    writer = Writer(watch)
    writer.data += WASM_MAGIC + layout.VERSION
    groups = [module.types[first.code : first.code + first.group_size] for first in module.types if first.group_size]
    _section(writer, Section.TYPE, groups, _type_group)
    _section(writer, Section.IMPORT, module.imports, lambda part, entry: _import(part, entry, module))
    _section(writer, Section.FUNCTION, functions, _declaration)
    _section(writer, Section.TABLE, tables, _declaration)
    _section(writer, Section.MEMORY, memories, _declaration)
    _section(writer, Section.TAG, tags, _declaration)
    _section(writer, Section.GLOBAL, globals, _declaration)
    _section(writer, Section.EXPORT, module.exports, _export)
    if module.start:
        writer.mark(module.start.offset)
        _number_section(writer, Section.START, module.start.function)
    _section(writer, Section.ELEMENT, module.elements, _element_segment)
    if any(_names_data(body) for body in draft.bodies):
        _number_section(writer, Section.DATA_COUNT, len(module.data))
    definitions = zip(module.functions[module.imported(Kind.FUNCTION) :], draft.bodies, strict=True)
    _section(writer, Section.CODE, list(definitions), _code)
    _section(writer, Section.DATA, module.data, _data_segment)
    if module.names != Names():
        _name_section(writer, module.names)
    return bytes(writer.data), writer.origins


def _section(writer: Writer, number: int, entries: Sequence[_Entry], write: Callable[[Writer, _Entry], None]) -> None:
    if entries:
        writer.unsigned(number)
        with writer.sized() as part:
            part.unsigned(len(entries))
            for entry in entries:
                write(part, entry)


def _number_section(writer: Writer, section: Section, number: int) -> None:
    writer.unsigned(section)
    with writer.sized() as part:
        part.unsigned(number)


def _type_group(writer: Writer, group: Sequence[HeapType]) -> None:
    writer.mark(group[0].offset)
    if len(group) > 1:
        writer.unsigned(layout.RECURSIVE_GROUP, len(group))
    for defined in group:
        _defined_type(writer, defined)


def _defined_type(writer: Writer, defined: HeapType) -> None:
    writer.mark(defined.offset)
    if defined.supertypes or not defined.is_final:
        writer.unsigned(layout.FINAL_SUBTYPE if defined.is_final else layout.SUBTYPE)
        writer.unsigned(len(defined.supertypes), *defined.supertypes)
    writer.unsigned(_FORM_BYTES[defined.form])
    if defined.form is FUNC:
        for types in defined.parameters, defined.results:
            writer.unsigned(len(types))
            writer.types(*(type.code for type in types))
    elif defined.form is STRUCT:
        writer.unsigned(len(defined.fields))
    for field in defined.fields:
        writer.types(field.type.code)
        writer.unsigned(field.mutable)


def _import(writer: Writer, entry: Import, module: ModuleDescription) -> None:
    writer.mark(entry.offset)
    writer.name(entry.module)
    writer.name(entry.name)
    writer.unsigned(entry.kind.value)
    _declaration(writer, module.space(entry.kind)[entry.index])


def _declaration(writer: Writer, entry: Function | Table | Memory | Global | Tag) -> None:
    writer.mark(entry.offset)
    match entry:
        case Function():
            writer.unsigned(entry.type_index)
        case Tag():
            writer.unsigned(0, entry.type_index)
        case Table():
            if entry.initial is not None:
                writer.data += layout.TABLE_WITH_INITIAL_VALUE
            writer.types(entry.type.code)
            _size(writer, entry)
        case Memory():
            _size(writer, entry)
        case Global():
            writer.types(entry.type.code)
            writer.unsigned(entry.mutable)
    if isinstance(entry, Table | Global) and entry.initial is not None:
        _expression(writer, entry.initial)


def _size(writer: Writer, owner: Table | Memory) -> None:
    (minimum, maximum), flags = owner.size, layout.IS_64_BIT if owner.address_type is I64 else 0
    if isinstance(owner, Memory) and owner.is_shared:
        flags |= layout.IS_SHARED
    if maximum is None:
        writer.unsigned(flags, minimum)
    else:
        writer.unsigned(flags | layout.HAS_MAXIMUM, minimum, maximum)


def _expression(writer: Writer, expression: Expression) -> None:
    writer.instructions(expression)
    writer.unsigned(OPERATOR_BY_NAME["end"].number)


def _export(writer: Writer, export: Export) -> None:
    writer.mark(export.offset)
    writer.name(export.name)
    writer.unsigned(export.kind.value, export.index)


def _segment_start(writer: Writer, flags: int, placement: Placement | None) -> int:
    """Write the flags, with those added that the placement calls for, and then the placement."""
    flags |= INACTIVE if not placement else EXPLICIT_TARGET if placement.target else 0
    writer.unsigned(flags)
    if placement:
        if flags & EXPLICIT_TARGET:
            writer.unsigned(placement.target)
        _expression(writer, placement.address)
    return flags


def _element_segment(writer: Writer, segment: ElementSegment) -> None:
    writer.mark(segment.offset)
    is_of_indices = segment.type is FUNC.reference(False) and all(isinstance(item, int) for item in segment.items)
    flags = 0 if is_of_indices else EXPRESSIONS
    if segment.is_declarative or (segment.placement and not is_of_indices and segment.type is not FUNCREF):
        flags |= EXPLICIT_TARGET
    if _segment_start(writer, flags, segment.placement) & (INACTIVE | EXPLICIT_TARGET):
        writer.types(0 if is_of_indices else segment.type.code)
    writer.unsigned(len(segment.items))
    for item in segment.items:
        if isinstance(item, int):
            writer.unsigned(item)
        else:
            _expression(writer, item)


def _data_segment(writer: Writer, segment: DataSegment) -> None:
    writer.mark(segment.offset)
    _segment_start(writer, 0, segment.placement)
    writer.string(segment.content)


def _names_data(body: Sequence[Instruction]) -> bool:
    return any(Immediate.DATA in operator.immediates for operator in {instruction.operator for instruction in body})


def _code(writer: Writer, definition: tuple[Function, Sequence[Instruction]]) -> None:
    function, body = definition
    writer.mark(function.offset)
    with writer.sized() as part:
        part.unsigned(len(function.locals))
        for count, type in function.locals:
            part.unsigned(count)
            part.types(type.code)
        part.instructions(body)


def _name_section(writer: Writer, names: Names) -> None:
    writer.unsigned(Section.CUSTOM)
    with writer.sized() as section:
        section.name(layout.NAME_SECTION)
        if names.module is not None:
            section.unsigned(layout.MODULE_NAME)
            with section.sized() as part:
                part.name(names.module)
        _section(section, layout.FUNCTION_NAMES, sorted(names.functions.items()), _indexed_name)
        _section(section, layout.LOCAL_NAMES, sorted(names.locals.items()), _inner_names)
        _section(section, layout.TYPE_NAMES, sorted(names.types.items()), _indexed_name)
        _section(section, layout.GLOBAL_NAMES, sorted(names.globals.items()), _indexed_name)
        _section(section, layout.FIELD_NAMES, sorted(names.fields.items()), _inner_names)
        _section(section, layout.TAG_NAMES, sorted(names.tags.items()), _indexed_name)


def _indexed_name(writer: Writer, entry: tuple[int, str]) -> None:
    writer.unsigned(entry[0])
    writer.name(entry[1])


def _inner_names(writer: Writer, entry: tuple[int, Mapping[int, str]]) -> None:
    """A function's locals, or a type's fields."""
    owner, names = entry
    writer.unsigned(owner, len(names))
    for each in sorted(names.items()):
        _indexed_name(writer, each)

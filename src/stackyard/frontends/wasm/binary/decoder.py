"""Decodes a module's sections. Function bodies stay as ranges of bytes, for the validator to read."""

from collections.abc import Callable, Sequence
from typing import Final, TypeVar, final

from stackyard.base.decoding import WASM_MAGIC, is_component
from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_types import FUNC, FUNCREF, I32, I64, ValueType
from stackyard.frontends.wasm import features, limits
from stackyard.frontends.wasm.binary import layout
from stackyard.frontends.wasm.binary.functions import FunctionReader
from stackyard.frontends.wasm.binary.instructions import read_expression
from stackyard.frontends.wasm.binary.layout import EXPLICIT_TARGET, EXPRESSIONS, INACTIVE, Section
from stackyard.frontends.wasm.binary.names import read_names
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.binary.segments import DataIndex, read_data_segment, read_placement
from stackyard.frontends.wasm.binary.types import TypeReader, read_mutability
from stackyard.frontends.wasm.description import (
    DataSegment,
    ElementSegment,
    Export,
    Expression,
    Global,
    Import,
    Kind,
    Memory,
    ModuleDescription,
    Names,
    OnDemand,
    Size,
    Start,
    Table,
    Tag,
)
from stackyard.frontends.wasm.errors import Malformed

_Entry = TypeVar("_Entry")

_RANK = {section: rank for rank, section in enumerate(Section)}
_BYTES_FOR_AN_ENTRY: Final = 256
_BYTES_FOR_AN_ITEM: Final = 48  # of a list of elements
_SIZE_FLAGS = {8: features.CUSTOM_PAGE_SIZES, layout.IS_SHARED: features.SHARED_EVERYTHING}


def decode(binary: bytes, watch: Watch, is_valid: bool = False) -> ModuleDescription:
    """If it is known to be valid, each of its functions and data segments is decoded only when it is wanted."""
    limits.MODULE_SIZE.check(len(binary), 0)
    reader = Reader(binary, 0, len(binary), "file", watch)
    _header(reader)
    decoder = _Decoder(binary, is_valid)
    last = Section.CUSTOM
    while reader.has_more:
        offset, number = reader.position, reader.byte()
        if number not in _RANK:
            raise Malformed(offset, f"unknown section {number}")
        section = Section(number)
        title = f"{section.name.lower().replace('_', ' ')} section"
        if section is not Section.CUSTOM:
            if _RANK[section] <= _RANK[last]:
                raise Malformed(offset, f"the {title} is repeated or out of order")
            last = section
        part = reader.sized(title)
        decoder.read(section, part)
        part.finish()
    return decoder.finish(binary)


def custom_sections(binary: bytes, name: str) -> list[bytes]:
    """Of a module that has been decoded."""
    reader, found = Reader(binary, 0, len(binary), "file", Watch()), []
    _header(reader)
    while reader.has_more:
        number, part = reader.byte(), reader.sized("section")
        if number == Section.CUSTOM and part.name() == name:
            found.append(binary[part.position : part.end])
    return found


def _header(reader: Reader) -> None:
    if not WASM_MAGIC.startswith(reader.data[:4]):
        raise Malformed(0, r"not a WebAssembly binary: it does not start with \0asm")
    version = reader.take(8)[4:]
    if is_component(reader.data):
        raise Malformed(4, "this is a component and not a module; load it with wasm.Component")
    if version != layout.VERSION:
        raise Malformed(4, f"unknown binary version {int.from_bytes(version, 'little')}")


@final
class _Decoder:
    def __init__(self, binary: bytes, is_valid: bool) -> None:
        self.is_valid = is_valid
        self.type_reader = TypeReader()
        self.imports: tuple[Import, ...] = ()
        self.functions = FunctionReader(binary, self.type_reader, is_valid)
        self.tables: list[Table] = []
        self.memories: list[Memory] = []
        self.globals: list[Global] = []
        self.tags: list[Tag] = []
        self.exports: tuple[Export, ...] = ()
        self.start: Start | None = None
        self.elements: tuple[ElementSegment, ...] = ()
        self.data: Sequence[DataSegment] = ()
        self.irregular_data: tuple[int, ...] = ()
        self.data_count: int | None = None
        self.names = Names()

    def read(self, section: Section, reader: Reader) -> None:
        match section:
            case Section.CUSTOM:
                if reader.name() == layout.NAME_SECTION:
                    self.names = read_names(reader)
                reader.position = reader.end
            case Section.TYPE:
                self.type_reader.section(reader)
            case Section.IMPORT:
                self.imports = _vector(reader, limits.IMPORTS, self._import)
            case Section.FUNCTION:
                self.functions.declarations(reader)
            case Section.TABLE:
                self.tables += _vector(reader, limits.TABLES, self._defined_table)
            case Section.MEMORY:
                self.memories += _vector(reader, limits.MEMORIES, read_memory)
            case Section.GLOBAL:
                self.globals += _vector(reader, limits.GLOBALS, self._defined_global)
            case Section.TAG:
                self.tags += _vector(reader, limits.TAGS, read_tag)
            case Section.EXPORT:
                self.exports = _vector(reader, limits.EXPORTS, _export)
            case Section.START:
                self.start = Start(reader.position, reader.unsigned())
            case Section.ELEMENT:
                self.elements = _vector(reader, limits.ELEMENT_SEGMENTS, self._element_segment)
            case Section.DATA_COUNT:
                self.data_count = reader.unsigned()
            case Section.CODE:
                self.functions.code(reader)
            case Section.DATA:
                self._data(reader)

    def finish(self, binary: bytes) -> ModuleDescription:
        functions = self.functions.finish()
        if self.data_count not in (None, len(self.data)):
            raise Malformed(len(binary), f"the data count is {self.data_count:,}, but there are {len(self.data):,}")
        return ModuleDescription(
            binary,
            tuple(self.type_reader.types),
            self.imports,
            functions,
            tuple(self.tables),
            tuple(self.memories),
            tuple(self.globals),
            self.exports,
            self.start,
            self.elements,
            self.data,
            self.data_count,
            self.names,
            tuple(self.tags),
            I64 in [each.address_type for each in self.tables] + [each.address_type for each in self.memories],
            tuple(self.functions.type_indices),
            self.irregular_data,
        )

    def _import(self, reader: Reader) -> Import:
        offset, module, name, kind = reader.position, reader.name(), reader.name(), read_kind(reader)
        match kind:
            case Kind.FUNCTION:
                index = self.functions.add_import(reader)
            case Kind.TABLE:
                index = _append(self.tables, read_table(reader, self.type_reader))
            case Kind.MEMORY:
                index = _append(self.memories, read_memory(reader))
            case Kind.GLOBAL:
                index = _append(self.globals, read_global(reader, self.type_reader))
            case Kind.TAG:
                index = _append(self.tags, read_tag(reader))
        return Import(offset, module, name, kind, index)

    def _data(self, reader: Reader) -> None:
        start = reader.position
        if not self.is_valid:
            self.data = _vector(reader, limits.DATA_SEGMENTS, read_data_segment)
            reader.position = start
        index = DataIndex(reader)
        self.irregular_data = tuple(index.irregular)
        if self.is_valid:
            self.data = OnDemand(index.count, index.segment)

    def _defined_table(self, reader: Reader) -> Table:
        if reader.peek() != layout.TABLE_WITH_INITIAL_VALUE[0]:
            return read_table(reader, self.type_reader)
        if reader.take(2) != layout.TABLE_WITH_INITIAL_VALUE:
            raise Malformed(reader.position - 1, "unknown form of table")
        return read_table(reader, self.type_reader)._replace(initial=read_expression(reader))

    def _defined_global(self, reader: Reader) -> Global:
        return read_global(reader, self.type_reader)._replace(initial=read_expression(reader))

    def _element_segment(self, reader: Reader) -> ElementSegment:
        offset, flags = reader.position, reader.unsigned()
        if flags > INACTIVE | EXPLICIT_TARGET | EXPRESSIONS:
            raise Malformed(offset, f"unknown element segment form {flags}")
        placement = read_placement(reader, flags)
        type = FUNCREF if flags & EXPRESSIONS else FUNC.reference(False)
        if flags & (INACTIVE | EXPLICIT_TARGET):
            if flags & EXPRESSIONS:
                type = self.type_reader.reference_type(reader)
            elif kind := reader.byte():
                raise Malformed(reader.position - 1, f"unknown element kind {kind}")
        items = _vector(
            reader, limits.ELEMENTS, _expression_item if flags & EXPRESSIONS else _index_item, _BYTES_FOR_AN_ITEM
        )
        return ElementSegment(offset, type, items, placement, not placement and bool(flags & EXPLICIT_TARGET))


def _vector(
    reader: Reader, limit: limits.Limit, read: Callable[[Reader], _Entry], size: int = _BYTES_FOR_AN_ENTRY
) -> tuple[_Entry, ...]:
    """`size` is the memory that an entry takes."""
    entries = []
    for _ in range(reader.count(limit)):
        reader.watch.keep(size)
        reader.watch.work(16)
        entries.append(read(reader))
    return tuple(entries)


def _append(space: list[_Entry], entry: _Entry) -> int:
    space.append(entry)
    return len(space) - 1


def read_kind(reader: Reader) -> Kind:
    if (code := reader.byte()) >= len(Kind):
        raise Malformed(reader.position - 1, f"unknown import or export kind {code}")
    return Kind(code)


def _size(reader: Reader, other_flags: int) -> tuple[Size, ValueType]:
    """With the type of an address."""
    if (flags := reader.byte()) & ~(layout.HAS_MAXIMUM | layout.IS_64_BIT | other_flags):
        feature = next((name for flag, name in _SIZE_FLAGS.items() if flags & flag), None) if flags < 16 else None
        raise features.unknown(reader.position - 1, f"limits flag {flags:#04x}", feature)
    size = Size(reader.unsigned_64(), reader.unsigned_64() if flags & layout.HAS_MAXIMUM else None)
    return size, I64 if flags & layout.IS_64_BIT else I32


def read_table(reader: Reader, types: TypeReader) -> Table:
    offset, type = reader.position, types.reference_type(reader)
    size, address_type = _size(reader, 0)
    return Table(offset, type, size, address_type)


def read_memory(reader: Reader) -> Memory:
    offset, is_shared = reader.position, reader.peek() & layout.IS_SHARED != 0
    size, address_type = _size(reader, layout.IS_SHARED)
    return Memory(offset, size, address_type, is_shared)


def read_global(reader: Reader, types: TypeReader) -> Global:
    return Global(reader.position, types.value_type(reader), read_mutability(reader))


def read_tag(reader: Reader) -> Tag:
    if attribute := reader.byte():
        raise Malformed(reader.position - 1, f"unknown tag attribute {attribute}")
    return Tag(reader.position, reader.unsigned())


def _export(reader: Reader) -> Export:
    return Export(reader.position, reader.name(), read_kind(reader), reader.unsigned())


def _index_item(reader: Reader) -> int | Expression:
    return int(reader.unsigned())


def _expression_item(reader: Reader) -> int | Expression:
    return read_expression(reader)
